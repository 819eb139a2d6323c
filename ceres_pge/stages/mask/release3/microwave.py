"""The microwave test (clouds chapter 6.3.1 h), which is weighed outside the network.

The chapter regresses 53.6 GHz on infrared sounding channels under clear skies. Here that line is
drawn through the predicted clear sky: air that is warmer than predicted warms both alike, while a
cloud cools only the infrared.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Field, Fields, blend, filled, quadrature
from ceres_pge.physics.grouping import distinct
from ceres_pge.physics.microwave import clear_terms_53p6
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS, clear_radiance
from ceres_pge.stages.microwave import UNMATCHED
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

NAME, BIT = "microwave", 27  # It keeps this bit of `tests_run` when the network gains tests.
SCORE = Quantity("z_microwave", "1", "score of the test microwave (6.3.1 h)")
EVIDENCE = Quantity("evidence_microwave", "1", "what the test microwave adds to the log odds")
SOUNDING_ROLES = ("bt_13p6", "bt_13p3")  # The first sees most nearly the air that 53.6 GHz does.
# At 53.6 GHz; round figures of our own choice. At sea level an error of 0.1 is under 0.5 K.
SEA_EMISSIVITY, LAND_EMISSIVITY, EMISSIVITY_DEVIATION = 0.55, 0.92, 0.1
LARGEST_Z = 10.0  # Keeps the likelihood ratio finite.


@stage(
    needs=[
        "microwave", "microwave_view", "log_odds", "column", "columns", "clear_skin_temperature",
        "moa_absent", "clear_bt_11_uncertainty", "water_fraction", "snow_fraction",
    ],
    uses=[*SOUNDING_ROLES, *CLEAR_TERMS],
    revises=["log_odds"],
    adds=[SCORE, EVIDENCE],
)  # fmt: skip
def microwave_odds(pixels: MasterPixels) -> Fields:
    """Add the microwave test's score, and add its evidence to the log odds of cloud."""
    score = np.full(pixels.shape, np.nan, np.float32)
    chosen = np.flatnonzero(pixels["microwave_view"] != UNMATCHED)
    roles = [role for role in SOUNDING_ROLES if role in pixels]
    if chosen.size and roles:
        score.put(chosen, _score(pixels.at(chosen), roles))
    evidence = filled(log_likelihood_ratio(score, pixels.thresholds["release3.microwave"]), 0)
    return {SCORE.name: score, EVIDENCE.name: evidence, "log_odds": pixels["log_odds"] + evidence}


def _score(subset: MasterPixels, roles: list[str]) -> Field:
    """Return the 53.6 GHz temperature observed, less the one implied, over its clear deviation."""
    views, view, skin = (
        subset.tables["microwave"],
        subset["microwave_view"],
        subset["clear_skin_temperature"],
    )
    columns, limits = subset.tables["columns"], subset.thresholds["release3.microwave"]
    first, pair = distinct(subset["column"], view)
    column = subset["column"][first]
    profiles = columns.pressure[:, column], columns.temperature[:, column]
    terms = clear_terms_53p6(*profiles, 1 / views["cos_view"][view[first]])
    transmittance, upwelling, downwelling = (term[pair] for term in terms)
    open_water = subset["water_fraction"] * (1 - subset["snow_fraction"])
    emissivity = blend(LAND_EMISSIVITY, SEA_EMISSIVITY, open_water)
    departure_53p6 = (
        views["bt_53p6"][view] - upwelling - transmittance * blend(downwelling, skin, emissivity)
    )
    score = np.full(subset.shape, np.nan, np.float32)
    for role in roles:
        band = subset.instrument.bands[role]
        clear = brightness_temperature(clear_radiance(subset, role, skin), band)
        deviation = quadrature(
            limits["deviation"].take(subset["moa_absent"].astype(np.intp)),
            EMISSIVITY_DEVIATION * transmittance * (skin - downwelling),
            (subset[f"gain_{role}"] - transmittance * emissivity)
            * subset["clear_bt_11_uncertainty"],
        )
        score = filled(score, (departure_53p6 - (subset[role] - clear)) / deviation)
    return score


def log_likelihood_ratio(score: Field, limits: Mapping[str, Any]) -> Field:
    """Return ln p(z | cloud) - ln p(z | clear) for the microwave test's `score` z.

    Clear sky's z is a standard Gaussian. A share of clouds is too low to show, and the rest add an
    exponentially distributed amount. With the built-in thresholds, z = 2 gives 0.54.
    """
    from scipy.special import erfcx

    rate, z = 1 / limits["cloudy_z"], np.clip(score, -LARGEST_Z, LARGEST_Z)
    detectable_ratio = rate * math.sqrt(math.pi / 2) * erfcx((rate - z) / math.sqrt(2))
    ratio = limits["unseen_share"] + (1 - limits["unseen_share"]) * detectable_ratio
    return np.minimum(np.log(ratio), limits["strongest"])
