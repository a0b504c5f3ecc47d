"""Exact integers in NumPy arrays."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bundles import Bundle, positions_of

Numbers = NDArray[Any]
"""64-bit integers where they fit with room to spare, and otherwise Python's own."""
Flags = NDArray[np.bool_]

_ROOMY = 1 << 56


def numbers(values: Collection[int] | Numbers) -> Numbers:
    if isinstance(values, np.ndarray):
        if values.dtype.kind not in "iuO":
            raise TypeError(f"expected integers, and not an array of {values.dtype}")
        return values if values.dtype in (np.int64, object) else numbers(values.tolist())
    try:
        array = np.fromiter(values, np.int64, len(values))
        if array.min(initial=0) > -_ROOMY and array.max(initial=0) < _ROOMY:
            return array
    except OverflowError:
        pass
    return np.fromiter(values, object, len(values))


def union(bundles: Numbers) -> Bundle:
    return int(np.bitwise_or.reduce(bundles, initial=0))


def intersection(bundles: Numbers) -> Bundle:
    return int(np.bitwise_and.reduce(bundles)) if len(bundles) else 0


def run_starts(bundles: Numbers) -> Bundle:
    """The bits that some bundle has without the bit before."""
    return union(bundles & ~(bundles << 1))


def inside(bundles: Numbers, container: Bundle) -> Flags:
    """Which of the bundles are subsets of the container."""
    if bundles.dtype != object:
        container &= (1 << 63) - 1
    return np.asarray(bundles & container == bundles)


def to_bytes(bundles: Numbers) -> NDArray[np.uint8]:
    """A row of little-endian bytes for each bundle."""
    width = max(1, -(-int(bundles.max(initial=0)).bit_length() // 8))
    if bundles.dtype != object:
        return np.ascontiguousarray(bundles, "<i8").view(np.uint8).reshape(-1, 8)[:, :width]
    data = b"".join([bundle.to_bytes(width, "little") for bundle in bundles.tolist()])
    return np.frombuffer(data, np.uint8).reshape(-1, width)


def from_bytes(data: bytes, width: int) -> Numbers:
    if width >= 8:
        starts = range(0, len(data), width)
        return numbers([int.from_bytes(data[k : k + width], "little") for k in starts])
    padded = np.zeros((len(data) // width, 8), np.uint8)
    padded[:, :width] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return padded.view("<i8").ravel().astype(np.int64, copy=False)


BITS_OF_BYTES = np.arange(256)[:, None] >> np.arange(8) & 1


def sizes(bundles: Numbers) -> Numbers:
    if bundles.dtype == object:
        return np.fromiter(map(int.bit_count, bundles.tolist()), np.int64, len(bundles))
    return np.asarray(sum(map(BITS_OF_BYTES.sum(axis=1).take, to_bytes(bundles).T)))


def packed_down(bundles: Numbers, items: Bundle) -> Numbers:
    """The bundles with these items alone, numbered again from 0: places in a table of subsets."""
    if bundles.dtype != object and not items & items + 1:
        return bundles & items
    worth = np.zeros(items.bit_length(), np.int64)
    worth[list(positions_of(items))] = 1 << np.arange(items.bit_count())
    return summed(bundles, worth_by_byte(worth))


def worth_by_byte(worth: Numbers) -> Numbers:
    """From the worth of each bit, a row for each byte with the worth of each of its values."""
    whole_bytes = np.append(worth, np.zeros(-len(worth) % 8, np.int64))
    return np.asarray(whole_bytes.reshape(-1, 8).dot(BITS_OF_BYTES.T))


def summed(bundles: Numbers, by_byte: Numbers) -> Numbers:
    """For each bundle, the sum of the worth of its bits."""
    sums = np.zeros(len(bundles), np.int64)
    for column, worth in zip(to_bytes(bundles).T, by_byte, strict=False):
        if worth[-1]:
            sums += worth.take(column)
    return sums


def totals(bundles: Numbers, worth: Sequence[int]) -> Numbers:
    """The same from the worth of each bit, which may be of any size from 0 up."""
    if sum(worth) < _ROOMY:
        return summed(bundles, worth_by_byte(numbers(worth)))
    return np.array([sum(worth[k] for k in positions_of(b)) for b in bundles.tolist()], object)


def times(values: Numbers, factor: int) -> Numbers:
    """For values from 0 up."""
    fits = int(values.max(initial=0)) * factor < _ROOMY
    return (values if fits else values.astype(object)) * factor
