"""Checking an update rule, by searching for an instance and a timing on which it goes wrong."""
