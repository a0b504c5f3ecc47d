"""Bids in rows and columns: find the table, tell its shape, and read that shape."""
