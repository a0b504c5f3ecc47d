"""The bidder's and the operator's pages, and their links."""
