"""Which imager pixels lie in each footprint, and with what weight.

Everything is in Earth-centred vectors, so the dateline and the poles are ordinary places.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.physics.point_spread import REACH, point_spread

TABLE_STEP = 0.01  # Degrees.
NADIR = 0.005  # Sine of the cone angle below which the look does not fix the scan plane.
SEED_SPACING = 6  # Pixels between those from which the search for a centre starts.
NEWTON_ROUNDS = 2
CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
BASELINE = 10  # Lines over which their spacing is measured: one MODIS scan, whose edges overlap.
LONGEST_REACH = 160  # Lines or pixels; far beyond any real footprint.
FARTHEST_SEED = 0.025 * EARTH_RADIUS  # km from a footprint that may touch the image.
WINDOW_SLACK = 1.1  # Pixels shrink across a footprint towards nadir.
TIE_BREAK = np.array([[0], [0], [1e-7]], np.float32)  # Gives a plane to two looks that are alike.
BATCH_PAIRS = 2**17  # Pairs of footprint and pixel at a time.


@dataclass(frozen=True)
class Views:
    """How the scanner sees each footprint."""

    centre: Field  # (3, footprint), in km.
    # (footprint, 3, 4): from a ground point and a 1 to its distance along the look, and to that
    # times its angle along the scan (towards the tail) and across it, in degrees.
    projection: Field

    @classmethod
    def of(cls, ies: Fields) -> "Views":
        centre = np.array(unit_vectors(ies["latitude"], ies["longitude"])) * EARTH_RADIUS
        up = np.array(unit_vectors(ies["satellite_latitude"], ies["satellite_longitude"]))
        look = _unit(centre - up * ies["satellite_radius"])
        normal = np.cross(up, look, axis=0)
        # Straight down, the scan plane is that of the footprint before.
        at_nadir = np.flatnonzero(np.linalg.norm(normal, axis=0) < NADIR)
        normal[:, at_nadir] = np.cross(look[:, at_nadir - 1], look[:, at_nadir], axis=0)
        normal[:, at_nadir] += np.cross(look[:, at_nadir], TIE_BREAK, axis=0)
        across = _unit(normal)
        inwards = np.cross(across, look, axis=0)  # Towards nadir; at nadir, the way the scan goes.
        tail = np.where(ies["cone_angle_rate"] >= 0, np.float32(1), np.float32(-1))
        tail[at_nadir] = -1
        axes = np.array([look, np.degrees(inwards * tail), np.degrees(across)])
        origin = (axes * (up * ies["satellite_radius"])).sum(axis=1, keepdims=True, dtype=float)
        projection = np.concatenate([axes, -origin], axis=1, dtype=np.float32)
        return cls(centre, np.ascontiguousarray(projection.transpose(2, 0, 1)))

    def angles(self, chosen: Array, points: Field) -> tuple[Field, Field]:
        """Along and across the scan, of ground points (footprint, x y z 1, point)."""
        depth, along, across = (self.projection[chosen] @ points).transpose(1, 0, 2)
        return along / depth, across / depth


@dataclass(frozen=True)
class Windows:
    """The rectangle of an image that holds each of some footprints."""

    footprint: Array
    centre: Array  # (line then pixel, footprint)
    reach: Array  # The same, to either side.
    pixel_area: Field  # Square degrees, as the scanner sees a pixel there.

    @property
    def lines_needed(self) -> Array:
        """To either side: those under the footprint, and those that gave its pixels' size."""
        return np.maximum(self.reach[0], BASELINE // 2 + 1)

    def only(self, chosen: Array) -> "Windows":
        return Windows(*(each[..., chosen] for each in vars(self).values()))


@dataclass(frozen=True)
class Pairs:
    """Every pixel that has a weight in each of some footprints."""

    footprint: Array
    share: Field  # Of each footprint's point spread function, for each unit of weight.
    row: Array  # Into `footprint`, for each pair.
    pixel: Array  # Into the flattened image.
    weight: Field


def find_windows(views: Views, candidates: Array, ground: Field, overlap: int) -> Windows:
    """For those candidates that are on or beside the image `ground` (x y z 1, line, pixel).

    `overlap` is by how many lines one scan may reach over the next.
    """
    from scipy.spatial import KDTree

    shape = np.array(ground.shape[1:])[:, None]
    seeds = np.stack(
        np.meshgrid(
            *(np.unique([*range(0, n, SEED_SPACING), n - 1]) for n in shape[:, 0]), indexing="ij"
        )
    )
    seeds = seeds.reshape(2, -1)[:, np.isfinite(ground[0][seeds[0], seeds[1]]).ravel()]
    if not seeds.size or shape.min() < 2:
        return Windows(candidates[:0], seeds[:, :0], seeds[:, :0], np.zeros(0, np.float32))
    tree = KDTree(ground[:3, seeds[0], seeds[1]].T, balanced_tree=False, compact_nodes=False)
    _, nearest = tree.query(views.centre[:, candidates].T, distance_upper_bound=FARTHEST_SEED)
    footprint, centre = candidates[nearest < tree.n], seeds[:, nearest[nearest < tree.n]]
    baseline = np.minimum([[BASELINE], [2]], shape - 1)
    for number in range(NEWTON_ROUNDS + 1):
        first = np.clip(centre - baseline // 2, 0, shape - 1 - baseline)
        line = np.stack([centre[0], first[0], first[0] + baseline[0], centre[0], centre[0]])
        pixel = np.stack([centre[1], centre[1], centre[1], first[1], first[1] + baseline[1]])
        points = ground[:, line, pixel].transpose(2, 0, 1)
        along, across = (each.T for each in views.angles(footprint, points))
        # The Jacobian, in degrees: along by line and by pixel, then across by the same.
        (a, b), (c, d) = (
            (each[2::2] - each[1::2]) / baseline.astype(np.float32) for each in (along, across)
        )
        area = a * d - b * c
        shift = np.stack([b * across[0] - d * along[0], c * along[0] - a * across[0]]) / area
        if number < NEWTON_ROUNDS:
            moved = _nearest_pixel(views, footprint, ground, centre + np.nan_to_num(shift))
            centre = np.where(np.isfinite(ground[0][moved[0], moved[1]]), moved, centre)
    reach = REACH * np.stack([np.abs(d) + np.abs(b), np.abs(c) + np.abs(a)]) / np.abs(area)
    touches = (np.abs(shift) < reach + 1 + overlap).all(axis=0) & (reach < LONGEST_REACH).all(
        axis=0
    )
    reach = WINDOW_SLACK * reach + np.minimum(np.abs(shift), 1)
    reach = np.ceil(np.nan_to_num(reach, posinf=0)).astype(np.intp)
    reach[0] += overlap
    return Windows(footprint, centre, reach, np.abs(area)).only(touches)


def _nearest_pixel(views: Views, footprint: Array, ground: Field, place: Array) -> Array:
    """Of the four round each place. Rounding would let the search's start decide a tie."""
    last = np.array(ground.shape[1:])[:, None, None] - 1
    corners = np.clip(np.floor(place)[..., None] + CORNERS[:, None], 0, last).astype(np.intp)
    along, across = views.angles(footprint, ground[:, corners[0], corners[1]].transpose(1, 0, 2))
    best = np.fmin(along * along + across * across, np.inf).argmin(axis=1)
    return corners[:, np.arange(best.size), best]


def weigh(views: Views, windows: Windows, ground: Field, usable: Array) -> Iterator[Pairs]:
    """In batches of windows of one size."""
    table, integral = _table()
    middle = len(table) // 2
    lines, width = ground.shape[1:]
    size = np.minimum(2 * windows.reach + 1, [[lines], [width]])
    corner = np.clip(windows.centre - windows.reach, 0, [[lines], [width]] - size)
    known = ground if usable.all() else np.where(usable, ground, np.nan)
    kinds = size[0] * (width + 1) + size[1]
    order = np.argsort(kinds, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if order.size else []:
        shape = tuple(size[:, group[0]])
        offsets = (np.arange(shape[0])[:, None] * width + np.arange(shape[1])).ravel()
        blocks = sliding_window_view(known, shape, axis=(1, 2)).transpose(1, 2, 0, 3, 4)
        for batch in np.array_split(group, -(-group.size * offsets.size // BATCH_PAIRS)):
            points = blocks[corner[0, batch], corner[1, batch]].reshape(batch.size, len(known), -1)
            along, across = views.angles(windows.footprint[batch], points)
            for node in (along, across):  # In place, since this is the innermost loop.
                node *= 1 / TABLE_STEP
                np.rint(node, out=node)
                np.clip(node, -middle, middle, out=node)
            along *= len(table)
            along += across
            along += table.size // 2
            along[np.isnan(along)] = 0
            weight = table.take(along.astype(np.intp))
            inside = np.flatnonzero(weight > 0)
            ends = np.searchsorted(inside, np.arange(batch.size + 1) * offsets.size)
            row = np.repeat(np.arange(batch.size), np.diff(ends))
            pixel = ((corner[0, batch] * width + corner[1, batch])[:, None] + offsets).take(inside)
            yield Pairs(
                windows.footprint[batch],
                windows.pixel_area[batch] / integral,
                row,
                pixel,
                weight.take(inside),
            )


@cache
def _table() -> tuple[Field, float]:
    """The function within its square, at most 1, with a rim of zeros; and its integral."""
    nodes = round(REACH / TABLE_STEP)
    angles = np.arange(-nodes, nodes + 1) * TABLE_STEP
    values = np.maximum(point_spread(angles[:, None], angles), 0)
    values /= values.max()
    return np.pad(values, 1).astype(np.float32), float(values.sum() * TABLE_STEP**2)


def _unit(vectors: Field) -> Field:
    return vectors / np.linalg.norm(vectors, axis=0)
