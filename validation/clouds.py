"""The cloud properties against their references, and against what is physically possible."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.logical_ids import Id
from validation.jobs import (
    BEYOND_AVHRR,
    SEVIRI,
    SITES,
    Cases,
    flagged,
    fraction_correct,
    median_size,
)
from validation.tables import Figure, Row, markdown

WATER, ICE = 1, 2
# The label, and the targets for the median factor at the ABI sites and under SEVIRI's low Sun.
OPTICS = {
    "cloud_optical_depth": ("optical depth", 1.3, 1.45),
    "particle_radius": ("radius", 1.2, 1.4),
}
WATER_TOP_MEAN, WATER_TOP_MEDIAN = 70, 45  # hPa; the targets for the error.
TILE, FEWEST_IN_TILE = 6, 25  # Pixels along a side, and with a value.
ATLANTIC, LEVEL_BOUNDS = "world/atlantic-night", (700, 400)  # hPa
SCENES = {"day": "../samples/abi-day", "night": "../samples/abi-night"}
CHUNK_LINES = ("500", "23")
THREE_BANDS = re.compile("C(05|07|14)_")  # 1.6, 3.9 and 11 um
WARMEST_ICE, COLDEST_WATER = 274, 232  # K
WARMTH_ALLOWED, PRESSURE_ALLOWED = 5, 1  # K and hPa
THICK_EMISSIVITY = 0.8
STORM_TOP = 225  # K at 11 um; a colder cloud of the night scene is opaque.


def properties(cases: Cases) -> str:
    """Phase and height where both masks are cloudy. A missing value counts against us.

    A lower bound of optical depth is scored as if it were a value.
    """
    theirs, sites = cases.reference(SITES), cases.run(cases.cid(SITES))
    five = cases.run(cases.spoiled(SITES, BEYOND_AVHRR))
    rows = [
        *_phase_and_height("ABI", sites, theirs, least_correct=0.93, ice_top_mean=45),
        *_phase_and_height("five channels,", five, theirs, least_correct=0.91, ice_top_mean=55),
    ]
    cloudy = sites["cloud_mask"] == 1
    for name, (label, target, _) in OPTICS.items():
        factor = _median_factor(sites[name][cloudy], theirs[name][cloudy])
        rows.append((f"ABI {label}, median factor", Figure(factor, 2, at_most=target)))
    bounds = flagged(sites, "depth_is_lower_bound")[
        cloudy & ~np.isnan(theirs["cloud_optical_depth"])
    ]
    rows.append(("ABI, share of the scored depths that are lower bounds", Figure(bounds.mean(), 2)))
    rows += _seviri_optics(cases.run(cases.cid(SEVIRI)), cases.reference(SEVIRI))
    top = cases.run(cases.cid(ATLANTIC))["cloud_top_pressure"]
    level = sum((top < bound for bound in LEVEL_BOUNDS), (~np.isnan(top)).astype(int))
    correct = fraction_correct(level, cases.reference(ATLANTIC)["cloud_level"])
    rows.append(("Atlantic low, middle or high, fraction correct", Figure(correct, at_least=0.75)))
    return markdown(("", "measured"), rows)


def _phase_and_height(
    label: str, ours: Fields, theirs: Fields, least_correct: float, ice_top_mean: float
) -> Iterator[Row]:
    cloudy = (ours["cloud_mask"] == 1) & (theirs["cloud_mask"] == 1)
    correct = fraction_correct(ours["cloud_phase"], theirs["cloud_phase"], cloudy)
    yield f"{label} phase, fraction correct", Figure(correct, at_least=least_correct)
    error = np.abs(theirs["cloud_top_pressure"] - np.nan_to_num(ours["cloud_top_pressure"]))
    water, ice = (cloudy & (theirs["cloud_phase"] == phase) for phase in (WATER, ICE))
    for kind, chosen, target in (("ice", ice, ice_top_mean), ("water", water, WATER_TOP_MEAN)):
        mean = Figure(error[chosen].mean(), 1, at_most=target)
        yield f"{label} top pressure of {kind}, mean error in hPa", mean
    agreed = water & (ours["cloud_phase"] == WATER)
    text = f"the same for the {agreed.sum()} of {water.sum()} that we call water too"
    yield text, Figure(error[agreed].mean(), 1)
    median = Figure(np.median(error[water]), 1, at_most=WATER_TOP_MEDIAN)
    yield f"{label} top pressure of water, median error in hPa", median


def _seviri_optics(ours: Fields, theirs: Fields) -> Iterator[Row]:
    """The target is for tiles, because the reference lies about a pixel off the image."""
    cloudy = ours["cloud_mask"] == 1
    for name, (label, _, target) in OPTICS.items():
        tiled = _median_factor(_tile_medians(ours[name]), _tile_medians(theirs[name]))
        yield f"SEVIRI {label}, median factor of 6 x 6 pixels", Figure(tiled, 2, at_most=target)
        single = _median_factor(ours[name][cloudy], theirs[name][cloudy])
        yield "the same of single pixels", Figure(single, 2)
    for flag in ("depth_is_lower_bound", "radius_at_table_edge", "not_converged"):
        share = flagged(ours, flag)[cloudy].mean()
        yield f"SEVIRI, share of clouds flagged `{flag}`", Figure(share, 2)


def _median_factor(ours: Array, theirs: Array) -> float:
    return np.exp(median_size(np.log(ours / theirs)[~np.isnan(theirs)]))


def _tile_medians(image: Array) -> Array:
    tiles = sliding_window_view(image, (TILE, TILE))[::TILE, ::TILE].reshape(-1, TILE * TILE)
    full = np.isfinite(tiles).sum(axis=1) >= FEWEST_IN_TILE
    medians = np.full(len(tiles), np.nan)
    medians[full] = np.nanmedian(tiles[full], axis=1)
    return medians


def physical(cases: Cases) -> str:
    """Two GOES-17 scenes, for faults that need no reference."""
    columns: list[Row] = []
    for scene, folder in SCENES.items():
        bands = sorted((cases.folder / folder).glob("*L1b*"))
        ours, rechunked = (cases.run(bands, {Id.CHUNK_LINES: lines}) for lines in CHUNK_LINES)
        few = cases.run([path for path in bands if THREE_BANDS.search(path.name)])
        changed = sum(
            np.count_nonzero(~np.isclose(values, rechunked[name], 0, 0, equal_nan=True))
            for name, values in ours.items()
        )
        thick_ice = (ours["cloud_phase"] == ICE) & (ours["cloud_emissivity"] > THICK_EMISSIVITY)
        shift = np.abs(few["cloud_top_pressure"] - ours["cloud_top_pressure"])
        columns.append((
            Figure(changed, 0, at_most=0),
            Figure(np.count_nonzero(_impossible(ours)), 0, at_most=0),
            Figure(fraction_correct(few["cloud_mask"], ours["cloud_mask"]), at_least=0.93),
            Figure(shift[thick_ice & (few["cloud_mask"] == 1)].mean(), 1, at_most=40),
            Figure(_measured_storm_tops(ours), at_most=0.1) if scene == "night" else "",
        ))  # fmt: skip
    labels = (
        "values that the chunk size changes",
        "clouds of impossible temperature, phase or pressure",
        "mask from three bands, agreement with that from all",
        "thick ice tops from three bands, mean change in hPa",
        f"storm tops under {STORM_TOP} K, share with a depth that is not a lower bound",
    )
    return markdown(("", *SCENES), zip(labels, *columns, strict=True))


def _measured_storm_tops(ours: Fields) -> float:
    """Return the share of opaque tops whose optical depth is given as a measurement."""
    measured = ~(np.isnan(ours["cloud_optical_depth"]) | flagged(ours, "depth_is_lower_bound"))
    return measured[ours["bt_11"] < STORM_TOP].mean()


def _impossible(ours: Fields) -> Array:
    kelvin, phase = ours["cloud_effective_temperature"], ours["cloud_phase"]
    warmest = np.fmax(ours["bt_11"], ours["air_temperature"]) + WARMTH_ALLOWED
    lowest = np.fmin(ours["surface_pressure"], ours["cloud_base_pressure"]) + PRESSURE_ALLOWED
    wrong_phase = np.where(phase == ICE, kelvin > WARMEST_ICE, kelvin < COLDEST_WATER)
    return (kelvin > warmest) | wrong_phase | (ours["cloud_top_pressure"] > lowest)
