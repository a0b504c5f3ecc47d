"""What winners pay for given offers: Vickrey payments, and payments in the core."""
