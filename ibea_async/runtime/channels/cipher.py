"""One connection's TLS, as bytes in and bytes out.

`trio.SSLStream` takes several turns of the scheduler for each message, and can send only from a
task. With this, a channel reads and writes a TLS socket just as it does a plain one.
"""

import ssl

_RECORD_BYTES = 1 << 14


class Cipher:
    """A client's end has the ``server_name`` to check. After each call, send on `take_output`."""

    def __init__(self, context: ssl.SSLContext, server_name: str | None = None) -> None:
        self.has_shaken_hands = self.peer_has_closed = False
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(
            self._incoming, self._outgoing, server_name is None, server_name
        )
        self._early = bytearray()
        """What was to be sent before the handshake had ended."""
        self._output: list[bytes] = []
        self.decrypt(b"")  # This begins the handshake.

    def encrypt(self, data: bytes | bytearray) -> None:
        if not self.has_shaken_hands:
            self._early += data
            return
        # A record at a time, since OpenSSL's buffer keeps the largest size that it ever had.
        for start in range(0, len(data), _RECORD_BYTES):
            self._tls.write(data[start : start + _RECORD_BYTES])
            self._output.append(self._outgoing.read())

    def decrypt(self, data: bytes | bytearray) -> bytes:
        """All that can be read so far. After `ssl.SSLError`, the output tells the peer why."""
        self._incoming.write(data)
        pieces = []
        try:
            if not self.has_shaken_hands:
                self._tls.do_handshake()
                self.has_shaken_hands = True
                self.encrypt(self._early)
                self._early.clear()
            while (self._incoming.pending or self._tls.pending()) and not self.peer_has_closed:
                pieces.append(self._tls.read(_RECORD_BYTES))
                self.peer_has_closed = not pieces[-1]
        except ssl.SSLWantReadError:
            pass
        finally:
            if self._outgoing.pending:
                self._output.append(self._outgoing.read())
        return b"".join(pieces)

    def take_output(self) -> bytes:
        output, self._output = self._output, []
        return b"".join(output)
