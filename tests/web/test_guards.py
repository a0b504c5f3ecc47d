"""What the port for browsers refuses, and the links. None of this needs a browser."""

import logging
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import msgpack
import pytest
import trio
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.trio.client import connect

import ibea_async as ibea
from ibea_async.runtime.channels import web_server
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from ibea_async.web.pages import operator_view
from ibea_async.web.pages.operator_secret import OperatorSecret
from tests.actors.test_sales import audited, new_sale, served

DUEL = ibea.Instance.of({"ann": {"A": 9}, "bob": {"A": 5}})
QUIET = logging.Logger("the test's own client", logging.CRITICAL)


@asynccontextmanager
async def site(folder, **options):
    """A sale that must still end at Vickrey's price, whatever the test does to its pages."""
    sale = new_sale(folder, DUEL)
    async with served(sale, web="127.0.0.1:0", linger=0.3, **options) as running:
        running.web = next(line.fields["address"] for line in running.log if "url" in line.fields)
        running.token = read_bidder_config(sale.bidder_files["ann"]).token
        running.secret = OperatorSecret(sale.auction_file).read()
        yield running
        running.start(DUEL.bidders)
    assert running.result.payments == audited(sale).payments == {"ann": 5}
    assert not [line for line in running.log if line.fields["level"] == "error"]


def socket_to(running, path, **options):
    return connect(f"ws://{running.web}/{path}", proxy=None, logger=QUIET, **options)


async def reply_to(running, path, message, **options):
    async with socket_to(running, path, **options) as socket:
        await socket.send(msgpack.packb(message))
        return msgpack.unpackb(await socket.recv())


def hello(token):
    return {"type": "hello", "version": 1, "name": "ann", "token": token}


async def dial(running):
    return await trio.open_tcp_stream("127.0.0.1", int(running.web.split(":")[1]))


async def raw(running, request):
    answer = b""
    async with await dial(running) as stream:
        with suppress(trio.BrokenResourceError):
            await stream.send_all(request)
            await stream.send_eof() if not request.endswith(b"\r\n\r\n") else None
            async for data in stream:
                answer += data
    return answer


def handshake(host, origin):
    return (
        f"GET /wire HTTP/1.1\r\nHost: {host}\r\nOrigin: {origin}\r\nUpgrade: websocket\r\n"
        "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    ).encode()


async def test_a_foreign_origin_is_refused(tmp_path):
    async with site(tmp_path, web_origin="https://Sale.example:443/pages") as running:
        for origin in (f"http://{running.web}", "https://sale.example", None):
            found = await reply_to(running, "wire", hello(running.token), origin=origin)
            assert found["type"] == "welcome"
        for origin in (
            "https://other.example",
            "http://127.0.0.1:1",
            "http://sale.example",
            "null",
        ):
            for path in ("wire", "watch"):
                with pytest.raises(InvalidStatus, match="403"):
                    await reply_to(running, path, {}, origin=origin)
        rebound = await raw(running, handshake("other.example", "http://other.example"))
        assert rebound.startswith(b"HTTP/1.1 403")


async def test_a_secret_opens_only_its_own_page_and_reaches_no_log(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with site(tmp_path) as running:
        token, secret = running.token, running.secret
        for path, message in (
            ("wire", hello(token[:-1])),
            ("wire", hello(secret)),
            ("watch", {"secret": token}),
            ("watch", {"secret": ""}),
            ("watch", hello(token)),
            ("watch", {"verb": "cancel"}),
        ):
            assert (await reply_to(running, path, message))["type"] == "error"
        async with socket_to(running, "wire") as socket:
            for message in (hello(token), {"verb": "cancel", "secret": secret}):
                await socket.send(msgpack.packb(message))
            told = [msgpack.unpackb(message)["type"] async for message in socket]
            assert told == ["welcome", "error"]
        assert (await reply_to(running, "watch", {"secret": secret}))["type"] == "welcome"
        page = await raw(running, f"GET /operator?{token} HTTP/1.1\r\nHost: x\r\n\r\n".encode())
        assert page.startswith(b"HTTP/1.1 200") and b"ann" not in page.replace(b"cannot", b"")
    logged = "".join(running.log) + caplog.text
    assert "token is wrong" in logged and token[:-1] not in logged and secret not in logged


async def test_nonsense_costs_only_its_connection(tmp_path):
    async with site(tmp_path) as running, socket_to(running, "wire") as bystander:
        await bystander.send(msgpack.packb(hello(running.token)))
        upgrade = handshake(running.web, f"http://{running.web}")
        for request, status in {
            b"GET /static/../site.py HTTP/1.1\r\nHost: x\r\n\r\n": b"404",
            b"POST / HTTP/1.1\r\nHost: x\r\n\r\n": b"405",
            b"GET /wire HTTP/1.1\r\nHost: x\r\n\r\n": b"426",
            upgrade.replace(b"AAAA==", b"!"): b"400",
            upgrade.replace(b"Host", b"Host: a\r\nHost"): b"400",
        }.items():
            assert (await raw(running, request)).split()[1] == status
        for request in (
            b"",
            b"\x16\x03\x01 not TLS",
            b"\xff\x00\r\n\r\n",
            b"GET /\xff HTTP/1.1\r\n\r\n",
            b"GET / HTTP/1.1\r\n" + (b"X: " + b"y" * 8000 + b"\r\n") * 20 + b"\r\n",
            upgrade + b"\x8f\x00",
        ):
            assert b" 200 " not in await raw(running, request)
        pongs = await raw(running, upgrade + b"\x89\x80\0\0\0\0" * 100_000)
        assert pongs.count(b"\x8a\0") < 30_000
        for message, code in (
            (b"\xc1", "malformed"),
            ("text", "malformed"),
            (b"0" * 5000, "too-large"),
        ):
            async with socket_to(running, "wire") as socket:
                await socket.send(message)
                assert msgpack.unpackb(await socket.recv())["code"] == code
        await (await bystander.ping()).wait()
        with pytest.raises(ConnectionClosed):
            await bystander.send(b"0" * 600_000)
            async for _ in bystander:
                pass


def masked(opcode, payload=b""):
    return bytes([0x80 | opcode, 0x80 | len(payload), 0, 0, 0, 0]) + payload


@pytest.mark.parametrize("path", [b"wire", b"watch", b"nowhere"])
async def test_no_way_of_ending_a_connection_leaks_its_place(tmp_path, monkeypatch, path):
    monkeypatch.setattr("ibea_async.runtime.channels.sockets.claim_sockets", lambda *_: 36)
    wrong, ping = (masked(2, msgpack.packb(m)) for m in (hello("wrong"), {"type": "ping"}))
    async with site(tmp_path) as running:
        upgrade = handshake(running.web, f"http://{running.web}").replace(b"wire", path)
        bad_key = upgrade.replace(b"AAAA==", b"!")
        for start, *frames in (
            (upgrade, wrong, ping, ping),
            (upgrade, wrong, ping, ping, ping, masked(8)),
            (upgrade, ping, ping, ping, b"\x82"),
            (bad_key, ping, ping, ping),
        ) * 12:
            async with await dial(running) as stream:
                await stream.send_all(start + b"".join(frames))
                await stream.receive_some()
        with trio.fail_after(5):
            page = await raw(running, b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
        assert page.startswith(b"HTTP/1.1 200")


async def test_head_allow_and_the_limit_on_a_request(tmp_path):
    async with site(tmp_path) as running:

        async def ask(method, path="/", more="", body=""):
            head = f"{method} {path} HTTP/1.1\r\nHost: x\r\n{more}\r\n"
            return (await raw(running, (head + body).encode())).partition(b"\r\n\r\n")

        (head, _, body), whole = await ask("HEAD"), await ask("GET")
        assert (head, body) == (whole[0], b"") and b"<html" in whole[2]
        for path in ("/", "/wire"):
            refusal = (await ask("POST", path, "Content-Length: 2\r\n", "{}"))[0]
            assert refusal.split()[1] == b"405" and b"Allow: GET, HEAD" in refusal
        room = (64 << 10) - len("GET / HTTP/1.1\r\nHost: x\r\nCookie: \r\n\r\n")
        assert b" 200 " in (await ask("GET", more=f"Cookie: {'c' * room}\r\n"))[0]
        assert b" 200 " not in (await ask("GET", more=f"Cookie: {'c' * (room + 1)}\r\n"))[0]
        cookie = {"additional_headers": {"Cookie": "c" * 60_000}}
        assert (await reply_to(running, "wire", hello(running.token), **cookie))[
            "type"
        ] == "welcome"


async def test_idle_connections_make_way(tmp_path, monkeypatch):
    monkeypatch.setattr("ibea_async.runtime.channels.sockets.claim_sockets", lambda *_: 36)
    async with site(tmp_path) as running:
        idle = [await dial(running) for _ in range(30)]
        with trio.fail_after(5):
            assert (await reply_to(running, "wire", hello(running.token)))["type"] == "welcome"
            assert await idle[0].receive_some() == b""
        for stream in idle:
            await stream.aclose()


async def test_a_viewer_that_does_not_read_holds_nothing_up(tmp_path, monkeypatch):
    pictures = []

    def huge(_view):
        pictures.append(1)
        return {"html": str(len(pictures)) * 20_000_000}

    monkeypatch.setattr(operator_view.OperatorView, "_charts", huge)
    async with site(tmp_path) as running:
        stuck, login = await dial(running), msgpack.packb({"secret": running.secret})
        await stuck.send_all(
            handshake(running.web, f"http://{running.web}").replace(b"wire", b"watch")
        )
        await stuck.receive_some()
        await stuck.send_all(bytes([0x82, 0x80 + len(login), 0, 0, 0, 0]) + login)
        while not pictures:
            await trio.sleep(0.01)
    await stuck.aclose()
    assert len(pictures) == 1


async def test_off_loopback_there_is_no_plain_http(tmp_path, monkeypatch):
    with pytest.raises(ibea.InputError, match="without TLS only loopback"):
        await ibea.serve_async(
            new_sale(tmp_path / "a", DUEL).auction_file, listen="127.0.0.1:0", web="192.0.2.1:0"
        )
    monkeypatch.setattr(web_server, "is_loopback", lambda host: False)
    async with site(tmp_path / "b") as running:
        assert b"Use https://" in await raw(running, b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")


def test_links_keep_their_secrets_in_the_fragment(cli):
    values = {"A&n=n #1": {"A": "1.50", "A+B": 7}, "bob": {}, "cy": {"B": 1}, "dee": {"B": 2}}
    files = ibea.init("sale", ibea.Instance.of(values)).bidder_files
    files["cy"].unlink()
    files["dee"].write_text(files["dee"].read_text().replace('token = "', 'token = "x'))
    done = cli("links", "sale", "--at", "https://sale.example/pages", "--json")
    assert done.json["operator"] is None and list(done.json["bidders"]) == ["A&n=n #1", "bob"]
    assert "no link for cy" in done.err and "no link for 'dee'" in done.err
    link = urlsplit(done.json["bidders"]["A&n=n #1"])
    assert link[:4] == ("https", "sale.example", "/pages/", "")
    fields, token = parse_qs(link.fragment), read_bidder_config(files["A&n=n #1"]).token
    assert (fields["name"], fields["values"]) == (["A&n=n #1"], ["1:1.5,3:7"])
    assert link.fragment.endswith(f"&token={token}")


def test_slips(cli):
    ibea.init("sale", DUEL)
    assert cli("links", "sale", "--at", "http://sale.example").refuses("in the clear")
    for url in ("sale.example", "https://", "https://a/#b", "https://a:x", "ftp://a"):
        assert cli("links", "sale", "--at", url).refuses("not an address like")
    assert cli("serve", "sale", "--listen=127.0.0.1:0", "--web", "80").refuses("for the pages")
    assert cli("serve", "sale", "--listen=127.0.0.1:0", "--web-origin=https://a").refuses("--web")
    assert cli("play", "example:spectrum", "--as", "Nobody").refuses("choose from National")
    assert not Path("sale/auction.journal").exists()
