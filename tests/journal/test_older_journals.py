"""Journals from before version 3, whose full rounds and payments followed other rules.

Commit 1aaf2af served those in version-2-faults. `repeat` closed on a winner's `repeat`, `hung` has
a loser that nothing can raise, and in `overpaid` a winner who passed pays more than it bid.
"""

import shutil
import sqlite3
from contextlib import closing

import pytest

import ibea_async as ibea
from ibea_async.runtime.journal.store import read_journal
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.actors.test_sales import audited, served
from tests.journal.test_journal import FIXTURES, SERVE, forge
from tests.support import assert_is_vickrey

FAULTS = FIXTURES.with_name("version-2-faults")


def stored_sale(name, folder, steps=None):
    """A copy of a stored sale, as it stood after so many steps."""
    shutil.copytree(FAULTS / name, folder, dirs_exist_ok=True)
    if steps is not None:
        with closing(sqlite3.connect(folder / "auction.journal", isolation_level=None)) as database:
            database.execute("DELETE FROM steps WHERE number > ?", [steps])
            database.execute("UPDATE auction SET steps = ?", [steps])
    files = {path.stem: path for path in (folder / "bidders").iterdir()}
    return ibea.Sale(folder / "auction.toml", files, None)


@pytest.mark.parametrize(
    ("name", "payments"),
    [("repeat", {"Ann": "3", "Bob": "1"}), ("overpaid", {"Ann": "0", "Bob": "0", "Cy": "2"})],
)
def test_a_closed_sale_keeps_the_payments_that_it_closed_with(cli, tmp_path, name, payments):
    stored_sale(name, tmp_path)
    audit = cli("audit", "auction.journal", "--json")
    assert audit.json["payments"] == cli(*SERVE).json["payments"] == payments
    assert "before version 3" in audit.err


@pytest.mark.parametrize("steps", range(17))
async def test_a_sale_cut_at_any_step_resumes_by_todays_rules(tmp_path, steps):
    sale = stored_sale("repeat", tmp_path, steps)
    async with served(sale) as running:
        running.start(sale.bidder_files)
    values = {name: read_bidder_config(file).values for name, file in sale.bidder_files.items()}
    assert_is_vickrey(ibea.Instance.of(values), running.result)
    assert audited(sale).payments == running.result.payments
    with read_journal(tmp_path / "auction.journal") as (_, records):
        assert [k for k, record in enumerate(records) if record.get("version") == 10] == [steps]
    with closing(sqlite3.connect(tmp_path / "auction.journal")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10,)


async def test_a_sale_that_hung_goes_on_to_its_close(tmp_path):
    sale = stored_sale("hung", tmp_path)
    async with served(sale) as running:
        running.start(sale.bidder_files)
    assert running.result.payments == audited(sale).payments == {"Will": 0, "Yan": 2}


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
async def test_bids_from_before_the_upgrade_cap_a_payment(tmp_path):
    sale = stored_sale("overpaid", tmp_path, steps=9)
    async with served(sale) as running:
        running.start(sale.bidder_files, values={})
    assert running.result.payments["Cy"] == running.result.prices["Cy"] == 1


def test_the_older_rules_do_not_hold_past_the_upgrade(cli, tmp_path):
    stored_sale("repeat", tmp_path)
    forge(tmp_path / "auction.journal", lambda records: records[-1].update(version=3))
    assert cli("audit", "auction.journal").refuses("step 17 does not follow", status=1)
