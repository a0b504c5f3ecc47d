"""Frames: four bytes of big-endian length, then that many bytes."""

from ..model.errors import ProtocolError

HEADER_BYTES = 4
MAX_HELLO_BYTES = 4 << 10
MAX_BID_BYTES = 32 << 20
MAX_QUOTE_BYTES = 64 << 20
_LEAST_BID_LIMIT = 512 << 10


def bid_limit(item_count: int) -> int:
    """Room for an entry on every bundle there is, within the limit for any auction."""
    return max(_LEAST_BID_LIMIT, min(MAX_BID_BYTES, (item_count + 20) << min(item_count, 32)))


def frame(payload: bytes) -> bytes:
    return len(payload).to_bytes(HEADER_BYTES, "big") + payload


class FrameReader:
    """Cuts a byte stream into payloads, and refuses a long one as soon as its length is known."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._buffer = bytearray()

    def feed(self, data: bytes | bytearray) -> None:
        self._buffer += data

    def next_payload(self) -> bytes | None:
        buffer = self._buffer
        if len(buffer) < HEADER_BYTES:
            return None
        length = int.from_bytes(buffer[:HEADER_BYTES], "big")
        if length > self.limit:
            raise ProtocolError("too-large", f"a frame of {length} bytes is over {self.limit}")
        end = HEADER_BYTES + length
        if len(buffer) < end:
            return None
        payload = bytes(buffer[HEADER_BYTES:end])
        del buffer[:end]
        return payload
