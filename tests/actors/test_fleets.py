"""Many bidders in one command, and what a service needs: metrics, JSON logs and variables."""

import csv
import json
import os
import re
import socket
import time
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

import ibea_async as ibea
from ibea_async import Instance, lab

FAULTY = """
import os, sys
from bidders import Straightforward

def crashes(values, terms):
    raise ValueError("no idea")

def exits(values, terms):
    sys.exit("had enough")

def dies(values, terms):
    os._exit(9)
"""


def serve(start, *options):
    """A server of the folder `sale`, and each address that it has by its event."""
    server = start("serve", "sale", "--listen", "127.0.0.1:0", "--log-format", "json", *options)
    addresses = {}
    while "listening" not in addresses:
        line = json.loads(server.stderr.readline())
        addresses[line["event"]] = line.get("address")
    return server, addresses


@pytest.fixture
def trio_of_bidders(cli):
    values = {"Ann": {"Lamp": 977}, "=Bob": {"Lamp": 613}, "Cy": {"Lamp": 700}}
    return ibea.init("sale", Instance.of(values), rule="stride", exact=True, deadline=3)


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_fleet_ends_at_vcg_and_times_each_bid(cli, start, jobs):
    instance = lab.generate("regions", items=6, bidders=60, bundles=2)
    ibea.init("sale", instance, rule="stride", exact=True)
    server, at = serve(start, "--json")
    options = ["--connect", at["listening"], "--jobs", jobs, "--raw", "waits.csv", "--json"]
    found, vickrey = cli("bid", "sale", *options).json, ibea.vcg(instance)
    assert found["outcomes"].keys() == instance.bidders.keys() and not found["failures"]
    paid = {name: told["payment"] for name, told in found["outcomes"].items() if told["items"]}
    result = json.loads(server.communicate(timeout=60)[0])
    assert paid == result["payments"] == vickrey.to_json()["payments"]
    with open("waits.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == result["stats"]["queries"]
    assert sum(not row["wait_ms"] for row in rows) == len(instance.bidders)
    assert all(abs(float(row["due_unix_s"]) - time.time()) < 600 for row in rows)


@pytest.mark.parametrize(
    ("fault", "jobs", "cause"),
    [("crashes", 1, "no idea"), ("exits", 2, "had enough"), ("dies", 3, "worker process died")],
)
def test_one_bidders_failure_does_not_end_the_others(
    cli, start, trio_of_bidders, fault, jobs, cause
):
    Path("faulty.py").write_text(FAULTY)
    Path("sale/bidders/torn.toml").write_text("version = ")
    _, at = serve(start, "--join-window", 4, "--min-bidders", 2)
    options = ["--jobs", jobs, "--strategy", f"Cy=faulty.py:{fault}", "--think=torn=1", "--csv"]
    done = cli("bid", "sale/bidders", "--connect", at["listening"], *options)
    rows = {row.pop("bidder"): row for row in csv.DictReader(done.out.splitlines())}
    assert done.status == 1 and "2 of 4 bidders failed" in done.err
    assert rows["Ann"] == {"items": "Lamp", "payment": "613", "error": ""}
    assert rows["'=Bob"]["payment"] == "0" and cause in rows["Cy"]["error"]
    assert "torn.toml, line 1" in rows[os.path.join("sale", "bidders", "torn.toml")]["error"]


def test_a_fleet_prints_one_table(cli, start, trio_of_bidders):
    _, at = serve(start)
    files = list(trio_of_bidders.bidder_files.values())
    done = cli("bid", *files, files[0], "--connect", at["listening"])
    assert re.search(r"Ann +Lamp +700\n=Bob +nothing +0", done.out) and done.status == 0
    assert "1 won, 2 won nothing and 0 failed" in done.out and "joined as" not in done.err


def test_slips_with_a_fleet(cli, trio_of_bidders, monkeypatch):
    Path("empty").mkdir()
    Path("copy.toml").write_text(trio_of_bidders.bidder_files["Ann"].read_text())
    assert cli("bid", "empty").refuses("no bidders' files")
    assert cli("bid", "sale", "absent.toml").refuses("absent.toml", "no such file")
    assert cli("bid", "sale", "copy.toml").refuses("both for bidder 'Ann'")
    assert cli("bid", "sale", "--values", "v.csv").refuses("--values is for one bidder")
    assert cli("bid", "sale", "--strategy", "terminal").refuses("for one bidder")
    assert cli("bid", "sale", "--think", "Dee=1").refuses("'Dee'")
    assert cli("bid", "sale", "--raw", "sale/bidders/Ann.toml").refuses("would be overwritten")
    assert cli("bid", "sale", "--raw", "sale/auction.toml").refuses("has something else in it")
    monkeypatch.setenv("IBEA_TOKEN", "secret")
    assert cli("bid", "sale").refuses("IBEA_TOKEN is for one bidder")


def test_the_address_and_the_token_come_from_the_environment(
    cli, start, trio_of_bidders, monkeypatch
):
    ann, *others = trio_of_bidders.bidder_files.values()
    found = re.search(r'token = "(.*)"\n', ann.read_text())
    ann.write_text(ann.read_text().replace(found[0], ""))
    monkeypatch.setenv("IBEA_CONNECT", serve(start)[1]["listening"])
    start("bid", *others)
    assert cli("bid", ann).refuses("no 'token'")
    monkeypatch.setenv("IBEA_TOKEN", found[1] + "\n")
    done = cli("bid", ann, "--log-format", "json", "--raw", "waits.csv", "--json")
    assert done.json == {"items": ["Lamp"], "payment": "700"} and found[1] not in done.err
    assert json.loads(done.err.splitlines()[0])["event"] == "joined"
    assert (waits := Path("waits.csv").read_text()).splitlines()[1].startswith("Ann,1,")
    cli("bid", ann, "--raw", "waits.csv", "--retry", 0)
    assert Path("waits.csv").read_text() == waits


def test_every_line_of_a_json_log_is_an_object(cli, start, trio_of_bidders):
    server, at = serve(start)
    cli("bid", "sale", "--connect", at["listening"])
    lines = list(map(json.loads, server.communicate(timeout=60)[1].splitlines()))
    assert all(line.keys() >= {"time", "level", "event", "message"} for line in lines)
    assert {line["bidder"] for line in lines if line["event"] == "joined"} == {"Ann", "=Bob", "Cy"}
    for slip in (["absent"], ["sale", "--linger", "soon"]):
        assert json.loads(cli("serve", *slip, "--log-format", "json").err)["level"] == "error"


def test_metrics_count_the_sale_and_name_nobody(cli, start, trio_of_bidders):
    def get(path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{at['metrics']}{path}", timeout=30) as reply:
            return reply.read().decode()

    def figures():
        samples = (s for f in text_string_to_metric_families(get("/metrics")) for s in f.samples)
        return {":".join([s.name, *s.labels.values()]): s.value for s in samples}

    def raw(request):
        host, port = at["metrics"].split(":")
        with socket.create_connection((host, port), timeout=30) as connection:
            connection.sendall(request)
            return connection.makefile("rb").read()

    server, at = serve(start, "--metrics", "127.0.0.1:0", "--linger", 60)
    assert raw(b"\x16\x03 nonsense\r\n\r\n").startswith(b"HTTP/1.1 400")
    assert raw(b"GET /other HTTP/1.0\r\n\r\n").startswith(b"HTTP/1.1 404")
    assert raw(b"POST /metrics HTTP/1.0\r\n\r\n").startswith(b"HTTP/1.1 405")
    assert raw(b"HEAD /healthz HTTP/1.0\r\n\r\n").endswith(b"\r\n\r\n")
    assert get("/healthz") == "ok\n" and figures()["ibea_state:waiting"] == 1
    ibea.admin("sale", "silence", "Cy")  # It never collects, so the server lingers.
    files = [trio_of_bidders.bidder_files[name] for name in ("Ann", "=Bob")]
    assert cli("bid", *files, "--connect", at["listening"]).status == 0
    found, status = figures(), ibea.admin("sale")
    assert found["ibea_bids_total"] == status["bids"] > 0
    assert (found["ibea_state:closed"], found["ibea_state:waiting"]) == (1, 0)
    assert (found["ibea_bidders"], found["ibea_silent_bidders"]) == (3, 1)
    steps, solves = found["ibea_step_seconds_count"], found["ibea_solve_seconds_count"]
    assert steps == found["ibea_commit_seconds_count"] >= solves > 0
    assert all(name.startswith("ibea_") for name in found) and 613 not in found.values()
    assert not re.search("Ann|Bob|Cy|Lamp", get("/metrics")) and server.poll() is None
