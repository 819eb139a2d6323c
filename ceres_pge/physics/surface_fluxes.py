"""Surface fluxes (W m-2) from what a footprint shows. The coefficients are recalled: unverified."""

import numpy as np

from ceres_pge.physics.arrays import Field

SOLAR_CONSTANT = 1361.0  # W m-2 (Kopp and Lean 2011)
STEFAN_BOLTZMANN = 5.670374e-8  # W m-2 K-4 (CODATA 2018)


def net_shortwave(incoming: Field, reflected: Field, cos_sun: Field, water: Field) -> Field:
    """Li and Leighton: incoming x (alpha - beta x albedo). `water` in cm; by day only."""
    root = np.sqrt(water)
    alpha = 1 + 0.01124 / cos_sun - 0.1487 / np.sqrt(cos_sun)
    alpha += (1 - np.exp(-cos_sun)) / cos_sun * (0.0699 - 0.0683 * root)
    beta = 1.0542 + 0.0139 * np.log(cos_sun) + 0.0216 * root
    return np.maximum(alpha * incoming - beta * reflected, 0)


def clear_downward_longwave(surface: Field, lower: Field, upper: Field, water: Field) -> Field:
    """Gupta. K of the surface and of the layers up to 800 and 680 hPa; `water` in cm."""
    vapour = np.log(np.maximum(10 * water, 0.1))
    emitting = 0.60 * surface + 0.35 * lower + 0.05 * upper
    return (
        1.791e-7 + vapour * (2.093e-8 + vapour * (-2.748e-9 + vapour * 1.184e-9))
    ) * emitting**3.7


def cloud_downward_longwave(base_temperature: Field, water_below: Field) -> Field:
    """Gupta: what a black overcast adds. `water_below` its base, in cm."""
    vapour = 10 * water_below
    return base_temperature**4 / (
        4.990e6 + vapour * (2.688e6 + vapour * (-6.147e3 + vapour * 8.163e2))
    )
