"""The value model MRVM, beside its published figures."""

import json
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from ibea_async import Instance, clock, read_instance, run, vcg
from ibea_async.market.clock.linear_demand import LinearDemand
from ibea_async.market.clock.separable_demand import SeparableDemand
from ibea_async.market.model.bundles import positions_of
from ibea_async.market.spectrum import opening_prices
from tests.support import SHARED


@pytest.fixture(scope="module")
def published():
    if not (path := SHARED / "value-models" / "mrvm.json").exists():
        pytest.skip("the published figures are not beside the checkout")
    return json.loads(path.read_text())["MRVM"]


def licences(*holdings):
    return [
        f"{band}{region}"
        for region, digits in enumerate(holdings)
        for band, count in zip("ULH", digits, strict=True)
        for _ in range(int(count))
    ]


@pytest.mark.parametrize(
    ("bidder", "holdings", "value"),
    [
        ("7", ["000"] * 7 + ["010"], 336_777_956),
        ("7", ["100"] * 13, 1_239_476_154),
        ("7", ["100"] * 14, 1_304_295_564),
        ("3", ["000"] * 7 + ["010"], 121_845_299),
        ("0", ["011"] * 14, 97_838_086),
    ],
)
def test_values_are_those_of_sats_to_the_rounding(bidder, holdings, value):
    found = read_instance("mrvm:101").welfare({bidder: licences(*holdings)})
    assert abs(found - value) <= 500 * len(holdings)


@pytest.mark.parametrize("seed", range(101, 111))
def test_welfare_and_vickrey_revenue(published, seed):
    ours, theirs = vcg(read_instance(f"mrvm:{seed}")), published["seeds"][str(seed)]
    allowed = 2e-5 * theirs["optimal_welfare"]
    assert abs(float(ours.welfare) - theirs["optimal_welfare"]) < allowed
    assert abs(float(ours.revenue) - theirs["vickrey_revenue"]) < allowed


def test_the_auction_ends_at_the_vickrey_outcome():
    instance = read_instance("mrvm:102")
    result, sealed = run(instance, exact=True, rule="stride:60", virtual_time=True), vcg(instance)
    assert (result.welfare, result.payments) == (sealed.welfare, sealed.payments)


def test_the_clock_opens_each_region_at_the_published_mean(published):
    prices = opening_prices("mrvm")
    for region, means in enumerate(published["mean_item_values"]):
        for band in "ULH":
            assert float(prices[f"{band}{region}"]) == pytest.approx(0.2 * sum(means) / 3, rel=1e-9)
    instance, theirs = read_instance("mrvm:101"), published["seeds"]["101"]
    share = float(clock(instance).welfare) / theirs["optimal_welfare"]
    assert share == pytest.approx(theirs["clock"], abs=0.02)


def test_demand_by_groups_is_that_of_the_table():
    for seed in range(40):
        random = Random(seed)

        def tier(random=random):
            bids = [
                {
                    "bundle": [item] * count,
                    "value": random.randint(10, 19) * count**2,
                    "group": item,
                }
                for item in "ABC"
                for count in (1, 2)
            ]
            return {"least": random.randint(0, 3), "bids": bids}

        sale = Instance.of({"a": {"tiers": [tier()]}}, supply=dict.fromkeys("ABC", 2))
        values, terms = sale.bidders["a"], sale.terms(Decimal(1))
        prices = [p for _ in "ABC" for p in [Fraction(random.randint(1, 300), 7)] * 2]
        profits = [
            [d.value(b) - sum(prices[k] for k in positions_of(b)) for b in d.best(prices, 6)]
            for d in (SeparableDemand(values, terms), LinearDemand(values, terms))
        ]
        assert profits[0] == profits[1]
