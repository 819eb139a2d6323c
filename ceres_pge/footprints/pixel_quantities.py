"""What is summed of each pixel for the SSF (overview, Tables B-1 to B-3)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceres_pge.ancillary.surfmap import WATER
from ceres_pge.footprints.overlap import CATEGORIES, lower_category
from ceres_pge.footprints.scenes import MAPPED_SNOW
from ceres_pge.imagers.instruments import SOLAR_ROLES, Instrument
from ceres_pge.physics.arrays import Array, Field, Fields, nan_unless, positive_part, zero_unless
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.physics.planck import radiance, surface_temperature
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import bit

KEPT_SURFACE_TYPES, KEPT_CHANNELS = 8, 5
OVERCAST_EMISSIVITY = 0.95  # At 11 um, for a pixel to count as filled; our own choice.
MOSTLY_WATER = 0.5  # Share of a map cell.
SURFACES = WATER + 1
PART_PIXELS, CACHED_PIXELS = 2**15, 2000  # Worked on at once, and transposed at once.
PER_MICROMETRE = 1e7  # mW per cm-1, times the wavenumber squared and over this, is W per um.
# For percentiles: the lowest value, the width of a bin, and the bins. Depth goes by its logarithm.
HISTOGRAM_BINS = {
    "optical_depth": (math.log(1 / 16), math.log(2048) / 48, 48),
    "emissivity": (0.0, 0.04, 25),
}
PREFERRED_CHANNELS = ("refl_0p63", "refl_1p6", "bt_3p7", "bt_11", "bt_12", "refl_0p86")
SOLAR_IRRADIANCE = {
    "refl_0p63": 1640.0,
    "refl_0p86": 990.0,
    "refl_1p6": 243.0,
}  # W m-2 um-1, ASTM E-490, rounded.
CLEAR_CLASSES = {
    name: SceneClass[name.upper()].value
    for name in ("sunglint", "snow_ice", "smoke", "fire", "shadow")
}
ALL_SKY_MEANS = {
    "elevation": "elevation", "precipitable_water": "precipitable_water",
    "skin_temperature": "clear_skin_temperature", "air_temperature": "air_temperature",
    "surface_pressure": "surface_pressure", "lw_surface_emissivity": "emissivity_11",
    "imager_sensor_zenith": "sensor_zenith", "imager_relative_azimuth": "relative_azimuth",
}  # fmt: skip
MAY_BE_MISSING = ("relative_azimuth",)  # Of these, in a usable pixel.
# What `pixel_quantities` reads, besides the cloud properties.
PIXEL_FIELDS = (
    *ALL_SKY_MEANS.values(), *PREFERRED_CHANNELS, "cloud_mask", "scene_class", "igbp",
    "water_fraction", "snow_fraction", "cos_sun_by_day", "gain_bt_11", "path_bt_11",
)  # fmt: skip
# Sums of squares in float32 need values near 0, so these are taken off first.
TYPICAL_VALUES = {
    "top_pressure": 600,
    "effective_pressure": 600,
    "base_pressure": 600,
    "effective_temperature": 255,
}
Columns = dict[str, tuple[int, int, int]]  # By name: value, square, presence; -1 for none.


class Summand(NamedTuple):
    """A quantity of which each footprint gets the weighted sum."""

    name: str
    values: Array
    with_square: bool = False  # For a standard deviation.
    # Quantities that are missing together name one group, and share its column of presence.
    # It is "" for one that no pixel of its kind, clear or cloudy, lacks.
    presence_group: str = ""


def ssf_channels(instrument: Instrument) -> list[str]:
    """Return the roles of the imager channels, five at most, whose radiances the SSF holds."""
    return [role for role in PREFERRED_CHANNELS if role in instrument.bands][:KEPT_CHANNELS]


class PixelQuantities(NamedTuple):
    """What is summed, as the columns of one matrix with a row for each pixel.

    A quantity takes a column for its value and perhaps one for its square; those that may be
    missing take one for their presence too. Clear and cloudy pixels are summed apart, so their own
    quantities share columns.
    """

    matrix: Field
    columns: Columns
    kind: Array  # Height category x `SURFACES` + surface type.
    # (pixel, 4): the category of a cloud beneath, or 0; the bins of `HISTOGRAM_BINS`, with one
    # after the last for a missing value; and a spare byte, since rows of four are quick to index.
    cloud_classes: Array
    radiances: Field  # (channel, pixel)

    def of_pixels(self, some: slice) -> "PixelQuantities":
        """Return the quantities of a run of pixels, without copying them."""
        kind, classes = self.kind[some], self.cloud_classes[some]
        return PixelQuantities(
            self.matrix[some], self.columns, kind, classes, self.radiances[:, some]
        )

    @classmethod
    def joined(cls, parts: Sequence["PixelQuantities"]) -> "PixelQuantities":
        """Concatenate the pixels of `parts`, which must have the same columns."""
        matrix, kind, cloud_classes = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("matrix", "kind", "cloud_classes")
        )
        radiances = np.hstack([part.radiances for part in parts])
        return cls(matrix, parts[0].columns, kind, cloud_classes, radiances)


def pixel_quantities(pixels: MasterPixels) -> PixelQuantities:
    """Collect all that the SSF sums or counts of each pixel of a chunk."""
    lines, width = pixels.shape
    matrix, step = None, max(PART_PIXELS // width, 1)
    radiances = {role: _spectral_radiance(pixels, role) for role in ssf_channels(pixels.instrument)}
    for start in range(0, lines, step):
        part = {role: values[start : start + step] for role, values in radiances.items()}
        rows, columns = _summands(pixels.lines(start, start + step), part)
        if matrix is None:
            matrix = np.empty((lines * width, len(rows)), np.float32)
        _copy_to_columns(rows, matrix[start * width : (start + step) * width])
    flat = np.array([values.ravel() for values in radiances.values()], np.float32)
    assert matrix is not None, "a chunk has a line"
    return PixelQuantities(matrix, columns, *_pixel_classes(pixels), flat)


def _pixel_classes(pixels: MasterPixels) -> tuple[Array, Array]:
    """Return `PixelQuantities.kind` and `PixelQuantities.cloud_classes`."""
    water = pixels["water_fraction"] >= MOSTLY_WATER
    surface = np.maximum(pixels["igbp"], water * np.int8(WATER))
    kind = pixels["height_category"].clip(0, CATEGORIES) * np.int8(SURFACES) + surface
    of_cloud = np.zeros((*pixels.shape, 4), np.int8)
    of_cloud[..., 0] = lower_category(pixels)
    measured, _ = _values_and_bounds(pixels, "cloud_optical_depth")
    values = np.log(measured), pixels["cloud_emissivity"]
    for place, (each, (low, step, count)) in enumerate(
        zip(values, HISTOGRAM_BINS.values(), strict=True)
    ):
        bins = np.floor((each - low) / step).clip(0, count - 1)
        of_cloud[..., 1 + place] = count - positive_part(count - bins)
    return kind.ravel(), of_cloud.reshape(-1, 4)


def _values_and_bounds(pixels: MasterPixels, name: str) -> tuple[Field, Field]:
    """Split an optical depth or a water path into its measured values and its lower bounds."""
    is_bound = pixels["retrieval_flags"] & bit("retrieval_flags", "depth_is_lower_bound") > 0
    return nan_unless(pixels[name], ~is_bound), nan_unless(pixels[name], is_bound)


def _summands(pixels: MasterPixels, radiances: Fields) -> tuple[list[Array], Columns]:
    """Return an image for each column of the matrix, and which columns each quantity has.

    The first is all ones, so that its sum is the footprint's weight.
    """
    cloudy, ice = pixels["cloud_mask"] == 1, pixels["cloud_phase"] == 2
    radius = pixels["particle_radius"]
    depth, depth_bound = _values_and_bounds(pixels, "cloud_optical_depth")
    liquid, liquid_bound = _values_and_bounds(pixels, "liquid_water_path")
    frozen, frozen_bound = _values_and_bounds(pixels, "ice_water_path")
    all_sky = [
        Summand(name, pixels[field], presence_group=field if field in MAY_BE_MISSING else "")
        for name, field in ALL_SKY_MEANS.items()
    ]
    all_sky += [Summand(MAPPED_SNOW, 100 * pixels["snow_fraction"])]
    all_sky += [
        Summand(role, values, with_square=True, presence_group="" if role == "bt_11" else role)
        for role, values in radiances.items()
    ]
    clear = [Summand(name, pixels["scene_class"] == value) for name, value in CLEAR_CLASSES.items()]
    clear += [
        Summand("aerosol_optical_depth", pixels["aerosol_optical_depth"], presence_group="aerosol"),
        Summand("imager_skin_temperature", _skin_temperature(pixels)),
    ]
    cloud = [
        Summand(
            name,
            pixels[f"cloud_{name}"] - TYPICAL_VALUES.get(name, 0),
            with_square=True,
            presence_group="depth" if name == "base_pressure" else "",
        )
        for name in (*TYPICAL_VALUES, "effective_height", "emissivity")
    ]
    cloud += [
        Summand(name, values, with_square=True, presence_group=group)
        for name, values, group in (
            ("optical_depth", depth, "depth"),
            ("log_optical_depth", np.log(depth), "depth"),
            ("liquid_water_path", liquid, "liquid"),
            ("ice_water_path", frozen, "frozen"),
            ("water_radius", nan_unless(radius, ~ice), "droplets"),
            ("ice_radius", nan_unless(radius, ice), "crystals"),
        )
    ]
    cloud += [
        Summand("optical_depth_bound", depth_bound, presence_group="depth_bound"),
        Summand("log_optical_depth_bound", np.log(depth_bound), presence_group="depth_bound"),
        Summand("liquid_water_path_bound", liquid_bound, presence_group="liquid_bound"),
        Summand("ice_water_path_bound", frozen_bound, presence_group="frozen_bound"),
        Summand("ice_fraction", ice),
        Summand("overcast", pixels["cloud_emissivity"] > OVERCAST_EMISSIVITY),
        Summand("multilayer", pixels["multilayer"] == 1),
    ]
    columns: Columns = {}
    rows: list[Array] = [np.ones(pixels.shape, np.float32)]
    _add_columns(all_sky, rows, columns)
    clear_rows = list(rows)
    _add_columns(clear, clear_rows, columns)
    first_own = len(rows)
    _add_columns(cloud, rows, columns)
    for place in range(first_own, len(clear_rows)):
        own, others = (np.asarray(each[place], np.float32) for each in (rows, clear_rows))
        rows[place] = np.where(cloudy, own, others)
    return rows, columns


def _add_columns(summands: list[Summand], rows: list[Array], columns: Columns) -> None:
    """Append the images of each summand to `rows`, and note their places in `columns`."""
    presence = {"": 0}
    for name, values, with_square, group in summands:
        if group:
            if group not in presence:
                presence[group] = len(rows)
                rows.append(np.isfinite(values))
            values = zero_unless(values, rows[presence[group]])
        columns[name] = (len(rows), len(rows) + 1 if with_square else -1, presence[group])
        rows += [values, values * values] if with_square else [values]


def _copy_to_columns(rows: list[Array], matrix: Field) -> None:
    """Copy each image of `rows` into a column of `matrix`.

    They are transposed a few pixels at a time, which keeps them in the cache.
    """
    stacked = np.array([row.ravel() for row in rows], np.float32)
    for start in range(0, len(matrix), CACHED_PIXELS):
        matrix[start : start + CACHED_PIXELS] = stacked[:, start : start + CACHED_PIXELS].T


def _spectral_radiance(pixels: MasterPixels, role: str) -> Field:
    """Return a channel's spectral radiance, in W m-2 sr-1 um-1.

    A thermal channel's is Planck's: 300 K at 11 um gives 9.57. A solar channel's is reflectance x
    cos(solar zenith) x irradiance / (pi d^2), with d the Sun's distance in AU, and is 0 by night.
    """
    band = pixels.instrument.bands[role]
    if role not in SOLAR_ROLES:
        return radiance(pixels[role], band) * (band.wavenumber**2 / PER_MICROMETRE)
    overhead_radiance = (
        SOLAR_IRRADIANCE[role] / np.pi / sun_distance(pixels.time[:, None]) ** 2
    ).astype(np.float32)
    return zero_unless(
        pixels[role] * pixels["cos_sun_by_day"] * overhead_radiance,
        np.isfinite(pixels["cos_sun_by_day"]),
    )


def _skin_temperature(pixels: MasterPixels) -> Field:
    """Return the skin temperature (K) that the observed 11 um would mean under a clear sky."""
    terms = pixels["bt_11"], pixels["gain_bt_11"], pixels["path_bt_11"]
    return surface_temperature(*terms, pixels.instrument.bands["bt_11"])
