"""The grids of satpy's channels: their positions, and how each nests in that of 11 um."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ceres_pge.imagers.band_files import BandNesting, nest
from ceres_pge.physics.arrays import Array, Flags

# All our own choices. Distances are in pixels of the 11 um band.
SAMPLES = (0.3, 0.5, 0.7)  # Where two grids are compared, as shares of each axis.
SWATH_MISFIT = 3.0  # Scans overlap, and relief displaces each band's pixels in its own way.
DISK_MISFIT = 0.3
NEARLY_WHOLE = 0.01  # The share by which a ratio of sizes may miss a whole number.
SEARCH_STEPS = 8
STENCIL = 4  # Pixels over which a grid's steps are measured.


class Positions:
    """The latitudes and longitudes of a channel's pixels, computed as they are asked for."""

    def __init__(self, longitude: Any, latitude: Any) -> None:
        self._longitude, self._latitude = longitude, latitude
        self.shape = tuple(latitude.shape)

    def read(self, *index: slice) -> Array:
        """Return the latitudes and longitudes in a window, in degrees; NaN off the Earth."""
        import dask

        both = np.array(dask.compute(self._latitude[index], self._longitude[index]), float)
        return np.where(np.abs(both[0]) <= 90, both, np.nan)

    def frame(self, pixel: Array) -> tuple[Array, Array]:
        """Return a pixel's unit vector, and its change over one line and over one column."""
        reach = np.minimum(STENCIL, np.subtract(self.shape, 1))
        corner = np.minimum(pixel, np.subtract(self.shape, 1) - reach)
        latitude, longitude = np.radians(self.read(*map(slice, corner, corner + reach + 1)))
        ring = np.cos(latitude)
        vectors = np.dstack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
        steps = np.stack([vectors[-1, 0], vectors[0, -1]], axis=1) - vectors[0, 0, :, None]
        return vectors[tuple(pixel - corner)], steps / np.maximum(reach, 1)


def positions_of(values: Any) -> Positions | None:
    """Return the positions that satpy attached to a channel, if it did and they fit."""
    area = values.attrs.get("area")
    if area is None or tuple(area.shape) != values.shape:
        return None
    # A stack of areas takes one size of chunk.
    chunks = values.chunks[0][0] if hasattr(area, "defs") else values.chunks
    return Positions(*area.get_lonlats(chunks=chunks))


def map_centres(values: Any) -> tuple[Array, Array] | None:
    """Return the map coordinates of a channel's lines and of its pixels; None for a swath.

    Segments with a gap between them come as a stack of areas.
    """
    area = values.attrs.get("area")
    parts = getattr(area, "defs", [area])
    if not hasattr(parts[0], "projection_y_coords"):
        return None
    lines = np.concatenate([part.projection_y_coords for part in parts])
    return lines, np.asarray(parts[0].projection_x_coords)


def lines_sent(image: Any, segments: Sequence[Any]) -> Flags:
    """Flag the lines of an image that lie in one of its `segments`; the others are padding."""
    if not segments or (centres := map_centres(image)) is None:
        return np.ones(image.shape[0], bool)
    edges = np.sort([area.area_extent[1::2] for area in segments], axis=1)
    return np.logical_or.reduce([(centres[0] > low) & (centres[0] < high) for low, high in edges])


def find_nesting(values: Any, image_11um: Any, is_disk: bool) -> BandNesting | None:
    """Nest a channel in the 11 um one; None if they are not of the same ground.

    Map coordinates decide where both have them. Otherwise the sizes do, if the positions bear them
    out. Failing that, the positions give the scale and the offset, as the GOES imager needs.
    """
    areas = [each.attrs.get("area") for each in (values, image_11um)]
    own, wanted = map_centres(values), map_centres(image_11um)
    if own and wanted and areas[0].crs == areas[1].crs:
        return nest(own, wanted) if tuple(map(len, own)) == values.shape else None
    ratios = np.divide(values.shape, image_11um.shape)
    factors = np.rint(np.maximum(ratios, 1)) / np.rint(np.maximum(1 / ratios, 1))
    mapping: Array | None = np.stack([factors, (factors - 1) / 2], axis=1)
    if not np.allclose(ratios, factors, rtol=NEARLY_WHOLE):
        mapping = None
    if areas[0] is not areas[1]:
        band, thermal = positions_of(values), positions_of(image_11um)
        if band and thermal:
            mapping = _map_by_position(band, thermal, mapping, is_disk)
    if mapping is None:
        return None
    centres = [(np.arange(n) - b) / a for n, (a, b) in zip(values.shape, mapping, strict=True)]
    return nest(centres, [np.arange(size, dtype=float) for size in image_11um.shape])


def _map_by_position(
    band: Positions, thermal: Positions, by_size: Array | None, is_disk: bool
) -> Array | None:
    """Return the scale and offset, for each axis, from a thermal pixel's index to the band's.

    `by_size` is kept if the positions agree with it, or cannot tell.
    """
    pixels = [
        (np.array(shares) * thermal.shape).astype(int) for shares in product(SAMPLES, repeat=2)
    ]
    frames = [(pixel, *thermal.frame(pixel)) for pixel in pixels]
    frames = [(p, v, steps) for p, v, steps in frames if np.isfinite(steps + v[:, None]).all()]
    if by_size is not None:
        misfits = [
            np.linalg.norm(_vector_at(band, by_size[:, 0] * pixel + by_size[:, 1])[0] - vector)
            / np.linalg.norm(steps, axis=0).max()
            for pixel, vector, steps in frames
        ]
        misfits = [misfit for misfit in misfits if np.isfinite(misfit)]
        if not misfits or np.median(misfits) < (DISK_MISFIT if is_disk else SWATH_MISFIT):
            return by_size
    scale = np.divide(band.shape, thermal.shape)
    pairs = [(pixel, _locate(band, vector, pixel * scale)) for pixel, vector, _ in frames]
    found = np.array([pair for pair in pairs if np.isfinite(pair[1]).all()]).reshape(-1, 2, 2)
    mapping = []
    for wanted, own in found.T:  # By axis.
        if np.unique(wanted).size < 2:
            return None
        line = np.polyfit(wanted, own, 1)
        if np.abs(np.polyval(line, wanted) - own).max() >= abs(line[0]):
            return None
        mapping.append(line)
    return np.array(mapping)


def _vector_at(band: Positions, index: Array) -> tuple[Array, Array]:
    """Return the unit vector at a fractional index, and its change along each axis."""
    pixel = np.clip(np.rint(index), 0, np.subtract(band.shape, 1)).astype(int)
    vector, steps = band.frame(pixel)
    return vector + steps @ (index - pixel), steps


def _locate(band: Positions, target: Array, index: Array) -> Array:
    """Find the fractional index of a place by Newton's method; NaN if the band does not hold it."""
    for _ in range(SEARCH_STEPS):
        vector, steps = _vector_at(band, index)
        if not np.isfinite(steps + vector[:, None]).all():
            break
        move = np.linalg.lstsq(steps, target - vector)[0]
        index = index + move
        if np.abs(move).max() < 0.5:
            is_inside = np.all((index > -1) & (index < band.shape))
            # The antipode needs no move either.
            return index if is_inside and vector @ target > 0 else np.full(2, np.nan)
    return np.full(2, np.nan)
