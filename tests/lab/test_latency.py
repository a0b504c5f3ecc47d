import signal
import subprocess
import time
from pathlib import Path

import pytest
import trio

from ibea_async import lab
from ibea_async.actors.participant import Stamps
from ibea_async.channels.delayed import DelayedChannel
from ibea_async.lab.timing.combinations import percentiles
from ibea_async.lab.timing.timed_auction import bid_to_quote
from tests.support import IBEA

QUICK = ["--samples", 1, "--increment", 50]


def test_percentiles_are_by_nearest_rank():
    assert percentiles([k / 1000 for k in range(200, 0, -1)]) == {
        "p50": 100,
        "p90": 180,
        "p99": 198,
        "max": 200,
        "count": 200,
    }


def test_a_bid_is_timed_to_the_first_quote_of_its_step():
    steps = [([], [0, 1]), ([0], []), ([1], [0, 1]), ([0, 1], [1]), ([1], [])]
    stamps = [Stamps([0, 9], [1, 10]), Stamps([0, 7, 20], [5, 12, 21])]
    assert bid_to_quote(steps, stamps) == [2, 10, 8]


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
        times = run["bid_to_quote_ms"]
        assert 0 < times["p50"] <= times["p90"] <= times["p99"] <= times["max"]
        assert run["bids_per_second"] > 0 and all(run["us_per_bid"].values())
    assert Path("latency.png").read_bytes().startswith(b"\x89PNG")
    assert "Bids a second" in cli("latency", "example:example-3", *QUICK).out
    assert cli("latency", "example:example-3", "--bidders", 3).refuses("not both")


def test_rows_are_flat_and_a_delay_counts_both_ways():
    (row,) = lab.latency(delay="fixed:0.02", increment=10, samples=1)
    assert row["bid_to_quote_ms_p50"] >= 40 and row["bidders"] == 2
    assert not any(isinstance(value, dict | list) for value in row.values())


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
