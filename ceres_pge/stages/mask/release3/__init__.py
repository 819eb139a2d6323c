"""The default mask: departures from the predicted clear sky, weighed into a probability."""

from ceres_pge.stages.mask.release3 import (
    cloud_tests,
    evidence,
    fire,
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
    fire.fire,
    shadow.shadow,
    verdict.release3_mask,
)
TEST_NAMES = tuple(test.name for test in cloud_tests.TESTS)
