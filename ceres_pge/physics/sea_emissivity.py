"""The infrared emissivity of a wind-roughened sea, from Fresnel's law on its wave facets."""

from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Array, Field, at_most, blend, ramp
from ceres_pge.physics.glint import fresnel_reflectance, slope_variance

# Of pure water, by wavelength in um (Hale and Querry 1973). Salt changes emissivity by under 0.002.
REFRACTIVE_INDEX = {
    3.7: 1.374 + 0.0036j, 4.0: 1.351 + 0.0046j, 6.5: 1.339 + 0.0392j, 7.3: 1.309 + 0.0322j,
    8.4: 1.281 + 0.0361j, 8.8: 1.269 + 0.0385j, 10.0: 1.218 + 0.0508j, 10.5: 1.185 + 0.0662j,
    11.0: 1.153 + 0.0968j, 11.5: 1.126 + 0.142j, 12.0: 1.111 + 0.199j, 12.5: 1.123 + 0.259j,
    13.0: 1.146 + 0.305j, 13.5: 1.177 + 0.343j, 14.0: 1.210 + 0.370j,
}  # fmt: skip
# Our own choices.
WIND_SPEED = 7.0  # m s-1; within 60 degrees of nadir, other winds change emissivity by under 0.005.
SLOPE_NODES = 15
COSINES = np.linspace(0.05, 1, 39)


def sea_emissivity(wavelength: float, cos_view: Field) -> Field:
    """Return the emissivity of the sea along the view, at a `wavelength` from 3.7 to 14 um.

    It is 1 - <R(incidence)>, over the Cox-Munk slopes as they are seen (Masuda et al. 1988), in a
    wind of 7 m s-1. A facet that mirrors other water, and not the sky, loses only R squared (Wu and
    Smith 1997). 11 um gives 0.993 at nadir and 0.964 at 60 degrees.
    """
    table = _emissivity_by_cosine(wavelength).astype(np.float32)
    position = ramp(cos_view, float(COSINES[0]), 1) * (COSINES.size - 1)
    node = at_most(np.floor(position), COSINES.size - 2)
    below, above = (table[step:].take(node.astype(np.intp)) for step in (0, 1))
    return blend(below, above, position - node)


@cache
def _emissivity_by_cosine(wavelength: float) -> Array:
    """Return the emissivity at each of `COSINES`, by Gauss-Hermite quadrature over the slopes."""
    index = np.interp(wavelength, list(REFRACTIVE_INDEX), list(REFRACTIVE_INDEX.values()))
    nodes, weights = np.polynomial.hermite.hermgauss(SLOPE_NODES)
    slopes = nodes * np.sqrt(slope_variance(WIND_SPEED))
    towards, across = slopes[:, None, None], slopes[:, None]
    cos_tilt = 1 / np.sqrt(1 + towards**2 + across**2)
    cos_incidence = np.maximum(COSINES + towards * np.sqrt(1 - COSINES**2), 0) * cos_tilt
    projected_area = weights[:, None, None] * weights[:, None] * cos_incidence / cos_tilt
    fresnel = fresnel_reflectance(cos_incidence, index)
    sees_sky = 2 * cos_incidence * cos_tilt > COSINES
    reflectance = np.where(sees_sky, fresnel, fresnel**2)
    return 1 - (projected_area * reflectance).sum(axis=(0, 1)) / projected_area.sum(axis=(0, 1))
