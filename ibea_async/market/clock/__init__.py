"""The combinatorial clock auction, as a baseline."""
