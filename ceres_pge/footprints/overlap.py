"""The eleven conditions of cloud overlap (overview 4.0.3, assumption 4)."""

import numpy as np

from ceres_pge.physics.arrays import Array
from ceres_pge.physics.cloud_geometry import height_category
from ceres_pge.stages.stage import MasterPixels

CATEGORIES = 5  # Clear, then the four heights from low to high.
# The categories of the upper and the lower cloud in conditions 6 to 11.
STACKS = ((4, 3), (4, 2), (4, 1), (3, 2), (3, 1), (2, 1))


def lower_category(pixels: MasterPixels) -> Array:
    """Return the height category of the cloud beneath each pixel's; 0 where there is none.

    A lower cloud of unknown pressure is taken as low.
    """
    return height_category(pixels["lower_cloud_pressure"]) * (pixels["multilayer"] == 1)


def overlap_conditions(by_category: Array, stacked: Array) -> Array:
    """Return the weight in each of the eleven conditions, as (condition, footprint).

    `by_category` holds weights by (category, footprint), and `stacked` by (upper category, lower
    category, footprint). Two layers within one category count as that category alone.
    """
    alone = by_category.copy()
    for upper, lower in STACKS:
        alone[upper] -= stacked[upper, lower]
    return np.array([*alone.clip(0, np.inf), *(stacked[stack] for stack in STACKS)])
