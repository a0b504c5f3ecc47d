"""GSVM, LSVM and the clock auction, against what SATS and ML-CCA publish."""

import json
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

from ibea_async import Instance, clock, read_instance, vcg
from ibea_async.lab import generate
from ibea_async.spectrum import opening_prices
from ibea_async.spectrum.java_random import JavaRandom
from tests.support import SHARED, needs_shared

ROUNDING = 5e-6  # Each of up to seven values is rounded to six places.


@cache
def published(model):
    return json.loads((SHARED / "value-models" / "expected.json").read_text())[model.upper()]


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
    ("model", "seed"), [("gsvm", 101), ("gsvm", 106), ("gsvm", 177), ("lsvm", 102)]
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
