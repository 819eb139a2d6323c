"""What is drawn over each picture of the QC page: coasts, a graticule, and hatching for no data."""

from typing import Any

import numpy as np
from PIL import Image

from ceres_pge.physics.arrays import Array, Field, Fields, Flags
from ceres_pge.physics.geometry import unit_vectors
from ceres_pge.products.qc.pictures import rgba_image

GRATICULE_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)  # Degrees between lines.
MAX_INTERVALS = 5  # Between the lines of one direction.
HATCH_SPACING = 8  # Pixels from one stripe to the next.
# Red, green, blue and opacity of: nothing, no data and its stripes, the graticule, the coast.
PALETTE = (
    (0,) * 4,
    (150,) * 3 + (255,),
    (95,) * 3 + (255,),
    (128,) * 3 + (190,),
    (255, 60, 160, 255),
)
MARGIN = 0.06  # Of the picture, in which no label is centred.


def draw_overlay(fields: Fields, size: tuple[int, int], is_image: bool) -> dict[str, Any]:
    """Draw the overlay at `size` (width, height) in pixels.

    Returns the image as a data URI, and its labels, placed at percentages of that size.
    """
    missing = _resized(fields["scene_class"] < 0, size, Image.Resampling.NEAREST) > 0
    stripes = (
        np.add.outer(np.arange(size[1]), np.arange(size[0])) % HATCH_SPACING < HATCH_SPACING // 4
    )
    colour_index = missing * (1 + stripes.astype(np.uint8))
    labels: list[dict[str, Any]] = []
    if is_image:
        # As vectors, which can be interpolated across the dateline.
        x, y, z = (_resized(v, size) for v in unit_vectors(fields["latitude"], fields["longitude"]))
        angles = {"NS": np.arctan2(z, np.hypot(x, y)), "EW": np.arctan2(y, x)}
        for (sides, radians), along in zip(angles.items(), (0.1, 0.9), strict=True):
            lines, named = _graticule(np.degrees(radians), sides, along)
            colour_index[lines] = 3
            labels += named
        water = _resized(
            np.where(fields["scene_class"] < 0, np.nan, fields["water_fraction"]), size
        )
        colour_index[_edges(np.rint(water))] = 4
    return {"image": rgba_image(colour_index, PALETTE), "labels": labels}


def _graticule(degrees: Field, sides: str, along: float) -> tuple[Flags, list[dict[str, Any]]]:
    """Return the pixels on parallels or meridians, and a label for each line.

    The label stands at the fraction `along` of the line's length.
    """
    some = degrees[::8, ::8][np.isfinite(degrees[::8, ::8])]
    step = next(
        (s for s in GRATICULE_STEPS if np.unique(np.floor(some / s)).size <= MAX_INTERVALS),
        GRATICULE_STEPS[-1],
    )
    lines = _edges(np.floor(degrees / step))
    rows, columns = np.nonzero(lines)
    down, across = rows / lines.shape[0], columns / lines.shape[1]
    inside = np.maximum(np.abs(down - 0.5), np.abs(across - 0.5)) < 0.5 - MARGIN
    values = np.rint(degrees[lines] / step).astype(float) * step
    values[values == -180] = 180
    labels = []
    for value in np.unique(values[inside]):
        own = np.flatnonzero(inside & (values == value))
        order = np.argsort(max(down[own], across[own], key=np.ptp))
        place = own[order[int(along * own.size)]]
        text = f"{abs(value):g}°{sides[int(value < 0)] if value % 180 else ''}"
        labels.append({"text": text, "x": 100 * across[place], "y": 100 * down[place]})
    return lines, labels


def _edges(bands: Field) -> Flags:
    """Return where the next pixel down or across is in another band. NaN is in none."""
    edges = np.zeros(bands.shape, bool)
    edges[:-1] = np.abs(np.diff(bands, axis=0)) > 0
    edges[:, :-1] |= np.abs(np.diff(bands, axis=1)) > 0
    return edges


def _resized(
    values: Array, size: tuple[int, int], how: Image.Resampling = Image.Resampling.BILINEAR
) -> Field:
    return np.asarray(Image.fromarray(np.ascontiguousarray(values, np.float32)).resize(size, how))
