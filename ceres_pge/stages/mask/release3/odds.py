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
from ceres_pge.physics.quantised_network import VALUE_STEPS, quantise
from ceres_pge.stages.mask.release3.cloud_tests import Test
from ceres_pge.stages.mask.release3.conditions import CONDITION_FIELDS, conditions, weights
from ceres_pge.stages.mask.release3.departures import Departure
from ceres_pge.stages.mask.release3.network import log_likelihood_ratios
from ceres_pge.stages.mask.release3.scores import OWN_TESTS
from ceres_pge.stages.stage import MasterPixels, Quantity, Results, Table, stage

# The network knows nothing of channels that contradict each other. Whatever they say, ground is not
# this many deviations colder than predicted; our own choice.
COLDEST_CLEAR_Z = np.float32(15)
INPUT_FIELDS = (*CONDITION_FIELDS, *(test.field for test in OWN_TESTS))


@stage(
    needs=["z_window", "usable"],
    uses=INPUT_FIELDS,
    adds=[
        Quantity("pixel_log_odds", "1", "ln of the odds of cloud, before the neighbours are heard"),
        Quantity("unaided_log_odds", "1", "the same if the first guess may be grossly wrong"),
        Table("combiner_inputs", "the conditions and scores, as the combiner was given them"),
    ],
)
def pixel_odds(pixels: MasterPixels) -> Results:
    inputs = combiner_inputs(pixels, OWN_TESTS)
    trusting, distrusting = log_odds_of(pixels, inputs)
    if not (usable := pixels["usable"]).all():
        trusting, distrusting = nan_unless(trusting, usable), nan_unless(distrusting, usable)
    return {"pixel_log_odds": trusting, "unaided_log_odds": distrusting, "combiner_inputs": inputs}


def log_odds_of(pixels: MasterPixels, inputs: Fields) -> tuple[Field, Field]:
    """For a first guess as good as it claims, and for one that may be grossly wrong."""
    trusting, distrusting = log_likelihood_ratios(inputs)
    prior, least = prior_log_odds(pixels), pixels["z_window"] - COLDEST_CLEAR_Z
    return prior + np.fmax(trusting, least), prior + np.fmax(distrusting, least)


def prior_log_odds(pixels: MasterPixels) -> np.float32:
    prior = pixels.thresholds["release3.evidence"]["prior"]
    return np.log(prior / (1 - prior))


def combiner_inputs(pixels: MasterPixels, tests: Iterable[Test | Departure]) -> Fields:
    fading = weights(pixels)
    scores = score_inputs(pixels.fields, tests, fading, pixels["usable"])
    return conditions(pixels, fading["daylight"]) | scores


def score_inputs(
    scores: Fields, tests: Iterable[Test | Departure], fading: Fields, usable: Flags
) -> Fields:
    """For each test that ran anywhere, its score and how fully it ran."""
    partial = {name: weight for name, weight in fading.items() if (usable & (weight != 1)).any()}
    inputs, fully = {}, np.full(usable.shape, VALUE_STEPS, np.int16)  # A weight of 1, quantised.
    faded = {name: quantise(weight) for name, weight in partial.items()}
    due = {name: usable & (weight != 0) for name, weight in faded.items()}
    for test in (test for test in tests if test.field in scores):
        score, weight = _compressed(scores[test.field]), faded.get(test.weight, fully)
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


def _compressed(score: Field) -> Field:
    """z / sqrt(1 + |z|): linear where the verdict is in the balance, and gentle far beyond."""
    root = np.abs(score)
    root += 1
    return np.divide(score, np.sqrt(root, out=root), out=root)
