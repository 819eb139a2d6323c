"""How low the Sun may stand for each use of its light, as a cosine of the solar zenith.

All are our own choices.
"""

import numpy as np

from ceres_pge.physics.arrays import Field

HORIZON_COSINE = 0.035  # One over the air mass of a Sun on the horizon.
FAINTEST_SUNLIGHT = 0.01  # 89.4 degrees; under a lower Sun a reflectance has no meaning.
LONGEST_SHADOWS = 0.17  # 80 degrees; beyond it the relief itself casts shadows like a cloud's.


def curved_earth_cosine(cos_sun: Field) -> Field:
    """Return the solar cosine that gives a flat atmosphere the air mass of the curved one.

    It is sqrt(cos_sun^2 + 0.035^2), for a Sun above the horizon. On the horizon the air mass is
    28.6.
    """
    return np.sqrt(cos_sun * cos_sun + HORIZON_COSINE**2)
