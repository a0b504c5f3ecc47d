"""The vocabulary of an auction: money, bundles, bids, valuations and outcomes."""
