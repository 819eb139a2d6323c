"""Snow at 3.7 um (Spangenberg et al. 2001)."""

from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Field, nan_unless
from ceres_pge.physics.planck import Band, radiance
from ceres_pge.toolkit.tables import TABLES

EMITTANCE = 0.964  # Of clear snow, seen from the top of the atmosphere (their section 3).


def observed_reflectance(bt_3p7: Field, bt_11: Field, solar_radiance: Field, band: Band) -> Field:
    """Return the 3.7 um reflectance of snow, from its 3.7 and 11 um temperatures (K).

    It is e (B(T3) - B(T4)) / (S - e B(T4)), their eq. 1, where S is the `solar_radiance` off a
    white surface (mW m-2 sr-1 cm). It is NaN where emission is over half of the sunlight. 270 K,
    255 K and S = 2 at 2700 cm-1 give 0.0374.
    """
    emitted = EMITTANCE * radiance(bt_11, band)
    denominator = nan_unless(solar_radiance - emitted, solar_radiance > 2 * emitted)
    return (EMITTANCE * radiance(bt_3p7, band) - emitted) / denominator


def modelled_reflectance(
    solar_zenith: Field, sensor_zenith: Field, relative_azimuth: Field
) -> Field:
    """Return the modelled 3.7 um reflectance of snow at the top of the atmosphere.

    It is that of the nearest node of `tables/snow_3p7.npz`; the angles are in degrees. A Sun at 60,
    a view at 30 and a relative azimuth of 90 give 0.0090.
    """
    table, steps = _table()
    angles = (solar_zenith, sensor_zenith, relative_azimuth)
    nodes = (
        np.fmin(np.rint(x / step), n - 1)
        for x, step, n in zip(angles, steps, table.shape, strict=True)
    )
    return table[tuple(node.astype(np.intp) for node in nodes)]


@cache
def _table() -> tuple[Field, Field]:
    with np.load(TABLES / "snow_3p7.npz") as file:
        return file["reflectance"], file["steps"]
