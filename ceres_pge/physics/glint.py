"""Sun glint on a wind-roughened sea (Cox and Munk 1954, isotropic form, clean surface)."""

import numpy as np

from ceres_pge.physics.arrays import Array, Field, at_least

CALM_SLOPE_VARIANCE = 0.003  # Cox and Munk 1954
SLOPE_VARIANCE_PER_WIND = 0.00512  # per m s-1, Cox and Munk 1954
GLINT_AT_3P7 = 1.2  # Fresnel reflection at 3.7 um over that at 0.63 um (indices 1.37 and 1.33).


def glint_probability(
    cos_sun: Field, cos_view: Field, cos_scattering: Field, wind_speed: Field | float
) -> Field:
    """Return the share (0-1) of wave facets that tilt at least as far as a mirror reflection needs.

    It is exp(-tan^2(tilt) / variance), and 1 in the specular direction. It is valid for a Sun above
    the horizon and a `wind_speed` of 1-14 m s-1. A Sun at 30 degrees, a nadir view and 7 m s-1 give
    0.157.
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
    """Return the reflectance of the glint at the surface, for a `wind_speed` in m s-1.

    It is pi F p / (4 cos_sun cos_view cos^4(tilt)), with F the Fresnel reflectance and p the
    density of slopes. Waves are taken not to shade each other, which fails near the horizon. A Sun
    at 30 degrees, a nadir view and 7 m s-1 give 0.0276.
    """
    cos_incidence_squared = (1 - cos_scattering) / 2
    secant_tilt_squared = 4 * cos_incidence_squared / np.square(cos_sun + cos_view)
    probability = glint_probability(cos_sun, cos_view, cos_scattering, wind_speed)
    fresnel = fresnel_reflectance(np.sqrt(at_least(cos_incidence_squared, 0)), refractive_index)
    denominator = 4 * cos_sun * cos_view * slope_variance(wind_speed)
    return fresnel * probability * np.square(secant_tilt_squared) / denominator


def slope_variance(wind_speed: Field | float) -> Field | float:
    """Return the mean square slope of the waves, both directions together.

    The fit is for a `wind_speed` of 1-14 m s-1. 7 m s-1 gives 0.0388.
    """
    return CALM_SLOPE_VARIANCE + SLOPE_VARIANCE_PER_WIND * wind_speed


def fresnel_reflectance(cos_incidence: Array, index: complex) -> Array:
    """Return the reflectance of a plane surface of refractive `index`, for unpolarised light.

    It is (|r_s|^2 + |r_p|^2) / 2. An index of 1.334 gives 0.0205 at normal incidence.
    """
    refracted = np.sqrt(index**2 - 1 + cos_incidence**2)
    r_s = (cos_incidence - refracted) / (cos_incidence + refracted)
    r_p = (index**2 * cos_incidence - refracted) / (index**2 * cos_incidence + refracted)
    return (np.abs(r_s) ** 2 + np.abs(r_p) ** 2) / 2
