"""What the auctioneer and the bidders say to each other, and its encoding in msgpack."""
