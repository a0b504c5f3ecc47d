"""`eager`, with each loser told how far behind it is, so that one reply makes up many rounds."""

from ..mechanism.rule import Rule
from .eager import raise_present_losers

catch_up = Rule(
    raise_present_losers, name="catch-up", personal_prices=True, headroom=True, knows_seats=True
)
