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
from ceres_pge.stages.clear_sky.solar import LEARNED_SHARE_FIELDS, learned_share_3p7
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS, clear_radiance, skin_behind
from ceres_pge.stages.mask.classes import Confidence, SceneClass
from ceres_pge.stages.stage import MasterPixels, Results, Table, stage

# Our own choices.
GLINT_WIDTH = 15.0  # Degrees; the model's glint is gone by the 30 of ATBD 4.1.5.
MOST_SHORE = 0.35  # Nearer a shore, a pixel may not be of the kind that it is mapped as.
MOST_SNOW = 0.1  # As mapped, for an albedo to be the bare ground's.
ALBEDO_RANGE = (0, 1.2)
LEAST_TEXTURE = 0.05  # K


class Samples(NamedTuple):
    """Values of some pixels, by quantity; NaN where a pixel has none."""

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
        *CLEAR_TERMS, *LEARNED_SHARE_FIELDS, "refl_0p63", "bt_3p7", "reflected_3p7", "sun_3p7",
        "unaided_log_odds",
    ],
    adds=[Table("samples", "the clear pixels' values, and those of the composite's candidates")],
)  # fmt: skip
def composite(pixels: MasterPixels) -> Results:
    limits, scene = pixels.thresholds["history"], pixels["scene_class"]
    fit = pixels.tables["visits"].is_cell_kind.take(pixels["visit"]) & pixels["usable"]
    fit &= (pixels["shore"] < MOST_SHORE) & ~pixels["azimuth_assumed"]
    colder = pixels["clear_bt_11"] - pixels["bt_11"]
    clear = fit & (pixels["cloud_confidence"] == Confidence.CLEAR.value)
    clear &= colder < limits["screen"] * pixels["clear_bt_11_uncertainty"]  # Eq. 4.1-21.
    bare = (scene == SceneClass.CLEAR.value) | (scene == SceneClass.SUNGLINT.value)
    if "refl_0p63" in pixels:  # Eq. 4.1-20. New snow is rightly brighter than predicted.
        brighter = pixels["refl_0p63"] - pixels["clear_refl_0p63"]
        bare &= ~(brighter >= limits["screen"] * pixels["clear_refl_0p63_uncertainty"])
    clear &= bare | (scene == SceneClass.SNOW_ICE.value)
    ground = pixels.at(np.flatnonzero(clear))
    samples = [_samples(ground, _infrared(ground) | _visible(ground)), *_of_open_sea(pixels, clear)]
    if "unaided_log_odds" in pixels:
        # These look like ground in everything but the first guess, which may be what is wrong.
        most = np.log(limits["candidate_below"] / (1 - limits["candidate_below"]))
        unsure = pixels["cloud_confidence"] == Confidence.PROBABLY_CLEAR.value
        plausible = fit & ~clear & (unsure | (pixels["unaided_log_odds"] < most))
        plausible &= (scene != SceneClass.FIRE.value) & (scene != SceneClass.SHADOW.value)
        some = pixels.at(np.flatnonzero(plausible))
        values = {"candidate_11": some["bt_11"] - some["forecast_bt_11"]}
        if "refl_0p63" in pixels:
            values["candidate"] = nan_unless(_albedo(some), ~_is_snowy(some))
        samples.append(_samples(some, values))
    return {"samples": samples}


def _samples(some: MasterPixels, values: Fields) -> Samples:
    texture = np.log(at_least(some["texture_bt_11"], LEAST_TEXTURE))
    return Samples(some["visit"], some["skin_source"], values | {"log_texture": texture})


def _is_snowy(some: MasterPixels) -> Array:
    return (some["scene_class"] == SceneClass.SNOW_ICE.value) | (some["snow_fraction"] > MOST_SNOW)


def _infrared(clear: MasterPixels) -> Fields:
    bands, limits = clear.instrument.bands, clear.thresholds["history"]
    values = {"offset_11": clear["bt_11"] - clear["forecast_bt_11"]}
    if "bt_3p7" in bands:
        skin, band = skin_behind(clear, clear["bt_11"]), bands["bt_3p7"]
        observed = nan_unless(clear["bt_3p7"], clear["saturated"] == 0)
        predicted = clear_radiance(clear, "bt_3p7", skin) + clear["reflected_3p7"]
        default = brightness_temperature(predicted - learned_share_3p7(clear, skin), band)
        glinting = clear["glint"] > limits["most_glint"]
        values["offset_3p7"] = nan_unless(observed - default, ~glinting)
        # B3(T3s) / B3(T4s), both at the surface; cold ground gives too little signal.
        dark = (clear["sun_3p7"] == 0) & (skin > limits["coldest_emittance"])
        if (dark := dark & (clear["snow_fraction"] == 0)).any():
            path = clear["path_bt_3p7"]
            ratio = (radiance(observed, band) - path) / (predicted - path)
            values["emittance"] = nan_unless(at_most(ratio * clear["emissivity_3p7"], 1), dark)
    return values


def _visible(clear: MasterPixels) -> Fields:
    if "refl_0p63" not in clear or not np.isfinite(clear["refl_0p63"]).any():
        return {}
    albedo, snow = _albedo(clear), clear["scene_class"] == SceneClass.SNOW_ICE.value
    return {
        "albedo": nan_unless(albedo, ~_is_snowy(clear)),
        "snow_albedo": nan_unless(albedo, snow),
    }


def _of_open_sea(pixels: MasterPixels, clear: Flags) -> list[Samples]:
    """The terms of the history's fits to the sea's limb darkening and to its reflectance."""
    is_open = clear & (pixels["water_fraction"] == 1) & (pixels["snow_fraction"] == 0)
    sea = pixels.at(np.flatnonzero(is_open))
    band = sea.instrument.bands["bt_11"]
    seen, emitted = (radiance(sea[name], band) for name in ("bt_11", "skin_temperature"))
    thermal = {"sea_radiance": seen - emitted, "sea_secant": 1 / sea["cos_view"]}
    found = [Samples(sea["visit"], sea["skin_source"], thermal)]
    if "refl_0p63" in sea:
        is_lit = is_open & (pixels["solar_zenith"] < pixels.thresholds["history"]["lowest_sun"])
        is_lit &= np.isfinite(pixels["refl_0p63"])
        is_lit &= pixels["scene_class"] != SceneClass.SNOW_ICE.value
        lit = sea if np.array_equal(is_lit, is_open) else pixels.at(np.flatnonzero(is_lit))
        glint_angle = np.arccos(at_most(lit["cos_glint"], 1)) / RADIANS
        solar = {
            "sea_reflectance": lit["refl_0p63"],
            "sea_air_mass": 1 / (lit["cos_sun"] * lit["cos_view"]),
            "sea_glint": np.exp(-np.square(glint_angle / GLINT_WIDTH)),
        }
        found.append(Samples(lit["visit"], lit["skin_source"], solar))
    return found


def _albedo(some: MasterPixels) -> Field:
    """Under an overhead Sun, without the air or the anisotropy: eq. 4.1-18."""
    limits = some.thresholds["history"]
    fit = (some["solar_zenith"] < limits["lowest_sun"]) & (some["glint"] < limits["most_glint"])
    albedo = some["albedo_0p63"] + (some["refl_0p63"] - some["clear_refl_0p63"]) / some["gain_0p63"]
    return nan_unless(np.clip(albedo, *ALBEDO_RANGE), fit)
