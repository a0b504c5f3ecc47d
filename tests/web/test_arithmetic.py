"""The page's own modules in Chromium, held to the Python bidder and to the bidding rules."""

import json
import re
from collections import Counter
from decimal import Decimal
from functools import partial
from random import Random

import msgpack
import pytest
from attrs import evolve

from bidders import Straightforward
from bidders.adviser import Adviser
from ibea_async import Bid, Entry, Instance, Kind, Past, run
from ibea_async.market.mechanism.bidding_rules import admit
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.model.instance import multiplied_out
from ibea_async.market.model.money import format_amount
from ibea_async.runtime.messages.definitions import FEATURES, Welcome
from ibea_async.runtime.messages.msgpack_codec import decode_from_bidder, encode
from ibea_async.runtime.messages.quote_stream import QuoteWriter
from ibea_async.web.pages.site import pages
from tests.markets.brute_force import random_market
from tests.support import random_instance
from tests.units.brute_force import unit_instance

ANSWER = """async ({ bidders, isErratic, isProbing }) => {
  const names = ['msgpack', 'money', 'seat', 'straightforward', 'draft'];
  const { encode, decode, amountOf, Seat, Adviser, Draft } =
    Object.assign({}, ...await Promise.all(names.map(name => import(`/static/${name}.js`))));
  let seed = 1;
  const below = limit => (seed = seed * 48271 % 2147483647) % limit;
  // Types each end of each stated range, and the prices just outside it.
  const probe = (draft, terms) => {
    const before = draft.check();
    return [...before.ranges].flatMap(([bundle, { lowest, highest }]) => {
      const [choice, kept] = [draft.choices.get(bundle), draft.choices.get(bundle).typed];
      const isAlone = [...before.mistakes.keys()].every(other => other === bundle);
      const prices = lowest > highest ? [] : [lowest - 1n, lowest, highest, highest + 1n];
      const tried = prices.map(price => {
        choice.typed = terms.digits(terms.cost(bundle, price));
        const { mistakes } = draft.check();
        const typed = { bundle, price, kind: choice.isFinal ? 'final' : 'ask' };
        const bid = [...before.entries.filter(entry => entry.bundle !== bundle), typed];
        return {
          isInside: price >= lowest && price <= highest,
          isAlone,
          mistake: mistakes.get(bundle) ?? '',
          canSend: mistakes.size === 0,
          bid: bid.map(entry => [String(entry.bundle), String(entry.price), entry.kind]),
        };
      });
      choice.typed = kept;
      return tried;
    });
  };
  return JSON.parse(bidders).map(({ values, messages }) => {
    const sent = [];
    const kept = {};
    const memory = { get: name => kept[name], keep: fields => Object.assign(kept, fields) };
    const seat = new Seat('', '', memory, message => sent.push(encode(message).join()));
    const amounts = new Map(values.map(([bundle, value]) => [BigInt(bundle), amountOf(value)]));
    for (const bytes of messages) {
      const message = decode(Uint8Array.from(bytes).buffer);
      seat.take(message);
      const { quote, terms } = seat;
      if (message.type !== 'quote') continue;
      const suggestion = new Adviser(amounts, terms).entries(quote, seat.past.finals);
      const draft = new Draft(suggestion, quote, terms, seat.past.finals);
      if (draft.check().mistakes.size) throw new Error('a suggestion is marked as wrong');
      for (const [bundle, value] of isErratic ? amounts : []) {
        if (!below(3)) draft.choose(bundle, !below(2), terms.priceUpTo(bundle, value));
        else if (!below(4) && bundle !== quote.holding?.bundle) draft.choices.delete(bundle);
        if (!below(6) && draft.choices.has(bundle)) {
          const price = quote.asks.of(bundle) + quote.headroom * BigInt(below(6)) / 4n;
          draft.choices.get(bundle).typed = terms.digits(terms.cost(bundle, price));
        }
      }
      if (isProbing) {
        sent.push(probe(draft, terms));
        continue;
      }
      const { entries, mistakes } = draft.check();
      if (mistakes.size) sent.push(null);
      else seat.bid(entries);
    }
    return sent;
  });
}"""


@pytest.fixture
def page(open_page):
    def answer(route):
        body, content_type = pages()[route.request.url.removeprefix("http://127.0.0.1")]
        route.fulfill(body=body, content_type=content_type)

    return open_page("http://127.0.0.1/", lambda page: page.route("**", answer))


class Recorded:
    can_jump, knows_reserves = True, False

    def __init__(self, bidders, gross, values, terms):
        self.terms, self.gross, self.turns = terms, gross, []
        self._bidder = Straightforward(values, terms)
        bidders.append(self)

    def bid(self, quote):
        self.turns.append((quote, self._bidder.bid(quote)))
        return self.turns[-1][1]

    def as_json(self, finals):
        terms, writer = self.terms, QuoteWriter()
        quotes = [writer.write(k, quote) for k, (quote, _) in enumerate(self.turns, 1)]
        messages = Welcome(terms), Past((), {}, finals), *quotes
        return {
            "values": [[str(terms.bundle(b)), format_amount(v)] for b, v in self.gross.items()],
            "messages": [list(encode(message)) for message in messages],
        }


def sale(seed):
    """With units, 70 items, amounts past 2^53 increments, reserves, slack, or several of those.

    From 150 on, it is a tender.
    """
    random = Random(seed)
    top = random.choice((12, 10**4, 10**15))
    instance = unit_instance(random, top=top) if seed % 2 else random_instance(random, top, True)
    if seed % 6 == 0:
        instance = Instance.of(instance.bidders, [*map(str, range(66)), *instance.items])
    if seed % 3 == 1:
        instance = instance.with_reserves({i: random.randint(0, top // 6) for i in instance.items})
    if seed >= 150:
        instance = evolve(random_market(random, top, buy=True), overlap=False).instance()
        instance = multiplied_out(instance)
    rule = random.choice(("stride:20", "stride:20", "certain", "catch-up", "eager", "batch:1"))
    if rule == "stride:20" and random.randrange(4):
        return instance, {"rule": rule, "exact": True}
    return instance, {"rule": rule, "increment": Decimal(top) * Decimal("0.07")}


@pytest.fixture(scope="module")
def bidders():
    recorded = []
    for seed in range(190):
        instance, options = sale(seed)
        each = {name: partial(Recorded, recorded, own) for name, own in instance.bidders.items()}
        run(instance, strategy=each, think="lognormal:1,1", virtual_time=True, **options)
    return recorded


def promises(bidder):
    """Last-and-final prices under its values, as if the person had raised those since."""
    terms, random = bidder.terms, Random(str(list(bidder.gross.values())))
    limits = {terms.bundle(b): int(v / terms.increment) for b, v in bidder.gross.items()}
    return {b: random.randint(0, limit) for b, limit in limits.items() if random.randrange(2)}


def answers(page, bidders, is_erratic=False, finals=lambda bidder: {}):
    given = json.dumps([bidder.as_json(finals(bidder)) for bidder in bidders])
    found = page.evaluate(ANSWER, {"bidders": given, "isErratic": is_erratic})
    for bidder, sent in zip(bidders, found, strict=True):
        for (quote, expected), text in zip(bidder.turns, sent, strict=True):
            payload = text and bytes(map(int, text.split(",")))
            yield bidder, quote, expected, text and decode_from_bidder(payload, FEATURES).bid


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
def test_its_bids_are_the_python_bidders(page, bidders):
    seen = Counter()
    for bidder, quote, expected, bid in answers(page, bidders):
        terms = bidder.terms
        assert (set(bid.entries), bid.jump) == (set(expected.entries), expected.jump)
        kinds = {kind for _, _, kind in bid.entries}
        cases = {
            "jump": bid.jump,
            "jump with units and reserves": bid.jump and terms.supply and terms.reserves,
            "final jump": bid.jump and Kind.FINAL in kinds,
            "jump in a tender": bid.jump and terms.buy,
            "repeat": Kind.REPEAT in kinds,
            "wide": any(bundle >> 64 for bundle, _, _ in bid.entries),
            "dear": any(price >> 53 for _, price, _ in bid.entries),
            "slack": not terms.exact and quote.headroom,
        }
        seen.update({case: bool(holds) for case, holds in cases.items()})
    assert min(seen.values()) >= 20, seen


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
def test_it_keeps_promises_as_the_terminal_does(page, bidders):
    changed = 0
    for bidder, quote, usual, bid in answers(page, bidders, finals=promises):
        terms, finals = bidder.terms, promises(bidder)
        admit(bid, quote, finals, terms)
        if quote.holding is None:
            net = {terms.bundle(b): value for b, value in terms.net(bidder.gross).items()}
            assert set(bid.entries) == set(Adviser(net, terms).bid(quote, finals).entries)
            changed += set(bid.entries) != set(usual.entries)
    assert changed > 200


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
def test_any_edit_that_it_lets_through_is_lawful(page, bidders):
    tried = list(answers(page, bidders, True, promises))
    edited = [
        (t, q, bid) for t, q, usual, bid in tried if bid and set(bid.entries) != set(usual.entries)
    ]
    for bidder, quote, bid in edited:
        admit(bid, quote, promises(bidder), bidder.terms)
    assert len(edited) > 500 and sum(bid is None for *_, bid in tried) > 100


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
def test_each_stated_range_is_just_what_the_page_and_the_auctioneer_accept(page, bidders):
    given = json.dumps([bidder.as_json(promises(bidder)) for bidder in bidders])
    found = page.evaluate(ANSWER, {"bidders": given, "isErratic": True, "isProbing": True})
    seen = Counter()
    for bidder, turns in zip(bidders, found, strict=True):
        for (quote, _), tries in zip(bidder.turns, turns, strict=True):
            for tried in tries:
                assert tried["isInside"] != bool(tried["mistake"])
                assert tried["isInside"] or re.search("Type|ntick", tried["mistake"])
                if tried["isAlone"]:
                    entries = [Entry(int(b), int(price), Kind(k)) for b, price, k in tried["bid"]]
                    is_lawful = _is_lawful(Bid(tuple(entries), jump=True), quote, bidder)
                    assert tried["canSend"] == tried["isInside"] == is_lawful, (tried, quote)
                    seen[is_lawful] += 1
    assert min(seen[True], seen[False]) > 500


def _is_lawful(bid, quote, bidder):
    try:
        admit(bid, quote, promises(bidder), bidder.terms)
    except BidRefused:
        return False
    return True


def test_amounts_as_people_type_them(page):
    read = """async texts => {
      const { readAmount, grouped } = await import('/static/money.js');
      const read = text => { try { return grouped(readAmount(text), 2) } catch { return null } };
      return texts.map(read);
    }"""
    cases = {
        " 0.3 ": "0.30",
        "12,5": "12.50",
        ".5": "0.50",
        "7.": "7.00",
        "0,125": "0.125",
        "1,234.5": "1,234.50",
        "1,234,567": "1,234,567.00",
        "１２": "12.00",
        "١٢٣٫٤٥": "123.45",
        "\u200f۱٬۲۳۴٬۵۶۷": "1,234,567.00",
        "۹،۵": "9.50",
        "१०": "10.00",
        "9007199254740993.01": "9,007,199,254,740,993.01",
        **dict.fromkeys(("1,234", "1.234,5", "", ".", "-1", "1e3", "1 2", "$5", "9" * 19)),
    }
    assert page.evaluate(read, list(cases)) == list(cases.values())


def test_msgpack_both_ways(page):
    again = """async bytes => {
      const { encode, decode } = await import('/static/msgpack.js');
      const message = decode(Uint8Array.from(bytes).buffer);
      return [...encode({ ...message, whole: message.whole.map(BigInt) })];
    }"""
    message = {
        "whole": [0, 127, 128, 255, 256, 65535, 65536, 2**32, 2**53 + 1, 2**64 - 1] * 2,
        "texts": ["", "é" * 16, "\ufeff" + "x" * 300, "y" * 70_000],
        "others": [None, True, False, 0.25, -1, -200, -70_000, {str(k): k for k in range(20)}],
    }
    assert msgpack.unpackb(bytes(page.evaluate(again, list(msgpack.packb(message))))) == message
