"""The array types of pixel code, and its smallest helpers.

`np.where` branches on every element, and `np.maximum` does not vectorise against one number. Each
takes 3 to 10 times as long as the helper that stands for it here.
"""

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


def nan_unless(values: Field, kept: Flags) -> Field:
    """Return `values` where `kept` is true, and NaN elsewhere."""
    return values * one_or_nan(kept)


def one_or_nan(kept: Flags) -> Field:
    """Return 1 where `kept` is true, and NaN elsewhere: a factor that blanks a field."""
    ones = np.asarray(kept, np.float32)
    with np.errstate(invalid="ignore"):
        return np.divide(ones, ones, out=ones)


def zero_unless(values: Field, kept: Flags) -> Field:
    """Return `values` where `kept` is true, and 0 elsewhere, even in place of NaN."""
    return (_bits(values) * kept).view(values.dtype)


def _bits(values: Field) -> Array:
    """Return a view of floats as integers, whose product with 0 is 0 even for NaN."""
    return values.view(f"i{values.itemsize}")


def filled(values: Field, stand_in: Field | float) -> Field:
    """Return a copy of `values`, with `stand_in` in place of each NaN."""
    missing = np.isnan(values)
    return np.where(missing, stand_in, values) if missing.any() else values.copy()


def at_least(values: Field, least: float | np.floating[Any]) -> Field:
    """Return `values`, raised to `least` where they are below it. NaN stays NaN."""
    return values.clip(least, np.inf)


def at_most(values: Field, most: float | np.floating[Any]) -> Field:
    """Return `values`, lowered to `most` where they are above it. NaN stays NaN."""
    return values.clip(-np.inf, most)


def positive_part(values: Field) -> Field:
    """Return `values`, with 0 in place of what is negative or NaN."""
    zeros = np.zeros_like(values)
    return np.fmax(values, zeros, out=zeros)


def ramp(values: Field, start: float, end: float) -> Field:
    """Return 0 at `start` and before it, 1 at `end` and beyond it, and a straight line between."""
    return ((values - start) * (1 / (end - start))).clip(0, 1)


def blend(first: Field | float, second: Field | float, share: Field) -> Field:
    """Interpolate linearly from `first`, where `share` is 0, to `second`, where it is 1."""
    return first + (second - first) * share


def quadrature(*parts: Field | float) -> Field:
    """Return the root of the sum of squares, in float32.

    It is the standard deviation of a sum of independent errors. 3 and 4 give 5.
    """
    first, *others = (np.square(part, dtype=np.float32) for part in parts)
    return np.sqrt(sum(others, first))


def first_match(conditions: dict[Any, Flags], otherwise: int) -> NDArray[np.int8]:
    """Return for each pixel the key of the first condition that holds, or else `otherwise`.

    The keys are whole numbers that fit in int8.
    """
    found = np.full(next(iter(conditions.values())).shape, otherwise, np.int8)
    for key, holds in reversed(conditions.items()):
        found += (np.int8(key) - found) * holds.view(np.int8)
    return found


def pack_bits(flags: Mapping[int, Flags], shape: tuple[int, ...]) -> NDArray[np.int32]:
    """Pack flags, each given under its bit mask, into one int32 for each pixel."""
    packed = np.zeros(shape, np.int32)
    for shift in range(0, 32, 8):  # A byte at a time, which moves less memory.
        bits = {mask >> shift: flag for mask, flag in flags.items() if mask >> shift & 255}
        byte = np.zeros(shape, np.uint8)
        for bit, flag in bits.items():
            byte |= flag.view(np.uint8) * np.uint8(bit)
        if bits and byte.max(initial=0):
            packed |= np.multiply(byte, 1 << shift, dtype=np.int32)
    return packed
