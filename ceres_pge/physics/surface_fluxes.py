"""Surface fluxes (W m-2) from what a footprint shows: Li and Leighton's and Gupta's models.

Their coefficients are recalled, not read from the papers: unverified. The clear-sky forms are
tested against line-by-line fluxes. Temperatures are in K, and precipitable water is in cm.
"""

import numpy as np

from ceres_pge.physics.arrays import Field
from ceres_pge.physics.atmosphere import VAPOUR_SCALE_HEIGHT

SOLAR_CONSTANT = 1361.0  # W m-2 (Kopp and Lean 2011)
STEFAN_BOLTZMANN = 5.670374e-8  # W m-2 K-4 (CODATA 2018)
KILOGRAMS_PER_CENTIMETRE = 10  # Of precipitable water, over 1 m2.

# Li and Leighton; `net_shortwave` shows where each stands.
INTERCEPT_BY_SUN = (0.01124, -0.1487)
INTERCEPT_BY_WATER = (0.0699, -0.0683)
SLOPE = (1.0542, 0.0139, 0.0216)
# Gupta. Polynomials begin with their constant.
EMITTING_WEIGHTS = (0.60, 0.35, 0.05)
CLEAR_POLYNOMIAL = (1.791e-7, 2.093e-8, -2.748e-9, 1.184e-9)
CLEAR_EXPONENT = 3.7
CLOUD_POLYNOMIAL = (4.990e6, 2.688e6, -6.147e3, 8.163e2)

# Our own choices.
LEAST_COS_SUN = 0.05  # The shortwave model is held constant for a lower Sun.
LEAST_VAPOUR = 0.1  # kg m-2
LAYER_HEIGHTS = (900.0, 2300.0)  # m above the ground; the middles of Gupta's two layers.
# K m-1 in the air that radiates to the ground. Inversions and condensation make the lowest two
# kilometres more stable than the whole troposphere, whose rate is `atmosphere.LAPSE_RATE`.
LOW_LEVEL_LAPSE_RATE = 0.005
FLUX_ABSORPTION = 0.8  # Of visible optical depth: half is absorbed, times a diffusivity of 1.6.


def net_shortwave(incoming: Field, reflected: Field, cos_sun: Field, water: Field) -> Field:
    """Return the sunlight (W m-2) that the ground absorbs, from fluxes at the top (Li-Leighton).

    It is alpha x incoming - beta x reflected, with mu = `cos_sun`, p = `water` and
    alpha = 1 + 0.01124 / mu - 0.1487 / sqrt(mu) + (1 - exp(-mu)) / mu x (0.0699 - 0.0683 sqrt(p)),
    beta = 1.0542 + 0.0139 ln(mu) + 0.0216 sqrt(p).

    The model is held constant for mu under 0.05. 680 W m-2 in, 200 out, mu = 0.5 and 2 cm give 323
    W m-2.
    """
    mu, root_water = np.maximum(cos_sun, LEAST_COS_SUN), np.sqrt(water)
    alpha = 1 + INTERCEPT_BY_SUN[0] / mu + INTERCEPT_BY_SUN[1] / np.sqrt(mu)
    alpha += (1 - np.exp(-mu)) / mu * (INTERCEPT_BY_WATER[0] + INTERCEPT_BY_WATER[1] * root_water)
    beta = SLOPE[0] + SLOPE[1] * np.log(mu) + SLOPE[2] * root_water
    return np.maximum(alpha * incoming - beta * reflected, 0)


def clear_downward_longwave(surface: Field, lower: Field, upper: Field, water: Field) -> Field:
    """Return the longwave flux (W m-2) that a clear sky sends to the ground (Gupta).

    It is (A0 + A1 V + A2 V^2 + A3 V^3) Te^3.7, with V = ln(vapour in kg m-2), of which at least 0.1
    is assumed. Te weighs the temperatures of the `surface` and of the layers up to 800 hPa
    (`lower`) and to 680 hPa (`upper`). 288, 283 and 276 K with 2 cm give 304 W m-2.
    """
    log_vapour = np.log(np.maximum(KILOGRAMS_PER_CENTIMETRE * water, LEAST_VAPOUR))
    weights = EMITTING_WEIGHTS
    emitting_temperature = weights[0] * surface + weights[1] * lower + weights[2] * upper
    return _cubic(CLEAR_POLYNOMIAL, log_vapour) * emitting_temperature**CLEAR_EXPONENT


def cloud_downward_longwave(base_temperature: Field, water_below: Field) -> Field:
    """Return the longwave flux (W m-2) that a black overcast adds at the ground (Gupta).

    It is Tbase^4 / (B0 + B1 W + B2 W^2 + B3 W^3), where W is the vapour below the base, in kg m-2.
    It grows too large as W nears 0, which `downward_longwave` bounds. 275 K and 1.5 cm give 123 W
    m-2.
    """
    return base_temperature**4 / _cubic(CLOUD_POLYNOMIAL, KILOGRAMS_PER_CENTIMETRE * water_below)


def downward_longwave(
    air_temperature: Field,
    water: Field,
    cloud_fraction: Field,
    optical_depth: Field,
    base_height: Field,
) -> Field:
    """Return the longwave flux (W m-2) that a partly cloudy sky sends to the ground.

    It is clear sky + cloud fraction x (1 - exp(-0.8 tau)) x what a black overcast adds. The profile
    is a guess from the surface `air_temperature` alone. `base_height` is in m above the ground. 288
    K and 2 cm, half covered by cloud of depth 10 at 2000 m, give 347 W m-2.
    """
    lower, upper = (air_temperature - LOW_LEVEL_LAPSE_RATE * height for height in LAYER_HEIGHTS)
    clear = clear_downward_longwave(air_temperature, lower, upper, water)
    water_below = water * (1 - np.exp(-base_height / VAPOUR_SCALE_HEIGHT))
    overcast = cloud_downward_longwave(
        air_temperature - LOW_LEVEL_LAPSE_RATE * base_height, water_below
    )
    # No sky is brighter than a black body as warm as the air.
    overcast = np.minimum(overcast, np.maximum(STEFAN_BOLTZMANN * air_temperature**4 - clear, 0))
    emissivity = 1 - np.exp(-FLUX_ABSORPTION * optical_depth)
    return clear + cloud_fraction * emissivity * overcast


def net_longwave(downward: Field, skin_temperature: Field, emissivity: Field) -> Field:
    """Return the longwave flux (W m-2) that the ground gains: emissivity x (downward - sigma T^4).

    The ground is taken as grey. 320 W m-2, 288 K and an emissivity of 0.98 give -68.7 W m-2.
    """
    return emissivity * (downward - STEFAN_BOLTZMANN * skin_temperature**4)


def _cubic(coefficients: tuple[float, float, float, float], x: Field) -> Field:
    constant, linear, square, cube = coefficients
    return constant + x * (linear + x * (square + x * cube))
