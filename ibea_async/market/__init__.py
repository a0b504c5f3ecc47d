"""Auctions, their outcomes and the solver. Nothing here talks to a bidder or reads a file."""
