"""The conditions under which each pixel was processed."""

import numpy as np

from ceres_pge.imagers.instruments import ROLES, SOLAR_ROLES
from ceres_pge.physics.arrays import Fields, pack_bits
from ceres_pge.stages.stage import MasterPixels, stage
from ceres_pge.toolkit.variables import bit

# Degrees of solar zenith. These also divide every statistic by illumination.
TWILIGHT, NIGHT = 82, 90
COS_GLINT = np.cos(np.radians(30, dtype=np.float32))  # ATBD 4.1.5
COASTAL_SHORE = 0.1  # Our own choice.


@stage(
    needs=[
        "usable", "excluded", "saturated", "solar_zenith", "water_fraction", "snow_fraction",
        "shore", "moa_absent", "cos_glint", "azimuth_assumed",
    ],
    uses=[*ROLES, "line_repaired", "history_bt_11_weight", "history_albedo_weight"],
    adds=["quality_flags"],
)  # fmt: skip
def quality_flags(pixels: MasterPixels) -> Fields:
    """Pack each pixel's illumination, surface, fall-backs and faults into the bits of one field."""
    zenith, water = pixels["solar_zenith"], pixels["water_fraction"]
    missing = np.zeros(pixels.shape, bool)
    for role in pixels.instrument.bands:
        missing |= (
            np.isnan(pixels[role]) & (zenith < TWILIGHT)
            if role in SOLAR_ROLES
            else np.isnan(pixels[role])
        )
    conditions = {
        "night": zenith >= NIGHT,
        "twilight": (zenith >= TWILIGHT) & (zenith < NIGHT),
        "water": water >= 0.5,
        "coast": pixels["shore"] > COASTAL_SHORE,
        "snow_or_ice_mapped": pixels["snow_fraction"] >= 0.5,
        "glint_geometry": (pixels["cos_glint"] > COS_GLINT) & (water >= 0.5) & (zenith < NIGHT),
        "moa_absent": pixels["moa_absent"],
        "azimuth_assumed": pixels["azimuth_assumed"],
    }
    if "history_bt_11_weight" in pixels:
        conditions["history_used"] = (
            pixels["history_bt_11_weight"] + pixels["history_albedo_weight"] > 0
        )
    flags = {name: holds & pixels["usable"] for name, holds in conditions.items()} | {
        "unusable": ~pixels["usable"],
        "channel_missing": missing,
        "value_excluded": pixels["excluded"] != 0,
        "channel_saturated": pixels["saturated"] != 0,
        "line_time_repaired": pixels["line_repaired"],
    }
    masks = {bit("quality_flags", name): holds for name, holds in flags.items()}
    return {"quality_flags": pack_bits(masks, pixels.shape).astype(np.int16)}
