"""Holds each message that the server sends to what its journal has at that moment."""

from collections import Counter
from types import SimpleNamespace

from ibea_async.messages.definitions import Outcome, QuoteMessage, Welcome
from ibea_async.messages.msgpack_codec import decode_from_auctioneer, decode_from_bidder


class Witness:
    def __init__(self, names):
        self._names = names
        self._quotes = Counter()
        self._is_closed = False
        self.being_replaced = set()
        """The bidders for whom the operator has asked for a new token."""
        self.revoked = set()
        """The tokens that the operator has been told are dead."""

    def committed(self, record):
        self._quotes.update(self._names[bidder] for bidder in record.get("quoted", ()))
        self._is_closed |= "payments" in record or _ends_with_no_winner(record)

    def sent(self, hello, message):
        if type(message) is QuoteMessage:
            assert message.number <= self._quotes[hello.name], "a quote was sent before its commit"
        elif type(message) is Outcome:
            assert self._is_closed, "an outcome was sent before its commit"
        if type(message) in (Welcome, QuoteMessage, Outcome):
            assert hello.token not in self.revoked, "a revoked token is still served"

    def watching(self, server):
        """The same server, with all of its channels watched."""

        async def serve(handle, complain):
            await server.serve(lambda channel: handle(_Watched(channel, self)), complain)

        return SimpleNamespace(room=server.room, serve=serve)


def _ends_with_no_winner(record):
    return any(
        is_settled and not won
        for pivot, won, _, is_settled in record.get("solves", ())
        if pivot is None
    )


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
