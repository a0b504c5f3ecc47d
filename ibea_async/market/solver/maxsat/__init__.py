"""Weighted MaxSAT by python-sat's RC2, guided by bounds."""
