"""Comparing update rules over many simulated auctions."""
