"""What the clear pixels say about the ground (ATBD 4.1.4), for the CRH update."""

from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import (
    RADIANS,
    Array,
    Field,
    Fields,
    Flags,
    at_least,
    at_most,
    nan_unless,
)
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.stages.clear_sky.solar import LEARNED_RADIANCE_FIELDS, learned_radiance_3p7
from ceres_pge.stages.clear_sky.thermal import (
    CLEAR_TERMS,
    clear_radiance,
    skin_temperature_from_bt_11,
)
from ceres_pge.stages.mask.classes import Confidence, SceneClass
from ceres_pge.stages.stage import MasterPixels, Results, Table, stage

# Our own choices.
GLINT_WIDTH = 15.0  # Degrees; the model's glint is gone by the 30 of ATBD 4.1.5.
MOST_SHORE = 0.35  # Nearer a shore, a pixel may not be of the kind that it is mapped as.
MOST_SNOW = 0.1  # As mapped, for an albedo to be the bare ground's.
ALBEDO_RANGE = (0, 1.2)
LEAST_TEXTURE = 0.05  # K


class Samples(NamedTuple):
    """The samples hold values of some pixels, by quantity, with NaN where a pixel has none."""

    visit: Array
    skin_source: Array
    values: Fields


@stage(
    needs=[
        "scene_class", "cloud_confidence", "usable", "saturated", "visit", "visits", "shore",
        "water_fraction", "snow_fraction", "skin_temperature", "skin_source", "solar_zenith",
        "cos_sun", "cos_view", "cos_glint", "glint", "bt_11", "texture_bt_11", "forecast_bt_11",
        "clear_bt_11", "clear_bt_11_uncertainty", "clear_refl_0p63", "clear_refl_0p63_uncertainty",
        "albedo_0p63", "gain_0p63", "azimuth_assumed",
    ],
    uses=[
        *CLEAR_TERMS, *LEARNED_RADIANCE_FIELDS, "refl_0p63", "bt_3p7", "reflected_3p7",
        "toa_solar_radiance_3p7", "robust_log_odds",
    ],
    adds=[Table("samples", "the clear pixels' values, and those of the composite's candidates")],
)  # fmt: skip
def composite(pixels: MasterPixels) -> Results:
    """Collect from the clear pixels the samples that update the clear-sky history.

    Pixels that may be clear in spite of the prediction are sampled too, as candidates.
    """
    limits, scene = pixels.thresholds["history"], pixels["scene_class"]
    eligible = pixels.tables["visits"].is_cell_kind.take(pixels["visit"]) & pixels["usable"]
    eligible &= (pixels["shore"] < MOST_SHORE) & ~pixels["azimuth_assumed"]
    colder = pixels["clear_bt_11"] - pixels["bt_11"]
    clear = eligible & (pixels["cloud_confidence"] == Confidence.CLEAR.value)
    clear &= colder < limits["screen"] * pixels["clear_bt_11_uncertainty"]  # Eq. 4.1-21.
    bare = (scene == SceneClass.CLEAR.value) | (scene == SceneClass.SUNGLINT.value)
    if "refl_0p63" in pixels:  # Eq. 4.1-20. New snow is rightly brighter than predicted.
        brighter = pixels["refl_0p63"] - pixels["clear_refl_0p63"]
        bare &= ~(brighter >= limits["screen"] * pixels["clear_refl_0p63_uncertainty"])
    clear &= bare | (scene == SceneClass.SNOW_ICE.value)
    ground = pixels.at(np.flatnonzero(clear))
    samples = [
        _samples(ground, _infrared_samples(ground) | _visible_samples(ground)),
        *_open_sea_samples(pixels, clear),
    ]
    if "robust_log_odds" in pixels:
        # These look like ground in everything but the first guess, which may be what is wrong.
        largest_log_odds = np.log(limits["candidate_below"] / (1 - limits["candidate_below"]))
        unsure = pixels["cloud_confidence"] == Confidence.PROBABLY_CLEAR.value
        plausible = eligible & ~clear & (unsure | (pixels["robust_log_odds"] < largest_log_odds))
        plausible &= (scene != SceneClass.FIRE.value) & (scene != SceneClass.SHADOW.value)
        subset = pixels.at(np.flatnonzero(plausible))
        values = {"candidate_11": subset["bt_11"] - subset["forecast_bt_11"]}
        if "refl_0p63" in pixels:
            values["candidate"] = nan_unless(_albedo(subset), ~_is_snowy(subset))
        samples.append(_samples(subset, values))
    return {"samples": samples}


def _samples(subset: MasterPixels, values: Fields) -> Samples:
    texture = np.log(at_least(subset["texture_bt_11"], LEAST_TEXTURE))
    return Samples(subset["visit"], subset["skin_source"], values | {"log_texture": texture})


def _is_snowy(subset: MasterPixels) -> Array:
    classed_as_snow = subset["scene_class"] == SceneClass.SNOW_ICE.value
    return classed_as_snow | (subset["snow_fraction"] > MOST_SNOW)


def _infrared_samples(clear: MasterPixels) -> Fields:
    """Return clear pixels' offsets (K) from the prediction, and their 3.7 um emittance by night."""
    bands, limits = clear.instrument.bands, clear.thresholds["history"]
    values = {"offset_11": clear["bt_11"] - clear["forecast_bt_11"]}
    if "bt_3p7" in bands:
        skin, band = skin_temperature_from_bt_11(clear, clear["bt_11"]), bands["bt_3p7"]
        observed = nan_unless(clear["bt_3p7"], clear["saturated"] == 0)
        predicted = clear_radiance(clear, "bt_3p7", skin) + clear["reflected_3p7"]
        default = brightness_temperature(predicted - learned_radiance_3p7(clear, skin), band)
        glinting = clear["glint"] > limits["most_glint"]
        values["offset_3p7"] = nan_unless(observed - default, ~glinting)
        # B3(T3s) / B3(T4s), both at the surface; cold ground gives too little signal.
        at_night = (clear["toa_solar_radiance_3p7"] == 0) & (skin > limits["coldest_emittance"])
        if (at_night := at_night & (clear["snow_fraction"] == 0)).any():
            path = clear["path_bt_3p7"]
            ratio = (radiance(observed, band) - path) / (predicted - path)
            values["emittance"] = nan_unless(at_most(ratio * clear["emissivity_3p7"], 1), at_night)
    return values


def _visible_samples(clear: MasterPixels) -> Fields:
    """Return clear pixels' albedo at 0.63 um, for snow-free ground and for snow apart."""
    if "refl_0p63" not in clear or not np.isfinite(clear["refl_0p63"]).any():
        return {}
    albedo, snow = _albedo(clear), clear["scene_class"] == SceneClass.SNOW_ICE.value
    return {
        "albedo": nan_unless(albedo, ~_is_snowy(clear)),
        "snow_albedo": nan_unless(albedo, snow),
    }


def _open_sea_samples(pixels: MasterPixels, clear: Flags) -> list[Samples]:
    """Return the terms of the history's fits to the sea's limb darkening and to its reflectance."""
    is_open = clear & (pixels["water_fraction"] == 1) & (pixels["snow_fraction"] == 0)
    sea = pixels.at(np.flatnonzero(is_open))
    band = sea.instrument.bands["bt_11"]
    observed, emitted = (radiance(sea[name], band) for name in ("bt_11", "skin_temperature"))
    thermal = {"sea_radiance": observed - emitted, "sea_secant": 1 / sea["cos_view"]}
    found = [Samples(sea["visit"], sea["skin_source"], thermal)]
    if "refl_0p63" in sea:
        is_sunlit = is_open & (pixels["solar_zenith"] < pixels.thresholds["history"]["lowest_sun"])
        is_sunlit &= np.isfinite(pixels["refl_0p63"])
        is_sunlit &= pixels["scene_class"] != SceneClass.SNOW_ICE.value
        sunlit = sea if np.array_equal(is_sunlit, is_open) else pixels.at(np.flatnonzero(is_sunlit))
        glint_angle = np.arccos(at_most(sunlit["cos_glint"], 1)) / RADIANS
        solar = {
            "sea_reflectance": sunlit["refl_0p63"],
            "sea_air_mass": 1 / (sunlit["cos_sun"] * sunlit["cos_view"]),
            "sea_glint": np.exp(-np.square(glint_angle / GLINT_WIDTH)),
        }
        found.append(Samples(sunlit["visit"], sunlit["skin_source"], solar))
    return found


def _albedo(subset: MasterPixels) -> Field:
    """Return the albedo under an overhead Sun, without the air or the anisotropy (eq. 4.1-18)."""
    limits = subset.thresholds["history"]
    eligible = subset["solar_zenith"] < limits["lowest_sun"]
    eligible &= subset["glint"] < limits["most_glint"]
    excess = subset["refl_0p63"] - subset["clear_refl_0p63"]
    albedo = subset["albedo_0p63"] + excess / subset["gain_0p63"]
    return nan_unless(np.clip(albedo, *ALBEDO_RANGE), eligible)
