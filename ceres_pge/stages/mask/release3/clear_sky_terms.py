"""What clear sky would give in each test, and its standard deviation (`..._sigma`).

Differences between channels are predicted for the skin temperature that matches the observed
11 um (`matched_...`), so that they owe nothing to the forecast's error.
"""

import numpy as np

from ceres_pge.physics import snow
from ceres_pge.physics.arrays import (
    Field,
    Fields,
    at_least,
    at_most,
    nan_unless,
    positive_part,
    quadrature,
)
from ceres_pge.physics.planck import (
    brightness_temperature,
    noise_radiance,
    radiance,
    radiance_slope,
)
from ceres_pge.stages.clear_sky.solar import learned_radiance_3p7
from ceres_pge.stages.clear_sky.thermal import clear_radiance, skin_temperature_from_bt_11
from ceres_pge.stages.history import blend_with_history
from ceres_pge.stages.stage import MasterPixels

MATCHED = ("bt_6p7", "bt_7p3", "bt_8p5", "bt_12", "bt_13p3", "bt_13p9")
BRIGHTNESS_TESTS = ("refl_0p63", "refl_0p86", "refl_1p6", "refl_2p1")
THIRD_OF_STEPS = 0.609  # A third of the steps of Gaussian noise are under this many deviations.
# Our own choices.
FEWEST_STEPS = 30  # To a line, for its noise to be estimated.
DIFFERENCE_NOISE = 1.5  # Times a band's, for a difference of two that are colder than 300 K.
LOW_SUN = 0.1  # Cosine; below it a reflectance's error grows with the square of the air mass.
GROUND_SHARE_1P38 = 0.2  # Of that error reaches 1.38 um, which hides the lowest air.
TYPICAL_3P7 = 0.02  # Of sunlight plus emission: the scale of a departure.


def infrared_terms(pixels: MasterPixels) -> Fields:
    """Return the clear-sky values and standard deviations that the infrared tests read.

    They are in K, except for the radiances of `_terms_3p7`.
    """
    limits, bands = pixels.thresholds["release3.infrared"], pixels.instrument.bands
    coldest = pixels["clear_bt_11"] - limits["coldest_z"] * pixels["clear_bt_11_uncertainty"]
    matched = np.maximum(pixels["bt_11"], coldest)
    skin, source = skin_temperature_from_bt_11(pixels, matched), pixels["skin_source"]
    terms = {"matched_bt_11": matched}
    for role in (role for role in MATCHED if role in bands):
        clear = clear_radiance(pixels, role, skin)
        terms[f"matched_{role}"] = brightness_temperature(clear, bands[role])
    if "bt_12" in bands:
        terms["split_sigma"] = quadrature(
            np.hypot(limits["split_deviation"], DIFFERENCE_NOISE * bands["bt_12"].noise),
            limits["split_vapour"].take(source) * (matched - terms["matched_bt_12"]),
            limits["split_emissivity"] * (1 - pixels["emissivity_11"]),
        )
    if "bt_8p5" in bands:
        terms["trispectral_sigma"] = quadrature(
            limits["trispectral_deviation"],
            limits["profile_share"] * (matched - terms["matched_bt_8p5"]),
            limits["trispectral_emissivity"] * (1 - pixels["emissivity_8p5"]),
        )
    if "bt_6p7" in bands or "bt_7p3" in bands:
        terms["vapour_sigma"] = limits["vapour_deviation"].take(source)
    if "bt_13p3" in bands or "bt_13p9" in bands:
        terms["co2_sigma"] = limits["co2_deviation"].take(source)
    if "bt_3p7" in bands:
        terms |= _terms_3p7(pixels, skin, matched)
        if "bt_12" in bands:
            terms["cirrus_3p7_sigma"] = terms["sigma_3p7_kelvin"] + terms["split_sigma"]
        if "bt_4" in bands:
            clear = clear_radiance(pixels, "bt_4", skin) + pixels["reflected_4"]
            terms["matched_bt_4"] = brightness_temperature(clear, bands["bt_4"])
            terms["pair_sigma"] = terms["sigma_3p7_kelvin"]
    return terms


def _terms_3p7(pixels: MasterPixels, skin: Field, matched: Field) -> Fields:
    """Return the 3.7 um signal's excess over clear sky, with its deviation, noise and scale.

    These are in radiance, in which sunlight and emission add, so that dusk needs no case of its
    own. Only `matched_bt_3p7` and `sigma_3p7_kelvin` are in K.
    """
    limits, band = pixels.thresholds["release3.infrared"], pixels.instrument.bands["bt_3p7"]
    emitted, diffuse = clear_radiance(pixels, "bt_3p7", skin), pixels["diffuse_radiance_3p7"]
    expected, solar_radiance = emitted + pixels["reflected_3p7"], pixels["solar_radiance_3p7"]
    emissivity_sigma = limits["emissivity_share"] * (1 - pixels["emissivity_3p7"])
    if "history_bt_3p7" in pixels:
        slope = radiance_slope(brightness_temperature(expected, band), band)
        offset = pixels["history_bt_3p7"] * slope - learned_radiance_3p7(pixels, skin)
        expected += pixels["history_bt_3p7_weight"] * pixels["history_bt_11_weight"] * offset
    emissivity_sigma += limits["emissivity_deviation"]
    # A pixel too cold to be clear is compared with what clear ground that cold would emit.
    colder = emitted * (1 - radiance(pixels["bt_11"], band) / radiance(matched, band))
    excess = radiance(pixels["bt_3p7"], band) - expected + colder
    noise: Field | float = noise_radiance(band)
    if pixels.layout == "image":
        noise = np.fmax(
            noise, _line_noise(nan_unless(excess, ~(pixels["toa_solar_radiance_3p7"] > emitted)))
        )
    per_kelvin = radiance_slope(matched, band)
    sigma = quadrature(
        noise,
        per_kelvin
        * quadrature(limits["deviation_3p7"], limits["profile_share"] * (skin - matched)),
        emissivity_sigma * (diffuse - emitted),
        emissivity_sigma * limits["sunlit_share"] * diffuse,
        limits["emissivity_deviation"] * solar_radiance,
        pixels.thresholds["clear_sky"]["glint_share"]
        * positive_part(pixels["glint"] * solar_radiance),
    )
    return {
        "excess_3p7": excess,
        "sigma_3p7": sigma,
        "noise_3p7": np.full(pixels.shape, noise, np.float32),
        "sigma_3p7_kelvin": sigma / per_kelvin,
        "typical_3p7": TYPICAL_3P7 * (solar_radiance + emitted),
        "matched_bt_3p7": brightness_temperature(expected, band),
    }


def _line_noise(values: Field) -> Field:
    """Return the noise of each scan line, for the interference that plagues old AVHRRs at 3.7 um.

    It comes from the smoothest third of the steps between neighbours, which clouds do not reach. It
    is NaN for a line with too few values.
    """
    steps = np.sort(np.abs(values[:, 1::3] - values[:, :-1:3]), axis=1)
    count = np.isfinite(steps).sum(axis=1, keepdims=True)
    if count.max() < FEWEST_STEPS:
        return np.full(count.shape, np.nan, np.float32)
    third = np.take_along_axis(steps, count // 3, axis=1)
    return nan_unless(third / THIRD_OF_STEPS, count >= FEWEST_STEPS)


def sunlit_terms(pixels: MasterPixels) -> Fields:
    """Return the clear-sky standard deviations that the solar tests read, as reflectances.

    Where there is snow, its observed reflectance at 3.7 um is among the terms.
    """
    limits, bands = pixels.thresholds["release3.solar"], pixels.instrument.bands
    cos_sun = pixels["cos_sun_by_day"]
    low_sun_sigma = limits["low_sun"] / (cos_sun * at_most(cos_sun / LOW_SUN, 1))
    terms = {
        f"sigma_{role}": quadrature(pixels[f"clear_{role}_uncertainty"], low_sun_sigma)
        for role in BRIGHTNESS_TESTS
        if role in bands
    }
    if "refl_1p38" in bands:
        least = limits["cirrus_deviation"] + GROUND_SHARE_1P38 * low_sun_sigma
        terms["sigma_refl_1p38"] = quadrature(pixels["clear_refl_1p38_uncertainty"], least)
    if "refl_0p63" in bands:
        spatial = pixels.thresholds["release3.spatial"]
        share = spatial["visible_share"] * terms["sigma_refl_0p63"]
        terms["clear_visible_texture"] = spatial["visible_deviation"] + share
    if "bt_3p7" in bands and pixels["exposed_snow_fraction"].any():
        terms["snow_refl_3p7"] = snow.observed_reflectance(
            pixels["bt_3p7"], pixels["bt_11"], pixels["toa_solar_radiance_3p7"], bands["bt_3p7"]
        )
        model = limits["snow_3p7_share"] * pixels["snow_model_3p7"]
        # Trees and bare patches are brighter than the snow between them.
        terms["snow_3p7_sigma"] = limits["snow_3p7_deviation"] + model
        terms["snow_3p7_sigma"] += (1 - pixels["exposed_snow_fraction"]) * (
            1 - pixels["emissivity_3p7"]
        )
    return terms


def clear_texture(pixels: MasterPixels) -> Field:
    """Return the usual standard deviation (K) of `bt_11` over 3 x 3 clear pixels."""
    limits, water = pixels.thresholds["release3.spatial"], pixels["water_fraction"]
    rough = limits["land_deviation"] + limits["relief"] * pixels["roughness"]
    usual = limits["window_deviation"] + rough * (1 - water)
    usual += limits["heating_share"] * pixels["solar_heating"]
    usual += limits["ice_deviation"] * pixels["snow_fraction"] * water
    usual = at_least(blend_with_history(pixels, "texture", usual), limits["window_deviation"])
    return usual + limits["shore_deviation"] * pixels["shore"]
