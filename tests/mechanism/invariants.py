"""What the proofs rest on, checked by brute force that shares nothing with the package."""

from collections import defaultdict
from functools import cache


def best_revenue(tables):
    tables = list(tables)

    @cache
    def best(first, sold):
        if first == len(tables):
            return 0
        taking = [p + best(first + 1, sold | b) for b, p in tables[first].items() if not b & sold]
        return max([best(first + 1, sold), *taking])

    return best(0, 0)


class Lawful:
    """An observer of what must hold with any lawful bidders."""

    def __init__(self):
        self.open, self.asks, self.most = set(), {}, defaultdict(dict)

    def __call__(self, auction, step, time):
        for bidder, bid in step.bids:
            for bundle, price, _ in bid.entries:
                self.most[bidder][bundle] = max(price, self.most[bidder].get(bundle, 0))
        self.open -= {*step.silenced, *(bidder for bidder, _ in step.bids)}
        assert self.open.isdisjoint(step.quotes), "a bidder has two quotes open"
        self.open |= step.quotes.keys()
        assert auction.closed != bool(self.open), "it is neither closed nor waiting for a bid"
        held = [bundle for bundle, _ in auction.ledger.holdings.values()]
        assert sum(held).bit_count() == sum(map(int.bit_count, held)), "an item is held twice"
        for bidder, quote in step.quotes.items():
            asks = [quote.asks[bundle] for bundle in range(1 << len(auction.terms.items))]
            assert all(map(int.__le__, self.asks.get(bidder, asks), asks)), "an ask fell"
            self.asks[bidder] = asks
        for solve in step.solves:
            if solve.settled:
                self._check_that_offers_bind(auction, solve)
        if auction.closed:
            self._check_outcome(auction.result(0), auction)

    def _check_that_offers_bind(self, auction, solve):
        best = best_revenue(most for bidder, most in self.most.items() if bidder != solve.pivot)
        earned = sum(self.most[bidder][won] for bidder, won in solve.allocation.items())
        slack = 0 if auction.terms.exact else len(auction.terms.items)
        assert earned >= best - slack, "an offer was taken back"

    def _check_outcome(self, result, auction):
        sold = [item for items in result.allocation.values() for item in items]
        assert len(sold) == len(set(sold)), "an item is sold twice"
        for name, items in result.allocation.items():
            most = self.most[auction.names.index(name)][auction.terms.bundle(items)]
            paid, shown = result.payments[name], result.prices[name]
            assert 0 <= paid <= shown <= auction.terms.amount(most), "it pays more than it bid"
        if auction.settings.mechanism == "ibea":
            check_price_of_one_item(auction, result, self.most)


def check_price_of_one_item(auction, result, most):
    """``most`` has each bidder's highest offers, by bundle."""
    if len(auction.terms.items) == 1:
        winners = list(map(auction.names.index, result.payments))
        lost = [offers[1] for b, offers in most.items() if offers and b not in winners]
        assert not lost or result.revenue >= auction.terms.price(1, max(lost)), "a loser bid more"


class Settling:
    """An observer of an exact sale to straightforward bidders: Lemmas 9 and 11."""

    def __init__(self, instance, is_personal):
        self.instance, self.is_personal = instance, is_personal

    def __call__(self, auction, step, time):
        for solve in step.solves:
            if solve.settled:
                self._check(auction, solve)

    def _check(self, auction, solve):
        terms, translated = auction.terms, []
        for bidder, listed in enumerate(self.instance.bidders.values()):
            if bidder == solve.pivot:
                continue
            values = {terms.bundle(b): int(v / terms.increment) for b, v in listed.items() if v}
            bid = auction.ledger.bid(bidder).prices
            surplus = max((values[bundle] - price for bundle, price in bid.items()), default=0)
            translated.append({b: v - surplus for b, v in values.items() if v >= surplus})
            undominated = {
                bundle
                for bundle in translated[-1]
                if all(v < values[bundle] for b, v in values.items() if b & bundle == b != bundle)
            }
            assert not self.is_personal or undominated <= bid.keys(), "a bid hides a bundle"
        assert solve.revenue == best_revenue(translated), "the seller has not seen its best offers"
