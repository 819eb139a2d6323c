"""The single-pixel tests of the clouds chapter, 6.3 and 6.4, and their combined evidence."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.stages.mask.rule import Rule
from ceres_pge.stages.stage import MasterPixels


@dataclass(frozen=True)
class Test(Rule):
    """Its expression is z: the departure towards cloud, over its uncertainty under clear sky."""

    blindness: str = ""  # The field against which `release3.power` measures what it can see.
    only: str = ""  # A field of flags outside which it does not apply.


# Tests of one group see the same clouds, so only the strongest of each counts.
GROUPS = {
    "thick_high": (
        Test(
            "window",
            "(clear_bt_11 - bt_11) / clear_bt_11_uncertainty * (one - inversion)"
            " * (one - dust_look)",
            "6.3.1 a",
            "clear_bt_11_uncertainty",
        ),
        Test(
            "water_vapour", "(matched_bt_6p7 - bt_6p7) / vapour_sigma * (one - inversion)", "6.4.1"
        ),
        Test("co2", "(matched_bt_13p9 - bt_13p9) / co2_sigma * (one - inversion)", "6.3.1 b"),
        Test(
            "warm_over_inversion",
            "(bt_11 - clear_bt_11) / clear_bt_11_uncertainty",
            "6.3.1 a",
            only="polar_night",
        ),
    ),
    "thin": (
        Test(
            "split_window",
            "(bt_11 - bt_12 - matched_bt_11 + matched_bt_12) / split_sigma",
            "6.4.2",
            "split_sigma",
        ),
        Test(
            "trispectral",
            "(bt_8p5 - bt_11 - matched_bt_8p5 + matched_bt_11) / trispectral_sigma"
            " * (one - dust_look)",
            "6.4.2",
        ),
        Test(
            "cirrus_3p7_12",
            "(bt_3p7 - bt_12 - matched_bt_3p7 + matched_bt_12) / cirrus_3p7_sigma * darkness",
            "6.4.4",
        ),
    ),
    "droplets": (
        Test(
            "excess_3p7",
            "departure_3p7 / sigma_3p7 * (one - dust_look) * where(on_snow, darkness, one)",
            "6.3.1 d",
            "excess_blindness",
        ),
        Test("deficit_3p7", "-departure_3p7 / sigma_3p7 * darkness", "6.4.2", "deficit_blindness"),
        Test(
            "twilight_8p5",
            "(bt_11 - bt_8p5 - matched_bt_11 + matched_bt_8p5) / trispectral_sigma * dusk",
            "6.3.1 a",
        ),
        Test(
            "snow_3p7",
            "(snow_refl_3p7 - snow_model_3p7) / snow_3p7_sigma * (one - haze_look)",
            "Spangenberg 2001",
            "snow_3p7_sigma",
            "on_snow",
        ),
        Test("snow_1p6", "(refl_1p6 - clear_refl_1p6) / snow_1p6_sigma", "6.3.1 f", only="on_snow"),
    ),
    "bright": (
        Test(
            "visible",
            "(refl_0p63 - clear_refl_0p63) / visible_sigma * cloud_look",
            "6.3.1 e",
            "visible_sigma",
            "sunlit",
        ),
        Test(
            "near_infrared",
            "(refl_0p86 - clear_refl_0p86) / near_infrared_sigma * cloud_look",
            "6.4.3",
            "near_infrared_sigma",
            "sunlit",
        ),
        Test(
            "visible_ratio",
            "(clear_colour - abs(refl_0p86 - refl_0p63) / (refl_0p86 + refl_0p63)) / colour_sigma"
            " * cloud_look",
            "6.3.1 f",
            only="sunlit",
        ),
        Test(
            "vapour_0p94",
            "(refl_0p94 / refl_0p86 - clear_0p94_ratio) / ratio_0p94_sigma"
            " * (one - water_fraction)",
            "6.3.1 g",
            only="sunlit",
        ),
    ),
    "high_thin": (
        Test(
            "cirrus_1p38",
            "(refl_1p38 - clear_refl_1p38) / cirrus_sigma",
            "6.3.1 c",
            "cirrus_sigma",
            "sunlit",
        ),
    ),
}
PIXEL_TESTS = tuple(test.name for tests in GROUPS.values() for test in tests)


def pixel_tests(pixels: MasterPixels) -> Fields:
    limits = pixels.thresholds["release3.evidence"]
    looks = (1 - pixels["snow_look"]) * (1 - pixels["smoke_look"]) * (1 - pixels["dust_look"])
    values = {**pixels.fields, "one": np.float32(1), "cloud_look": looks}
    log_odds = np.full(pixels.shape, np.log(limits["prior"] / (1 - limits["prior"])), np.float32)
    run, fired = np.zeros((2, *pixels.shape), np.int32)
    for tests in GROUPS.values():
        strongest = np.full(pixels.shape, -np.inf, np.float32)
        seen = np.zeros(pixels.shape, np.float32)
        for test in tests:
            if (z := _score(test, values, pixels)) is None:
                continue
            ran, bit = np.isfinite(z), np.int32(1 << PIXEL_TESTS.index(test.name))
            run |= ran * bit
            fired |= (z > limits["even_z"]) * bit
            np.fmax(strongest, z, out=strongest)
            if test.blindness:
                power, half = pixels.thresholds["release3.power"][test.name]
                np.fmax(
                    seen, ran * power / (1 + np.square(pixels[test.blindness] / half)), out=seen
                )
        log_odds += evidence(strongest, seen, pixels)
    return {"log_odds": log_odds, "tests_run": run, "tests_fired": fired}


def evidence(z: Field, seen: Field, pixels: MasterPixels) -> Field:
    """The logarithm of how much likelier `z` is under cloud than under clear sky.

    A quiet test rules out the share `seen` of all clouds; a loud one outweighs that.
    """
    limits = pixels.thresholds["release3.evidence"]
    loudness = np.clip(limits["slope"] * (z - limits["even_z"]), -30, limits["most"])
    return np.log(1 - seen + np.exp(loudness))


def _score(test: Test, values: dict[str, Array], pixels: MasterPixels) -> Field | None:
    """NaN where the test does not apply or lacks a value; None if that is everywhere."""
    if not all(name in values for name in test.names):
        return None
    applies = pixels["usable"] & pixels[test.only] if test.only else pixels["usable"]
    if applies.all():
        return test.evaluate(values)
    chosen = np.flatnonzero(applies)
    if not chosen.size:
        return None
    z = np.full(pixels.shape, np.nan, np.float32)
    z.put(
        chosen,
        test.evaluate(
            {n: values[n].take(chosen) if values[n].ndim else values[n] for n in test.names}
        ),
    )
    return z
