"""Which imager pixels lie in each footprint, and with what weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ceres_pge.footprints.pixel_boxes import PixelBoxes
from ceres_pge.footprints.scan_geometry import ScanGeometry, scan_angles
from ceres_pge.physics.arrays import Array, Field, Flags, nan_unless, positive_part
from ceres_pge.physics.point_spread import REACH, point_spread

TABLE_STEP = 0.01  # Degrees.
WEIGHED_AT_ONCE, BATCH_PAIRS = 2**16, 2**17  # Pairs of footprint and pixel.


@dataclass(frozen=True)
class PixelWeights:
    """The pixels of some footprints with their point-spread weights, footprint after footprint."""

    footprint: Array
    coverage_per_weight: Field  # The share of a footprint's function that a weight of 1 covers.
    count: Array  # Of each footprint's pixels.
    pixel: Array  # Into the flattened image.
    weight: Field


def point_spread_weights(
    geometry: ScanGeometry, boxes: PixelBoxes, ground: Field, usable: Flags
) -> Iterator[PixelWeights]:
    """Yield each footprint's imager pixels and their point-spread weights, in batches.

    `ground` is (x y z in km, line, pixel). A weight is at most 1. Pixels that are not `usable`, or
    have no weight, are left out.
    """
    table, integral = _point_spread_table()
    usable_ground = ground if usable.all() else nan_unless(ground, usable)
    boxes = boxes.subset(np.lexsort(boxes.size))
    shape = np.array(usable.shape)[:, None]
    size = np.minimum(boxes.size, shape)
    line, pixel = boxes.corner.clip(0, shape - size)
    corner, coverage_per_weight = line * shape[1] + pixel, boxes.pixel_area / integral
    # To the table's cells, in place of degrees.
    projection = geometry.projection.take(boxes.footprint, axis=0)
    projection[:, 1:] = projection[:, 1:] / TABLE_STEP + projection[:, :1] * (len(table) / 2)
    parts: list[PixelWeights] = []
    for run, offsets in _runs_of_one_size(size, usable.shape[1]):
        found = _weigh_pixels(projection[run], usable_ground, corner[run, None] + offsets)
        parts.append(PixelWeights(boxes.footprint[run], coverage_per_weight[run], *found))
        if sum(each.pixel.size for each in parts) >= BATCH_PAIRS:
            yield _concatenate(parts)
            parts = []
    if parts:
        yield _concatenate(parts)


def _runs_of_one_size(size: Array, width: int) -> Iterator[tuple[slice, Array]]:
    """Yield short runs of equal boxes, with their pixels' flat offsets from the corner."""
    changes = np.flatnonzero(np.diff(size, prepend=0, append=0).any(axis=0))
    for first, stop in pairwise(changes.tolist()):
        offsets = (np.arange(size[0, first])[:, None] * width + np.arange(size[1, first])).ravel()
        step = max(WEIGHED_AT_ONCE // offsets.size, 1)
        for start in range(first, stop, step):
            yield slice(start, min(start + step, stop)), offsets


def _weigh_pixels(projection: Field, ground: Field, pixels: Array) -> tuple[Array, Array, Field]:
    """Return how many of each box's `pixels` have a weight, those pixels, and the weights."""
    table, _ = _point_spread_table()
    along, across = scan_angles(projection, ground, pixels)
    for cell in (along, across):  # In place, since this is the innermost loop.
        cell.clip(0, len(table) - 1, out=cell)
    np.floor(along, out=along)  # `along` becomes the flat index into the table.
    along *= len(table)
    along += across
    if np.isnan(along.max()):
        along = positive_part(along)  # A missing pixel finds the rim of zeros.
    weight = table.take(along.astype(np.intp))
    weighted = np.flatnonzero(weight > 0)
    ends = weighted.searchsorted(np.arange(len(pixels) + 1) * pixels.shape[1])
    return ends[1:] - ends[:-1], pixels.take(weighted), weight.take(weighted)


def _concatenate(parts: list[PixelWeights]) -> PixelWeights:
    return PixelWeights(
        *map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True))
    )


@cache
def _point_spread_table() -> tuple[Field, float]:
    """Tabulate the point spread function, and return it with its integral in square degrees.

    The table covers the function's square, is at most 1, and has a rim of zeros.
    """
    nodes = round(REACH / TABLE_STEP)
    angles = np.arange(-nodes, nodes + 1) * TABLE_STEP
    values = np.maximum(point_spread(angles[:, None], angles), 0)
    values /= values.max()
    return np.pad(values, 1).astype(np.float32), float(values.sum() * TABLE_STEP**2)
