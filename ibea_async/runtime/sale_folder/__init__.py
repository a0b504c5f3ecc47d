"""The folder of a served sale, with the auction's file and each bidder's."""
