"""The cosines that every later stage shares, and the chance of Sun glint."""

import numpy as np

from ceres_pge.physics import glint
from ceres_pge.physics.arrays import RADIANS, Field, Fields, filled
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

SUN_AND_VIEW = ("cos_sun_by_day", "cos_view", "cos_scattering")
ASSUMED_AZIMUTH = 90  # Degrees. Its cosine is the mean over all azimuths.


@stage(
    needs=["solar_zenith", "sensor_zenith", "relative_azimuth", "cos_sun"],
    adds=[
        Quantity("azimuth", "degree", "relative_azimuth, or 90 where it is missing"),
        Quantity("azimuth_assumed", "flag", "it is missing, and matters: by day and off nadir"),
        Quantity("cos_view", "1", "cosine of the sensor zenith"),
        Quantity("cos_scattering", "1", "cosine of the scattering angle; -1 is backscatter"),
        Quantity("cos_glint", "1", "cosine of the angle from the Sun's mirror image"),
    ],
)
def angles(pixels: MasterPixels) -> Fields:
    """Add the cosines of the view zenith, scattering and glint angles.

    `cos_glint` is ATBD 4.1, eq. 4.1-25. A missing relative azimuth is taken as 90 degrees.
    """
    view = filled(pixels["sensor_zenith"], 0) * RADIANS
    cos_sun, cos_view = pixels["cos_sun"], np.cos(view)
    sines = np.sin(pixels["solar_zenith"] * RADIANS) * np.sin(view)
    given = pixels["relative_azimuth"]
    azimuth = filled(given, ASSUMED_AZIMUTH)
    horizontal_part = sines * np.cos(azimuth * RADIANS)
    return {
        "azimuth": azimuth,
        "azimuth_assumed": np.isnan(given) & (cos_sun > 0) & (view > 0),
        "cos_view": cos_view,
        "cos_scattering": horizontal_part - cos_sun * cos_view,
        "cos_glint": horizontal_part + cos_sun * cos_view,
    }


@stage(needs=SUN_AND_VIEW, adds=["glint_probability"])
def glint_probability(pixels: MasterPixels) -> Fields:
    """Add the probability (0-1) of Sun glint, which is NaN by night.

    It comes from the geometry alone, at one wind speed, as in ATBD 4.1.3.3.1.
    """
    wind = pixels.thresholds["release2.routing"]["glint_wind"]
    return {"glint_probability": glint.glint_probability(*sun_and_view(pixels), wind)}


def sun_and_view(pixels: MasterPixels) -> tuple[Field, Field, Field]:
    """Return the cosines of the solar zenith (NaN by night), view zenith and scattering angle."""
    return pixels["cos_sun_by_day"], pixels["cos_view"], pixels["cos_scattering"]
