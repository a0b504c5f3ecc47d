"""What a journal holds, as JSON. docs/reference/journal.md describes the format."""

from collections.abc import Iterator, Mapping
from typing import Any

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.rule import Update
from ibea_async.market.mechanism.settings import Settings
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.bids import Bid
from ibea_async.market.model.bundles import Bundle, bundle_of, positions_of
from ibea_async.market.model.entries import Entry, Kind
from ibea_async.market.model.limits import checked_limits, limits_as_data
from ibea_async.market.model.result import amounts_to_json
from ibea_async.market.model.term_fields import terms_as_data, terms_from_data
from ibea_async.market.solver.problem import Allocation
from ibea_async.market.solver.row_prices import ProbeRound, RowPrices

Record = dict[str, Any]


OLDER_HEADER: Record = {
    "reserves": [],
    "supply": [],
    "buy": False,
    "overlap": False,
    "max_winners": None,
    "limits": [],
    "payments": "vickrey",
    "strides": False,
    "least_stride": None,
    "requires_jumps": False,
    "indexed_entries": 4096,
    "most_listed": 20_000,
    "legacy": True,
    "offers_bind": False,
}
"""What an older header may leave unsaid."""

SET_BY_RELEASE = ("indexed_entries", "most_listed", "legacy", "offers_bind")
"""The keys of a header that are the journal's to say, and not the configuration's."""


def header_of(auction: Auction, auction_id: str) -> Record:
    """The sale's description, and what replay must know of its rule without loading it."""
    settings, rule = auction.settings, auction.rule
    return {
        "id": auction_id,
        **terms_as_data(auction.terms),
        "bidders": list(auction.names),
        **limits_as_data(auction.limits),
        "payments": settings.payments,
        "rule": rule.name,
        "headroom": rule.headroom,
        "strides": rule.stride is not None,
        "least_stride": None if rule.stride is None else settings.least_stride,
        "prices": "personal" if rule.personal_prices else settings.prices,
        **{key: getattr(settings, key) for key in SET_BY_RELEASE},
    }


def description_in(header: Record) -> Description:
    keys = ("prices", "payments", "least_stride", *SET_BY_RELEASE)
    terms, bidders = terms_from_data(header), header["bidders"]
    limits = checked_limits(header["max_winners"], header["limits"], bidders, terms.items)
    settings = Settings(**{key: header[key] for key in keys})
    return Description(terms, bidders, header["rule"], settings, limits)


def record_of(auction: Auction, step: Step) -> Record:
    """The step that the auction has just made. Keys with nothing to say are left out."""
    update = step.update
    record: Record = {
        "bids": [[bidder, *_pack_bid(bid), *_pack_seats(bid)] for bidder, bid in step.bids],
        "jumps": [bidder for bidder, bid in step.bids if bid.jump],
        "probed": [bidder for bidder, bid in step.bids if bid.probed],
        "silenced": step.silenced,
        "rule_solves": [_pack(solve.allocation) for solve in step.rule_solves],
        "without": [
            [k, solve.without] for k, solve in enumerate(step.rule_solves) if solve.without
        ],
        "update": update
        and {
            "raised": sorted(update.raised),
            "holdings": None if update.holdings is None else _pack(update.holdings),
        },
        "solves": [[s.pivot, _pack(s.allocation), s.revenue, s.settled] for s in step.solves],
        "overruled": [
            [k, _pack(solve.overruled)]
            for k, solve in enumerate(step.solves)
            if solve.overruled is not None
        ],
        "bounds": [[k, s.bound] for k, s in enumerate(step.solves) if s.bound is not None],
        "rough": step.rough,
        "dropped": step.dropped,
        "raised": step.raised,
        "gaps": [list(pair) for pair in step.gaps.items()],
        "spared": step.spared,
        "headroom": [list(pair) for pair in step.headroom.items()],
        "probes": step.probes and _pack_probes(step.probes),
        "quoted": list(step.quotes),
    }
    if auction.closed:
        record["payments"] = amounts_to_json(auction.payments())
    record = {key: value for key, value in record.items() if value}
    return record if step.wake_after is None else record | {"wake_after": step.wake_after}


def bids_in(record: Record) -> list[tuple[int, Bid]]:
    jumps, probed, bids = set(record.get("jumps", ())), set(record.get("probed", ())), []
    for bidder, listed, steps, *of_seats in record.get("bids", ()):
        rows, tiers = of_seats or ((), ())
        seats = {place: Bid(_entries(own), *rest) for place, own, *rest in rows}
        bid = Bid(_entries(listed), steps, bidder in jumps, seats, tiers, bidder in probed)
        bids.append((bidder, bid))
    return bids


def _entries(listed: list[list[Any]]) -> Iterator[Entry]:
    return (Entry(bundle_of(items), price, Kind(kind)) for items, price, kind in listed)


def _pack_bid(bid: Bid) -> tuple[object, int]:
    return [[list(positions_of(b)), p, kind.value] for b, p, kind in bid.entries], bid.steps


def _pack_seats(bid: Bid) -> tuple[object, ...]:
    if not bid.seats:
        return ()
    seats = [[place, *_pack_bid(own), own.jump] for place, own in sorted(bid.seats.items())]
    return seats, list(map(list, bid.tiers))


def _pack_probes(probes: ProbeRound) -> Record:
    (items, caps, winner), asked = probes
    return {"items": [*items], "caps": [*caps], "winner": winner, "asked": list(map(list, asked))}


def probes_in(record: Record) -> ProbeRound:
    packed = record["probes"]
    prices = RowPrices(packed["items"], packed["caps"], packed["winner"])
    return ProbeRound(prices, [(bidder, floor, limit) for bidder, floor, limit in packed["asked"]])


def update_in(record: Record) -> Update:
    update = record.get("update", {"raised": (), "holdings": None})
    holdings = update["holdings"]
    return Update(
        raised=update["raised"],
        holdings=None if holdings is None else unpack_allocation(holdings),
        wake_after=record.get("wake_after"),
    )


def unpack_allocation(pairs: list[list[Any]]) -> Allocation:
    return {bidder: bundle_of(items) for bidder, items in pairs}


def _pack(allocation: Mapping[int, Bundle]) -> list[list[Any]]:
    return [[bidder, list(positions_of(bundle))] for bidder, bundle in sorted(allocation.items())]
