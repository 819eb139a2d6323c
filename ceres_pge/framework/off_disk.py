"""Passing over the space to either side of a geostationary disk, which is a fifth of its image."""

from dataclasses import replace

import numpy as np

from ceres_pge.products.qc import tally
from ceres_pge.stages.stage import MasterPixels

# Pixels. At least so many of space stay, for the neighbours of the limb. Those that go are a
# multiple of it, which keeps in step whatever takes every second, third or fourth pixel of a line.
CROP_STEP = 12


def crop_space(pixels: MasterPixels) -> tuple[int, int]:
    """Crop the columns of space from the fields, in place.

    Returns how many pixels went on the left and on the right.
    """
    if pixels.layout != "image" or np.isfinite(pixels["latitude"][:, 0]).any():
        return 0, 0
    is_empty = np.ones(pixels.shape[1], bool)
    for values in pixels.fields.values():
        alike = np.isnan(values) if values.dtype.kind == "f" else values == values[:, :1]
        is_empty &= alike.all(axis=0)
    filled_columns = np.flatnonzero(~is_empty)
    first, last = (filled_columns[0], filled_columns[-1]) if filled_columns.size else (0, 0)
    left, right = (
        max(int(count) // CROP_STEP - 1, 0) * CROP_STEP
        for count in (first, is_empty.size - 1 - last)
    )
    for name, values in pixels.fields.items():
        pixels.fields[name] = np.ascontiguousarray(values[:, left : is_empty.size - right])
    pixels.shape = pixels["latitude"].shape
    return left, right


def count_with_space(pixels: MasterPixels, margins: tuple[int, int]) -> tally.Tally:
    """Return the QC counts of a cropped chunk as they would be at its full width.

    What was cropped counts as the outermost pixels that stayed.
    """
    counts = _count(pixels)
    for edge, width in zip((np.s_[:, :1], np.s_[:, -1:]), margins, strict=True):
        if width:
            fields = {name: values[edge] for name, values in pixels.fields.items()}
            counts += _count(replace(pixels, fields=fields, shape=())) * width
    return counts


def _count(pixels: MasterPixels) -> tally.Tally:
    return tally.count(pixels.restricted_to("the counts", tally.READS))


def restore_space(pixels: MasterPixels, margins: tuple[int, int]) -> None:
    """Pad the fields to their full width, in place, with the results of the space that stayed."""
    if any(margins):
        for name, values in pixels.fields.items():
            pixels.fields[name] = np.pad(values, ((0, 0), margins), mode="edge")
        pixels.shape = (pixels.shape[0], pixels.shape[1] + sum(margins))
