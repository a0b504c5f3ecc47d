"""Strides: how far past its gap a raised loser may go in one answer."""

from collections.abc import Callable
from decimal import Decimal

from attrs import field, frozen

from ..model.errors import InputError
from ..model.money import parse_amount
from .view import View

MAX_PERCENT = 1000
_LONGER_IF_PROBED = 4

StrideFunction = Callable[[View, int], int]


def _as_percent(percent: Decimal | float | str) -> Decimal:
    number = parse_amount(str(percent).removesuffix("%"))
    if number > MAX_PERCENT:
        raise InputError(f"a stride's percent must be from 0 to {MAX_PERCENT:,}")
    return number


def _as_floor(floor: int | None) -> int | None:
    if floor is not None and (type(floor) is not int or floor < 0):
        raise InputError(f"a stride's floor must be a whole number of increments, not {floor!r}")
    return floor


@frozen
class Stride:
    """A stride that grows with a bidder's prices, for ``Rule(..., stride=Stride())``.

    It is a share of the highest price in the bidder's standing bid, but at least the floor. Called
    with a `View` and a bidder, it gives that bidder's stride in increments. For a probed bidder, to
    whom each quote is costly, it is four times as long.

    Attributes:
        percent: The share, from 0 to 1,000.
        floor: The least stride, in increments. With None it is ``percent`` of the median value, or
            there is no floor if the values are unknown. The option ``least_stride`` replaces it.

    Raises:
        InputError: If either is out of range.
    """

    percent: Decimal = field(default=Decimal(5), converter=_as_percent)
    floor: int | None = field(default=None, converter=_as_floor)

    def __call__(self, view: View, bidder: int) -> int:
        top, bottom = self.percent.as_integer_ratio()
        level = max(view.bid(bidder).prices.values(), default=0)
        stride = max(1, self.floor or 0, level * top // (100 * bottom))
        return stride * _LONGER_IF_PROBED if view.is_probed(bidder) else stride
