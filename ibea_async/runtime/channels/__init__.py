"""How messages travel between a bidder and the auctioneer: in memory, or over TCP and TLS."""
