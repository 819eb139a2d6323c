"""The odds of cloud that a pixel's own tests give."""

from collections.abc import Iterable

import numpy as np

from ceres_pge.physics.arrays import (
    Field,
    Fields,
    Flags,
    nan_unless,
    zero_unless,
)
from ceres_pge.physics.quantised_network import VALUE_STEPS, compress, quantise
from ceres_pge.stages.mask.release3.cloud_tests import Test
from ceres_pge.stages.mask.release3.conditions import CONDITION_FIELDS, conditions, weights
from ceres_pge.stages.mask.release3.departures import Departure
from ceres_pge.stages.mask.release3.network import log_likelihood_ratios
from ceres_pge.stages.mask.release3.scores import SINGLE_PIXEL_TESTS
from ceres_pge.stages.stage import MasterPixels, Quantity, Results, Table, stage

# The network knows nothing of channels that contradict each other. Whatever they say, ground is not
# this many deviations colder than predicted; our own choice.
COLDEST_CLEAR_Z = np.float32(15)
INPUT_FIELDS = (*CONDITION_FIELDS, *(test.field for test in SINGLE_PIXEL_TESTS))


@stage(
    needs=["z_window", "usable"],
    uses=INPUT_FIELDS,
    adds=[
        Quantity(
            "pixel_log_odds", "1", "ln of the odds of cloud, from the pixel's own tests alone"
        ),
        Quantity("robust_log_odds", "1", "the same if the first guess may be grossly wrong"),
        Table("network_inputs", "the conditions and scores, as the network was given them"),
    ],
)
def pixel_odds(pixels: MasterPixels) -> Results:
    """Add the log odds of cloud that the network gives for each pixel's own tests."""
    inputs = network_inputs(pixels, SINGLE_PIXEL_TESTS)
    nominal, robust = log_odds_of(pixels, inputs)
    if not (usable := pixels["usable"]).all():
        nominal, robust = nan_unless(nominal, usable), nan_unless(robust, usable)
    return {"pixel_log_odds": nominal, "robust_log_odds": robust, "network_inputs": inputs}


def log_odds_of(pixels: MasterPixels, inputs: Fields) -> tuple[Field, Field]:
    """Return ln of the odds of cloud twice, from the prior and the network's `inputs`.

    The first takes the clear-sky prediction to be as good as its stated errors. The second allows
    for one that is grossly wrong.
    """
    nominal, robust = log_likelihood_ratios(inputs)
    prior, least = prior_log_odds(pixels), pixels["z_window"] - COLDEST_CLEAR_Z
    return prior + np.fmax(nominal, least), prior + np.fmax(robust, least)


def prior_log_odds(pixels: MasterPixels) -> np.float32:
    """Return ln(p / (1 - p)) for the prior probability p of cloud, which is a threshold."""
    prior = pixels.thresholds["release3.evidence"]["prior"]
    return np.log(prior / (1 - prior))


def network_inputs(pixels: MasterPixels, tests: Iterable[Test | Departure]) -> Fields:
    """Return the network's quantised inputs: the conditions, and the scores of these `tests`."""
    fading = weights(pixels)
    scores = score_inputs(pixels.fields, tests, fading, pixels["usable"])
    return conditions(pixels, fading["daylight"]) | scores


def score_inputs(
    scores: Fields, tests: Iterable[Test | Departure], fading: Fields, usable: Flags
) -> Fields:
    """Return, quantised, the score of each test that is in `scores`, and how fully it ran (0-1)."""
    partial = {name: weight for name, weight in fading.items() if (usable & (weight != 1)).any()}
    inputs, fully = {}, np.full(usable.shape, VALUE_STEPS, np.int16)  # A weight of 1, quantised.
    faded = {name: quantise(weight) for name, weight in partial.items()}
    due = {name: usable & (weight != 0) for name, weight in faded.items()}
    for test in (test for test in tests if test.field in scores):
        score, weight = compress(scores[test.field]), faded.get(test.weight, fully)
        if test.weight in partial:
            score *= partial[test.weight]
        if np.isnan(score.max()):
            ran = ~np.isnan(score)
            score = zero_unless(score, ran)
            if (due.get(test.weight, usable) & ~ran).any():
                weight = zero_unless(weight, ran)
        inputs[test.field] = quantise(score)
        if isinstance(test, Test):
            inputs[f"ran_{test.name}"] = weight
    return inputs
