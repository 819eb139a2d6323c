"""From the evidence to the mask, its confidence, and what a clear pixel holds."""

import numpy as np

from ceres_pge.physics.arrays import Array, Fields, Flags
from ceres_pge.stages.clear_sky.solar import ground_albedo
from ceres_pge.stages.mask.classes import MISSING, Route, SceneClass
from ceres_pge.stages.quality_flags import NIGHT, TWILIGHT
from ceres_pge.stages.stage import MasterPixels


def release3_mask(pixels: MasterPixels) -> Fields:
    limits, usable = pixels.thresholds["release3.evidence"], pixels["usable"]
    # Rounded as it is stored, so that the product's mask and probability never disagree.
    percent = np.rint(100 / (1 + np.exp(-pixels["final_log_odds"])))
    if "fire" in pixels:  # A fire trips the 3.7 um tests, and cannot be seen through cloud.
        percent[pixels["fire"]] = np.minimum(
            percent[pixels["fire"]], np.ceil(100 * limits["clear_below"])
        )
    probability = (percent - (percent == 50)) / 100
    cloudy = probability >= limits["cloudy_from"]
    confidence = cloudy.astype(np.int8) + (probability >= limits["clear_below"])
    confidence += probability >= limits["surely_cloudy_from"]
    sun = pixels["solar_zenith"]
    route = _first_match({Route.NIGHT: sun >= NIGHT, Route.TWILIGHT: sun >= TWILIGHT}, Route.BASIC)
    classes = {
        "cloud_mask": cloudy.astype(np.int8),
        "cloud_confidence": confidence,
        "scene_class": _first_match(
            {SceneClass.CLOUD: cloudy, **_clear_classes(pixels)}, SceneClass.CLEAR
        ),
        "mask_route": route,
    }
    if not usable.all():
        probability[~usable] = np.nan
        for values in classes.values():
            values[~usable] = MISSING
    return classes | {"cloud_probability": probability}


def _clear_classes(pixels: MasterPixels) -> dict[int, Flags]:
    """In order of precedence."""
    limits = pixels.thresholds["release3.scene"]
    classes: dict[int, Flags] = {SceneClass.FIRE: pixels["fire"]} if "fire" in pixels else {}
    classes[SceneClass.SHADOW] = pixels["shadow"]
    if "snow_refl_3p7" in pixels:
        raised = pixels["snow_refl_3p7"] - pixels["snow_model_3p7"] > pixels["snow_3p7_sigma"]
        classes[SceneClass.ARCTIC_HAZE] = (pixels["haze_look"] > 0.5) & raised
    # Where sunlight cannot tell, the map is believed unless the ground is too warm for snow.
    can_tell = pixels["solar_zenith"] < TWILIGHT
    can_tell &= np.isfinite(pixels["brightness"]) & ("refl_1p6" in pixels or "bt_3p7" in pixels)
    mapped = (pixels["snow_fraction"] >= 0.5) & (pixels["bt_11"] < limits["snow_warmth_range"][0])
    mapped &= ~can_tell | (pixels["bright_excess"] > -1.5 * pixels["bright_sigma"])
    classes[SceneClass.SNOW_ICE] = (pixels["snow_look"] > 0.5) | mapped
    classes[SceneClass.DUST] = pixels["dust_look"] > 0.5
    classes[SceneClass.SUNGLINT] = (pixels["glint"] > limits["glint_reflectance"]) & (
        pixels["water_fraction"] >= 0.5
    )
    thick = pixels["bright_excess"] > limits["smoke_z"] * pixels["bright_sigma"]
    if "refl_1p6" in pixels:  # Pale ground is bright at 1.6 um too; smoke is not.
        excess = pixels["refl_1p6"] - ground_albedo(pixels, "1p6") * pixels["anisotropy"]
        thick &= ~(excess > limits["smoke_1p6"] * pixels["bright_excess"])
    classes[SceneClass.SMOKE] = (pixels["smoke_look"] > 0.5) & thick
    return classes


def _first_match(conditions: dict[int, Flags], otherwise: int) -> Array:
    result = np.full(next(iter(conditions.values())).shape, otherwise, np.int8)
    for value, holds in reversed(conditions.items()):
        result += holds * (np.int8(value) - result)
    return result
