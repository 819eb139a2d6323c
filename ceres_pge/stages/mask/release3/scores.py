"""Running the tests that need no other pixel's verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ceres_pge.imagers.instruments import ROLES
from ceres_pge.physics.arrays import Fields, Flags, at_least, nan_unless
from ceres_pge.physics.planck import RADIANCE_UNIT
from ceres_pge.stages.clear_sky.solar import CLEAR_REFLECTANCES, LEARNED_RADIANCE_FIELDS
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS
from ceres_pge.stages.history import history_fields
from ceres_pge.stages.mask.release3 import clear_sky_terms
from ceres_pge.stages.mask.release3.cloud_tests import PIXEL_TESTS, Test
from ceres_pge.stages.mask.release3.conditions import (
    WEIGHT_FIELDS,
    weights,
)
from ceres_pge.stages.mask.release3.departures import DEPARTURES, Departure
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

SINGLE_PIXEL_TESTS: tuple[Test | Departure, ...] = (*PIXEL_TESTS, *DEPARTURES)  # Of a pixel alone.
SHARED = (
    Quantity("clear_texture", "K", "the usual texture_bt_11 of this ground under a clear sky"),
    Quantity("matched_bt_3p7", "K", "bt_3p7 of clear ground that matches the observed bt_11"),
    Quantity("sun_share_3p7", "1", "sunlight off white ground, over that plus the emission"),
    Quantity("clear_sunlight_3p7", "1", "reflected_3p7 on the scale of departure_bt_3p7"),
    Quantity("noise_3p7", RADIANCE_UNIT, "the band's noise, or the scan line's if that is more"),
    Quantity("uncertainty_3p7", "1", "the clear sky's standard deviation of departure_bt_3p7"),
)


@stage(
    needs=[
        "usable", "cos_sun_by_day", "clear_bt_11", "clear_bt_11_uncertainty", "skin_source",
        "shore", "roughness", "solar_heating", "exposed_snow_fraction", "glint", "texture_bt_11",
        "texture_refl_0p63",
    ],
    uses=[
        *ROLES, *CLEAR_TERMS, *CLEAR_REFLECTANCES, *WEIGHT_FIELDS, *LEARNED_RADIANCE_FIELDS,
        *history_fields("bt_3p7", "texture"), "emissivity_8p5", "emissivity_11",
        "toa_solar_radiance_3p7", "solar_radiance_3p7", "reflected_3p7", "reflected_4",
        "snow_model_3p7",
    ],
    adds=[*(test.quantity for test in SINGLE_PIXEL_TESTS), *SHARED],
)  # fmt: skip
def test_scores(pixels: MasterPixels) -> Fields:
    """Add the score of each single-pixel test that runs, and the terms that later stages share.

    A test that runs nowhere in the chunk, for want of a channel or of its condition, has no field.
    """
    terms = clear_sky_terms.infrared_terms(pixels)
    if np.isfinite(pixels["cos_sun_by_day"]).any():
        terms |= clear_sky_terms.sunlit_terms(pixels)
    shared = {"clear_texture": clear_sky_terms.clear_texture(pixels)}
    if "bt_3p7" in pixels:
        shared["matched_bt_3p7"], typical = terms["matched_bt_3p7"], terms["typical_3p7"]
        shared["sun_share_3p7"] = (
            clear_sky_terms.TYPICAL_3P7 * pixels["solar_radiance_3p7"] / typical
        )
        shared["uncertainty_3p7"] = terms["sigma_3p7"] / typical
        shared["noise_3p7"] = terms["noise_3p7"]
        shared["clear_sunlight_3p7"] = pixels["reflected_3p7"] / typical
        observed = shared["clear_sunlight_3p7"] + terms["excess_3p7"] / typical
        terms["observed_sunlight_3p7"] = at_least(observed, 0)
    local = replace(pixels, fields={**pixels.fields, **shared})
    values = {**pixels.thresholds["release3.solar"], **local.fields, **terms}
    return shared | run_tests(SINGLE_PIXEL_TESTS, values, weights(local), pixels["usable"])


def run_tests(
    tests: Iterable[Test | Departure], values: Mapping[str, Any], fading: Fields, usable: Flags
) -> Fields:
    """Return the score of each test that runs, with NaN where it does not apply or lacks a value.

    A test is left out if `values` lacks one of its inputs, or if its weight is not in `fading` or
    is 0 at every usable pixel.
    """
    applies = {name: usable & (weight > 0) for name, weight in fading.items()}
    applies = {name: where for name, where in applies.items() if where.any()} | {"": usable}
    scores = {}
    for test in tests:
        if test.weight in applies and all(name in values for name in test.names):
            score, where = test.evaluate(values), applies[test.weight]
            scores[test.field] = score if where.all() else nan_unless(score, where)
    return scores
