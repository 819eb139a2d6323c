"""How much a pixel looks like snow, smoke, dust or haze, each 0-1.

These fool particular cloud tests, which count for that much less.
"""

import numpy as np

from ceres_pge.physics.arrays import Field, Fields, filled, ramp
from ceres_pge.stages.clear_sky.solar import visible_role
from ceres_pge.stages.stage import MasterPixels

LOOKALIKES = ("snow_look", "smoke_look", "dust_look", "haze_look")


def lookalikes(pixels: MasterPixels) -> Fields:
    fields = dict.fromkeys(LOOKALIKES, np.zeros(pixels.shape, np.float32))
    if "bt_12" in pixels:
        fields["dust_look"] = _dust(pixels)
    role = visible_role(pixels)
    if role is None or not pixels["sunlit"].any():
        missing = np.full(pixels.shape, np.nan, np.float32)
        return fields | dict.fromkeys(("brightness", "bright_excess", "bright_sigma"), missing)
    fields["brightness"] = pixels[role]
    fields["bright_excess"] = pixels[role] - pixels[f"clear_{role}"]
    fields["bright_sigma"] = pixels[
        "visible_sigma" if role == "refl_0p63" else "near_infrared_sigma"
    ]
    fields["snow_look"] = _snow(pixels, pixels[role])
    if "bt_3p7" in pixels:
        fields["smoke_look"] = _smoke(pixels, fields["bright_excess"]) * (1 - fields["snow_look"])
    if "snow_refl_3p7" in pixels:
        fields["haze_look"] = _haze(pixels)
    return fields


def _snow(pixels: MasterPixels, bright: Field) -> Field:
    """Bright, dark at 1.6 or 3.7 um, and cold, at a place and time where snow can lie."""
    limits = pixels.thresholds["release3.scene"]
    look = np.full(pixels.shape, np.nan, np.float32)
    if "refl_1p6" in pixels:
        index = (bright - pixels["refl_1p6"]) / (bright + pixels["refl_1p6"])
        leaves = 0 if "refl_0p63" in pixels else limits["snow_index_leaves"]
        look = ramp(index - leaves, *limits["snow_index_range"])
    if "refl_3p7" in pixels:
        look = np.fmin(look, 1 - ramp(pixels["refl_3p7"] / bright, *limits["snow_ratio_range"]))
    coolest = pixels["clear_skin"] - pixels["clear_bt_11_uncertainty"]
    possible = 1 - ramp(coolest, *limits["snow_season_range"])
    possible *= (pixels["water_fraction"] < 1) | (coolest < limits["freezing_sea"])
    possible = np.maximum(possible, pixels["snow_fraction"])
    cold = 1 - ramp(pixels["bt_11"], *limits["snow_warmth_range"])
    return filled(look * ramp(bright, *limits["snow_brightness_range"]) * cold * possible, 0)


def _smoke(pixels: MasterPixels, bright_excess: Field) -> Field:
    """Its particles are too small to show at 3.7 or 11 um, as droplets would."""
    limits = pixels.thresholds["release3.scene"]
    ratio = (pixels["departure_3p7"] - pixels["sigma_3p7"] / 2) / (
        pixels["lit_3p7"] * bright_excess
    )
    colder = (pixels["clear_bt_11"] - pixels["bt_11"]) / pixels["clear_bt_11_uncertainty"]
    look = (1 - ramp(ratio, *limits["smoke_ratio_range"])) * (1 - ramp(colder, 1, 2))
    look *= 1 - ramp(pixels["solar_zenith"], *limits["smoke_sun_range"])
    possible = (bright_excess > 0) & (bright_excess < limits["smoke_brightest"])
    return filled(look * (possible & (pixels["bt_11"] > limits["smoke_coldest"])), 0)


def _dust(pixels: MasterPixels) -> Field:
    """Silicates absorb more at 11 than at 12 um; water, ice and vapour do the opposite."""
    limits = pixels.thresholds["release3.scene"]
    reversed_split = pixels["bt_12"] - pixels["bt_11"]
    beyond = reversed_split - (pixels["matched_bt_12"] - pixels["matched_bt_11"])
    possible = (beyond > limits["dust_z"] * pixels["split_sigma"]) & (
        pixels["bt_11"] > limits["dust_coldest"]
    )
    return filled(ramp(reversed_split, *limits["dust_split_range"]) * possible, 0)


def _haze(pixels: MasterPixels) -> Field:
    """Arctic haze brightens snow at 3.7 um in forward scatter only (Spangenberg et al. 2001)."""
    limits = pixels.thresholds["release3.scene"]
    faint = pixels["snow_refl_3p7"] < limits["haze_ratio"] * pixels["snow_model_3p7"]
    forward = pixels["relative_azimuth"] < limits["haze_azimuth"]
    polar = np.abs(pixels["latitude"]) > limits["haze_latitude"]
    return (faint & forward & polar & pixels["on_snow"]).astype(np.float32)
