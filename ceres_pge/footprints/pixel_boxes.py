"""Finding the rectangle of an image that holds each footprint."""

from typing import NamedTuple

import numpy as np

from ceres_pge.footprints.scan_geometry import ScanGeometry, scan_angles
from ceres_pge.physics.arrays import Array, Field, filled
from ceres_pge.physics.geometry import EARTH_RADIUS
from ceres_pge.physics.point_spread import REACH

SEED_SPACING = 6  # Pixels between those from which the search for a centre starts.
PATCH_SEEDS = 5  # Along each side of a patch.
SEARCHED_AT_ONCE = 2**18  # Pairs of footprint and patch.
FARTHEST_SEED = 0.025 * EARTH_RADIUS  # km from a footprint that may touch the image.
CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
# Lines, and pixels, over which their spacing is measured. Ten lines are one MODIS scan, whose edges
# overlap.
BASELINES = (10, 2)
LONGEST_REACH = 160  # Lines or pixels; far beyond any real footprint.
BOX_SLACK = 1.1  # Pixels shrink across a footprint towards nadir.


class PixelBoxes(NamedTuple):
    """The rectangle of lines and pixels that holds each of some footprints."""

    footprint: Array
    line: Array  # Of the pixel that is nearest to the footprint's centre.
    corner: Array  # (line then pixel, footprint); it may lie outside the image.
    size: Array  # (lines then pixels, footprint)
    pixel_area: Field  # Square degrees, as the scanner sees a pixel there.

    @property
    def lines_needed(self) -> Array:
        """Return how many lines each footprint needs to either side of its own.

        They are those under the footprint, and those that gave its pixels' size.
        """
        return np.maximum(self.size[0] // 2 + 2, BASELINES[0] + 1)

    def subset(self, chosen: Array) -> "PixelBoxes":
        """Return the boxes at the indices `chosen`."""
        return PixelBoxes(*(each.take(chosen, axis=-1) for each in self))


def find_pixel_boxes(
    geometry: ScanGeometry, candidates: Array, ground: Field, overlap: int
) -> PixelBoxes:
    """Find the box of each of the footprints `candidates` that is on or beside the image.

    `ground` is (x y z in km, line, pixel). `overlap` is by how many lines one scan may reach over
    the next.
    """
    near, centre = _nearest_seeds(geometry.centre.take(candidates, axis=1), ground)
    footprint, last = candidates[near], np.array(ground.shape[1:])[:, None] - 1
    projection = geometry.projection.take(footprint, axis=0)
    # Two steps of Newton's method; the second starts within a pixel or so.
    shift, _, _ = _locate_linearly(projection, ground, centre)
    centre = _move_to_located(centre, np.rint(centre + shift).clip(0, last).astype(np.intp), ground)
    shift, _, _ = _locate_linearly(projection, ground, centre)
    centre = _move_to_located(centre, _nearest_pixel(projection, ground, centre + shift), ground)
    shift, reach, area = _locate_linearly(projection, ground, centre)
    place, slack = centre + shift, reach + 1 + overlap
    touches = ((place > -slack) & (place < last + slack) & (reach < LONGEST_REACH)).all(axis=0)
    reach = BOX_SLACK * np.fmin(reach, LONGEST_REACH)
    reach[0] += overlap
    line = np.rint(place[0]).clip(0, last[0]).astype(np.intp)
    corner, size = centre + np.ceil(shift - reach).astype(np.intp), (2 * reach).astype(np.intp) + 1
    return PixelBoxes(footprint, line, corner, size, area).subset(np.flatnonzero(touches))


def _nearest_seeds(centres: Field, ground: Field) -> tuple[Array, Array]:
    """Return which `centres` (x y z, footprint) are near the image, and a pixel near each.

    That pixel, given as its line and its place in the line, is the nearest seed within the nearest
    patch of seeds.
    """
    lines, width = ground.shape[1:]
    line, pixel = (
        np.arange(0, size + (-size) % (SEED_SPACING * PATCH_SEEDS), SEED_SPACING)
        .clip(0, size - 1)
        .reshape(-1, PATCH_SEEDS)
        for size in (lines, width)
    )
    seeds = (line[:, None, :, None] * width + pixel[:, None]).reshape(-1, PATCH_SEEDS**2)
    seeds = seeds[np.isfinite(ground[0].take(seeds)).any(axis=1)]
    if not (seeds.size and centres.size) or min(lines, width) < 2:
        return np.zeros(0, np.intp), np.zeros((2, 0), np.intp)
    places = np.array([axis.take(seeds) for axis in ground])
    middles = np.nanmean(places, axis=2)
    origin = middles.mean(axis=1, keepdims=True)  # So that single precision will do.
    # The nearest point p to c has the largest c.p - p.p / 2.
    patches, points = (
        _with_half_squares(middles - origin),
        _with_half_squares(places - origin[..., None]),
    )
    points = np.ascontiguousarray(points.transpose(1, 0, 2))
    own = np.vstack([centres - origin, -np.ones_like(centres[0])]).T.copy()
    found = []
    for some in np.array_split(own, -(-len(own) * len(seeds) // SEARCHED_AT_ONCE)):
        patch = (some @ patches).argmax(axis=1)
        found.append(
            seeds[patch, (some[:, None] @ points.take(patch, axis=0))[:, 0].argmax(axis=1)]
        )
    seed = np.concatenate(found)
    apart = np.array([axis.take(seed) for axis in ground]) - centres
    near = np.flatnonzero(np.linalg.norm(apart, axis=0) < FARTHEST_SEED)
    return near, np.array(np.divmod(seed[near], width))


def _with_half_squares(points: Field) -> Field:
    """Append p.p / 2 as a fourth row to `points` (x y z, ...); infinite for a missing one."""
    return np.concatenate(
        [filled(points, 0), filled(np.square(points).sum(axis=0) / 2, np.inf)[None]]
    )


def _locate_linearly(projection: Field, ground: Field, centre: Array) -> tuple[Field, Field, Field]:
    """Locate each footprint on the image, taking scan angles as linear about `centre`.

    Returns the lines and pixels from `centre` to the footprint's own centre, those from that to its
    edge, and the area of a pixel in square degrees.
    """
    (*by_line, lines), (*by_pixel, steps) = (_baseline(ground, centre, axis) for axis in (0, 1))
    pixels = np.column_stack([centre[0] * ground.shape[2] + centre[1], *by_line, *by_pixel])
    along, across = (each.T.copy() for each in scan_angles(projection, ground, pixels))
    # The Jacobian, in degrees: along by line and by pixel, then across by the same.
    (a, b), (c, d) = (((x[2] - x[1]) / lines, (x[4] - x[3]) / steps) for x in (along, across))
    determinant = a * d - b * c
    shift = np.array([b * across[0] - d * along[0], c * along[0] - a * across[0]]) / determinant
    area = np.abs(determinant)
    reach = REACH * np.array([np.abs(d) + np.abs(b), np.abs(c) + np.abs(a)]) / area
    return filled(shift, 0), reach, area


def _baseline(ground: Field, centre: Array, axis: int) -> tuple[Array, Array, Field]:
    """Return two pixels' flat indices that give the spacing along an axis, and the steps between.

    Beside pixels that have no place, the two lie to one side of `centre`, or closer together.
    """
    size, stride = ground.shape[1 + axis], (ground.shape[2], 1)[axis]
    origin = centre[0] * ground.shape[2] + centre[1] - centre[axis] * stride
    first, last = np.zeros((2, origin.size), np.intp)
    lacking, usual = np.arange(origin.size), min(BASELINES[axis], size - 1)
    for back, length in ((usual // 2, usual), (0, usual), (usual, usual), (0, 1), (1, 1)):
        start = origin[lacking] + (centre[axis][lacking] - back).clip(0, size - 1 - length) * stride
        first[lacking], last[lacking] = start, (end := start + length * stride)
        if not (lacking := lacking[np.isnan(ground[0].take(start) + ground[0].take(end))]).size:
            break
    return first, last, ((last - first) // stride).astype(np.float32)


def _nearest_pixel(projection: Field, ground: Field, place: Array) -> Array:
    """Return which of the four pixels round each `place` is nearest to the footprint's centre.

    Rounding would let the search's start decide a tie.
    """
    last = np.array(ground.shape[1:])[:, None] - 1
    first = np.floor(place).clip(0, np.maximum(last - 1, 0)).astype(np.intp)
    strides = np.array([ground.shape[2], 1])
    along, across = scan_angles(projection, ground, (strides @ first)[:, None] + strides @ CORNERS)
    return first + CORNERS[:, filled(along * along + across * across, np.inf).argmin(axis=1)]


def _move_to_located(centre: Array, wanted: Array, ground: Field) -> Array:
    """Move `centre` to `wanted`; if that pixel has no place, along one axis only, or not at all."""
    for line, pixel in ((wanted[0], centre[1]), (centre[0], wanted[1]), wanted):
        centre = np.where(np.isfinite(ground[0][line, pixel]), (line, pixel), centre)
    return centre
