"""Reading users' files: their bids and values, and their rules and strategies."""
