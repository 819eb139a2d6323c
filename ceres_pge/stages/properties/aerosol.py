"""Aerosol optical depth over clear, glint-free ocean, from single scattering."""

import numpy as np

from ceres_pge.ancillary.surfmap import WATER
from ceres_pge.physics import scattering
from ceres_pge.physics.arrays import RADIANS, Fields
from ceres_pge.stages.angles import SUN_AND_VIEW, sun_and_view
from ceres_pge.stages.clear_sky.solar import visible_role
from ceres_pge.stages.clear_sky.surface_types import surface_property
from ceres_pge.stages.mask.classes import Confidence
from ceres_pge.stages.stage import MasterPixels, stage

TRIAL_DEPTHS = (0.0, 0.3)  # Reflectance is close to linear between and somewhat beyond these.
DEPTH_RANGE = (-0.05, 3.0)  # Small negative values are noise, and keep means unbiased.


@stage(
    needs=[
        "cloud_confidence",
        "glint",
        "anisotropy",
        "solar_zenith",
        "sensor_zenith",
        "cos_glint",
        *SUN_AND_VIEW,
        "air_mass",
        "surface_pressure",
        "water_fraction",
        "snow_fraction",
    ],
    uses=["refl_0p63", "refl_0p86"],
    adds=["aerosol_optical_depth"],
)
def aerosol(pixels: MasterPixels) -> Fields:
    limits = pixels.thresholds["properties.aerosol"]
    depth = np.full(pixels.shape, np.nan, np.float32)
    role = visible_role(pixels)
    suitable = (pixels["cloud_confidence"] == Confidence.CLEAR.value) & (
        pixels["solar_zenith"] < limits["lowest_sun"]
    )
    suitable &= (pixels["water_fraction"] == 1) & (pixels["snow_fraction"] == 0)
    suitable &= pixels["cos_glint"] < np.cos(limits["glint_angle"] * RADIANS)
    chosen = np.flatnonzero(suitable & (pixels["sensor_zenith"] < limits["lowest_view"]))
    if role and chosen.size:
        sea, wavelength = pixels.at(chosen), pixels.instrument.bands[role].wavelength
        water = surface_property(role.replace("refl", "albedo"), WATER) * sea["anisotropy"]
        trials, clear_air = [], scattering.ClearAir(sea["surface_pressure"], *sun_and_view(sea))
        for trial in TRIAL_DEPTHS:
            air, total, direct = clear_air(wavelength, trial)
            trials.append(air + total * water + direct * sea["glint"])
        seen = sea[role] / scattering.gas_transmittance(wavelength, sea["air_mass"])
        found = TRIAL_DEPTHS[1] * (seen - trials[0]) / (trials[1] - trials[0])
        depth.put(chosen, np.clip(found, *DEPTH_RANGE))
    return {"aerosol_optical_depth": depth}
