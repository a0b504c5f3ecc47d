"""Which kind of auction a sweep's rule names."""

from collections.abc import Callable
from typing import get_args

from ibea_async.files.plugins.loading import is_module
from ibea_async.market.mechanism.settings import check_choice
from ibea_async.market.model.choices import ClockBids
from ibea_async.market.model.instance import Instance

from ..jobs import Job
from .ascending import Ascending
from .base import Design
from .clock import Clock
from .sealed import Sealed


def design_of(rule: object) -> Callable[[Job, Instance], Design]:
    """``clock:name`` may also be an update rule in a user's ``clock.py``."""
    if rule == "vcg":
        return Sealed
    name, colon, bids = rule.partition(":") if isinstance(rule, str) else ("", "", "")
    if name != "clock" or (colon and bids not in get_args(ClockBids) and is_module(name)):
        return Ascending
    if colon:
        check_choice("the clock's bids", bids, get_args(ClockBids))
    return Clock


def is_update_rule(rule: object) -> bool:
    return design_of(rule) is Ascending
