"""From the odds to the mask, its confidence, its classes and the bits of its tests."""

import numpy as np

from ceres_pge.physics.arrays import Fields, Flags, first_match, is_one_value, pack_bits
from ceres_pge.stages.mask.classes import MASK_FIELDS, MISSING, Route, SceneClass
from ceres_pge.stages.mask.release3 import microwave
from ceres_pge.stages.mask.release3.cloud_tests import TESTS
from ceres_pge.stages.mask.release3.scene import SCENE_FIELDS, clear_classes
from ceres_pge.stages.quality_flags import NIGHT, TWILIGHT
from ceres_pge.stages.stage import MasterPixels, stage

# In the order of the bits of `tests_run` and `tests_fired`.
_SCORES = [(test.name, test.field) for test in TESTS]
_SCORES.insert(microwave.BIT, (microwave.NAME, microwave.SCORE.name))
SCORE_OF_TEST = dict(_SCORES)


@stage(
    needs=["log_odds", "shadow", "usable"],
    uses=["fire", *SCENE_FIELDS, *SCORE_OF_TEST.values()],
    adds=["cloud_probability", *MASK_FIELDS],
)
def release3_mask(pixels: MasterPixels) -> Fields:
    limits, usable = pixels.thresholds["release3.evidence"], pixels["usable"]
    # Rounded as it is stored, so that the product's mask and probability never disagree.
    exact = 100 / (1 + np.exp(-pixels["log_odds"]))
    percent = np.rint(exact)
    percent[(percent == 50) & (exact < 50)] = 49
    # A fire trips the 3.7 um tests, and is not seen through cloud.
    burning = pixels["fire"] if "fire" in pixels else np.zeros(pixels.shape, bool)
    percent[burning] = np.minimum(percent[burning], np.ceil(100 * limits["clear_below"]))
    probability = percent / 100
    cloudy = probability >= limits["cloudy_from"]
    confidence = cloudy.astype(np.int8) + (probability >= limits["clear_below"])
    confidence += probability >= limits["surely_cloudy_from"]
    sun = pixels["solar_zenith"]
    scene: dict[int, Flags] = {
        SceneClass.CLOUD: cloudy,
        SceneClass.FIRE: burning,
        SceneClass.SHADOW: pixels["shadow"],
    }
    route: dict[int, Flags] = {Route.NIGHT: sun >= NIGHT, Route.TWILIGHT: sun >= TWILIGHT}
    classes = {
        "cloud_mask": cloudy.astype(np.int8),
        "cloud_confidence": confidence,
        "scene_class": first_match({**scene, **clear_classes(pixels, ~cloudy)}, SceneClass.CLEAR),
        "mask_route": first_match(route, Route.BASIC),
    }
    if not usable.all():
        probability[~usable] = np.nan
        for values in classes.values():
            values[~usable] = MISSING
    names = enumerate(SCORE_OF_TEST.values())
    scores = {1 << bit: pixels[name] for bit, name in names if name in pixels}
    scores = {mask: z for mask, z in scores.items() if not is_one_value(z)}  # NaN throughout.
    ran = {mask: np.isfinite(z) for mask, z in scores.items()}
    fired = {mask: z > limits["fired_z"] for mask, z in scores.items()}
    return classes | {
        "cloud_probability": probability,
        "tests_run": pack_bits(ran, pixels.shape),
        "tests_fired": pack_bits(fired, pixels.shape),
    }
