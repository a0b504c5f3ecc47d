import tomllib

import pytest
import trio

from ibea_async import Instance, run, run_async
from ibea_async.lab import generate
from tests.actors.foreign_bidder import take_part
from tests.actors.harness import serving
from tests.support import assert_is_vickrey, example


@pytest.mark.parametrize("rule", ["certain", "catch-up", "stride"])
async def test_a_bidder_written_from_the_protocol_page(tmp_path, rule):
    async with serving(tmp_path, example("3"), tls=True, rule=rule) as running:
        running.start("23")
        config = tomllib.loads((tmp_path / "bidders" / "1.toml").read_text())
        outcome = await trio.to_thread.run_sync(take_part, config, running.port)
    assert outcome == {"type": "outcome", "items": ["A", "C"], "payment": "95"}
    assert_is_vickrey(example("3"), running.results[0])


@pytest.mark.parametrize("transport", ["memory", "tcp"])
@pytest.mark.parametrize("rule", ["certain", "eager", "catch-up"])
async def test_prices_rise_as_bids_arrive_in_real_time(transport, rule):
    instance = Instance.of({str(k): {"A": k} for k in range(1, 13)})
    result = await run_async(
        instance, exact=True, rule=rule, transport=transport, think="uniform:0,0.02"
    )
    assert result.stats.async_updates > 0
    assert_is_vickrey(instance, result)


async def test_cancelling_a_run_leaves_nothing_behind():
    with trio.move_on_after(0.2) as scope:
        await run_async(example("3"), think="fixed:100", transport="tcp")
    assert scope.cancelled_caught


def test_memory_tcp_and_the_simulator_make_the_same_synchronous_auction():
    instance = generate("regions", items=8, bidders=12)
    results = [
        run(instance, rule="sync", increment="5%", ties="paper", **driver)
        for driver in ({}, {"transport": "tcp"}, {"virtual_time": True})
    ]
    assert len({(r.welfare, r.revenue, r.stats.rounds, r.stats.queries) for r in results}) == 1


@pytest.mark.parametrize("transport", ["memory", "tcp"])
def test_an_auction_with_no_bidders(transport):
    assert run(Instance.of({}, "AB"), transport=transport).allocation == {}


@pytest.mark.parametrize(
    "options",
    [{"rule": "sync", "transport": "tcp"}, {"rule": "certain"}, {"rule": "catch-up"}],
    ids=lambda options: options["rule"],
)
def test_the_order_in_which_trio_runs_tasks_does_not_change_a_run(options):
    for instance in (example("4a"), example("4b")):
        results = [run(instance, exact=True, **options) for _ in range(20)]
        assert len({(*r.prices.items(), r.stats.rounds, r.stats.queries) for r in results}) == 1
