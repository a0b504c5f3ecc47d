"""Which bundles can be sold together, and what is then left.

There is one unit of each item, so two bundles clash just when their bits overlap. Code that asks
here need not know that. The solvers' inner loops work on `solver.problem.rows_of` instead.
"""

from collections.abc import Iterable

from .bundles import Bundle


def clash(one: Bundle, other: Bundle) -> bool:
    """Whether there is too little of some item to sell both."""
    return one & other != 0


def all_clash(bundles: Iterable[Bundle]) -> bool:
    """Whether no two of these can both be sold."""
    seen: list[Bundle] = []
    for bundle in bundles:
        for other in seen:
            if not bundle & other:
                return False
        seen.append(bundle)
    return True


def fit_together(bundles: Iterable[Bundle]) -> bool:
    """Whether all of these can be sold at once."""
    sold = 0
    for bundle in bundles:
        if bundle & sold:
            return False
        sold |= bundle
    return True


def together(*bundles: Bundle) -> Bundle:
    """All that is sold when these, which fit together, are sold."""
    return sum(bundles)


def left_of(supply: Bundle, sold: Bundle) -> Bundle:
    """What remains of the supply."""
    return supply & ~sold
