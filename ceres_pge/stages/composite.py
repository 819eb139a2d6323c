"""What the confidently clear pixels say about the ground (ATBD 4.1.4), for the CRH update."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.history.classes import LEAST_LAND
from ceres_pge.physics.arrays import RADIANS, Array, Fields
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.stages.clear_sky.solar import SURFACE, learned_share_3p7
from ceres_pge.stages.clear_sky.surface_types import by_type
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS, clear_radiance, skin_behind
from ceres_pge.stages.mask.classes import Confidence, SceneClass
from ceres_pge.stages.stage import MasterPixels, Results, Table, stage

GLINT_WIDTH = 15.0  # Degrees; the model's glint is gone by the 30 of ATBD 4.1.5. Our own choice.


@dataclass(frozen=True)
class Samples:
    """Values of some pixels, by quantity; NaN where a pixel has none."""

    visit: Array
    values: Fields


@stage(
    needs=[
        "scene_class",
        "cloud_confidence",
        "forecast_bt_11",
        "gain_0p63",
        "path_0p63",
        *SURFACE,
        "usable",
        "visit",
        "saturated",
        "bt_11",
        "clear_bt_11",
        "clear_bt_11_uncertainty",
        "clear_refl_0p63",
        "clear_refl_0p63_uncertainty",
        "skin_temperature",
        "skin_source",
        "solar_zenith",
        "cos_sun",
        "cos_view",
        "cos_glint",
        "glint",
    ],
    uses=[
        *CLEAR_TERMS,
        "refl_0p63",
        "bt_3p7",
        "reflected_3p7",
        "diffuse_3p7",
        "sun_3p7",
        "emissivity_3p7",
        "default_emissivity_3p7",
    ],
    adds=[Table("samples", "what the clear pixels say about the ground")],
)
def composite(pixels: MasterPixels) -> Results:
    limits, scene = pixels.thresholds["history"], pixels["scene_class"]
    colder = (pixels["clear_bt_11"] - pixels["bt_11"]) / pixels["clear_bt_11_uncertainty"]
    brighter = np.full(pixels.shape, np.nan, np.float32)
    if "refl_0p63" in pixels:
        brighter = (pixels["refl_0p63"] - pixels["clear_refl_0p63"]) / pixels[
            "clear_refl_0p63_uncertainty"
        ]
    too_bright = brighter >= limits["screen"]  # Eq. 4.1-20; the next is eq. 4.1-21.
    sure = (pixels["cloud_confidence"] == Confidence.CLEAR) & (colder < limits["screen"])
    snow = scene == SceneClass.SNOW_ICE  # New snow is rightly brighter than predicted.
    bare = (scene == SceneClass.CLEAR) | (scene == SceneClass.SUNGLINT)
    clear = sure & (snow | (bare & ~too_bright))
    # Bright, yet as warm as clear ground: perhaps it is the prediction that is wrong.
    doubted = too_bright & (colder < limits["candidate_colder"])
    doubted &= (scene <= SceneClass.CLOUD) | (scene == SceneClass.SMOKE)
    doubted &= pixels["usable"] & (pixels["water_fraction"] <= 1 - LEAST_LAND)
    ground, suspects = pixels.at(np.flatnonzero(clear)), pixels.at(np.flatnonzero(doubted))
    samples = [Samples(ground["visit"], _infrared(ground) | _visible(ground))]
    if "refl_0p63" in pixels:
        albedo = _albedo(suspects)
        brightest = by_type("albedo_0p63", suspects) + limits["candidate_reach"] * by_type(
            "deviation", suspects
        )
        albedo[(albedo > brightest) | (suspects["snow_fraction"] > 0)] = np.nan
        samples.append(Samples(suspects["visit"], {"candidate": albedo}))
    return {"samples": samples}


def _infrared(clear: MasterPixels) -> Fields:
    bands, limits = clear.instrument.bands, clear.thresholds["history"]
    sea = np.where(
        (clear["water_fraction"] == 1) & (clear["snow_fraction"] == 0), np.float32(1), np.nan
    )
    emitted = radiance(clear["bt_11"], bands["bt_11"]) - radiance(
        clear["skin_temperature"], bands["bt_11"]
    )
    values = {
        "offset_11": clear["bt_11"] - clear["forecast_bt_11"],
        "sea_radiance": emitted * sea,
        "sea_secant": sea / clear["cos_view"],
        "skin_source": clear["skin_source"],
    }
    if "bt_3p7" in bands:
        skin, band = skin_behind(clear, clear["bt_11"]), bands["bt_3p7"]
        observed = np.where(clear["saturated"] == 0, clear["bt_3p7"], np.nan)
        predicted = clear_radiance(clear, "bt_3p7", skin) + clear["reflected_3p7"]
        default = brightness_temperature(predicted - learned_share_3p7(clear, skin), band)
        values["offset_3p7"] = np.where(
            clear["glint"] > limits["most_glint"], np.nan, observed - default
        )
        # B3(T3s) / B3(T4s), both at the surface; cold ground gives too little signal.
        ratio = (radiance(observed, band) - clear["path_bt_3p7"]) / (
            predicted - clear["path_bt_3p7"]
        )
        dark = (clear["sun_3p7"] == 0) & (skin > limits["coldest_emittance"])
        dark &= clear["snow_fraction"] == 0
        values["emittance"] = np.where(dark, np.minimum(ratio * clear["emissivity_3p7"], 1), np.nan)
    return values


def _visible(clear: MasterPixels) -> Fields:
    if "refl_0p63" not in clear:
        return {}
    albedo, snow = _albedo(clear), clear["scene_class"] == SceneClass.SNOW_ICE
    sunny = clear["solar_zenith"] < clear.thresholds["history"]["lowest_sun"]
    is_sea = sunny & (clear["water_fraction"] == 1) & (clear["snow_fraction"] == 0) & ~snow
    sea = np.where(is_sea & np.isfinite(clear["refl_0p63"]), np.float32(1), np.nan)
    glint_angle = np.arccos(np.minimum(clear["cos_glint"], 1)) / RADIANS
    return {
        "albedo": np.where(snow | (clear["snow_fraction"] > 0.1), np.nan, albedo),
        "snow_albedo": np.where(snow, albedo, np.nan),
        "sea_reflectance": clear["refl_0p63"] * sea,
        "sea_air_mass": sea / (clear["cos_sun"] * clear["cos_view"]),
        "sea_glint": sea * np.exp(-np.square(glint_angle / GLINT_WIDTH)),
    }


def _albedo(some: MasterPixels) -> Array:
    """Under an overhead Sun, without the air, the anisotropy or a mixed cell's water."""
    limits = some.thresholds["history"]
    fit = (some["solar_zenith"] < limits["lowest_sun"]) & (some["glint"] < limits["most_glint"])
    albedo = (some["refl_0p63"] - some["path_0p63"]) / some["gain_0p63"]
    return np.where(fit, np.clip(albedo, 0, 1.2), np.nan)
