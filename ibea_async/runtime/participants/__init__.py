"""Turning a strategy, some values and a model of time into a program that bids."""
