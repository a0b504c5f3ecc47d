import csv
import json
import math
import signal
import subprocess
import time
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
import trio

from bidders import Straightforward
from ibea_async import InputError, InputWarning, lab
from ibea_async.lab.timing.figures import figures_of, percentiles
from ibea_async.lab.timing.timed_auction import TimedAuction, TimedBid, timed_bids
from ibea_async.runtime.actors.stopwatch import Wait
from ibea_async.runtime.channels.delayed import DelayedChannel
from tests.support import IBEA

QUICK = ["--samples", 1, "--increment", 10]
IN_MEMORY = ["latency", "--transport", "memory", *QUICK]


def test_percentiles_are_by_nearest_rank_and_need_a_sample_above_them():
    expected = {"p50": 100, "p90": 180, "p99": 198, "p99.9": None, "max": 200, "count": 200}
    assert percentiles([None, *range(200, 0, -1)]) == expected
    assert [percentiles(range(count))["p99"] for count in (19, 99, 100)] == [None, None, 98]
    assert [percentiles(range(count))["p99.9"] for count in (999, 1000)] == [None, 998]


def test_a_bid_is_timed_to_its_own_next_quote_and_to_the_first_of_its_step():
    steps = [([], [0, 1]), ([0], []), ([1], [0, 1]), ([0, 1], [1]), ([1], [])]
    times = {"a": [(1, 9), (10, None)], "b": [(5, 7), (12, 20), (21, None)]}
    waits = [
        Wait(name, number, due, 0, ended)
        for name, pairs in times.items()
        for number, (due, ended) in enumerate(pairs, 1)
    ]
    assert [(bid.wait_ms, bid.bid_to_quote_ms) for bid in timed_bids("ab", steps, waits, 0)] == [
        (8000, None),
        (2000, 2000),
        (None, 10000),
        (8000, 8000),
        (None, None),
    ]


def test_an_interval_is_over_the_auctions_behind_its_figure():
    def auction(seconds, has_closed=True):
        return TimedAuction([TimedBid("a", 1, 0, 0, seconds, None)], seconds, has_closed, {})

    found = figures_of([auction(9), auction(10), auction(11), auction(1, False)], [])
    assert (found["auctions"], found["closed"], found["seconds_to_close"]) == (4, 3, 10)
    assert found["seconds_to_close_high"] == pytest.approx(10 + 4.303 / 3**0.5)
    assert figures_of([auction(9)], [])["wait_ms"]["p50_low"] is None
    slow = TimedAuction([TimedBid("a", 1, 0, 0, 50, None)] * 5, 1, False, {"rule": 1})
    wait = figures_of([auction(1), auction(1), slow], [])["wait_ms"]
    assert wait["p50"] == 50 and wait["p50_low"] < 25
    idle = figures_of([TimedAuction([], 1, False, {"rule": 1})], [])
    assert idle["us_per_bid"] == {"rule": None}


def test_no_waits_make_no_plot(cli):
    done = cli("latency", "--transport=memory", "--duration=0.1", "--think=5", "--plot=p.png")
    assert done.status == 1 and "no waits to draw" in done.err and "cut short" in done.out
    assert cli("latency", "--raw=p.png", "--plot=p.png").refuses("two different files")


async def test_a_delay_keeps_order_and_holds_nothing_up(autojump_clock, nursery):
    class Wire:
        async def receive(self, limit):
            await trio.sleep_forever()

        async def flush(self):
            seen.append("flushed")

        def send(self, data):
            seen.append((data, trio.current_time()))

    seen, delayed = [], DelayedChannel(Wire(), iter([3, 1, 4]).__next__, nursery)
    for data in (b"a", b"b", b"c"):
        delayed.send(data)
    await delayed.flush()
    assert seen == [(b"a", 3), (b"b", 3), (b"c", 4), "flushed"]


def test_the_command_compares_what_is_repeated(cli):
    transports = [f"--transport={name}" for name in ("memory", "tcp", "tls")]
    options = ["--rule", "sync", "--rule", "catch-up", "--journal", "--plot", "latency.png"]
    found = cli("latency", *transports, *options, *QUICK, "--json").json
    assert found["echo_ms"]["count"] == 2000 and len(found["runs"]) == 6
    for run in found["runs"]:
        for times in (run["wait_ms"], run["bid_to_quote_ms"]):
            assert 0 < times["p50"] <= times["max"] and 0 < times["share"] < 1
        costs = run["us_per_bid"]
        assert run["bids_per_second"] > 0 and all(costs[part] for part in costs.keys() - {"other"})
    assert Path("latency.png").read_bytes().startswith(b"\x89PNG")
    assert cli("latency", "example:example-3", *QUICK).out.startswith("Wait for own quote")
    assert cli("latency", "example:example-3", "--bidders", 3).refuses("not both")


def test_the_raw_rows_give_the_same_figures(cli):
    options = ["--bidders", 30, "--rule", "sync", "--rule", "certain", "--samples", 1200]
    runs = cli("latency", *options, "--raw", "raw.csv", "--json").json["runs"]
    with open("raw.csv") as file:
        rows = list(csv.DictReader(file))
    for run, column in product(runs, ["wait_ms", "bid_to_quote_ms"]):
        own = [row[column] for row in rows if row["rule"] == run["rule"]]
        times, figures = [float(cell) for cell in own if cell], run[column]
        assert (len(own), len(times)) == (run["bids"], figures["count"])
        for key in ("p50", "p90", "p99", "p99.9") if column == "wait_ms" else ["p50"]:
            rank = math.ceil(Fraction(key[1:]) / 100 * len(times))
            assert figures[key] == sorted(times)[rank - 1]


def test_rows_are_flat_and_a_delay_counts_both_ways_and_leaves_the_auction_as_it_is():
    rows = lab.latency(rules="sync", delay=[None, "fixed:0.02"], increment=10, samples=1)
    assert rows[1]["bid_to_quote_ms_p50"] >= 40 and rows[1]["bidders"] == 2
    assert rows[0]["bids"] == rows[1]["bids"] > 8
    assert not any(isinstance(value, dict | list) for value in rows[0].values())


@pytest.mark.parametrize("transport", ["memory", "tls"])
def test_an_auction_that_is_cut_short_has_no_time_to_close(transport):
    with pytest.warns(InputWarning, match="of 5,000 samples"):
        (row,) = lab.latency(transport=transport, delay=0.05, duration=1, samples=5000)
    assert (row["auctions"], row["closed"], row["seconds_to_close"]) == (1, 0, None)
    assert row["bids"] > 0 and row["wait_ms_p99"] is None


def test_a_process_that_cannot_keep_up_does_not_hide_its_queue():
    class Busy(Straightforward):
        def bid(self, quote):
            time.sleep(0.02)
            return super().bid(quote)

    options = {"rules": "sync", "transport": "memory", "increment": 30, "samples": 1}
    (row,) = lab.latency(bidders=10, think=0.001, strategy=Busy, **options)
    # All ten are due together, so the middle one has been held up by four others.
    assert row["late_ms_p50"] > 60 and row["wait_ms_p50"] > row["late_ms_p50"]
    with pytest.raises(InputError, match="by name"):
        lab.latency(strategy=Busy)


@pytest.mark.parametrize(
    ("option", "values", "axis"),
    [
        ("think", ["0", "0.001", "fixed:0.002"], "Bids a second (each"),
        ("bidders", [2, 5], "Bidders"),
        ("strategy", ["proxy", "straightforward"], "Share of waits"),
        ("solver", ["mip", "maxsat"], "Share of waits"),
        ("prices", ["dynamic", "personal"], "Share of waits"),
    ],
)
def test_each_repeated_value_is_a_row_and_the_plot_suits_it(cli, option, values, axis):
    given = [f"--{option}={value}" for value in values]
    runs = cli(*IN_MEMORY, *given, "--plot", "p.svg", "--json").json["runs"]
    assert [run[option] for run in runs] == values and axis in Path("p.svg").read_text()


def test_a_users_strategy_runs_in_the_other_processes_and_may_print(cli):
    Path("mine.py").write_text(
        "from bidders import Straightforward\n"
        "def chatty(values, terms):\n"
        "    print('hello', flush=True)\n"
        "    open('ran', 'w').close()\n"
        "    return Straightforward(values, terms)\n"
    )
    options = ["--strategy", "b1=mine.py:chatty", "--think", "b0=0.001", "--think", 0]
    (run,) = cli("latency", *QUICK, *options, "--json").json["runs"]
    assert (run["strategy"], run["think"]) == ("b1=mine.py:chatty", "0 b0=0.001")
    assert Path("ran").exists()


def test_a_baseline_fails_a_slower_median_and_must_match(cli):
    def against(wait, *options):
        earlier["runs"][0]["wait_ms"]["p50"] = wait
        Path("earlier.json").write_text(json.dumps(earlier), encoding="utf-16")
        return cli(*IN_MEMORY, "--baseline", "earlier.json", *options)

    earlier = cli(*IN_MEMORY, "--json").json
    earlier["runs"][0]["bid_to_quote_ms"]["p50"] = 1e6
    assert against(1e6).status == against(1e-4, "--max-slowdown", 1e8).status == 0
    slower = against(1e-4, "--max-slowdown", 1.5)
    assert slower.status == 1 and "the median wait_ms is" in slower.err and "p50" in slower.out
    assert against(1e6, "--rule", "sync").refuses("no run of sync", "differs in rule")
    assert "no run of sync" in against(1e6, "--rule", "sync", "--rule", "certain").err
    assert against("fast").refuses("run 1")
    assert cli(*IN_MEMORY, "--max-slowdown", 2).refuses("--baseline")
    for key in ("think", "strategy", "solver", "prices", "sale", "increment", "least_stride"):
        del earlier["runs"][0][key]  # As an older release wrote it.
    assert against(1e-4).status == 1


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="it reads /proc")
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_the_command(how):
    def is_running(pid):
        status = Path(f"/proc/{pid}/status")
        try:
            return "zombie" not in status.read_text()
        except OSError:
            return False

    children, give_up_at = [], time.monotonic() + 60
    with subprocess.Popen(
        [*IBEA, "latency", "--think", "fixed:2"], stderr=subprocess.PIPE
    ) as process:
        while not children and process.poll() is None:
            time.sleep(0.2)
            tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
            children = [pid for task in tasks for pid in task.read_text().split()]
        process.send_signal(how)
    while any(map(is_running, children)):
        assert time.monotonic() < give_up_at
        time.sleep(0.05)
    assert children
