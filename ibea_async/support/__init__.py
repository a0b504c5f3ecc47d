"""Helpers that know nothing of auctions: safe text, logs, rate limits and threads."""
