"""The solar part of the 3.7 um signal."""

import numpy as np

from ceres_pge.physics.arrays import Field, Fields, at_least, nan_unless
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.physics.planck import RADIANCE_UNIT, Band, radiance
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

SUN_OVER_EMISSION = 1.1  # Least ratio at which the quotient means anything; our own choice.


def reflectance_3p7(bt_3p7: Field, bt_11: Field, sun: Field, band: Band) -> Field:
    """(B3(T3) - B3(T4)) / (sun - B3(T4)): CERES ATBD 4.1, eq. 4.1-2.

    `sun` is the radiance of a white surface. NaN where emission rivals it, near the terminator.
    """
    emitted = radiance(bt_11, band)
    excess = nan_unless(sun - emitted, sun > SUN_OVER_EMISSION * emitted)
    return (radiance(bt_3p7, band) - emitted) / excess


@stage(
    needs=["bt_3p7", "cos_sun"],
    adds=[Quantity("sun_3p7", RADIANCE_UNIT, "3.7 um sunlight off white ground, without the air")],
)
def sunlight_3p7(pixels: MasterPixels) -> Fields:
    band = pixels.instrument.bands["bt_3p7"]
    overhead = band.solar_irradiance / np.pi / sun_distance(pixels.time[:, None]) ** 2
    return {"sun_3p7": at_least(pixels["cos_sun"], 0) * overhead.astype(np.float32)}


@stage(needs=["bt_3p7", "bt_11", "sun_3p7"], adds=["refl_3p7"])
def pseudo_reflectance(pixels: MasterPixels) -> Fields:
    seen = pixels["bt_3p7"], pixels["bt_11"], pixels["sun_3p7"]
    return {"refl_3p7": reflectance_3p7(*seen, pixels.instrument.bands["bt_3p7"])}
