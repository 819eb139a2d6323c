"""The pictures of the QC page, as data URIs."""

import base64
import io
from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image, ImageColor

from ceres_pge.ancillary import surfmap
from ceres_pge.ancillary.grid import CELLS_PER_DEGREE
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, blend, filled, ramp
from ceres_pge.physics.neighbours import sum_3x3

# After Okabe and Ito's palette, whose colours stay apart in every common colour blindness.
CLASS_COLOURS = {
    "clear": "#0072b2", "cloud": "#f4f4f4", "snow_ice": "#56b4e9", "sunglint": "#f0e442",
    "smoke": "#009e73", "fire": "#d55e00", "shadow": "#2b2b45", "arctic_haze": "#cc79a7",
    "dust": "#e69f00",
}  # fmt: skip
CLEAR_LAND = "#7d7040"
PHASE_COLOURS = {"water": "#e69f00", "ice": "#56b4e9"}
SCALE_COLOURS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")  # Stops of viridis.
# Where a picture of a cloud property has no value to show. None is like a colour of the scale.
BLANK_COLOURS = {"clear": "#f1efe8", "cloudy_without_a_value": "#8a929c", "lower_bound": "#d55e00"}
SCALE_STEPS = 64
NO_DATA = "#3a3f47"
GLOBE_STEP = 3  # Map cells to a pixel.
SEA, LAND, SWATH = "#dce9f2", "#b4bcae", "#d55e00"


def false_colour(fields: Fields) -> str:
    """Draw a false-colour image of the channels.

    By day it shows 0.63, 0.86 and cold 11 um; by night cold 11 um, tinted by 3.7 - 11 um.
    """
    cold = ramp(fields["bt_11"], 305, 205)
    tint = np.zeros_like(cold)
    if "bt_3p7" in fields:
        tint = filled(np.clip((fields["bt_11"] - fields["bt_3p7"]) / 14, -0.15, 0.3), 0)
    night = [0.9 * cold + tint, 0.9 * cold + tint / 2, 0.12 + 0.85 * cold - tint / 2]
    solar = [fields[r] for r in ("refl_0p63", "refl_0p86", "refl_1p6") if r in fields]
    colours = night
    if solar:
        red, green = (
            np.sqrt(np.clip(each, 0, 1)) for each in (solar[0], solar[min(1, len(solar) - 1)])
        )
        daylight = filled(ramp(fields["solar_zenith"], 88, 80) + 0 * (red + green), 0)
        day = [
            red,
            0.05 + 0.65 * red + 0.35 * green,
            0.14 + 0.5 * red + 0.6 * cold * red + 0.15 * cold,
        ]
        colours = [
            blend(dark, filled(lit, 0), daylight) for dark, lit in zip(night, day, strict=True)
        ]
    picture = np.clip(np.stack(colours, axis=-1) * 255, 0, 255)
    picture[np.isnan(cold)] = ImageColor.getrgb(NO_DATA)
    return _data_uri(Image.fromarray(picture.astype(np.uint8)), "JPEG", quality=88)


def class_image(values: Array, colours: Sequence[str]) -> str:
    """Draw classes in their `colours`. They count from 0, and a negative one is missing."""
    return _indexed_image(
        np.maximum(values + 1, 0), [ImageColor.getrgb(c) for c in (NO_DATA, *colours)]
    )


def colour_scale_image(fraction: Field, blanks: Mapping[str, Flags]) -> str:
    """Draw `fraction`, which runs from 0 to 1 along `SCALE_COLOURS`. NaN is missing.

    `blanks` flags, under names of `BLANK_COLOURS`, the pixels that take those colours instead.
    """
    stops = np.array([ImageColor.getrgb(colour) for colour in SCALE_COLOURS])
    steps = np.linspace(0, len(stops) - 1, SCALE_STEPS)
    palette = np.transpose(
        [np.interp(steps, np.arange(len(stops)), channel) for channel in stops.T]
    )
    index = filled(1 + (SCALE_STEPS - 1) * np.clip(fraction, 0, 1), 0)
    for place, flagged in enumerate(blanks.values(), 1 + SCALE_STEPS):
        index[flagged] = place
    off_scale = (ImageColor.getrgb(BLANK_COLOURS[name]) for name in blanks)
    return _indexed_image(index, [ImageColor.getrgb(NO_DATA), *palette, *off_scale])


def coverage_map(latitude: Field, longitude: Field) -> str:
    """Draw a map of the world on which these positions (degrees) are marked."""
    water = surfmap.built_in_map("water_percent")
    picture = (water[::GLOBE_STEP, ::GLOBE_STEP] < 50).astype(np.uint8)
    located = np.isfinite(latitude + longitude)
    row, column = (
        np.minimum((values[located] + half) * CELLS_PER_DEGREE / GLOBE_STEP, size - 1).astype(int)
        for values, half, size in zip((latitude, longitude), (90, 180), picture.shape, strict=True)
    )
    seen = np.zeros_like(picture)
    seen[row, column] = 1
    for _ in range(1 if seen.sum() > 200 else 3):  # A small scene must still show.
        seen = np.minimum(sum_3x3(seen), 1)
    ground = np.array([ImageColor.getrgb(colour) for colour in (SEA, LAND)])
    covered = 0.35 * ground + 0.65 * np.array(ImageColor.getrgb(SWATH))
    return _indexed_image((picture + 2 * seen)[::-1], [*ground, *covered])


def rgba_image(index: Array, palette: Sequence[Sequence[int]]) -> str:
    """Draw indices into a `palette`, each entry of which is red, green, blue and opacity."""
    image = Image.fromarray(index.astype(np.uint8))
    image.putpalette(np.array(palette, np.uint8).tobytes(), "RGBA")
    return _data_uri(image, "PNG")


def _indexed_image(index: Array, palette: Sequence[Sequence[float]]) -> str:
    image = Image.fromarray(index.astype(np.uint8))
    image.putpalette(np.array(palette, np.uint8).tobytes())
    return _data_uri(image, "PNG")


def _data_uri(image: Image.Image, kind: str, **options: int) -> str:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return f"data:image/{kind.lower()};base64,{base64.b64encode(stream.getvalue()).decode()}"
