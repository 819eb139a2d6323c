"""How the reflectance of ground varies with the angles."""

import numpy as np

from ceres_pge.physics.arrays import Field

LOWEST_COSINE = 0.15  # The model is held constant for a Sun or a view lower than this.


def anisotropy(
    cos_sun: Field, cos_view: Field, cos_scattering: Field, bowl: Field, hot: Field
) -> Field:
    """Reflectance over the albedo under an overhead Sun: R of ATBD 4.1, eq. 4.1-22.

    The modified Rahman-Pinty-Verstraete form, (m0 m (m0 + m))^(k - 1) exp(-b cos(scattering)),
    with k = `bowl` and b = `hot`; the ATBD's own models are not at hand. It includes the rise of
    albedo towards a low Sun. Valid for k of 0.7-1 and b of -0.1 to 0.4.
    """
    sun, view = np.maximum(cos_sun, LOWEST_COSINE), np.maximum(cos_view, LOWEST_COSINE)
    # To first order in k - 1 and b, the overhead albedo of the bare form is exp(2 b / 3).
    return np.exp((bowl - 1) * np.log(sun * view * (sun + view)) - hot * (cos_scattering + 2 / 3))


def grazing_emissivity(nadir: Field | float, cos_view: Field) -> Field:
    """Of water, by Schlick's approximation to Fresnel; waves leave 0.6 (our own choice)."""
    slant = np.square(np.square(1 - cos_view)) * (1 - cos_view)
    return nadir * (1 - 0.6 * slant)
