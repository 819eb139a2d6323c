"""The weighted statistics of each footprint (overview, Tables B-1 to B-3)."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.surfmap import WATER
from ceres_pge.footprints import percentiles
from ceres_pge.footprints.convolution import Pairs
from ceres_pge.footprints.overlap import CATEGORIES, conditions, lower_category
from ceres_pge.footprints.scenes import MAPPED_SNOW
from ceres_pge.imagers.instruments import SOLAR_ROLES, Instrument
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.physics.planck import radiance
from ceres_pge.stages.clear_sky.thermal import skin_behind
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.stage import MasterPixels

GROUPS = 3  # Clear, the lower layer and the upper layer.
KEPT_TYPES, KEPT_CHANNELS = 8, 5
OVERCAST_EMISSIVITY = 0.95  # At 11 um, for a pixel to count as filled; our own choice.
MOSTLY_WATER = 0.5  # Share of a map cell.
CACHED_PIXELS = 4096
LEAST_FLOAT = np.finfo(np.float32).min
PER_MICROMETRE = 1e7  # mW per cm-1, times the wavenumber squared and over this, is W per um.
# For percentiles: the lowest value, the width of a bin, and the bins. Depth goes by its logarithm.
BINNING = {"optical_depth": (np.log(1 / 16), np.log(2048) / 48, 48), "emissivity": (0.0, 0.04, 25)}
PREFERRED_CHANNELS = ("refl_0p63", "refl_1p6", "bt_3p7", "bt_11", "bt_12", "refl_0p86")
SOLAR_IRRADIANCE = {
    "refl_0p63": 1640.0,
    "refl_0p86": 990.0,
    "refl_1p6": 243.0,
}  # W m-2 um-1, ASTM E-490, rounded.
CLEAR_SHARES = {
    name: SceneClass[name.upper()] for name in ("sunglint", "snow_ice", "smoke", "fire", "shadow")
}
EVERYWHERE = {
    "elevation": "elevation", "precipitable_water": "precipitable_water",
    "skin_temperature": "clear_skin", "air_temperature": "air_temperature",
    "surface_pressure": "surface_pressure", "lw_surface_emissivity": "emissivity_11",
    "imager_sensor_zenith": "sensor_zenith", "imager_relative_azimuth": "relative_azimuth",
}  # fmt: skip
# Sums of squares in float32 need values near 0, so these are taken off first.
TYPICAL = {
    "top_pressure": 600,
    "effective_pressure": 600,
    "base_pressure": 600,
    "effective_temperature": 255,
}


def channels_of(instrument: Instrument) -> list[str]:
    return [role for role in PREFERRED_CHANNELS if role in instrument.bands][:KEPT_CHANNELS]


@dataclass(frozen=True)
class Features:
    """What is summed, as the columns of one matrix with a row for each pixel.

    A quantity takes a column for its value and perhaps one for its square; those that may be
    missing take one for their presence too. Clear and cloudy pixels are summed apart, so their own
    quantities share columns.
    """

    matrix: Field
    columns: dict[str, tuple[int, int, int]]  # Value, square, presence; -1 for none.
    kind: Array  # Height category and surface type, in one number.
    bins: Array  # (BINNING, pixel); the one after the last for a missing value.
    lower: Array  # Height category of a cloud beneath; 0 for none.
    radiances: Field  # (channel, pixel)


def features_of(pixels: MasterPixels) -> Features:
    cloudy, ice = pixels["cloud_mask"] == 1, pixels["cloud_phase"] == 2
    depth, radius = pixels["cloud_optical_depth"], pixels["particle_radius"]
    shared = [(n, pixels[source], False, "") for n, source in EVERYWHERE.items()]
    shared += [(MAPPED_SNOW, 100 * pixels["snow_fraction"], False, "")]
    radiances = {role: _radiance(pixels, role) for role in channels_of(pixels.instrument)}
    shared += [(role, x, True, "" if role == "bt_11" else role) for role, x in radiances.items()]
    clear = [
        (name, pixels["scene_class"] == value, False, "") for name, value in CLEAR_SHARES.items()
    ]
    clear += [
        ("aerosol_optical_depth", pixels["aerosol_optical_depth"], False, "aerosol"),
        ("imager_skin_temperature", skin_behind(pixels, pixels["bt_11"]), False, ""),
    ]
    cloud = [
        (
            name,
            pixels[f"cloud_{name}"] - TYPICAL.get(name, 0),
            True,
            "depth" if name == "base_pressure" else "",
        )
        for name in (*TYPICAL, "effective_height", "emissivity")
    ]
    cloud += [
        ("optical_depth", depth, True, "depth"),
        ("log_optical_depth", np.log(depth), True, "depth"),
        ("liquid_water_path", pixels["liquid_water_path"], True, "liquid"),
        ("ice_water_path", pixels["ice_water_path"], True, "frozen"),
        ("water_radius", np.where(ice, np.nan, radius), True, "droplets"),
        ("ice_radius", np.where(ice, radius, np.nan), True, "crystals"),
        ("ice_fraction", ice, False, ""),
        ("overcast", pixels["cloud_emissivity"] > OVERCAST_EMISSIVITY, False, ""),
        ("multilayer", pixels["multilayer"] == 1, False, ""),
    ]
    columns: dict[str, tuple[int, int, int]] = {}
    rows: list[Array] = [np.ones(pixels.shape, np.float32)]
    _add_columns(shared, rows, columns)
    clear_rows = list(rows)
    _add_columns(clear, clear_rows, columns)
    first_own = len(rows)
    _add_columns(cloud, rows, columns)
    for place in range(first_own, len(clear_rows)):
        rows[place] = rows[place] * cloudy + clear_rows[place] * ~cloudy
    surface = np.where(pixels["water_fraction"] >= MOSTLY_WATER, np.int8(WATER), pixels["igbp"])
    values = {"optical_depth": np.log(depth), "emissivity": pixels["cloud_emissivity"]}
    bins = [
        np.fmin(np.clip((values[n] - low) / step, 0, count - 0.5), count)
        for n, (low, step, count) in BINNING.items()
    ]
    kind = np.maximum(pixels["height_category"], 0) * np.int8(WATER + 1) + surface
    return Features(
        _side_by_side(rows),
        columns,
        kind.ravel(),
        np.array(bins).astype(np.int8).reshape(2, -1),
        lower_category(pixels).ravel(),
        np.array([values.ravel() for values in radiances.values()], np.float32),
    )


def _add_columns(
    quantities: list[tuple[str, Array, bool, str]],
    rows: list[Array],
    columns: dict[str, tuple[int, int, int]],
) -> None:
    """Each is a name, its values, whether a deviation is wanted, and the group with which it is
    present or missing; "" for one that is never missing."""
    presence = {"": 0}
    for name, values, with_square, group in quantities:
        if values.dtype.kind == "f":
            present = np.isfinite(values)
            if group not in presence:
                presence[group] = len(rows)
                rows.append(present)
            values = np.fmax(values, LEAST_FLOAT) * present  # NaN to 0; quicker than `where`.
        columns[name] = (len(rows), len(rows) + 1 if with_square else -1, presence[group])
        rows += [values, values * values] if with_square else [values]


def _side_by_side(rows: list[Array]) -> Field:
    """Transposed a few lines at a time, which keeps it in the cache."""
    lines, width = rows[0].shape
    matrix = np.empty((lines * width, len(rows)), np.float32)
    step = max(CACHED_PIXELS // width, 1)
    for line in range(0, lines, step):
        block = np.array([row[line : line + step] for row in rows], np.float32)
        matrix[line * width : (line + step) * width] = block.reshape(len(rows), -1).T
    return matrix


def _radiance(pixels: MasterPixels, role: str) -> Field:
    """In W m-2 sr-1 um-1: Planck's, or reflectance x cos(solar zenith) x irradiance / (pi d^2).

    Sunlight is 0 by night.
    """
    band = pixels.instrument.bands[role]
    if role not in SOLAR_ROLES:
        return radiance(pixels[role], band) * (band.wavenumber**2 / PER_MICROMETRE)
    sun = (SOLAR_IRRADIANCE[role] / np.pi / sun_distance(pixels.time[:, None]) ** 2).astype(
        np.float32
    )
    return np.where(np.isnan(pixels["sunlight"]), 0, pixels[role] * pixels["sunlight"] * sun)


@dataclass(frozen=True)
class Sums:
    """Of some footprints. Groups are clear, the lower layer and the upper layer."""

    footprint: Array
    coverage: Field
    pixels: Array
    by_surface: Array  # (footprint, IGBP class)
    category: Array  # (footprint, layer); 0 for none.
    totals: Field  # (footprint, group, column)
    overlap_pixels: Array  # (footprint, 4): clear, lower only, upper only, over a lower cloud.
    by_condition: Array  # (footprint, the eleven conditions of overlap)
    radiance_percentiles: Field  # (footprint, channel, percentile)
    depth_histogram: Field  # (footprint, layer, bin)
    emissivity_histogram: Field


def add_up(pairs: Pairs, features: Features) -> Sums:
    from scipy.sparse import coo_array

    count, kinds = pairs.footprint.size, CATEGORIES * (WATER + 1)
    kind = features.kind.take(pairs.pixel)
    key = pairs.row * kinds
    key += kind
    weight = pairs.weight.astype(np.float64)
    by_kind = np.bincount(key, weight, count * kinds).reshape(count, CATEGORIES, -1)
    by_category = np.einsum("fcs->fc", by_kind)
    category, group_of = _two_layers(by_category)
    target = (GROUPS * np.arange(count)[:, None] + group_of).repeat(WATER + 1).take(key)
    weights = coo_array(
        (pairs.weight, (target, pairs.pixel)), shape=(GROUPS * count, len(features.matrix))
    )
    histograms = []
    for bins, (_, _, size) in zip(features.bins, BINNING.values(), strict=True):
        np.multiply(target, size + 1, out=key)
        key += bins.take(pairs.pixel)
        histogram = np.bincount(key, weight, GROUPS * count * (size + 1))
        histograms.append(histogram.reshape(count, GROUPS, -1)[:, 1:, :size].astype(np.float32))
    by_surface = np.einsum("fcs->fs", by_kind)
    coverage = (by_category.sum(axis=1) * pairs.share).astype(np.float32)
    totals = (weights @ features.matrix).reshape(count, GROUPS, -1)
    # Few pixels have two layers, so they are summed apart.
    lower = features.lower.take(pairs.pixel)
    two = np.flatnonzero(lower > 0)
    stack = (pairs.row[two] * CATEGORIES + kind[two] // (WATER + 1)) * CATEGORIES + lower[two]
    stacked = np.bincount(stack, weight[two], count * CATEGORIES**2)
    in_group, layered = (
        np.bincount(each, minlength=GROUPS * count).reshape(count, GROUPS)
        for each in (target, target[two])
    )
    pixels = in_group.sum(axis=1)
    return Sums(
        pairs.footprint, coverage, pixels, by_surface, category, totals,
        np.column_stack([in_group - layered, layered.sum(axis=1)]),
        conditions(by_category, stacked.reshape(count, CATEGORIES, CATEGORIES)),
        percentiles.of_radiances(pairs, pixels, features.radiances),
        *histograms,
    )  # fmt: skip


def _two_layers(shares: Array) -> tuple[Array, Array]:
    """The two largest height categories, lower first; and the group that each category joins.

    A third or fourth joins the nearer of the two, or the lower if it lies midway.
    """
    ranked = np.argsort(-shares[:, 1:], axis=1, kind="stable")[:, :2] + 1
    present = np.take_along_axis(shares, ranked, axis=1) > 0
    absent = 2 * CATEGORIES  # Farther from every category than any other is.
    kept = np.sort(np.where(present, ranked, absent), axis=1)
    distance = np.abs(np.arange(CATEGORIES)[:, None, None] - kept)
    group = (1 + (distance[..., 1] < distance[..., 0])).T
    group[:, 0] = 0
    return np.where(kept < CATEGORIES, kept, 0), group
