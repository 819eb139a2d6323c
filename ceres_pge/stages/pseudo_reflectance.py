"""The solar part of the 3.7 um signal."""

import numpy as np

from ceres_pge.physics.arrays import Field, Fields, at_least, nan_unless
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.physics.planck import RADIANCE_UNIT, Band, radiance
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

SUN_OVER_EMISSION = 1.1  # Least ratio at which the quotient means anything; our own choice.


def reflectance_3p7(bt_3p7: Field, bt_11: Field, solar_radiance: Field, band: Band) -> Field:
    """Return the reflectance at 3.7 um, from the 3.7 and 11 um temperatures (K).

    It is (B3(T3) - B3(T4)) / (S - B3(T4)) of CERES ATBD 4.1, eq. 4.1-2, where S is the
    `solar_radiance` off a white surface (mW m-2 sr-1 cm). The scene is taken as opaque and at its
    11 um temperature. The result is NaN where emission rivals S, near the terminator. 300 K, 280 K
    and S = 4 at 2700 cm-1 give 0.089.
    """
    emitted = radiance(bt_11, band)
    denominator = nan_unless(solar_radiance - emitted, solar_radiance > SUN_OVER_EMISSION * emitted)
    return (radiance(bt_3p7, band) - emitted) / denominator


@stage(
    needs=["bt_3p7", "cos_sun"],
    adds=[
        Quantity(
            "toa_solar_radiance_3p7",
            RADIANCE_UNIT,
            "3.7 um sunlight off white ground, without the air",
        )
    ],
)
def sunlight_3p7(pixels: MasterPixels) -> Fields:
    """Add the 3.7 um radiance (mW m-2 sr-1 cm) of sunlit white ground, without the air.

    It is the solar irradiance x cos(solar zenith) / (pi x Sun distance^2), and 0 by night.
    """
    band = pixels.instrument.bands["bt_3p7"]
    overhead = band.solar_irradiance / np.pi / sun_distance(pixels.time[:, None]) ** 2
    return {"toa_solar_radiance_3p7": at_least(pixels["cos_sun"], 0) * overhead.astype(np.float32)}


@stage(needs=["bt_3p7", "bt_11", "toa_solar_radiance_3p7"], adds=["refl_3p7"])
def pseudo_reflectance(pixels: MasterPixels) -> Fields:
    """Add the reflectance at 3.7 um, as `reflectance_3p7` gives it."""
    observed = pixels["bt_3p7"], pixels["bt_11"], pixels["toa_solar_radiance_3p7"]
    return {"refl_3p7": reflectance_3p7(*observed, pixels.instrument.bands["bt_3p7"])}
