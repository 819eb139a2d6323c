"""The default mask: departures from the predicted clear sky, weighed into a probability."""

from ceres_pge.stages.mask.release3 import (
    fire,
    infrared,
    lookalikes,
    pixel_tests,
    shadow,
    spatial_tests,
    sunlit,
    verdict,
)

STAGES = (
    infrared.infrared_expectations,
    sunlit.sunlit_expectations,
    lookalikes.lookalikes,
    pixel_tests.pixel_tests,
    spatial_tests.spatial_tests,
    fire.fire,
    shadow.shadow,
    verdict.release3_mask,
)
TEST_NAMES = spatial_tests.TEST_NAMES
