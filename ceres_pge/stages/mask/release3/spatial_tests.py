"""Second opinions for uncertain pixels, from their neighbours and the history (chapter 6.3.2)."""

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields, blend, filled, ramp
from ceres_pge.physics.neighbours import nine_by_nine
from ceres_pge.stages.mask.release3.pixel_tests import PIXEL_TESTS, evidence
from ceres_pge.stages.stage import MasterPixels

SPATIAL_TESTS = (
    "window_uniformity",
    "visible_uniformity",
    "histogram_1d",
    "histogram_2d",
    "history",
)
TEST_NAMES = PIXEL_TESTS + SPATIAL_TESTS
LOUDEST = 3.5  # z; neighbours alone never make a pixel certain.


def spatial_tests(pixels: MasterPixels) -> Fields:
    limits = pixels.thresholds["release3.spatial"]
    chosen = np.flatnonzero(
        (np.abs(pixels["log_odds"]) < limits["uncertain_range"][1]) & pixels["usable"]
    )
    some = pixels.at(chosen)
    uneven = _uniformity(some)
    groups = [(uneven, limits["uniform_power"])]
    if pixels.layout == "image":
        apart = _histograms(pixels, chosen)
        groups.append((apart, limits["histogram_power"]))
        # A pixel just like its clear neighbours owes its texture to a cloud beside it.
        alike = np.fmax.reduce(list(apart.values())) < limits["alike_z"]
        for z in uneven.values():
            z[alike & (z > limits["alike_z"])] = np.nan
    if "history_bt_11" in pixels:
        groups.append(({"history": _against_history(some)}, limits["history_power"]))
    run, fired, added = some["tests_run"], some["tests_fired"], np.zeros(chosen.size, np.float32)
    for scores, power in groups:
        for name, z in scores.items():
            bit = np.int32(1 << TEST_NAMES.index(name))
            run = run | np.isfinite(z) * bit
            fired = fired | (z > pixels.thresholds["release3.evidence"]["even_z"]) * bit
        strongest = np.minimum(np.fmax.reduce(list(scores.values())), LOUDEST)
        added += filled(evidence(strongest, power, some), 0)
    weight = 1 - ramp(np.abs(some["log_odds"]), *limits["uncertain_range"])
    fields = {name: pixels[name].copy() for name in ("tests_run", "tests_fired")}
    fields["final_log_odds"] = pixels["log_odds"].copy()
    for target, values in zip(
        fields.values(), (run, fired, some["log_odds"] + weight * added), strict=True
    ):
        target.put(chosen, values)
    return fields


def _uniformity(some: MasterPixels) -> Fields:
    """Chapter 6.3.2 b and c. Not on a coast, nor where snow or aerosol explains the texture."""
    limits, land = some.thresholds["release3.spatial"], 1 - some["water_fraction"]
    plain = np.where(
        (land > 0) & (land < 0.98), np.nan, 1 - np.maximum(some["dust_look"], some["smoke_look"])
    )
    window = (
        limits["window_deviation"]
        + limits["land_deviation"] * land
        + limits["relief"] * some["roughness"]
    )
    window += (
        limits["heating_share"] * some["solar_heating"]
        + some["snow_fraction"] * some["water_fraction"]
    )
    visible = limits["visible_deviation"] + limits["visible_share"] * some["bright_sigma"]
    return {
        "window_uniformity": plain * some["texture_bt_11"] / window,
        "visible_uniformity": plain * (1 - some["snow_look"]) * some["texture_refl_0p63"] / visible,
    }


def _histograms(pixels: MasterPixels, chosen: Array) -> Fields:
    """Chapter 6.3.2 a and d: how far a pixel lies from the Gaussian of its clear neighbours.

    The Gaussian is fitted, by its moments, to the departures of the 9 x 9 pixels that passed the
    single-pixel tests. Whatever error the prediction shares with them drops out.
    """
    limits, water = pixels.thresholds["release3.spatial"], pixels["water_fraction"]
    member = ((pixels["log_odds"] < -1) & pixels["usable"]).astype(np.float32)

    def around(values: Field) -> Field:
        return nine_by_nine(values).take(chosen)

    count = around(member)
    alike = np.abs(around(member * water) / count - water.take(chosen)) < 0.05
    count = np.where((count >= limits["fewest_clear"]) & alike, count, np.nan)

    def standardised(values: Field, least: float) -> tuple[Field, Field, Field]:
        kept = np.where(member > 0, values, 0)
        mean = around(kept) / count
        deviation = np.sqrt(np.maximum(around(kept * kept) / count - mean**2, 0) + least**2)
        return (values.take(chosen) - mean) / deviation, kept, deviation

    colder = pixels["clear_bt_11"] - pixels["bt_11"]
    cold_z, cold, cold_width = standardised(colder, limits["histogram_window_deviation"])
    cold_z *= 1 - pixels["dust_look"].take(chosen)
    if not pixels["sunlit"].any():
        return {"histogram_1d": cold_z}
    bright_z, bright, bright_width = standardised(
        pixels["bright_excess"], limits["histogram_visible_deviation"]
    )
    bright_z *= 1 - np.maximum(pixels["snow_look"], pixels["smoke_look"]).take(chosen)
    covariance = (around(cold * bright) - around(cold) * around(bright) / count) / count
    correlation = np.clip(covariance / (cold_width * bright_width), -0.9, 0.9)
    # The distance along the direction in which cloud lies: colder and brighter alike.
    return {
        "histogram_1d": cold_z,
        "histogram_2d": (cold_z + bright_z) / np.sqrt(2 + 2 * correlation),
    }


def _against_history(some: MasterPixels) -> Field:
    """Chapter 6.4.6 d: a pixel that looks as it did when it was clear before is likely clear."""
    colder = np.abs(some["clear_bt_11"] - some["bt_11"]) / some["clear_bt_11_uncertainty"]
    z = np.fmax(colder, np.abs(some["bright_excess"]) / some["bright_sigma"])
    return np.where(some["history_bt_11_weight"] > 0.5, blend(z, 0, some["dust_look"]), np.nan)
