"""The real commands in real processes."""

import json
import resource
import signal
import socket
import time
from random import Random

import pytest

from ibea_async import read_instance
from ibea_async.runtime.journal.store import read_journal
from tests.support import example, ibea, outcome_of, true_vickrey


@pytest.fixture
def commands(tmp_path):
    assert ibea("init", tmp_path, "--from", "example:example-3", "--exact").returncode == 0
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    bid = ["--connect", address, "--json", "--think", "uniform:0,0.02"]
    return {name: ["bid", tmp_path / "bidders" / f"{name}.toml", *bid] for name in "123"} | {
        "server": ["serve", tmp_path / "auction.toml", "--listen", address, "--json"]
    }


def steps_in(folder):
    if not (folder / "auction.journal").exists():
        return 0
    with read_journal(folder / "auction.journal") as (_, records):
        return sum(1 for _ in records)


def assert_all_agree_on_vcg(folder, processes):
    printed = {name: json.loads(p.communicate(timeout=90)[0]) for name, p in processes.items()}
    served = printed.pop("server")
    assert outcome_of(example("3"), served["allocation"], served["payments"]) == true_vickrey(
        example("3")
    )
    for name, outcome in printed.items():
        assert outcome == {
            "items": served["allocation"].get(name, []),
            "payment": served["payments"].get(name, "0"),
        }
    audited = json.loads(ibea("audit", folder / "auction.journal", "--json").stdout)
    assert (audited["allocation"], audited["payments"]) == (
        served["allocation"],
        served["payments"],
    )


def test_killing_the_server_and_the_bidders_again_and_again(tmp_path, start, commands):
    random, give_up_at = Random(0), time.monotonic() + 120
    processes = {name: start(*command) for name, command in commands.items()}
    for kill in range(6):
        while steps_in(tmp_path) < 12 * (kill + 1):
            assert time.monotonic() < give_up_at
            time.sleep(0.02)
        for victim in (["server"], [random.choice("123")], ["server", random.choice("123")])[
            kill % 3
        ]:
            processes[victim].kill()
            assert processes[victim].wait() == -signal.SIGKILL
            processes[victim] = start(*commands[victim])
    assert_all_agree_on_vcg(tmp_path, processes)


def test_a_full_disk_stops_the_auction_and_it_resumes(tmp_path, start, commands):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    processes = {name: start(*commands[name]) for name in "123"}
    cramped = start(*commands["server"], preexec_fn=small_disk)
    log = cramped.communicate(timeout=60)[1]
    assert cramped.returncode == 1 and "disk is full" in log and "Traceback" not in log
    assert "waiting to join" in log and steps_in(tmp_path) > 0
    assert_all_agree_on_vcg(tmp_path, processes | {"server": start(*commands["server"])})


@pytest.mark.parametrize("command", [["run", "--solver", "mip"], ["vcg", "--solver", "maxsat"]])
def test_ctrl_c_inside_a_solve(tmp_path, start, command):
    file = tmp_path / "hard.json"
    ibea("generate", "unstructured", "--items", 200, "--bidders", 600, "-o", file)
    default_signal = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start(*command, file, "--dump-wcnf", tmp_path / "formulas", **default_signal)
    while not (tmp_path / "formulas").exists():
        assert process.poll() is None
        time.sleep(0.05)
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=20) == ("", "interrupted\n")
    assert process.returncode == 130


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_orderly_exit_leaves_the_journal_in_one_file(tmp_path, start, commands, how):
    processes = {name: start(*commands[name]) for name in "123"}
    server = start(*commands["server"], preexec_fn=lambda: signal.signal(how, signal.SIG_DFL))
    while (steps := steps_in(tmp_path)) < 10:
        assert server.poll() is None
        time.sleep(0.02)
    assert json.loads(ibea("admin", tmp_path, "pause", "--json").stdout)["state"] == "paused"
    server.send_signal(how)
    assert server.wait(30) == (130 if how == signal.SIGINT else -how)
    assert not list(tmp_path.glob("*-wal")) and steps_in(tmp_path) > steps
    assert "no server is running" in ibea("admin", tmp_path, "status").stderr
    processes["server"] = start(*commands["server"])
    while ibea("admin", tmp_path / "auction.toml", "resume").returncode:
        assert processes["server"].poll() is None
    assert_all_agree_on_vcg(tmp_path, processes)


def test_too_few_descriptors_are_refused_at_the_start(tmp_path):
    names = ",".join(map(str, range(130)))
    ibea("init", tmp_path, "--items", "A", "--bidders", names, "--increment", 1, "--no-tls")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))}
    done = ibea("serve", tmp_path, "--listen", "127.0.0.1:0", **limit)
    assert done.returncode == 2 and "ulimit -n" in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "auction.journal").exists()


def test_gsvm_is_served_and_survives_a_killed_server(tmp_path, start):
    assert ibea("init", tmp_path, "--from", "gsvm:101", "--increment", 5).returncode == 0
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    serve = ["serve", tmp_path, "--listen", address, "--json"]
    server = start(*serve)
    for file in (tmp_path / "bidders").iterdir():
        start("bid", file, "--connect", address, "--think", "uniform:0,0.03")
    while steps_in(tmp_path) < 60:
        assert server.poll() is None
        time.sleep(0.05)
    server.kill()
    server.wait()
    served = json.loads(start(*serve).communicate(timeout=90)[0])
    audited = json.loads(ibea("audit", tmp_path / "auction.journal", "--json").stdout)
    assert audited["payments"] == served["payments"]
    assert read_instance("gsvm:101").welfare(served["allocation"]) > 380
