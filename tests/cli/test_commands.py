import csv
import io
import json
import subprocess
import sys
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from ibea_async import Instance, run
from ibea_async.runtime.channels.tls import self_signed
from ibea_async.runtime.sale_folder.configuration import read_auction_config, read_bidder_config
from tests.support import SHARED, needs_shared

EXAMPLE = "example:example-4a"


def test_the_json_result(cli):
    result = cli(
        "run", EXAMPLE, "--rule", "sync", "--ties", "paper", "--increment", 5, "--json"
    ).json
    stats = result.pop("stats")
    assert result == {
        "allocation": {"1": ["A"], "2": ["B"]},
        "payments": {"1": "0", "2": "20"},
        "revenue": "20",
        "welfare": "70",
        "increment": "5",
        "exact": False,
    }
    assert (stats["rounds"], stats["phase1_rounds"], stats["queries"]) == (19, 15, 24)
    assert {"async_updates", "solves", "solver_seconds", "elapsed_seconds"} <= stats.keys()


def test_analyze(cli):
    found = cli("analyze", EXAMPLE, "--json").json
    assert found["core_payments"] == {"1": "10", "2": "30"} and found["critical_agents"] == ["1"]
    assert (found["agents_are_substitutes"], found["agents_are_complements"]) == (False, True)
    assert (
        "together these bidders add 30, but one by one they add 50" in cli("analyze", EXAMPLE).out
    )


def test_a_failed_check_exits_1(cli):
    assert cli("run", EXAMPLE, "--verify").status == 0
    shaded = cli(
        "run",
        EXAMPLE,
        "--verify",
        "--exact",
        "--strategy",
        "1=shade:0",
        "--strategy",
        "2=shade:0.5",
    )
    assert shaded.status == 1 and "FAILED" in shaded.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "missing.csv"], "missing.csv: cannot read"),
        (["run", "."], "cannot read"),
        (["run", "example:none"], "spectrum"),
        (["run", EXAMPLE, "--rule", "fast"], "unknown rule"),
        (["run", EXAMPLE, "--rule", "missing.py:rule"], "cannot load"),
        (["run", EXAMPLE, "--solver", "cplex"], "cplex"),
        (["run", EXAMPLE, "--increment", "1e-9"], "try --increment"),
        (["run", EXAMPLE, "--strategy", "9=proxy"], "not a bidder"),
        (["run", EXAMPLE, "--strategy", "shade:much"], "shade:0.8"),
        (["run", EXAMPLE, "--report", "no/folder.html"], "cannot write"),
        (["run", EXAMPLE, "--think", "9=fixed:1"], "not a bidder"),
        (["bench", EXAMPLE, "--think", "fixed"], "fixed:T"),
        (["generate", "paths", "--items", 0], "items"),
        (["init", "sale", "--items", "A", "--bidders", "Ann"], "--increment"),
        (["init", "sale", "--from", EXAMPLE, "--deadline", "nan"], "seconds"),
        (["audit", "missing"], "cannot read"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, cause):
    assert cli(*arguments).refuses(cause)


def test_names_stay_text_in_terminals_and_file_names(cli):
    names = ["\x1b[2J[bold]x", "../../up", "Ann", "ann", "NUL", 'a"b\\\n\x7f', "東京 電力"]
    bidders = {name: [{"bundle": [name], "value": 1}] for name in names}
    Path("bids.json").write_text(json.dumps({"bidders": bidders}))
    for command in (["run", "--trace", "--verify"], ["vcg"], ["analyze"]):
        printed = cli(*command, "bids.json").out
        assert "\x1b" not in printed and r"\x1b[2J[bold]x" in printed
    assert "\x1b" not in cli("init", "sale", "--from", "bids.json").out
    files = list(Path("sale/bidders").iterdir())
    assert len({file.name.lower() for file in files}) == len(names)
    assert {read_bidder_config(file).name for file in files} == set(names)
    assert list(read_auction_config(Path("sale/auction.toml")).token_hashes) == names


def test_init_keeps_secrets_and_never_overwrites(cli):
    assert cli("init", "sale", "--from", "example:spectrum").status == 0
    files = {path: path.read_text() for path in Path("sale").rglob("*.*")}
    assert {path.stat().st_mode & 0o777 for path in files} == {0o600}
    token = tomllib.loads(files[Path("sale/bidders/Challenger.toml")])["token"]
    assert [path.name for path, text in files.items() if token in text or "288.4" in text] == [
        "Challenger.toml"
    ]
    assert cli("init", "sale", "--from", EXAMPLE).refuses("never overwrites")
    assert files == {path: path.read_text() for path in Path("sale").rglob("*.*")}


def test_init_with_blank_values_and_a_brought_certificate(cli):
    Path("both.pem").write_text("".join(self_signed("auction.invalid")))
    options = ["--increment", 1, "--certificate", "both.pem", "--key", "both.pem"]
    assert cli("init", "sale", "--items", "A,B", "--bidders", "Ann, Bob", *options).status == 0
    file = Path("sale/bidders/Bob.toml")
    assert "PRIVATE" not in file.read_text()
    file.write_text(file.read_text().replace("# {", "{"))
    assert read_bidder_config(file).server_name == "auction.invalid"
    assert read_bidder_config(file).values == {frozenset("AB"): 12.5}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 99", "newer"),
        ("deadline =", "dealine =", "unknown key"),
        ('"dynamic"', '"odd"', "line 7"),
    ],
)
def test_a_bad_configuration(cli, old, new, cause):
    cli("init", "sale", "--from", EXAMPLE)
    path = Path("sale/auction.toml")
    path.write_text(path.read_text().replace(old, new))
    assert cli("serve", path, "--listen", "127.0.0.1:0").refuses("auction.toml", cause)


def test_help_and_the_papers_example_import_nothing_heavy():
    for arguments in (["--help"], ["run", EXAMPLE]):
        command = [sys.executable, "-X", "importtime", "-m", "ibea_async", *arguments]
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert "click" in imports
        slow = ("numpy", "numba", "highspy", "ortools", "openpyxl")
        assert not [name for name in slow if name in imports]


@needs_shared
@pytest.mark.parametrize(
    ("family", "transport"), [("regions", "tcp"), ("paths", "memory"), ("arbitrary", "memory")]
)
def test_standard_files(cli, family, transport):
    file = SHARED / "instances" / "standard" / f"{family}-01.cats"
    check = cli("run", file, "--verify", "--transport", transport, "--json").json["verify"]
    assert check["passed"] and check["efficiency"] > 0.99


def test_init_names_the_fault_in_a_certificate(cli):
    certificate, key = self_signed("auction.invalid")
    private = serialization.load_pem_private_key(key.encode(), None)
    pem, name = serialization.Encoding.PEM, x509.Name.from_rfc4514_string("CN=localhost")
    nameless = (
        x509.CertificateBuilder(
            name, name, private.public_key(), 1, datetime(2020, 1, 1), datetime(2099, 1, 1)
        )
        .sign(private, hashes.SHA256())
        .public_bytes(pem)
    )
    locked = private.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(b"secret")
    )
    for chain, its_key, host, cause in [
        (certificate, key, "other.invalid", "mismatch"),
        (nameless.decode(), key, "localhost", "SubjectAltName"),
        (certificate, locked.decode(), "localhost", "encrypted"),
        (certificate, self_signed("localhost")[1], "localhost", "another certificate"),
        ("notes", key, "localhost", "PEM"),
    ]:
        Path("c.pem").write_text(chain)
        Path("k.pem").write_text(its_key)
        options = ["--certificate", "c.pem", "--key", "k.pem", "--host", host]
        assert cli("init", "sale", "--from", EXAMPLE, *options).refuses(cause)


def test_init_takes_names_with_commas(cli):
    names = ["--bidders", '"Smith, Jones",Ann', "--bidder", "Lee, Inc.", "--item", "A, north"]
    assert cli("init", "sale", *names, "--increment", 1, "--reserve", 5).status == 0
    config = read_auction_config(Path("sale/auction.toml"))
    assert list(config.token_hashes) == ["Smith, Jones", "Ann", "Lee, Inc."]
    assert (config.terms.items, config.terms.reserves) == (("A, north",), (5,))


def test_an_error_in_a_bidders_file_suggests_no_option(cli):
    cli("init", "sale", "--from", EXAMPLE)
    path = Path("sale/bidders/1.toml")
    path.write_text(path.read_text().replace('"30"', '"-30"'))
    done = cli("bid", path)
    assert done.refuses("line 9", "negative") and "--" not in done.err


@pytest.mark.parametrize("command", ["run", "vcg", "clock", "analyze"])
def test_results_as_csv_keep_names_as_text(cli, command):
    Path("bids.csv").write_text('bidder,items,value\n"=1+1, x",@A,30\nBob,@A,10\n')
    header, row = csv.reader(io.StringIO(cli(command, "bids.csv", "--csv").out))
    assert header[:2] == ["bidder", "items"] and row[:2] == ["'=1+1, x", "'@A"]
    assert cli(command, "bids.csv", "--csv", "--json").refuses("not both")


def test_a_negative_greedy_chain_payment_is_explained(cli):
    Path("bids.csv").write_text("bidder,items,value\nAnn,A,9\nBob,B,2\nBob,A,8\n")
    assert cli("analyze", "bids.csv", "--json").json["greedy_chain_payments"]["Bob"] == "-6"
    assert "is negative" in cli("analyze", "bids.csv").out


def test_numbers_as_python_users_write_them():
    sale = Instance.of({"Ann": {"A": np.int64(30)}, "Bob": {"A": np.uint8(20)}})
    result = run(
        sale, exact=True, increment=np.int32(10), think=0.1, virtual_time=True, rule="sync"
    )
    assert result.payments == {"Ann": 20}
    assert result.stats.elapsed_seconds == pytest.approx(0.1 * result.stats.rounds)
