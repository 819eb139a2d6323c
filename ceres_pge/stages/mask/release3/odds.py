"""The odds of cloud that a pixel's own tests give."""

from collections.abc import Iterable

import numpy as np

from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.stages.mask.release3.cloud_tests import DEPARTURES, PIXEL_TESTS, Departure, Test
from ceres_pge.stages.mask.release3.combiner import log_likelihood_ratios
from ceres_pge.stages.mask.release3.conditions import CONDITION_FIELDS, conditions, weights
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

# The network knows nothing of channels that contradict each other. Whatever they say, ground is not
# this many deviations colder than predicted; our own choice.
COLDEST_CLEAR_Z = np.float32(15)
OWN_TESTS = (*PIXEL_TESTS, *DEPARTURES)
INPUT_FIELDS = (*CONDITION_FIELDS, *(test.field for test in OWN_TESTS))


@stage(
    needs=["z_window"],
    uses=INPUT_FIELDS,
    adds=[
        Quantity("pixel_log_odds", "1", "ln of the odds of cloud, before the neighbours are heard"),
        Quantity("unaided_log_odds", "1", "the same if the first guess may be grossly wrong"),
    ],
)
def pixel_odds(pixels: MasterPixels) -> Fields:
    trusting, distrusting = log_odds_of(pixels, OWN_TESTS)
    return {"pixel_log_odds": trusting, "unaided_log_odds": distrusting}


def log_odds_of(pixels: MasterPixels, tests: Iterable[Test]) -> tuple[Field, Field]:
    """For a first guess as good as it claims, and for one that may be grossly wrong."""
    trusting, distrusting = log_likelihood_ratios(combiner_inputs(pixels, tests))
    prior, least = prior_log_odds(pixels), pixels["z_window"] - COLDEST_CLEAR_Z
    return prior + np.fmax(trusting, least), prior + np.fmax(distrusting, least)


def prior_log_odds(pixels: MasterPixels) -> np.float32:
    prior = pixels.thresholds["release3.evidence"]["prior"]
    return np.log(prior / (1 - prior))


def combiner_inputs(pixels: MasterPixels, tests: Iterable[Test]) -> Fields:
    """The conditions; and for each test that ran anywhere, its score and how fully it ran."""
    fading = weights(pixels)
    inputs = conditions(pixels, fading["daylight"])
    everywhere = np.broadcast_to(np.float32(1), pixels.shape)
    partial = {name for name, weight in fading.items() if not (weight == 1).all()}
    for test in tests:
        ran = np.isfinite(score := pixels[test.field])
        if not ran.any():
            continue
        weight, score = everywhere, _compressed(score)
        if not ran.all():
            weight, score = ran.astype(np.float32), np.where(ran, score, 0)
        if test.weight in partial:
            weight = weight * fading[test.weight]
            score *= weight
        inputs[test.field] = score
        if not isinstance(test, Departure):
            inputs[f"ran_{test.name}"] = weight
    return inputs


def _compressed(score: Field) -> Field:
    """z / sqrt(1 + |z|): linear where the verdict is in the balance, and gentle far beyond."""
    return score / np.sqrt(1 + np.abs(score))
