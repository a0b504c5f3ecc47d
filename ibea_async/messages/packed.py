"""The feature ``packed``: many entries or prices as one binary value, column by column."""

import numpy as np

from ..model.arrays import Numbers, from_bytes, sizes, to_bytes
from ..model.bids import MAX_ENTRIES
from ..model.bundles import MAX_ITEMS
from ..model.errors import ProtocolError
from ..model.tables import KINDS, EntryTable, PriceTable
from .unpacking import malformed

_PRICE_BYTES = 8
_SHORT_ENOUGH = 8 << 20
_BYTES_PER_POSITION = 3


def is_worth_packing(bundles: Numbers) -> bool:
    """Small bundles of very many items are mostly zeros, and packed might not fit in a frame."""
    if bundles.dtype != object:
        return True
    packed_bytes = len(bundles) * int(bundles.max(initial=0)).bit_length() // 8
    return packed_bytes <= max(_SHORT_ENOUGH, _BYTES_PER_POSITION * int(sizes(bundles).sum()))


def pack_prices(table: PriceTable | EntryTable) -> bytes:
    bundles = to_bytes(table.bundles)
    width = bundles.shape[1].to_bytes(2, "little")
    return b"".join((width, bundles.tobytes(), table.prices.astype("<i8").tobytes()))


def pack_entries(table: EntryTable) -> bytes:
    return pack_prices(table) + table.kinds.tobytes()


def unpack_prices(data: bytes) -> PriceTable:
    return PriceTable.sorting(*_columns(data, extra_bytes=0))


def unpack_entries(data: bytes) -> EntryTable:
    bundles, prices = _columns(data, extra_bytes=1)
    kinds = np.frombuffer(data[len(data) - len(bundles) :], np.uint8)
    if kinds.max(initial=0) >= len(KINDS):
        raise malformed("a packed kind is not 0, 1 or 2")
    return EntryTable(bundles, prices, kinds)


def _columns(data: bytes, extra_bytes: int) -> tuple[Numbers, Numbers]:
    width = int.from_bytes(data[:2], "little")
    count, rest = divmod(len(data) - 2, width + _PRICE_BYTES + extra_bytes)
    if rest or not 1 <= width <= MAX_ITEMS // 8:
        raise malformed("a packed value's length does not suit its width")
    if extra_bytes and count > MAX_ENTRIES:
        raise ProtocolError("too-large", f"a bid may have at most {MAX_ENTRIES:,} entries")
    end = 2 + count * width
    prices = np.frombuffer(data, "<i8", count, end).astype(np.int64)
    return from_bytes(data[2:end], width), prices
