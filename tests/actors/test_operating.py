"""An operator who gives up, looks in mid-commit, restarts the server or renews a certificate."""

import configparser
import json
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import msgpack
import pytest
import trio

import ibea_async as ibea
from ibea_async.runtime.actors.inbox import Inbox
from ibea_async.runtime.channels.framing import frame
from ibea_async.runtime.channels.tls import self_signed
from ibea_async.runtime.journal.store import JournalWriter, read_journal
from ibea_async.runtime.sale_folder.configuration import read_auction_config, read_bidder_config
from tests.actors.test_sales import new_sale, served
from tests.support import IBEA, ROOT, assert_is_vickrey, example


class SlowDisk:
    """Holds up the commit of the first record that passes ``is_held``."""

    def __init__(self, monkeypatch, is_held):
        self._holding, self._free, append = (
            threading.Event(),
            threading.Event(),
            JournalWriter.append,
        )
        self.release = self._free.set

        def slowly(writer, record):
            if is_held(record):
                self._holding.set()
                self._free.wait(30)
            append(writer, record)

        monkeypatch.setattr(JournalWriter, "append", slowly)

    async def until_held(self):
        assert await trio.to_thread.run_sync(self._holding.wait, 30)


def orders_in(sale):
    with read_journal(sale.auction_file.with_suffix(".journal")) as (_, records):
        return [record["operator"] for record in records if "operator" in record]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
async def test_a_new_token_that_is_given_up_on_changes_nothing(tmp_path, monkeypatch, number):
    sale, asked = new_sale(tmp_path, example("2")), trio.Event()
    files = [file.read_text() for file in (sale.auction_file, sale.bidder_files["1"])]
    disk, order = SlowDisk(monkeypatch, lambda record: True), Inbox.order
    monkeypatch.setattr(Inbox, "order", lambda *a: asked.set() or order(*a))
    async with served(sale) as running:
        running.start("12")
        await disk.until_held()
        command = [*IBEA, "admin", str(tmp_path), "new-token", "1"]
        admin = await trio.lowlevel.open_process(command, stderr=subprocess.DEVNULL)
        await asked.wait()
        admin.send_signal(number)
        assert await admin.wait()
        await running.admin("status")  # By now the server has seen the connection end.
        disk.release()
    assert_is_vickrey(example("2"), running.result)
    assert files == [file.read_text() for file in (sale.auction_file, sale.bidder_files["1"])]
    assert not orders_in(sale)


async def test_a_new_token_that_is_given_up_on_too_late_is_returned(tmp_path, monkeypatch):
    sale = new_sale(tmp_path, example("2"))
    disk = SlowDisk(monkeypatch, lambda record: "operator" in record)

    async def give_up(scope):
        await disk.until_held()
        scope.cancel()
        await trio.sleep(0.05)
        disk.release()

    async with served(sale) as running:
        with trio.CancelScope() as scope:
            running.nursery.start_soon(give_up, scope)
            reply = await ibea.admin_async(tmp_path, "new-token", "1")
        assert scope.cancel_called
        assert reply["token"] == read_bidder_config(sale.bidder_files["1"]).token
        running.start("12")
    assert_is_vickrey(example("2"), running.result)
    assert orders_in(sale) == ["new-token"]


async def test_a_stalled_server_drops_a_new_token_whose_caller_has_left(tmp_path):
    sale = new_sale(tmp_path, example("2"))
    async with served(sale) as running:
        access = json.loads((tmp_path / "auction.operator").read_text())
        request = {"secret": access["secret"], "verb": "new-token", "name": "1", "hash": "0" * 64}
        for _ in range(10):  # Nothing awaits meanwhile, so the server sees it all at once.
            with socket.create_connection(("127.0.0.1", access["port"])) as caller:
                caller.sendall(frame(msgpack.packb(request)))
            await running.admin("status")
        running.start("12")
    assert not orders_in(sale)


async def test_status_counts_only_the_bids_that_are_on_disk(tmp_path, monkeypatch):
    sale = new_sale(tmp_path, example("2"))
    disk = SlowDisk(monkeypatch, lambda record: record.get("bids"))
    async with served(sale) as running:
        running.start("12")
        await disk.until_held()
        status = await running.admin("status")
        disk.release()
    assert status["bids"] == 0 < running.result.stats.queries


async def test_a_restarted_cancelled_sale_awaits_nobody(tmp_path):
    sale = new_sale(tmp_path, example("2"))
    for is_restarted in (False, True):
        async with served(sale, join_window=0.01, linger=60) as running:
            if not is_restarted:
                running.start("2")
                await running.until(lambda status: status["bidders"]["1"]["awaited"])
            status = await running.admin("cancel")
            running.nursery.cancel_scope.cancel()
        assert status["state"] == "cancelled"
        assert not any(b["awaited"] or b["seconds_left"] for b in status["bidders"].values())


def test_too_few_least_bidders_are_refused(tmp_path):
    with pytest.raises(ibea.InputError, match="from 1 to the sale's 2 bidders"):
        ibea.serve(new_sale(tmp_path, example("2")).auction_file, min_bidders=0)


def test_a_renewed_certificate_is_found_through_its_link(tmp_path):
    link = tmp_path / "live.pem"
    for name in ("first.pem", "second.pem"):
        (tmp_path / name).write_text("".join(self_signed("localhost")))
    link.symlink_to("first.pem")
    sale = ibea.init(tmp_path / "sale", example("2"), certificate=link, key=link)
    link.unlink()
    link.symlink_to("second.pem")
    config = read_auction_config(sale.auction_file)
    assert config.certificate.resolve().name == config.key.resolve().name == "second.pem"


def test_the_service_unit_waits_for_the_network_and_retries_a_failed_bind():
    unit = configparser.ConfigParser()
    page = (ROOT / "docs/guides/hosting/deploying.md").read_text()
    unit.read_string(re.search(r"```ini\n(.*?)```", page, re.S)[1])
    assert unit["Unit"]["Wants"] == unit["Unit"]["After"] == "network-online.target"
    assert unit["Service"]["Restart"] == "on-failure" and int(unit["Service"]["RestartSec"])
    assert "RestartPreventExitStatus" not in unit["Service"]


@pytest.mark.skipif(sys.platform == "win32", reason="only POSIX drops a process's locks so")
def test_reading_a_journal_leaves_its_writers_locks_alone(tmp_path):
    path = tmp_path / "auction.journal"
    with closing(JournalWriter(path, {})) as writer:
        writer.append({"step": 1})
        with read_journal(path) as (_, records):
            assert len(list(records)) == 1
        # The last to close a database removes its log, and only locks show that it is not the last.
        visit = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); "
        visit += "d.execute('SELECT * FROM auction').fetchall(); d.close()"
        subprocess.run([sys.executable, "-c", visit, path], check=True)
        assert Path(f"{path}-wal").exists()
