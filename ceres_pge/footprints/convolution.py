"""Which imager pixels lie in each footprint, and with what weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ceres_pge.footprints.views import Views
from ceres_pge.footprints.windows import Windows
from ceres_pge.physics.arrays import Array, Field, Flags, gather, only, positive_part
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
    known = ground if usable.all() else only(ground, usable)
    parts: list[Pairs] = []
    for alike in _of_one_size(windows):
        parts.append(_pairs(views, alike, known))
        if sum(each.pixel.size for each in parts) >= BATCH_PAIRS:
            yield _joined(parts)
            parts = []
    if parts:
        yield _joined(parts)


def _of_one_size(windows: Windows) -> Iterator[Windows]:
    order = np.lexsort(windows.size)
    changes = np.flatnonzero(np.diff(windows.size[:, order]).any(axis=0)) + 1
    for group in np.split(order, changes) if order.size else ():
        step = max(WEIGHED_AT_ONCE // int(windows.size[:, group[0]].prod()), 1)
        for start in range(0, group.size, step):
            yield windows.only(group[start : start + step])


def _pairs(views: Views, windows: Windows, ground: Field) -> Pairs:
    table, integral = _table()
    shape, width = np.array(ground.shape[1:]), ground.shape[2]
    size = np.minimum(windows.size[:, 0], shape)
    corner = windows.corner.clip(0, (shape - size)[:, None])
    offsets = (np.arange(size[0])[:, None] * width + np.arange(size[1])).ravel()
    pixels = (corner[0] * width + corner[1])[:, None] + offsets
    along, across = views.angles(windows.footprint, ground, pixels)
    for node in (along, across):  # In place, since this is the innermost loop.
        node *= 1 / TABLE_STEP
        np.rint(node.clip(-(len(table) // 2), len(table) // 2, out=node), out=node)
    along *= len(table)
    along += across
    along += table.size // 2
    weight = gather(table, positive_part(along).astype(np.intp))  # NaN finds the rim of zeros.
    inside = np.flatnonzero(weight > 0)
    ends = inside.searchsorted(np.arange(len(pixels) + 1) * offsets.size)
    share, count = windows.pixel_area / integral, ends[1:] - ends[:-1]
    return Pairs(windows.footprint, share, count, gather(pixels, inside), gather(weight, inside))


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
