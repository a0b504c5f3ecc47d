"""`catch-up` with a stride on top of each gap, so that the increment sets only the precision."""

from ..mechanism.rule import Rule
from ..mechanism.stride import MAX_PERCENT, Stride
from ..model.errors import InputError
from .eager import raise_present_losers


class _StrideRule:
    argument = default = "5"

    def __call__(self, text: str) -> Rule:
        if not 0.01 <= float(text.removesuffix("%")) <= MAX_PERCENT:
            raise InputError(f"the percent must be from 0.01 to {MAX_PERCENT}")
        return Rule(
            raise_present_losers,
            name=f"stride:{text}",
            headroom=True,
            stride=Stride(text),
            rough_solves=True,
            knows_seats=True,
        )


stride = _StrideRule()
