"""Stored files. Those in tests/fixtures were written by a release, and must never be edited."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ibea_async.runtime.journal.store import JournalWriter, locked, read_journal
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.support import example

FIXTURES = Path(__file__).parent.parent / "fixtures" / "version-1"
SERVE = ["serve", "auction.toml", "--listen", "127.0.0.1:0", "--linger", 0, "--json"]


@pytest.fixture
def journal(tmp_path):
    shutil.copytree(FIXTURES / "certain", tmp_path, dirs_exist_ok=True)
    return tmp_path / "auction.journal"


def execute(journal, statement):
    with closing(sqlite3.connect(journal, isolation_level=None)) as database:
        database.execute(statement)


def forge(journal, change):
    """Rewrite a journal with good checksums, as a dishonest auctioneer could."""
    with read_journal(journal) as (header, stored):
        records = list(stored)
    change(records)
    for path in journal.parent.glob("auction.journal*"):
        path.unlink()
    with closing(JournalWriter(journal, header)) as writer:
        for record in records:
            writer.append(record)


@pytest.mark.parametrize("rule", ["certain", "catch-up"])
def test_version_1_files_open_whole(cli, tmp_path, rule):
    shutil.copytree(FIXTURES / rule, tmp_path, dirs_exist_ok=True)
    audited = cli("audit", "auction.journal", "--json").json
    assert audited["payments"] == {"1": "25", "2": "25"} and "welfare" not in audited
    assert cli(*SERVE).json == audited
    assert read_bidder_config(Path("bidders/3.toml")).values == example("4b").bidders["3"]


def test_version_2_files_open_whole(cli, tmp_path):
    """It has reserves, timers and the operator's orders."""
    shutil.copytree(FIXTURES.with_name("version-2"), tmp_path, dirs_exist_ok=True)
    audited = cli("audit", "auction.journal", "--json").json
    assert audited["payments"] == {"1": "30", "2": "25"} and cli(*SERVE).json == audited


@pytest.mark.parametrize(
    ("version", "payments"),
    [
        (3, {"1": "25", "2": "25"}),
        (4, {"Ann": "1023456.68", "Bob": "2111111.11"}),
        (5, {"National carrier": "297.4", "Challenger": "245.75"}),
        (6, {"Ann": "5"}),
        (7, {"Ann": "6", "Bob": "0"}),
        (8, {"Alder": "335", "Birch": "355"}),
    ],
)
def test_later_files_open_whole(cli, tmp_path, version, payments):
    """Version 3 has headroom, 4 has strides and jumps, 5 has units, 6 has more orders, in 7 a
    past offer sets a price, and 8 is a tender with overlap, limits and core payments."""
    shutil.copytree(FIXTURES.with_name(f"version-{version}"), tmp_path, dirs_exist_ok=True)
    audited = cli("audit", "auction.journal", "--json").json
    assert audited["payments"] == payments and cli(*SERVE).json == audited


def first_with(records, key):
    return next(record for record in records[3:] if key in record)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: first_with(r, "bids")["bids"][0][1].append([[0, 1], 99, "ask"]), "bid"),
        (lambda r: first_with(r, "raised")["raised"].pop(), "list of raises"),
        (lambda r: [s for s in r if "solves" in s][3]["solves"][0][1].clear(), "is possible"),
        (lambda r: r[-1]["payments"].update({"1": "24"}), "payment"),
        (lambda r: r.append(dict(r[-1])), "already closed"),
        (lambda r: r[2].pop("time"), "malformed"),
        (lambda r: r.pop(), "has not closed"),
    ],
)
def test_the_audit_finds_a_forged_step(cli, journal, change, cause):
    forge(journal, change)
    assert cli("audit", journal).refuses(cause, "step", status=1)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 99"), "newer format version"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an auction's journal"),
        (lambda path: execute(path, "DELETE FROM steps WHERE number > 5"), "damaged"),
        (lambda path: execute(path, "UPDATE steps SET record = '{}' WHERE number = 3"), "step 3"),
        (lambda path: execute(path, "DELETE FROM auction"), "damaged"),
        (
            lambda path: execute(path, "UPDATE auction SET header = json_set(header, '$.id', 'x')"),
            "another configuration",
        ),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_text("my notes"), "not a journal"),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_and_left_untouched(cli, journal, harm, cause):
    harm(journal)
    before = journal.read_bytes()
    assert cli(*SERVE).refuses("auction.journal", cause)
    assert cli("audit", journal).status in (1, 2)
    assert journal.read_bytes() == before


def test_a_journal_in_use_is_refused(cli, journal):
    with locked(journal):
        assert cli(*SERVE).refuses("in use by another server")


def test_an_audit_never_loads_code_that_a_journal_names(cli, journal):
    Path("trap.py").write_text("open('sprung', 'w')")
    with read_journal(journal) as (header, stored):
        records = list(stored)
    with closing(JournalWriter(Path("other"), header | {"rule": "trap.py:rule"})) as writer:
        for record in records:
            writer.append(record)
    assert json.loads(cli("audit", "other", "--json").out)["revenue"] == "50"
    assert not Path("sprung").exists()


def test_the_audits_report(cli, journal):
    assert cli("audit", journal, "--report", "audit.html").status == 0
    assert '<dd id="revenue">50</dd>' in Path("audit.html").read_text()


def test_what_a_crash_or_a_deletion_left_behind_does_not_spoil_a_new_journal(tmp_path):
    path = tmp_path / "journal"
    with closing(JournalWriter(path, {"id": "old"})) as writer:
        writer.append({"old": True})
        log = Path(f"{path}-wal").read_bytes()
    path.unlink()
    Path(f"{path}-wal").write_bytes(log)
    Path(f"{path}.new").write_text("half made")
    JournalWriter(path, {"id": "new"}).close()
    with read_journal(path) as (header, records):
        assert (header["id"], list(records)) == ("new", [])
    assert path.stat().st_mode & 0o777 == 0o600
