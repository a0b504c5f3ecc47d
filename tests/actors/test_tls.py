"""Our TLS channel against Trio's `SSLStream`, which is independent of it."""

import ssl
from random import Random

import pytest
import trio
import trio.testing

from ibea_async.runtime.channels.cipher import Cipher
from ibea_async.runtime.channels.framing import frame
from ibea_async.runtime.channels.tcp import TcpChannel, open_channel
from ibea_async.runtime.channels.tls import client_context, self_signed, server_context

MESSAGES = [Random(size).randbytes(size) for size in (1, 16_380, 16_381, 3_000_000, 2)]


@pytest.fixture
def contexts(tmp_path):
    certificate, key = self_signed("localhost")
    (both := tmp_path / "both.pem").write_text(certificate + key)
    return server_context(both, both), client_context(certificate)


def socket_pair():
    return map(trio.SocketStream, trio.socket.socketpair())


@pytest.mark.parametrize("pair", [socket_pair, trio.testing.memory_stream_pair])
@pytest.mark.parametrize("we_serve", [True, False])
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
async def test_messages_of_any_size_go_both_ways_from_before_the_handshake(
    contexts, nursery, pair, we_serve, version
):
    (server, client), (near, far) = contexts, pair()
    server.maximum_version = version
    if we_serve:
        cipher, peer = Cipher(server), trio.SSLStream(far, client, server_hostname="localhost")
    else:
        cipher, peer = Cipher(client, "localhost"), trio.SSLStream(far, server, server_side=True)

    async def echo_and_close():
        async with peer:
            reader = TcpChannel(peer)
            for message in [await reader.receive(1 << 24) for _ in MESSAGES]:
                await peer.send_all(frame(message))
            with pytest.raises(trio.BrokenResourceError):
                await peer.unwrap()  # It sends TLS's own close, and keeps the socket open.

    nursery.start_soon(echo_and_close)
    with trio.fail_after(30):
        async with open_channel(near, cipher) as channel:
            for message in MESSAGES:
                channel.send(message)
            assert [await channel.receive(1 << 24) for _ in MESSAGES] == MESSAGES
            with pytest.raises(EOFError):
                await channel.receive(1)


def test_a_changed_byte_is_an_error_and_nothing_is_sent_in_the_clear(contexts):
    server, client = Cipher(contexts[0]), Cipher(contexts[1], "localhost")
    client.encrypt(b"the token")
    heard = b""
    for _ in range(3):
        sent = client.take_output()
        assert b"token" not in sent
        heard += server.decrypt(sent)
        client.decrypt(server.take_output())
    assert heard == b"the token"
    client.encrypt(b"a bid")
    sent = client.take_output()
    with pytest.raises(ssl.SSLError):
        server.decrypt(sent[:-1] + bytes([sent[-1] ^ 1]))
