"""Only a solve that would settle a problem needs a proof."""

from random import Random

import pytest

from ibea_async import AuctionError, Rule, Stride, run
from ibea_async.api.running import Experiment
from ibea_async.market.rules.eager import raise_present_losers
from ibea_async.market.solver import base
from ibea_async.runtime.journal.records import header_of, record_of
from ibea_async.runtime.journal.replay import replay
from tests.support import assert_is_vickrey, random_instance
from tests.units.brute_force import unit_instance

OPTIONS = {"exact": True, "rule": "stride:30", "think": "lognormal:1,1", "virtual_time": True}
PROVING = Rule(raise_present_losers, headroom=True, stride=Stride(30))


@pytest.fixture(autouse=True)
def no_patience(monkeypatch):
    """Each solve gives up at its first step, so that the allocation is as rough as can be."""
    for name in ("_PROOF_ALLOWANCE", "_PATIENCE_OF_ANY_SOLVE", "_PATIENCE_PER_ENTRY"):
        monkeypatch.setattr(base, name, 0)


def journalled(instance, **options):
    experiment, records = Experiment(instance, OPTIONS | options), []

    def note(auction, step, time):
        times = {"now": step.now, "time": time, "solver_seconds": 0}
        records.append(record_of(auction, step) | times)

    return header_of(experiment.auction, "test"), records, experiment.run([note])


def sale_for(seed):
    random = Random(seed)
    return unit_instance(random, top=200) if seed % 3 else random_instance(random, 200, bidders=7)


def test_the_outcome_is_vickreys_and_the_audit_agrees():
    rough = 0
    for seed in range(60):
        header, records, result = journalled(instance := sale_for(seed), seed=seed)
        proved = run(instance, **OPTIONS | {"rule": PROVING, "seed": seed})
        assert "unproved" not in proved.stats.solver_stages and result.welfare == proved.welfare
        if not instance.supply:
            assert_is_vickrey(instance, result)
        elif result.allocation == proved.allocation:
            assert result.payments == proved.payments
        assert replay(header, records, "search").auction.payments() == result.payments
        rough += result.stats.solver_stages.get("unproved", 0)
    assert rough > 100


@pytest.mark.parametrize("options", [{"payments": "core"}, {"mechanism": "ibundle"}])
def test_payments_that_are_read_from_the_prices_get_every_proof(options):
    for seed in range(10):
        assert "unproved" not in run(sale_for(seed), **OPTIONS | options).stats.solver_stages


def test_the_audit_refuses_a_settling_solve_with_no_proof():
    header, records, _ = journalled(sale_for(3), think=None)
    records[-1]["rough"] = [len(records[-1]["solves"]) - 1]
    with pytest.raises(AuctionError, match="would settle a problem has no proof"):
        replay(header, records, "search")
