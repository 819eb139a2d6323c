"""A cloud's height category, and its depth in metres, which no imager channel measures."""

import numpy as np

from ceres_pge.physics.arrays import Array, Field, at_most, blend

CATEGORY_BOUNDS = (700, 500, 300)  # hPa (overview 4.0.4)
# The FIRE fits of Minnis et al. 1990 and 1992, as recalled (unverified).
WATER_THICKNESS = 85  # m at an optical depth of 1
CIRRUS_THICKNESS = 7200  # m
CIRRUS_THINNING = 24  # m K-1
CIRRUS_DEEPENING = 950  # m for each e-fold of optical depth
THICKNESS_RANGE = (100.0, 8000.0)  # m; our own choice.
DEEPEST_CENTRE = 0.5  # Share of its thickness by which a thin cloud radiates from below its top.


def height_category(pressure: Field) -> Array:
    """Return 1 (low) to 4 (high), by the pressure in whole hPa as it is stored. NaN gives 1."""
    stored = np.rint(pressure)
    return np.array([stored < bound for bound in CATEGORY_BOUNDS]).sum(axis=0, dtype=np.int8) + 1


def cloud_thickness(ice_fraction: Field, optical_depth: Field, temperature: Field) -> Field:
    """Return the thickness (m) of a cloud of visible optical depth tau and temperature T (K).

    It is 85 sqrt(tau) for water, and 7200 - 24 T + 950 ln(tau) for ice, which is never the thinner.
    Ice with a depth of 1 at 225 K is 1800 m thick.
    """
    water = WATER_THICKNESS * np.sqrt(optical_depth)
    ice = CIRRUS_THICKNESS - CIRRUS_THINNING * temperature
    ice = ice + CIRRUS_DEEPENING * np.log(optical_depth)
    return np.clip(blend(water, np.maximum(ice, water), ice_fraction), *THICKNESS_RANGE)


def radiating_depth(thickness: Field, optical_depth: Field) -> Field:
    """Return how far below its top a cloud radiates, in the unit of `thickness`.

    Extinction is taken to grow evenly from the top down, and radiation to leave from an optical
    depth of 1, or from the middle of a thin cloud. A depth of 16 gives a quarter of the thickness.
    """
    return thickness * at_most(np.sqrt(1 / optical_depth), DEEPEST_CENTRE)
