"""Snow at 3.7 um (Spangenberg et al. 2001)."""

from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Field, nan_unless
from ceres_pge.physics.planck import Band, radiance
from ceres_pge.toolkit.tables import TABLES

EMITTANCE = 0.964  # Of clear snow, seen from the top of the atmosphere (their section 3).


def observed_reflectance(bt_3p7: Field, bt_11: Field, sun: Field, band: Band) -> Field:
    """e (B(T3) - B(T4)) / (sun - e B(T4)): their eq. 1. `sun` is the radiance of a white surface.

    NaN where emission is over half of the sunlight.
    """
    emitted = EMITTANCE * radiance(bt_11, band)
    excess = nan_unless(sun - emitted, sun > 2 * emitted)
    return (EMITTANCE * radiance(bt_3p7, band) - emitted) / excess


def modelled_reflectance(
    solar_zenith: Field, sensor_zenith: Field, relative_azimuth: Field
) -> Field:
    """At the top of the atmosphere, from the nearest node of `tables/snow_3p7.npz`; degrees."""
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
