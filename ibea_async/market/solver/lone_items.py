"""A packing in which most seats want one item alone, as carriers do with their lanes.

Of those seats, only the best on each item can win. Any other entry must displace those, and so is
worth only its *gain* over them. Few entries gain anything, and they fall apart into small parts.
"""

from collections.abc import Callable

from ..model.bundles import Bundle, positions_of
from .attempt import Attempt
from .effort import Effort
from .exhaustive import solve_exhaustively
from .parts import independent_groups
from .problem import Allocation, Bids, Offers, Problem, items_in, still_offered

_SEATS_FOR_ONE_UNIT_OF_EFFORT = 4
_EFFORT_PER_GAINING_SEAT = 10
_MOST_PASSES = 4
_SMALL_PART = 14


class LoneItems:
    """``solve_rest`` proves an optimum for the parts that are not small."""

    def __init__(self, solve_rest: Callable[[Attempt], str], effort: Effort) -> None:
        self._solve_rest = solve_rest
        self._effort = effort
        self._gains: dict[int, Offers] = {}

    def solve(self, attempt: Attempt) -> str:
        lone, others = split_off_lone(attempt.problem.bids, attempt.best)
        gains = self._gains = self._gains_over(lone, others)
        found = _by_swaps(gains, still_offered(gains, attempt.best))
        large: dict[int, Offers] = {}
        for seats in independent_groups({s: items_in({s: gains[s]}) for s in gains}):
            part = Attempt(Problem({s: gains[s] for s in seats}), {})
            optimum = solve_exhaustively(part.problem.bids) if len(seats) <= _SMALL_PART else None
            if optimum is None:
                large.update(part.problem.bids)
            else:
                part.best = {seat: found.pop(seat) for seat in seats if seat in found}
                part.offer(optimum)
                found |= part.best
        rest = Attempt(Problem(large), {seat: found.pop(seat) for seat in large if seat in found})
        try:
            work = len(attempt.problem.bids) // _SEATS_FOR_ONE_UNIT_OF_EFFORT
            self._effort.spend(work + _EFFORT_PER_GAINING_SEAT * len(gains), is_done=not large)
            return self._solve_rest(rest) if large else "exhaustive"
        finally:  # A solve that is cut short still gains by what it found.
            found |= rest.best
            sold = items_in({seat: {bundle: 0} for seat, bundle in found.items()})
            singles = {seat: 1 << item for item, (_, seat) in lone.items() if not sold >> item & 1}
            attempt.offer(found | singles)

    def _gains_over(self, lone: dict[int, tuple[int, int]], others: Bids) -> dict[int, Offers]:
        """A seat's gains stay the same object until they change, as in any problem."""
        prices, gains = {item: weight for item, (weight, _) in lone.items()}, dict[int, Offers]()
        for seat, offers in others.items():
            own = {
                bundle: gain
                for bundle, weight in offers.items()
                if (gain := weight - sum([prices.get(i, 0) for i in positions_of(bundle)])) > 0
            }
            if own:
                gains[seat] = self._gains[seat] if self._gains.get(seat) == own else own
        return gains


def split_off_lone(bids: Bids, holders: Allocation) -> tuple[dict[int, tuple[int, int]], Bids]:
    """By item, the best weight of a seat that wants only that, and the seat. And all other bids."""
    lone: dict[int, tuple[int, int]] = {}
    others: dict[int, Offers] = {}
    for seat, offers in bids.items():
        if len(offers) == 1:
            ((bundle, weight),) = offers.items()
            if bundle.bit_count() == 1:
                best = lone.get(item := bundle.bit_length() - 1)
                if best is None or weight > best[0] or (weight == best[0] and seat in holders):
                    lone[item] = weight, seat
                continue
        others[seat] = offers
    return lone, others


def _by_swaps(bids: Bids, start: Allocation) -> Allocation:
    """Take each entry that outweighs the winners in its way. That is quick, and often optimal."""
    found = dict(start)
    holder = {item: seat for seat, bundle in found.items() for item in positions_of(bundle)}
    entries: list[tuple[int, int, Bundle]] = sorted(
        ((w, seat, bundle) for seat, offers in bids.items() for bundle, w in offers.items()),
        reverse=True,
    )
    for _ in range(_MOST_PASSES):
        before = dict(found)
        for weight, seat, bundle in entries:
            in_the_way = {holder.get(item, seat) for item in positions_of(bundle)} | {seat}
            if weight > sum([bids[other][found[other]] for other in in_the_way if other in found]):
                for other in in_the_way & found.keys():
                    for item in positions_of(found.pop(other)):
                        del holder[item]
                found[seat] = bundle
                holder.update(dict.fromkeys(positions_of(bundle), seat))
        if found == before:
            break
    return found
