"""Which imager pixels lie in each footprint, and with what weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ceres_pge.footprints.pixel_boxes import Windows
from ceres_pge.footprints.scan_geometry import Views, angles
from ceres_pge.physics.arrays import Array, Field, Flags, gather, nan_unless, positive_part
from ceres_pge.physics.point_spread import REACH, point_spread

TABLE_STEP = 0.01  # Degrees.
WEIGHED_AT_ONCE, BATCH_PAIRS = 2**16, 2**17  # Pairs of footprint and pixel.


@dataclass(frozen=True)
class Pairs:
    """Every pixel that has a weight in each of some footprints, one footprint after another."""

    footprint: Array
    share: Field  # Of each footprint's point spread function, for each unit of weight.
    count: Array  # Of each footprint's pairs.
    pixel: Array  # Into the flattened image.
    weight: Field


def weigh(views: Views, windows: Windows, ground: Field, usable: Flags) -> Iterator[Pairs]:
    """In batches. `ground` is (x y z, line, pixel)."""
    table, integral = _table()
    known = ground if usable.all() else nan_unless(ground, usable)
    windows = windows.subset(np.lexsort(windows.size))
    shape = np.array(usable.shape)[:, None]
    size = np.minimum(windows.size, shape)
    line, pixel = windows.corner.clip(0, shape - size)
    corner, share = line * shape[1] + pixel, windows.pixel_area / integral
    # To the table's cells, in place of degrees.
    projection = views.projection.take(windows.footprint, axis=0)
    projection[:, 1:] = projection[:, 1:] / TABLE_STEP + projection[:, :1] * (len(table) / 2)
    parts: list[Pairs] = []
    for some, offsets in _of_one_size(size, usable.shape[1]):
        found = _weights(projection[some], known, corner[some, None] + offsets)
        parts.append(Pairs(windows.footprint[some], share[some], *found))
        if sum(each.pixel.size for each in parts) >= BATCH_PAIRS:
            yield _joined(parts)
            parts = []
    if parts:
        yield _joined(parts)


def _of_one_size(size: Array, width: int) -> Iterator[tuple[slice, Array]]:
    """Short runs of windows, each with the flat offsets of its pixels from its corner."""
    changes = np.flatnonzero(np.diff(size, prepend=0, append=0).any(axis=0))
    for first, stop in pairwise(changes.tolist()):
        offsets = (np.arange(size[0, first])[:, None] * width + np.arange(size[1, first])).ravel()
        step = max(WEIGHED_AT_ONCE // offsets.size, 1)
        for start in range(first, stop, step):
            yield slice(start, min(start + step, stop)), offsets


def _weights(projection: Field, ground: Field, pixels: Array) -> tuple[Array, Array, Field]:
    """How many of each window's `pixels` have a weight; those pixels; and their weights."""
    table, _ = _table()
    along, across = angles(projection, ground, pixels)
    for cell in (along, across):  # In place, since this is the innermost loop.
        cell.clip(0, len(table) - 1, out=cell)
    np.floor(along, out=along)
    along *= len(table)
    along += across
    if np.isnan(along.max()):
        along = positive_part(along)  # A missing pixel finds the rim of zeros.
    weight = gather(table, along.astype(np.intp))
    inside = np.flatnonzero(weight > 0)
    ends = inside.searchsorted(np.arange(len(pixels) + 1) * pixels.shape[1])
    return ends[1:] - ends[:-1], gather(pixels, inside), gather(weight, inside)


def _joined(parts: list[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))


@cache
def _table() -> tuple[Field, float]:
    """The function within its square, at most 1, with a rim of zeros; and its integral."""
    nodes = round(REACH / TABLE_STEP)
    angles = np.arange(-nodes, nodes + 1) * TABLE_STEP
    values = np.maximum(point_spread(angles[:, None], angles), 0)
    values /= values.max()
    return np.pad(values, 1).astype(np.float32), float(values.sum() * TABLE_STEP**2)
