"""The array types of pixel code, and its smallest helpers."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# float32, NaN where missing. numpy's stubs widen every quotient, so the precision is left open.
Field: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Fields: TypeAlias = dict[str, Array]

RADIANS = np.float32(np.pi / 180)  # Per degree. np.radians is several times slower.


def filled(values: Field, stand_in: Field | float) -> Field:
    """`values`, with `stand_in` where they are missing."""
    return np.where(np.isnan(values), stand_in, values)


def gather(table: Array, index: Array) -> Array:
    """`table.take(index)`, a quarter faster, for an index that cannot be outside the table."""
    return table.take(index, mode="wrap")


def ramp(values: Field, start: float, end: float) -> Field:
    """0 at `start` and before it, 1 at `end` and beyond it, linear between."""
    return np.clip((values - start) * (1 / (end - start)), 0, 1)


def blend(first: Field | float, second: Field | float, share: Field) -> Field:
    """`first` where `share` is 0, `second` where it is 1."""
    return first + (second - first) * share


def quadrature(*parts: Field | float) -> Field:
    """The standard deviation of a sum of independent errors: the root of the sum of squares."""
    first, *others = (np.square(part, dtype=np.float32) for part in parts)
    return np.sqrt(sum(others, first))


def distinct(keys: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each distinct key stands in the flattened array, and each element's rank.

    Neighbouring pixels mostly share a key, so only the first of each run is sorted.
    """
    flat = keys.ravel().astype(np.int64, copy=False)
    starts = np.flatnonzero(_differs(flat))
    order = np.argsort(flat.take(starts), kind="stable")  # Quick on keys that come in order.
    is_new = _differs(flat.take(starts.take(order)))
    ranks = np.empty_like(order)
    ranks[order] = np.cumsum(is_new) - 1
    lengths = np.diff(starts, append=flat.size)
    return starts.take(order[is_new]), np.repeat(ranks, lengths).reshape(keys.shape)


def _differs(values: Array) -> Flags:
    """From the one before."""
    differs = np.ones(values.size, bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def pack_bits(flags: Mapping[int, Flags], shape: tuple[int, ...]) -> NDArray[np.int32]:
    """One integer a pixel from flags given by bit mask."""
    packed = np.zeros(shape, np.int32)
    for mask, flag in flags.items():
        if flag.any():
            packed |= flag * np.int32(mask)
    return packed
