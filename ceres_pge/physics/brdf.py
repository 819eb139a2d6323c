"""How the reflectance of ground varies with the angles."""

import numpy as np

from ceres_pge.physics.arrays import Field, at_least

LOWEST_COSINE = 0.15  # The model is held constant for a Sun or a view lower than this.
HOT_SPOT_STRENGTH = 0.85  # s, which is 1 less the ground's reflectance; our own choice.
MEAN_COS_SCATTERING = -2 / 3  # Of the flux from even ground under an overhead Sun.


def anisotropy(
    cos_sun: Field,
    cos_view: Field,
    cos_scattering: Field,
    minnaert_exponent: Field,
    backscattering: Field,
) -> Field:
    """Return the ground's reflectance over its albedo under an overhead Sun (R of ATBD eq. 4.1-22).

    This is the modified Rahman-Pinty-Verstraete form, (m0 m (m0 + m))^(k - 1) exp(-b cos(Theta)).
    m0 and m are the cosines of the Sun and the view, Theta is the scattering angle, k the Minnaert
    exponent and b the backscattering; the models of ATBD 4.1 are not at hand. It includes the rise
    of albedo towards a low Sun, and is valid for k of 0.7-1 and b of -0.1 to 0.5.
    A Sun at 60 degrees, a nadir view, k = 0.8 and b = 0.2 give 1.024.
    """
    sun, view = at_least(cos_sun, LOWEST_COSINE), at_least(cos_view, LOWEST_COSINE)
    minnaert_term = (minnaert_exponent - 1) * np.log(sun * view * (sun + view))
    return np.exp(minnaert_term - backscattering * (cos_scattering - MEAN_COS_SCATTERING))


def hot_spot(cos_sun: Field, cos_view: Field, cos_scattering: Field) -> Field:
    """Return the factor by which rough land brightens when it is seen from the Sun's side.

    There it hides its own shadows. The factor is 1 + s / (1 + G) of Rahman et al. 1993, over its
    value at G = 1, with G^2 = tan^2(sun) + tan^2(view) + 2 tan(sun) tan(view) cos(azimuth).
    The azimuth is the relative one. Dark ground is assumed, s = 0.85. Backscatter gives 1.298.
    """
    sun, view = at_least(cos_sun, LOWEST_COSINE), at_least(cos_view, LOWEST_COSINE)
    angular_distance = np.sqrt(np.abs(1 / sun**2 + 1 / view**2 + 2 * cos_scattering / (sun * view)))
    return (1 + HOT_SPOT_STRENGTH / (1 + angular_distance)) / (1 + HOT_SPOT_STRENGTH / 2)
