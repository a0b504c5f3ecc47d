"""The pages of a served sale: the bidder's and the operator's."""
