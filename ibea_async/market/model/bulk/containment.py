"""Which bundles contain which, over too many items for a table of all their subsets.

Each item has a row of bits, one for each *container*, that is set if the container has the item.
The containers of a bundle are then the AND of its items' rows, 64 at a time. So the work is at most
the items that the bundles name, times the containers, over 64. Nothing is kept between calls.
"""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from ..bundles import Bundle, positions_of
from .arrays import Numbers, from_bytes, numbers, to_bytes

_Words = NDArray[np.uint64]
_Places = NDArray[np.intp]

_WORDS_AT_ONCE = 1 << 16
"""So many stay in the processor's cache, and other threads get their turn in between."""
_SPARSE = 8
"""Once no more than one word in so many has a bit left, the empty ones are left behind."""
_ITEMS_AT_ONCE = 64


def first_inside(bundles: Numbers, containers: Numbers) -> _Places:
    """For each container, the place of the first bundle inside it, or ``len(bundles)``."""
    first = np.full(len(containers), len(bundles))
    rows = _rows_by_item(containers, bundles)
    # A container is looked at no more once it has its answer, however nested the bundles are.
    for places, words, bits in _containers_of(bundles, rows):
        np.bitwise_and.at(rows[-1], words, ~bits)
        found, bit = np.divmod(np.flatnonzero(_unpacked(bits)), 64)
        np.minimum.at(first, words[found] * 64 + bit, places[found])
    return first


def first_around(bundles: Numbers, containers: Numbers) -> _Places:
    """For each bundle, the place of the first container around it, or ``len(containers)``."""
    first = np.full(len(bundles), len(containers))
    for places, words, bits in _containers_of(bundles, _rows_by_item(containers, bundles)):
        is_first = np.diff(places, prepend=-1) > 0
        bit = _unpacked(bits[is_first]).reshape(-1, 64).argmax(axis=1)
        first[places[is_first]] = words[is_first] * 64 + bit
    return first


def any_apart(bundles: Numbers) -> bool:
    """Whether some two of these bundles share no item."""
    rows = _rows_by_item(bundles, bundles)
    np.invert(rows[:-1], out=rows[:-1])  # Each container is now all that a bundle leaves.
    return any(len(places) for places, _, _ in _containers_of(bundles, rows))


def overlapping(bundles: Numbers, others: Collection[Bundle]) -> Numbers:
    """For each bundle, an integer whose bit k says whether it shares an item with other k."""
    rows = _rows_by_item(bundles, numbers(others))
    found = np.zeros((len(others) // 8 + 1, len(bundles)), np.uint8)
    for k, other in enumerate(others):
        words = np.bitwise_or.reduce(rows[list(positions_of(other))], axis=0)
        found[k // 8] |= _unpacked(words)[: len(bundles)].view(np.uint8) << k % 8
    return from_bytes(found.T.tobytes(), len(found))


def _rows_by_item(containers: Numbers, bundles: Numbers) -> _Words:
    """A row for each item that the bundles can have, and last a row of all the containers."""
    width, count = max(1, -(-int(bundles.max(initial=0)).bit_length() // 8)), len(containers)
    columns = np.ascontiguousarray(to_bytes(containers)[:, :width].T)
    rows, used = np.zeros((8 * width + 1, 8 * -(-count // 64)), np.uint8), -(-count // 8)
    for bit in range(8):
        has_item = np.packbits(columns & np.uint8(1 << bit), axis=1, bitorder="little")
        rows[bit : 8 * len(columns) : 8, :used] = has_item
    rows[-1, :used] = np.packbits(np.ones(count, bool), bitorder="little")
    return rows.view(np.uint64)


def _containers_of(bundles: Numbers, rows: _Words) -> Iterator[tuple[_Places, _Places, _Words]]:
    """In order, a block at a time: a bundle's place, a word's, and its containers in that word."""
    data, word_count = to_bytes(bundles), rows.shape[1]
    size = max(1, _WORDS_AT_ONCE // max(word_count, data.shape[1]))
    for start in range(0, len(data) if word_count else 0, size):
        items = _items_of(data[start : start + size])
        bits, done = rows[items[:, 0]] & rows[-1], 1
        while done < items.shape[1] and np.count_nonzero(bits != 0) * _SPARSE > bits.size:
            bits &= rows[items[:, done]]
            done += 1
        left = np.flatnonzero(bits != 0)
        (places, words), bits = np.divmod(left, word_count), bits.ravel()[left]
        while done < items.shape[1] and len(places):
            more = items[places, done : done + min(done, _ITEMS_AT_ONCE)]
            bits &= np.bitwise_and.reduce(rows[more.T, words], axis=0)
            is_left, done = bits != 0, done + more.shape[1]
            places, words, bits = places[is_left], words[is_left], bits[is_left]
        yield start + places, words, bits


def _items_of(data: NDArray[np.uint8]) -> _Places:
    """A line for each bundle, with its items and then -1, which is the row of all containers."""
    owners, items = np.divmod(np.flatnonzero(_unpacked(data)), 8 * data.shape[1])
    counts = np.bincount(owners, minlength=len(data))
    lines = np.full((len(data), counts.max(initial=1)), -1)
    lines[np.arange(lines.shape[1]) < counts[:, None]] = items
    return lines


def _unpacked(array: NDArray[np.uint8] | _Words) -> NDArray[np.bool_]:
    flat = np.ascontiguousarray(array).view(np.uint8)
    return np.unpackbits(flat, bitorder="little").view(bool)
