"""With reserves the outcome is VCG with the seller as one more bidder."""

from decimal import Decimal
from itertools import combinations
from pathlib import Path
from random import Random

import pytest

from bidders import DemandBidder, Straightforward
from ibea_async import AuctionError, Bid, Entry, Instance, analyze, run, vcg, verify
from tests.support import outcome_of, random_instance, true_vickrey


def reserved_instance(random):
    instance = random_instance(random)
    return instance.with_reserves({item: random.choice((0, 1, 2, 5)) for item in instance.items})


def assert_is_vickrey_with_seller(instance, result):
    items = instance.items
    subsets = (kept for size in range(1, len(items) + 1) for kept in combinations(items, size))
    seller = {kept: sum(instance.reserves.get(item, 0) for item in kept) for kept in subsets}
    whole = Instance.of({**instance.bidders, "seller": seller}, items)
    unsold = set(items).difference(*result.allocation.values())
    welfare, payoffs = outcome_of(whole, {**result.allocation, "seller": unsold}, result.payments)
    best, ideal = true_vickrey(whole)
    assert (welfare, payoffs | {"seller": 0}) == (best, ideal | {"seller": 0})


def demanding(table, terms):
    """A function that knows only full values, and the asks as money."""
    full = {b: value + terms.reserve(terms.bundle(b)) for b, value in table.items()}

    def demand(quote):
        surplus = {b: v - terms.amount(quote.asks[terms.bundle(b)]) for b, v in full.items()}
        return {b: full[b] for b in full if surplus[b] == max(surplus.values())}

    return DemandBidder(demand, terms)


@pytest.mark.parametrize("rule", ["sync", "certain", "eager", "catch-up", "batch:0.5"])
@pytest.mark.parametrize("strategy", ["straightforward", "proxy", "shade:1", demanding])
def test_every_rule_and_strategy_equals_brute_force(rule, strategy):
    for seed in range(15):
        instance = reserved_instance(Random(seed))
        timing = {"virtual_time": True, "think": "lognormal:1,1"}
        result = run(instance, exact=True, rule=rule, strategy=strategy, solver="search", **timing)
        assert_is_vickrey_with_seller(instance, result)
        assert verify(instance, result, exact=True).passed


def test_the_sealed_auction_equals_brute_force():
    for seed in range(150):
        instance = reserved_instance(Random(seed))
        result = vcg(instance)
        assert_is_vickrey_with_seller(instance, result)
        assert result.welfare == instance.welfare(result.allocation)
        assert analyze(instance).vickrey_payments == result.payments


@pytest.mark.parametrize(
    ("second", "payments", "welfare"), [(35, {"y": "30"}, "35"), (25, {"x": "35"}, "40")]
)
@pytest.mark.parametrize("command", [["vcg"], ["run", "--exact", "--verify"]])
def test_from_the_command_line(cli, command, second, payments, welfare):
    Path("bids.csv").write_text(f"bidder,items,value\nx,A+B,40\ny,A,{second}\n")
    for reserves in (["--reserve", 10], ["--reserve", "A=10", "--reserve", "B=10"]):
        result = cli(*command, "bids.csv", *reserves, "--json").json
        assert (result["payments"], result["welfare"]) == (payments, welfare)
    assert cli(*command, "bids.csv", "--reserve", "C=1").refuses("'C'", "not on sale")


def test_a_bid_that_just_meets_the_reserve_wins():
    sale = Instance.of({"x": {"A": "10.25"}, "y": {"A": 9}}, reserves="10.25")
    assert vcg(sale).payments == run(sale, increment=1).payments == {"x": Decimal("10.25")}


def test_a_strategy_that_has_not_heard_of_reserves_never_overpays():
    sale = Instance.of({"x": {"A": 14}, "y": {"A": 20}}, reserves=10)

    def own_values(values, terms):
        return Straightforward({frozenset("A"): Decimal(14)}, terms)

    class Stubborn:
        def __init__(self, values, terms):
            self.limit = max(values.values()) // terms.increment

        def bid(self, quote):
            return Bid(
                [Entry(1, quote.asks[1])]
                if not quote.holding and quote.asks[1] <= self.limit
                else []
            )

    assert run(sale, increment=1, strategy={"x": Stubborn}).allocation == {"y": ("A",)}
    with pytest.raises(AuctionError, match="would pay 15 with the reserves"):
        run(sale, increment=1, strategy={"x": own_values})
