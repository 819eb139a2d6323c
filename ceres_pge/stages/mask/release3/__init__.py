"""The default mask: departures from the predicted clear sky, weighed into a probability."""

from ceres_pge.stages.mask.release3 import (
    classification,
    evidence,
    fire,
    microwave,
    neighbours,
    odds,
    scores,
    shadow,
    smoothness,
)

STAGES = (
    smoothness.least_texture,
    scores.test_scores,
    odds.pixel_odds,
    neighbours.neighbour_odds,
    evidence.cloud_evidence,
    microwave.microwave_odds,
    fire.fire,
    classification.release3_mask,
    shadow.shadow,
    classification.release3_classes,
    classification.fill_skipped_scores,
)
TEST_NAMES = tuple(classification.SCORE_OF_TEST)
