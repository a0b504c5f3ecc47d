"""Groups of bidders who want no item in common, and so can be solved apart."""

from collections.abc import Mapping

from ..model.bundles import Bundle, positions_of


def independent_groups(wanted: Mapping[int, Bundle]) -> list[list[int]]:
    """From all the items that each bidder wants. Whoever wants an item has its first unit."""
    group_of: dict[int, list[int]] = {}
    first_to_want: dict[int, int] = {}
    for bidder, items in wanted.items():
        group_of[bidder] = [bidder]
        for rival in {first_to_want.setdefault(unit, bidder) for unit in positions_of(items)}:
            smaller, larger = sorted((group_of[bidder], group_of[rival]), key=len)
            if smaller is not larger:
                larger += smaller
                group_of.update(dict.fromkeys(smaller, larger))
    return [sorted(group) for bidder, group in group_of.items() if group[0] == bidder]
