"""The longest messages, in bytes."""

MAX_HELLO_BYTES = 4 << 10
MAX_BID_BYTES = 32 << 20
MAX_QUOTE_BYTES = 64 << 20
_LEAST_BID_LIMIT = 512 << 10


def bid_limit(item_count: int, has_seats: bool = False) -> int:
    """Room for an entry on every bundle there is, within the limit for any auction."""
    if has_seats:  # Each may have an entry on the same bundle.
        return MAX_BID_BYTES
    return max(_LEAST_BID_LIMIT, min(MAX_BID_BYTES, (item_count + 20) << min(item_count, 32)))
