"""The Trio actors: a nursery runs one auctioneer and many bidders. Start at `nursery`."""
