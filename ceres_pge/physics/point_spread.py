"""The CERES point spread function. Angles are in degrees from the centroid.

The constants are second-hand, for their source, ATBD 4.4, was not at hand.
"""

import numpy as np

from ceres_pge.physics.arrays import Array

REACH = 1.32  # Along and across the scan; the square holds 96.4 % of the function.
CENTROID_LAG = 0.96  # Behind the optical axis.
HALF_WIDTH, HALF_LENGTH = 0.65, 1.3  # Of the hexagonal field stop, along and across the scan.
# Of the step response, per degree of scan: c, then (a, b, k, w) for each damped oscillation.
DECAY = 1.98412
OSCILLATIONS = ((1.84205, 1.47034, 6.35465, 1.90282), (-0.22502, 0.45904, 4.61598, 5.83072))


def step_response(angle: Array) -> Array:
    """Return the response (0-1) of the bolometer and its filter to an edge that enters the view.

    At `angle` x after the edge, in degrees of scan, it is F(x) = 1 - (1 + a1 + a2) exp(-c x) + the
    sum of exp(-k x) (a cos(w x) + b sin(w x)). The constants hold for one rate of scan. 1 degree
    gives 0.638.
    """
    x = np.maximum(angle, 0)
    response = 1 - (1 + OSCILLATIONS[0][0] + OSCILLATIONS[1][0]) * np.exp(-DECAY * x)
    for cosine, sine, decay, frequency in OSCILLATIONS:
        response += np.exp(-decay * x) * (
            cosine * np.cos(frequency * x) + sine * np.sin(frequency * x)
        )
    return response


def point_spread(along: Array, across: Array) -> Array:
    """Return the weight, not normalised, of a point `along` and `across` the scan (degrees).

    It is F(along + lag + h) - F(along + lag - h), where F is `step_response` and h is the field
    stop's half width at `across`. `along` grows towards the tail: the side that the scan has
    already passed. The centroid has 0.861.
    """
    half = np.clip(HALF_LENGTH - np.abs(across), 0, HALF_WIDTH)
    return step_response(along + CENTROID_LAG + half) - step_response(along + CENTROID_LAG - half)
