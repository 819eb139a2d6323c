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
    """Reflectance over the albedo under an overhead Sun: R of ATBD 4.1, eq. 4.1-22.

    The modified Rahman-Pinty-Verstraete form, (m0 m (m0 + m))^(k - 1) exp(-b cos(scattering)),
    with k the Minnaert exponent and b the backscattering; the ATBD's own models are not at hand.
    It includes the rise of albedo towards a low Sun. Valid for k of 0.7-1 and b of -0.1 to 0.5.
    """
    sun, view = at_least(cos_sun, LOWEST_COSINE), at_least(cos_view, LOWEST_COSINE)
    by_zenith = (minnaert_exponent - 1) * np.log(sun * view * (sun + view))
    return np.exp(by_zenith - backscattering * (cos_scattering - MEAN_COS_SCATTERING))


def hot_spot(cos_sun: Field, cos_view: Field, cos_scattering: Field) -> Field:
    """The brightening of rough land seen from the Sun's side, where it hides its own shadows.

    1 + s / (1 + G) of Rahman et al. 1993, over its value at G = 1, with
    G^2 = tan^2(sun) + tan^2(view) + 2 tan(sun) tan(view) cos(relative azimuth).
    """
    sun, view = at_least(cos_sun, LOWEST_COSINE), at_least(cos_view, LOWEST_COSINE)
    apart = np.sqrt(np.abs(1 / sun**2 + 1 / view**2 + 2 * cos_scattering / (sun * view)))
    return (1 + HOT_SPOT_STRENGTH / (1 + apart)) / (1 + HOT_SPOT_STRENGTH / 2)
