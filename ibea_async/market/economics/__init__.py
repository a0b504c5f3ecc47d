"""Sealed-bid Vickrey outcomes, equilibrium prices and the core (sections 2 and 3)."""
