"""Holds each message that the server sends, and each ruling of lateness, to the journal."""

from collections import Counter, defaultdict
from types import SimpleNamespace

import trio

from ibea_async import Past
from ibea_async.runtime.journal.records import bids_in, unpack_allocation
from ibea_async.runtime.messages.definitions import Gain, Notice, Outcome, QuoteMessage, Welcome
from ibea_async.runtime.messages.msgpack_codec import decode_from_auctioneer, decode_from_bidder

_NOTICE_OF = {
    "pause": "paused",
    "resume": "resumed",
    "extend": "extended",
    "deadline": "extended",
    "cancel": "cancelled",
}


class Witness:
    def __init__(self, names, deadline):
        self._names, self._deadline = names, deadline
        self._facts = defaultdict(set)
        """By bidder, all that the journal lets it be told."""
        self._quotes, self._due = Counter(), {}
        self.paused_at, self.extensions = None, 0
        self.silenced, self.is_cancelled = set(), False
        self._unheard = set()
        """Those silenced, less any whose order overtook a step and has yet to reach one."""
        self.most = defaultdict(dict)
        """By seat, its highest committed offer on each bundle."""
        self.moves = Counter()
        self.being_replaced = set()
        """The bidders for whom the operator has asked for a new token."""
        self.revoked = set()
        """The tokens that the operator has been told are dead."""

    def committed(self, record):
        now, facts = trio.current_time(), self._facts
        if "operator" in record:
            return self._committed_order(record, now)
        now = now if self.paused_at is None else self.paused_at
        count = len(self._names)
        for bidder, whole in bids_in(record):
            assert self._names[bidder] not in self._unheard, "a silenced bidder was heard"
            self.moves.update(seats=bool(whole.seats), probed=whole.probed)
            for place, bid in whole.seats.items() or [(0, whole)]:
                seat = bidder + place * count
                facts[bidder].update(("bid", place, b, price) for b, price, _ in bid.entries)
                self.moves["pass"] += not bid.entries and seat in self.most
                for bundle, price, _ in bid.entries:
                    self.most[seat][bundle] = max(price, self.most[seat].get(bundle, 0))
        self.moves["won on a past offer"] += "overruled" in record
        solves = record.get("solves", ())
        allocations = [solve[1] for solve in solves] + [record.get("update", {}).get("holdings")]
        for allocation in filter(None, allocations):
            for seat, bundle in unpack_allocation(allocation).items():
                facts[seat % count].add(("won", seat // count, bundle))
        for bidder in record.get("silenced", ()):
            is_due = self._names[bidder] in self.silenced or now >= self._due[bidder]
            assert is_due, "someone was ruled late before its time was up"
            facts[bidder].add("late")
            self._unheard.add(self._names[bidder])
        for bidder in record.get("quoted", ()):
            self._quotes[bidder] += 1
            self._due[bidder] = now + self._deadline
            facts[bidder].add(("quote", self._quotes[bidder]))
        if solves and solves[-1][3]:  # A step ends on a settled problem only at the close.
            self._allow("outcome")
        return None

    def _committed_order(self, order, now):
        verb, more_time = order["operator"], order.get("seconds", 0)
        self.extensions += verb == "extend"
        if verb == "silence":
            self.silenced.add(self._names[order["bidder"]])
            if "mid_step" not in order:
                self._unheard.add(self._names[order["bidder"]])
            self._facts[order["bidder"]].add("late")
        elif verb == "cancel":
            self.is_cancelled = True
            self._allow("outcome")
        elif verb == "deadline":
            self._deadline = more_time
            self._due = dict.fromkeys(self._due, now if self.paused_at is None else self.paused_at)
        elif verb == "pause" and self.paused_at is None:
            self.paused_at = now
        elif verb == "resume" and self.paused_at is not None:
            more_time, self.paused_at = now - self.paused_at, None
        self._due = {bidder: due + more_time for bidder, due in self._due.items()}
        self._allow(_NOTICE_OF.get(verb))

    def _allow(self, fact):
        for bidder in range(len(self._names)):
            self._facts[bidder].add(fact)

    def sent(self, hello, message):
        if type(message) in (Welcome, QuoteMessage, Outcome):
            assert hello.token not in self.revoked, "a revoked token is still served"
        for fact in _facts_in(message):
            is_committed = fact in self._facts[self._names.index(hello.name)]
            assert is_committed, f"{message} was sent before its commit"

    def watching(self, server):
        """The same server, with all of its channels watched."""

        async def serve(handle, complain):
            await server.serve(lambda channel: handle(_Watched(channel, self)), complain)

        return SimpleNamespace(room=server.room, serve=serve)


def _holdings_in(message):
    if type(message) is QuoteMessage:
        quotes = (message.seats or {0: message}).items()
        return {place: own.holding for place, own in quotes} | (message.gains or {})
    if type(message) is Gain:
        return message.holding if type(message.holding) is dict else {0: message.holding}
    return {}


def _facts_in(message):
    if type(message) is QuoteMessage:
        yield "quote", message.number
    for place, holding in _holdings_in(message).items():
        if holding:
            yield "won", place, holding.bundle
            yield "bid", place, *holding
    for place, past in enumerate(message.seats or [message]) if type(message) is Past else ():
        yield from (("bid", place, *offer) for offer in past.prices.items())
    if type(message) is Notice and message.code in ("late", *_NOTICE_OF.values()):
        yield message.code
    if type(message) is Outcome:
        yield "outcome"


class _Watched:
    def __init__(self, channel, witness):
        self._channel, self._witness, self._hello = channel, witness, None

    def __getattr__(self, name):
        return getattr(self._channel, name)

    async def receive(self, limit, on_progress=None):
        payload = await self._channel.receive(limit, on_progress)
        self._hello = self._hello or decode_from_bidder(payload)
        return payload

    def send(self, payload):
        self._witness.sent(self._hello, decode_from_auctioneer(payload))
        self._channel.send(payload)
