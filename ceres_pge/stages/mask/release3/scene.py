"""What a clear pixel holds: snow, smoke, dust, haze or glint. None changes the mask."""

import numpy as np

from ceres_pge.physics import snow
from ceres_pge.physics.arrays import Field, Flags, filled, ramp
from ceres_pge.stages.clear_sky.solar import visible_role
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.mask.release3.clear_sky_terms import TYPICAL_3P7
from ceres_pge.stages.pseudo_reflectance import reflectance_3p7
from ceres_pge.stages.quality_flags import TWILIGHT
from ceres_pge.stages.stage import MasterPixels

VISIBLE_FIELDS = ("refl_0p63", "refl_0p86", "clear_refl_0p63", "clear_refl_0p86")
SCENE_FIELDS = (
    *VISIBLE_FIELDS, "refl_1p6", "clear_refl_1p6", "bt_3p7", "bt_11", "bt_12",
    "toa_solar_radiance_3p7", "snow_model_3p7", "latitude", "solar_zenith", "relative_azimuth",
    "glint", "water_fraction", "snow_fraction", "clear_skin_temperature", "clear_bt_11_uncertainty",
    "z_window", "z_visible", "z_near_infrared", "z_split_window", "z_snow_3p7", "departure_bt_3p7",
    "uncertainty_3p7", "sun_share_3p7",
)  # fmt: skip
# Our own choices.
DARKEST_SNOW_Z = -1.5  # Mapped snow that is darker than this has gone.
SMOKE_COLD_RANGE = (1, 2)  # z of the window test, from fully possible to not at all.


def visible_reflectance(pixels: MasterPixels) -> Field:
    """Return the reflectance at 0.63 um, or else at 0.86 um; NaN for an imager with neither."""
    role = visible_role(pixels)
    return pixels[role] if role else np.full(pixels.shape, np.nan, np.float32)


def visible_excess(pixels: MasterPixels) -> Field:
    """Return the visible reflectance less the one that is predicted for a clear sky."""
    return visible_reflectance(pixels) - pixels[f"clear_{visible_role(pixels) or 'refl_0p63'}"]


def clear_classes(pixels: MasterPixels, clear: Flags) -> dict[int, Flags]:
    """Return where each scene class applies, in order of precedence.

    The flags have a meaning only at the `clear` pixels.
    """
    limits, bands = pixels.thresholds["release3.scene"], pixels.instrument.bands
    visible_z = pixels.fields.get("z_visible" if "refl_0p63" in bands else "z_near_infrared")
    classes: dict[int, Flags] = {}
    if "z_snow_3p7" in pixels:
        brighter = clear & (pixels["z_snow_3p7"] > 1)
        classes[SceneClass.ARCTIC_HAZE] = pixels.narrow(brighter, _is_arctic_haze)
    # Where sunlight cannot tell, the map is believed unless the ground is too warm for snow.
    mapped = (pixels["snow_fraction"] >= 0.5) & (pixels["bt_11"] < limits["snow_warmth_range"][0])
    if visible_z is not None and ("refl_1p6" in bands or "bt_3p7" in bands):
        mapped &= ~((pixels["solar_zenith"] < TWILIGHT) & (visible_z < DARKEST_SNOW_Z))
    bright = clear & (visible_reflectance(pixels) > limits["snow_brightness_range"][0])
    bright &= pixels["bt_11"] < limits["snow_warmth_range"][1]
    classes[SceneClass.SNOW_ICE] = mapped | pixels.narrow(bright, _looks_like_snow)
    if "z_split_window" in pixels:
        unexpected = clear & (pixels["z_split_window"] < -limits["dust_z"])
        classes[SceneClass.DUST] = pixels.narrow(unexpected, _is_dust)
    glinting = pixels["glint"] > limits["glint_reflectance"]
    classes[SceneClass.SUNGLINT] = glinting & (pixels["water_fraction"] >= 0.5)
    if visible_z is not None and "bt_3p7" in bands:
        hazy = clear & (visible_z > limits["smoke_z"])
        classes[SceneClass.SMOKE] = pixels.narrow(hazy, _looks_like_smoke)
    return classes


def _looks_like_snow(pixels: MasterPixels) -> Flags:
    """Tell which pixels are bright, dark at 1.6 or 3.7 um, and cold, where snow can lie."""
    limits, bright = pixels.thresholds["release3.scene"], visible_reflectance(pixels)
    dark = np.full(pixels.shape, np.nan, np.float32)
    if "refl_1p6" in pixels:
        index = (bright - pixels["refl_1p6"]) / (bright + pixels["refl_1p6"])
        leaves = 0 if "refl_0p63" in pixels else limits["snow_index_leaves"]
        dark = ramp(index - leaves, *limits["snow_index_range"])
    if "bt_3p7" in pixels:
        observed = pixels["bt_3p7"], pixels["bt_11"], pixels["toa_solar_radiance_3p7"]
        ratio = reflectance_3p7(*observed, pixels.instrument.bands["bt_3p7"]) / bright
        dark = np.fmin(dark, 1 - ramp(ratio, *limits["snow_ratio_range"]))
    coolest = pixels["clear_skin_temperature"] - pixels["clear_bt_11_uncertainty"]
    possible = 1 - ramp(coolest, *limits["snow_season_range"])
    possible *= (pixels["water_fraction"] < 1) | (coolest < limits["freezing_sea"])
    possible = np.maximum(possible, pixels["snow_fraction"])
    cold = 1 - ramp(pixels["bt_11"], *limits["snow_warmth_range"])
    return filled(dark * ramp(bright, *limits["snow_brightness_range"]) * cold * possible, 0) > 0.5


def _looks_like_smoke(pixels: MasterPixels) -> Flags:
    """Tell which pixels are brightened by smoke.

    Its particles are too small to show at 1.6, 3.7 or 11 um, as droplets or pale soil do.
    """
    limits, excess = pixels.thresholds["release3.scene"], visible_excess(pixels)
    beyond_error = pixels["departure_bt_3p7"] - pixels["uncertainty_3p7"] / 2
    excess_3p7 = beyond_error * TYPICAL_3P7 / pixels["sun_share_3p7"]
    likeness = 1 - ramp(excess_3p7 / excess, *limits["smoke_ratio_range"])
    likeness *= 1 - ramp(pixels["z_window"], *SMOKE_COLD_RANGE)
    likeness *= 1 - ramp(pixels["solar_zenith"], *limits["smoke_sun_range"])
    found = (likeness > 0.5) & (excess < limits["smoke_brightest"])
    if "refl_1p6" in pixels:
        found &= ~(pixels["refl_1p6"] - pixels["clear_refl_1p6"] > limits["smoke_1p6"] * excess)
    return found & (pixels["bt_11"] > limits["smoke_coldest"])


def _is_dust(pixels: MasterPixels) -> Flags:
    """Tell which pixels are colder at 11 than at 12 um, as dust is.

    Silicates absorb more at 11 than at 12 um; water, ice and vapour do the opposite.
    """
    limits = pixels.thresholds["release3.scene"]
    reversed_split = ramp(pixels["bt_12"] - pixels["bt_11"], *limits["dust_split_range"]) > 0.5
    return reversed_split & (pixels["bt_11"] > limits["dust_coldest"])


def _is_arctic_haze(pixels: MasterPixels) -> Flags:
    """Tell which pixels of polar snow are faintly brightened by haze at 3.7 um.

    Arctic haze does so in forward scatter only (Spangenberg et al. 2001).
    """
    limits, band = pixels.thresholds["release3.scene"], pixels.instrument.bands["bt_3p7"]
    reflectance = snow.observed_reflectance(
        pixels["bt_3p7"], pixels["bt_11"], pixels["toa_solar_radiance_3p7"], band
    )
    faint = reflectance < limits["haze_ratio"] * pixels["snow_model_3p7"]
    forward = pixels["relative_azimuth"] < limits["haze_azimuth"]
    polar = np.abs(pixels["latitude"]) > limits["haze_latitude"]
    return faint & forward & polar & (pixels["snow_fraction"] >= 0.5)
