"""From the bids that a reader has found to an instance."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain, islice
from typing import NamedTuple

from ibea_async.market.model.bundle_text.counts import Name
from ibea_async.market.model.bundle_text.reader import BundleReader, UnitsOf, units_of_bundle
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, InstanceBuilder
from ibea_async.market.model.limits import whole
from ibea_async.market.model.money import EXACT, parse_amount, total
from ibea_async.support.text import quoted, some_names

from .input_warnings import look_alikes
from .source import Source


class Mark(NamedTuple):
    """What a row says of the bids that can win beside its own."""

    group: str | None = None
    """It is None if the file has no groups, and blank if this bid is in none."""
    language: str | None = None
    tier: str = ""
    least: int | None = None


UNMARKED = Mark()

Line = tuple[list[Name], str]
"""Some of a bid's items, and the price of each of their units."""


class Offers:
    """Keeps the bids until the whole file is seen, since that shows what its names mean."""

    def __init__(self, source: Source, items: Sequence[str] | None = None) -> None:
        self.listed_items = source.options.items if items is None else items
        options = source.options
        self.bundles = BundleReader(self.listed_items, options.supply, options.item_separator)
        self.is_priced_per_unit = False
        self._source = source
        self._bids: list[tuple[int, str, list[Name] | None, str, Mark]] = []
        self._lines: dict[int, Sequence[Line]] = {}
        self._reserves: list[tuple[int, list[Name], Decimal]] = []
        self._languages: dict[tuple[str, str], str] = {}
        """By bidder and group."""
        self._caps: dict[str, int] = {}
        self._unnamed = 0
        self._group_owners: dict[str, str] = {}

    @property
    def supply(self) -> Mapping[str, int]:
        return self._source.supply

    def new_bidder(self, mark: Mark = UNMARKED) -> str:
        """A name for whoever made a bid that names nobody. The bids of a group share one."""
        if mark.group:
            if mark.group not in self._group_owners:
                self._group_owners[mark.group] = self.new_bidder()
            return self._group_owners[mark.group]
        self._unnamed += 1
        return self._source.options.sole_bidder or f"b{self._unnamed - 1}"

    def add_bidder(self, line: int, bidder: str, mark: Mark = UNMARKED) -> None:
        self.add(line, bidder, None, "", mark)

    def add(
        self,
        line: int,
        bidder: str,
        items: list[Name] | None,
        value: str,
        mark: Mark = UNMARKED,
        lines: Sequence[Line] = (),
    ) -> None:
        if lines:
            self._lines[len(self._bids)] = lines
        self._bids.append((line, bidder, items, value, mark))
        if (said := mark.language) and (
            self._languages.setdefault((bidder, mark.group or ""), said) != said
        ):
            raise self._source.error(
                line,
                f"bidder {quoted(bidder)} has both OR and XOR bids, which is ambiguous: give "
                "those that exclude each other an 'xor_group'",
            )

    def add_reserve(self, line: int, items: list[Name], amount: object) -> None:
        """On one item, or on a bundle if it is just the sum of its units'."""
        with self._source.at(line):
            self._reserves.append((line, items, parse_amount(amount)))

    def add_cap(self, bidder: str, most: object) -> None:
        if self._caps.setdefault(bidder, count := whole(most, "a cap")) != count:
            raise InputError(f"bidder {quoted(bidder)} has two different caps")

    def bidders_by_line(self) -> dict[int, str]:
        return {line: bidder for line, bidder, *_ in self._bids}

    def build(self) -> Instance:
        source, supply = self._source, self.supply
        remedy = "--item-separator none keeps such names whole"
        units_of = self.bundles.settled(
            supply, lambda guess: source.warn(None, f"{guess}; {remedy}")
        )
        items = self.listed_items
        if supply and items is None:  # Listed items are never taken for counts a second time.
            items = [*self._items_wanted(units_of), *supply]
        with source.at(None):
            builder = InstanceBuilder(items, supply, buy=source.buy, overlap=source.overlap)
        repeated, has_or = None, bool(self._languages) or source.options.language == "or"
        tiered = self._bidders_with_tiers()
        for number, (line, bidder, names, value, mark) in enumerate(self._bids):
            try:
                if names is None:
                    builder.add_bidder(bidder)
                    continue
                units = units_of_bundle(names, units_of)
                if self.is_priced_per_unit:
                    value = self._total_of(self._lines.get(number, [(names, value)]), units_of)
                is_xor = mark is UNMARKED and not has_or
                group = None if is_xor else self._group(bidder, mark, number)
                if bidder in tiered:
                    group = mark.group or number
                if builder.add(bidder, units, value, group, mark.tier or None, mark.least):
                    repeated = repeated or (line, bidder)
            except InputError as error:
                source.bad_bid(line, error)
        if repeated:
            cause = (
                f"bidder {quoted(repeated[1])} has two values for one bundle; the higher is used"
            )
            source.warn(repeated[0], cause)
        self._warn_of_types_beside_groups()
        self._warn_of_alike_marks()
        reserves = self._reserves_by_item(builder, units_of)
        with source.at(None):
            sale = builder.build()
        sale = sale.with_reserves(reserves)
        if source.options.language is None and not self._languages:
            self._warn_if_meant_as_or(tiered)
        caps = [{"bidders": [b], "most": n} for b, n in self._caps.items() if b in sale.bidders]
        return sale.with_limits(None, caps)

    def _bidders_with_tiers(self) -> set[str]:
        """A tier is never left without its least, or made to hold alone, by a slip in one row."""
        tiered = {bidder for _, bidder, names, _, mark in self._bids if names and mark.tier}
        leasts: dict[tuple[str, str], int] = {}
        for line, bidder, names, _, mark in self._bids if tiered else ():
            if names and bidder in tiered and not mark.tier and mark.least is None:
                cause = (
                    f"the bids of {quoted(bidder)} with no tier are taken as one more tier, and "
                    "so never win beside those in another"
                )
                self._source.warn(line, cause)
            if (
                mark.least is not None
                and leasts.setdefault((bidder, mark.tier), mark.least) != mark.least
            ):
                cause = f"tier {quoted(mark.tier)} of bidder {quoted(bidder)} has two leasts"
                raise self._source.error(line, cause)
        for bidder in sorted(tiered):
            if self._languages.get((bidder, "")) == "xor":
                cause = f"bidder {quoted(bidder)} has tiers, whose bids are OR and not XOR"
                raise self._source.error(
                    None, f"{cause}: give those that exclude each other a 'group'"
                )
        return tiered

    def _warn_if_meant_as_or(self, tiered: set[str]) -> None:
        """A list of rates seldom means that a firm can serve only one lane."""
        if not (self._source.buy or tiered or max(self._caps.values(), default=0) > 1):
            return
        bids = [
            (b, names, mark) for _, b, names, _, mark in self._bids if names and b not in tiered
        ]
        are_single = all(len(names) == 1 and mark == UNMARKED for _, names, mark in bids)
        if are_single and len({bidder for bidder, _, _ in bids}) < len(bids):
            self._source.warn(
                None,
                f"each bid is for one item, and a bidder {'without tiers ' * bool(tiered)}can win "
                "only one of its bids: give --language or to let it win several, or "
                "--language xor if this is meant",
            )

    def _warn_of_alike_marks(self) -> None:
        """A slip in a name makes one more tier or group, and so changes what can win together."""
        marks = [(bidder, mark) for _, bidder, _, _, mark in self._bids if mark is not UNMARKED]
        for kind in ("tier", "group"):
            by_bidder: dict[str, dict[str, None]] = {}
            for bidder, mark in marks:
                if name := getattr(mark, kind):
                    by_bidder.setdefault(bidder, {})[name] = None
            found = (look_alikes(f"{kind}s", names) for names in by_bidder.values())
            for cause in islice(chain.from_iterable(found), 1):
                self._source.warn(None, cause)

    def _total_of(self, lines: Sequence[Line], units_of: UnitsOf | None) -> str:
        amounts = []
        for names, price in lines:
            if len(set(units := units_of_bundle(names, units_of))) > 1:
                cause = (
                    "a price for each unit is taken to be for each unit of every item in its row"
                )
                self._source.warn(None, cause)
            amounts.append(EXACT.multiply(parse_amount(price), len(units) or 1))
        return f"{total(amounts):f}"

    def _group(self, bidder: str, mark: Mark, number: int) -> Hashable:
        """A bid that stands alone is a group of its own, under its number."""
        if mark.group:
            return mark.group
        usual = self._source.options.language if mark.group is None else "or"
        return number if self._languages.get((bidder, ""), usual) == "or" else None

    def _warn_of_types_beside_groups(self) -> None:
        """A type may be meant for its bidder or for its group, and the groups decide."""
        bids = self._bids if self._languages else ()
        sizes = Counter((b, mark.group) for _, b, names, _, mark in bids if names and mark.group)
        groups = Counter(bidder for bidder, _ in sizes)
        for (bidder, group), size in sizes.items():
            own = self._languages.get((bidder, ""))
            said = self._languages.get((bidder, group), own)
            if (said == "or" != own and size > 1) or (said == "xor" and groups[bidder] > 1):
                cause = (
                    f"bidder {quoted(bidder)} may win one bid from each group, whatever its type"
                )
                self._source.warn(None, cause)
                break

    def _items_wanted(self, units_of: UnitsOf | None) -> Iterator[str]:
        for name in dict.fromkeys(name for bid in self._bids for name in bid[2] or ()):
            with suppress(InputError):  # It is raised again at its bid, which has a line.
                yield from dict.fromkeys(units_of_bundle([name], units_of))

    def _reserves_by_item(
        self, builder: InstanceBuilder, units_of: UnitsOf | None
    ) -> dict[str, Decimal]:
        source, reserves, given = self._source, dict[str, Decimal](), []
        for line, names, amount in self._reserves:
            with source.at(line):
                given.append((line, units_of_bundle(names, units_of), amount))
        for line, items, amount in sorted(given, key=lambda reserve: len(reserve[1])):
            if len(items) == 1 and reserves.setdefault(items[0], amount) != amount:
                cause = f"the item {quoted(items[0])} has two different reserves"
                raise source.error(
                    line, cause + ", and a reserve is for one unit" * bool(self.supply)
                )
            if amount != total(reserves.get(item, Decimal(0)) for item in items):
                raise source.error(
                    line,
                    f"the reserve on {quoted('+'.join(items))} is not the sum of its items': "
                    "give each item's on a row of its own, and leave a bundle's blank",
                )
        if unknown := [item for item in reserves if not builder.has_item(item)]:
            if self.listed_items is not None:
                raise source.error(
                    None, f"there is a reserve on the unknown item {quoted(unknown[0])}"
                )
            source.warn(None, f"nobody bids on what has a reserve: {some_names(unknown)}")
            with source.at(None):
                for item in unknown:
                    builder.add_item(item)
        return reserves
