"""The kinds of auction that a sweep can run: iBEA under some rule, the clock, and sealed bids."""
