"""From the odds to the mask, its confidence, its classes and the bits of its tests."""

import numpy as np

from ceres_pge.physics.arrays import Fields, Flags, first_match, nan_unless, pack_bits
from ceres_pge.stages.mask.classes import MISSING, Route, SceneClass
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
    needs=["log_odds", "usable"],
    uses=["fire"],
    adds=["cloud_probability", "cloud_mask", "cloud_confidence"],
)
def release3_mask(pixels: MasterPixels) -> Fields:
    """Turn the log odds into a cloud probability (0-1), a mask and a class of confidence."""
    limits, usable = pixels.thresholds["release3.evidence"], pixels["usable"]
    # Rounded as it is stored, so that the product's mask and probability never disagree.
    exact = 100 / (1 + np.exp(-pixels["log_odds"]))
    percent = np.rint(exact)
    percent[(percent == 50) & (exact < 50)] = 49
    if "fire" in pixels:  # It trips the 3.7 um tests, and is not seen through cloud.
        burning = pixels["fire"]
        percent[burning] = np.minimum(percent[burning], np.ceil(100 * limits["clear_below"]))
    probability = percent / 100
    cloudy = (probability >= limits["cloudy_from"]).astype(np.int8)
    confidence = cloudy + (probability >= limits["clear_below"])
    confidence += probability >= limits["surely_cloudy_from"]
    classes = _where_usable({"cloud_mask": cloudy, "cloud_confidence": confidence}, usable)
    return classes | {"cloud_probability": nan_unless(probability, usable)}


@stage(
    needs=["cloud_mask", "shadow", "usable"],
    uses=["fire", *SCENE_FIELDS, *SCORE_OF_TEST.values()],
    adds=["scene_class", "mask_route", "tests_run", "tests_fired"],
)
def release3_classes(pixels: MasterPixels) -> Fields:
    """Add each pixel's scene class and route, and the bits of the tests that ran and fired.

    This stage is apart from the mask, so that what needs only the mask need not look as far as a
    shadow.
    """
    scene: dict[int, Flags] = {SceneClass.CLOUD: pixels["cloud_mask"] == 1}
    if "fire" in pixels:
        scene[SceneClass.FIRE] = pixels["fire"]
    scene[SceneClass.SHADOW] = pixels["shadow"]
    scene |= clear_classes(pixels, pixels["cloud_mask"] == 0)
    sun = pixels["solar_zenith"]
    route = {Route.NIGHT: sun >= NIGHT, Route.TWILIGHT: sun >= TWILIGHT}
    classes = {
        "scene_class": first_match(scene, SceneClass.CLEAR),
        "mask_route": first_match(route, Route.BASIC),
    }
    return _where_usable(classes, pixels["usable"]) | _test_bits(pixels)


@stage(needs=["usable"], revises=[test.field for test in TESTS], adds=[])
def fill_skipped_scores(pixels: MasterPixels) -> Fields:
    """Give a score of NaN to each test that ran nowhere in the chunk.

    It runs only for an output that holds the scores, and so needs the same ones from every chunk.
    """
    skipped = (test.field for test in TESTS if test.field not in pixels)
    return dict.fromkeys(skipped, np.full(pixels.shape, np.nan, np.float32))


def _test_bits(pixels: MasterPixels) -> Fields:
    fired_z = pixels.thresholds["release3.evidence"]["fired_z"]
    ran, fired = {}, {}
    for bit, name in enumerate(SCORE_OF_TEST.values()):
        if name in pixels:
            ran[1 << bit], fired[1 << bit] = np.isfinite(pixels[name]), pixels[name] > fired_z
    return {
        "tests_run": pack_bits(ran, pixels.shape),
        "tests_fired": pack_bits(fired, pixels.shape),
    }


def _where_usable(classes: Fields, usable: Flags) -> Fields:
    """Set the classes of the pixels that are not usable to `MISSING`, in place, and return them."""
    if not usable.all():
        for values in classes.values():
            values[~usable] = MISSING
    return classes
