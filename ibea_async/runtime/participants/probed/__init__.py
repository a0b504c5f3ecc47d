"""The bidder that answers probes, from a table of values or from a user's optimiser."""
