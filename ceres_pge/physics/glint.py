"""Sun glint on a wind-roughened sea (Cox and Munk 1954, isotropic form, clean surface)."""

import numpy as np

from ceres_pge.physics.arrays import Array, Field, at_least

CALM_SLOPE_VARIANCE = 0.003  # Cox and Munk 1954
SLOPE_VARIANCE_PER_WIND = 0.00512  # per m s-1, Cox and Munk 1954
GLINT_AT_3P7 = 1.2  # Fresnel reflection at 3.7 um over that at 0.63 um (indices 1.37 and 1.33).


def glint_probability(
    cos_sun: Field, cos_view: Field, cos_scattering: Field, wind_speed: Field | float
) -> Field:
    """Share (0-1) of the wave facets that tilt at least as far as a mirror reflection needs.

    exp(-tan^2(tilt) / variance): 1 in the specular direction. Valid for a Sun above the horizon
    and winds of 1-14 m s-1.
    """
    tilt_tangent_squared = 2 * (1 - cos_scattering) / np.square(cos_sun + cos_view) - 1
    return np.exp(-at_least(tilt_tangent_squared, 0) / slope_variance(wind_speed))


def glint_reflectance(
    cos_sun: Field,
    cos_view: Field,
    cos_scattering: Field,
    wind_speed: Field | float,
    refractive_index: float = 1.334,  # Sea water at 0.63 um; our own rounding.
) -> Field:
    """Reflectance of the glint at the surface: pi F p / (4 cos_sun cos_view cos^4(tilt))."""
    cos_incidence_squared = (1 - cos_scattering) / 2
    secant_tilt_squared = 4 * cos_incidence_squared / np.square(cos_sun + cos_view)
    facets = glint_probability(cos_sun, cos_view, cos_scattering, wind_speed)
    mirror = fresnel_reflectance(np.sqrt(at_least(cos_incidence_squared, 0)), refractive_index)
    spread = 4 * cos_sun * cos_view * slope_variance(wind_speed)
    return mirror * facets * np.square(secant_tilt_squared) / spread


def slope_variance(wind_speed: Field | float) -> Field | float:
    """The mean square slope of the waves, both directions together; `wind_speed` in m s-1."""
    return CALM_SLOPE_VARIANCE + SLOPE_VARIANCE_PER_WIND * wind_speed


def fresnel_reflectance(cos_incidence: Array, index: complex) -> Array:
    """(|r_s|^2 + |r_p|^2) / 2 of unpolarised light at a plane surface of refractive `index`."""
    refracted = np.sqrt(index**2 - 1 + cos_incidence**2)
    across = (cos_incidence - refracted) / (cos_incidence + refracted)
    along = (index**2 * cos_incidence - refracted) / (index**2 * cos_incidence + refracted)
    return (np.abs(across) ** 2 + np.abs(along) ** 2) / 2
