"""The default mask: departures from the predicted clear sky, weighed into a probability."""

from ceres_pge.stages.mask.release3 import (
    evidence,
    fire,
    microwave,
    neighbours,
    odds,
    scores,
    shadow,
    verdict,
)

STAGES = (
    scores.test_scores,
    odds.pixel_odds,
    neighbours.neighbour_odds,
    evidence.cloud_evidence,
    microwave.microwave_odds,
    fire.fire,
    verdict.release3_mask,
    shadow.shadow,
    verdict.release3_classes,
)
TEST_NAMES = tuple(verdict.SCORE_OF_TEST)
