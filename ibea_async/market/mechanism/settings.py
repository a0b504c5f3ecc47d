"""The choices that change how an auction runs."""

from typing import get_args

from attrs import frozen

from ibea_async.support.text import quoted

from ..model.choices import Mechanism, Payments, Pivots, PriceMode, Ties
from ..model.errors import InputError

CHOICES = {
    "prices": get_args(PriceMode),
    "ties": get_args(Ties),
    "pivots": get_args(Pivots),
    "mechanism": get_args(Mechanism),
    "payments": get_args(Payments),
}


def check_choice(option: str, value: object, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise InputError(f"{option} cannot be {quoted(value)}: choose from {', '.join(allowed)}")


@frozen(kw_only=True)
class Settings:
    prices: str = "dynamic"
    ties: str = "incumbent"
    pivots: str = "keep"
    mechanism: str = "ibea"
    payments: str = "vickrey"
    seed: int = 0
    least_stride: int | None = None
    """In increments. It replaces the floor of the rule's `Stride`."""
    indexed_entries: int = 64
    """`certain` examines a larger bid beside all the others, and not only its neighbours."""
    most_listed: int = 20_000
    """The bundles that one probed bidder may list. It is then probed no more."""
    legacy: bool = False
    """The rounds and payments of journals before version 3, which only their replay may use.

    A loser must be wholly last-and-final, a winner may `repeat`, and no payment is capped.
    """
    offers_bind: bool = True
    """False only to replay journals before version 7, in which a later bid erased an offer."""

    def __attrs_post_init__(self) -> None:
        for option, allowed in CHOICES.items():
            check_choice(option, getattr(self, option), allowed)
