"""`catch-up` on a timer, which trades time for fewer solves."""

from functools import partial

from ..mechanism.rule import Rule, Update
from ..mechanism.view import View
from ..model.errors import InputError
from .eager import raise_present_losers


def raise_on_each_tick(seconds: float, view: View) -> Update:
    """Ticks are counted from the opening, so a resumed server keeps them without any state."""
    if view.arrived:
        return Update(wake_after=seconds - view.now % seconds)
    return raise_present_losers(view)


class _Batch:
    argument = "0.05"

    def __call__(self, text: str) -> Rule:
        if not 1e-6 <= (seconds := float(text)) <= 1e9:
            raise InputError("the seconds must be from 0.000001 to 10^9")
        return Rule(
            partial(raise_on_each_tick, seconds),
            name=f"batch:{text}",
            headroom=True,
            knows_seats=True,
        )


batch = _Batch()
