"""The feature ``packed``: many entries or prices as one binary value, column by column."""

from ibea_async.market.model import bulk
from ibea_async.market.model.bids import MAX_ENTRIES
from ibea_async.market.model.bundles import MAX_ITEMS
from ibea_async.market.model.errors import ProtocolError

from .unpacking import malformed

_PRICE_BYTES = 8
_SHORT_ENOUGH = 8 << 20
_BYTES_PER_POSITION = 3


def pack(table: "bulk.PriceTable | bulk.EntryTable") -> bytes | None:
    """None where a list is better: small bundles of very many items would be mostly zeros."""
    if table.bundles.dtype == object:
        size = len(table) * int(table.bundles.max(initial=0)).bit_length() // 8
        if size > max(_SHORT_ENOUGH, _BYTES_PER_POSITION * int(bulk.sizes(table.bundles).sum())):
            return None
    bundles = bulk.to_bytes(table.bundles)
    width = bundles.shape[1].to_bytes(2, "little")
    kinds = table.kinds.tobytes() if isinstance(table, bulk.EntryTable) else b""
    return b"".join((width, bundles.tobytes(), table.prices.astype("<i8").tobytes(), kinds))


def unpack_prices(data: bytes) -> "bulk.PriceTable":
    bundles, prices, _ = _columns(data, kind_bytes=0)
    return bulk.PriceTable.sorting(bundles, prices)


def unpack_entries(data: bytes) -> "bulk.EntryTable":
    table = bulk.EntryTable(*_columns(data, kind_bytes=1))
    if table.kinds.max(initial=0) > bulk.FINAL:
        raise malformed("a packed kind is not 0, 1 or 2")
    return table


def _columns(data: bytes, kind_bytes: int) -> "tuple[bulk.Numbers, bulk.Numbers, bulk.Numbers]":
    import numpy as np

    width = int.from_bytes(data[:2], "little")
    count, rest = divmod(len(data) - 2, width + _PRICE_BYTES + kind_bytes)
    if rest or not 1 <= width <= MAX_ITEMS // 8:
        raise malformed("a packed value's length does not suit its width")
    if kind_bytes and count > MAX_ENTRIES:
        raise ProtocolError("too-large", f"a bid may have at most {MAX_ENTRIES:,} entries")
    end = 2 + count * width
    prices = np.frombuffer(data, "<i8", count, end).astype(np.int64)
    kinds = np.frombuffer(data[end + count * _PRICE_BYTES :], np.uint8)
    return bulk.from_bytes(data[2:end], width), prices, kinds
