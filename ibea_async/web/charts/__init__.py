"""A sale's history, and the charts that are drawn from it."""
