"""GSVM, LSVM, SRVM and the clock auction, against what SATS and ML-CCA publish."""

import json
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import product
from pathlib import Path
from random import Random

import pytest

from ibea_async import InputError, Instance, clock, read_instance, vcg
from ibea_async.files.formats.writing import write_csv, write_json
from ibea_async.lab import generate
from ibea_async.market.model.items import key_of
from ibea_async.market.model.valuation import valuation_of
from ibea_async.market.spectrum import expanded, model_of, opening_prices
from ibea_async.market.spectrum.java_random import JavaRandom
from tests.support import SHARED, needs_shared

ROUNDING = 5e-6  # Each of up to seven values is rounded to six places.


@cache
def published(model):
    file = "srvm-expected.json" if model == "srvm" else "expected.json"
    return json.loads((SHARED / "value-models" / file).read_text())[model.upper()]


def licences(a, b, c):
    return key_of("A" * a + "B" * b + "C" * c)


def test_the_generator_is_javas():
    master = JavaRandom(101)
    master.child()
    assert master.child().uniform(0, 1) == 0.4788605892600569
    values = generate("gsvm", seed=101).bidders["0"]
    assert [str(values[frozenset(item)]) for item in "012"] == ["9.577212", "4.611391", "19.917948"]


@needs_shared
@pytest.mark.parametrize("model", ["gsvm", "lsvm"])
def test_values_and_opening_prices(model):
    samples = published(model)["samples"]
    for seed in sorted({sample["seed"] for sample in samples})[: 2 if model == "lsvm" else None]:
        bidders = generate(model, seed=seed).bidders
        for sample in (sample for sample in samples if sample["seed"] == seed):
            value = bidders[str(sample["bidder"])][frozenset(map(str, sample["items"]))]
            assert float(value) == pytest.approx(sample["value"], abs=1e-6)
    prices = list(map(float, opening_prices(model).values()))
    assert prices == pytest.approx(published(model)["opening_prices"], abs=1e-9)


@needs_shared
@pytest.mark.parametrize(
    ("model", "seed"),
    [("gsvm", 106), ("gsvm", 177), ("lsvm", 102), ("srvm", 135)],
)
def test_welfare_and_clock_efficiencies(model, seed):
    instance, expected = read_instance(f"{model}:{seed}"), published(model)["seeds"][str(seed)]
    best = vcg(instance).welfare
    assert float(best) == pytest.approx(expected["optimal_welfare"], abs=ROUNDING)
    for bids in ("clock", "raised", "profit-max"):
        result = clock(instance, bids=bids)
        assert float(result.welfare / best) == pytest.approx(
            expected[bids.replace("-", "_")], abs=1e-6
        )
        assert result.stats.rounds == expected["rounds"]


def test_clock_payments():
    sale = Instance.of({"a": {"A": 8}, "b": {"B": 6}, "c": {"A+B": 10}}, "ABC")
    assert clock(sale, bids="raised").payments == {"a": 4, "b": 2}
    assert clock(sale, bids="raised", payments="core").payments == {"a": 6, "b": 4}
    cleared = clock(Instance.of({"a": {"A": 30}, "b": {"A": 11}}), opening=10)
    assert (cleared.payments, cleared.stats.rounds) == ({"a": Decimal("11.025")}, 4)


def test_a_generated_file_is_the_model(cli):
    assert cli("generate", "gsvm", "--seed", 101, "-o", "g.csv").status == 0
    assert Path("g.csv").read_text().splitlines()[:2] == ["bidder,items,value", "0,0,9.577212"]
    assert read_instance("g.csv").bidders == read_instance("gsvm:101").bidders
    from_file, named = (cli("clock", file, "--json").json for file in ("g.csv", "gsvm:101"))
    assert from_file["payments"] == named["payments"]
    assert cli("vcg", "gsvm:1-2").refuses("one seed")
    assert cli("generate", "gsvm", "--items", 5).refuses("only a seed")


@pytest.mark.parametrize("rule", ["sync", "certain", "eager", "catch-up"])
def test_gsvm_under_every_rule(cli, rule):
    timing = ["--virtual-time", "--think", "lognormal:1,1", "--increment", 5]
    assert cli("run", "gsvm:103", "--rule", rule, *timing, "--verify", "--json").json["verify"][
        "passed"
    ]


def test_srvm_lists_the_bundles_worth_more_than_any_smaller_one():
    sale = read_instance("srvm:101")
    assert (sale.items, sale.supply) == (("A", "B", "C"), {"A": 6, "B": 14, "C": 9})
    assert list(map(len, sale.bidders.values())) == [27, 27, 172, 1049, 1049, 1049, 1049]
    small, primary = sale.bidders["0"], sale.bidders["5"]
    assert str(small[licences(0, 0, 1)]) == "9.760735"
    assert str(small[licences(1, 0, 1)]) == "10.279635"
    assert licences(2, 0, 1) not in small
    assert str(primary[licences(3, 0, 0)]) == "1540.783622"
    assert str(primary[licences(5, 0, 0)]) == "2093.139031"
    assert str(primary[licences(3, 4, 2)]) == "2126.489755"


@needs_shared
def test_srvm_values_opening_prices_and_payments():
    expected = published("srvm")
    for sample in expected["samples"]:
        if sample["seed"] in (1, 101):
            values = generate("srvm", seed=sample["seed"]).bidders[str(sample["bidder"])]
            value = valuation_of(values).amount_for(licences(*sample["quantities"]), buy=False)
            assert float(value) == pytest.approx(sample["value"], abs=1e-6)
    prices = list(map(float, opening_prices("srvm").values()))
    assert prices == pytest.approx(expected["opening_prices"], abs=1e-9)
    result, vickrey = vcg(read_instance("srvm:103")), expected["vickrey"]["103"]
    won = [key_of(result.allocation.get(bidder, ())) for bidder in "0123456"]
    assert won == [licences(*counts) for counts in vickrey["quantities"]]
    paid = [float(result.payments.get(bidder, 0)) for bidder in "0123456"]
    assert paid == pytest.approx(vickrey["payments"], abs=2 * ROUNDING)


def test_srvm_goes_wherever_the_other_models_do(cli):
    assert expanded("SRVM:7-8") == ["SRVM:7", "SRVM:8"]
    assert expanded("bids:7-8") == ["bids:7-8"]
    assert cli("vcg", "srvm:1-2").refuses("one seed")
    assert cli("generate", "srvm", "--bidders", 5).refuses("only a seed")
    assert cli("generate", "srvm", "-o", "s.cats").refuses("several units")
    assert not Path("s.cats").exists()
    sale = read_instance("srvm:5")
    assert model_of(sale) == "srvm"
    assert model_of(Instance(sale.items, sale.bidders, supply={**sale.supply, "A": 7})) is None
    Path("few.csv").write_text("bidder,items,value\na,A+B+C,900\nb,A,29\n")
    paid = cli("clock", "few.csv", "--opening", "srvm", "--json").json["payments"]
    assert float(paid["a"]) == pytest.approx(28.5885 * 1.05 + 10.0458 + 2.6090, abs=1e-3)


@pytest.mark.parametrize("file", ["s.json", "s.csv"])
def test_a_generated_srvm_file_reads_back(cli, file):
    assert cli("generate", "srvm", "--seed", 101, "-o", file).status == 0
    found, made = read_instance(file), read_instance("srvm:101")
    assert (found.bidders, found.supply) == (made.bidders, made.supply)
    assert (
        cli("clock", file, "--json").json["payments"]
        == cli("clock", "srvm:101", "--json").json["payments"]
    )


def test_a_supply_is_written_only_where_there_is_one():
    sale = Instance.of({"a": {"B+2×A": 5}}, "AB", supply={"A": 3})
    assert write_csv(sale) == "bidder,items,value\na,2×A+B,5\nsupply,A,3\n"
    document = json.loads(write_json(sale))
    assert document["supply"] == {"A": 3}
    assert document["bidders"] == {"a": [{"bundle": ["A", "A", "B"], "value": 5}]}
    single = Instance.of({"a": {"B+A": 5}}, "AB", supply={"A": 1})
    assert write_csv(single) == "bidder,items,value\na,A+B,5\n"
    assert write_json(single) == (
        '{\n  "version": 1,\n  "items": ["A", "B"],\n  "bidders": {\n    "a": [\n'
        '      {"bundle": ["A", "B"], "value": 5}\n    ]\n  }\n}\n'
    )


def test_the_clock_prices_each_unit():
    bidders = {"a": {"2×A": 60}, "b": {"A": 30}, "c": {"A": 11}}
    cleared = clock(Instance.of(bidders, supply={"A": 3}), opening=10)
    assert cleared.allocation == {"a": ("A", "A"), "b": ("A",)}
    assert cleared.payments == {"a": Decimal("22.05"), "b": Decimal("11.025")}
    assert cleared.final_prices["a"] == {("A", "A"): Decimal("22.05")}
    reserved = clock(Instance.of(bidders, reserves=4, supply={"A": 3}), opening=10)
    assert (reserved.payments, reserved.stats.rounds) == ({"a": 28, "b": 14}, 2)
    # A unit is left over, so the clock's prices do not stand.
    spare = clock(Instance.of(bidders, supply={"A": 5}), opening=10)
    assert spare.payments == {"a": 0, "b": 0, "c": 0}


def test_the_clock_takes_or_bids():
    bidders = {"a": {"A": 30, "B": 30}, "b": {"A": 11}}
    result = clock(Instance.of(bidders, language="or"), opening=10)
    assert (result.allocation, result.payments) == ({"a": ("A", "B")}, {"a": Decimal("21.025")})
    apart = {f"item {k}": 1 for k in range(30)}
    assert clock(Instance.of({"a": apart}, language="or")).welfare == 30
    too_many = Instance.of({"a": apart | {"item 0 + item 1": 3}}, language="or")
    with pytest.raises(InputError, match="OR bids of bidder 'a'"):
        clock(too_many)


def plain_clock(tables, supply, opening):
    """The rounds, and each bidder's demands with their last costs. A bundle is a count an item."""
    prices, bids = [0] * len(supply), [{} for _ in tables]

    def cost(counts):
        return sum(count * price for count, price in zip(counts, prices, strict=True))

    for rounds in range(1, 101):
        demands = [max(t, key=lambda counts, t=t: t[counts] - cost(counts)) for t in tables]
        for made, counts in zip(bids, demands, strict=True):
            made[counts] = cost(counts)
        excess = [sum(wanted) - most for most, *wanted in zip(supply, *demands, strict=True)]
        if rounds > 1 and max(excess) <= 0:
            break
        risen = [p * Fraction(21, 20) if e > 0 else p for p, e in zip(prices, excess, strict=True)]
        prices = risen if rounds > 1 else opening
    return rounds, bids


@pytest.mark.parametrize("seed", range(12))
def test_the_clock_with_units_follows_a_plain_one(seed):
    random = Random(seed)
    supply = [random.randint(1, 5) for _ in "ABC"]
    bundles = list(product(*(range(most + 1) for most in supply)))
    tables = [
        {bundles[0]: 0}
        | {b: random.randint(10**5, 10**6) * sum(b) for b in random.sample(bundles[1:], 4)}
        for _ in range(4)
    ]
    sale = Instance.of(
        {str(k): {licences(*b): v for b, v in table.items()} for k, table in enumerate(tables)},
        supply=dict(zip("ABC", supply, strict=True)),
    )
    result = clock(sale, opening={"A": 90_000, "B": 70_000, "C": 50_000})
    rounds, bids = plain_clock(tables, supply, [90_000, 70_000, 50_000])
    assert result.stats.rounds == rounds
    for number, made in enumerate(bids):
        ours = {bundle: float(bid) for bundle, bid in result.final_prices[str(number)].items()}
        assert ours == pytest.approx({licences(*b): float(c) for b, c in made.items() if any(b)})
    sold = Counter(item for won in result.allocation.values() for item in won)
    assert all(sold[item] <= most for item, most in zip("ABC", supply, strict=True))
    best = max(
        sum(made.get(counts, 0) for made, counts in zip(bids, choice, strict=True))
        for choice in product(*([bundles[0], *made] for made in bids))
        if all(sum(wanted) <= most for most, *wanted in zip(supply, *choice, strict=True))
    )
    assert float(sum(result.prices.values())) == pytest.approx(float(best))
