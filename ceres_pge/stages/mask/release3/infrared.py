"""What clear sky would give in the infrared tests, and how uncertain that is.

Differences between channels are predicted for the skin temperature that matches the observed
11 um, so that they owe nothing to the forecast's error.
"""

import numpy as np

from ceres_pge.physics.arrays import Field, Fields, ramp
from ceres_pge.physics.planck import (
    brightness_temperature,
    noise_radiance,
    radiance,
    radiance_slope,
)
from ceres_pge.stages.clear_sky.solar import learned_share_3p7
from ceres_pge.stages.clear_sky.surface_types import by_type
from ceres_pge.stages.clear_sky.thermal import clear_radiance, skin_behind
from ceres_pge.stages.stage import MasterPixels

MATCHED = ("bt_12", "bt_8p5", "bt_6p7", "bt_13p9")
FEWEST_STEPS = 30
THIRD_OF_STEPS = 0.609  # A third of the steps of Gaussian noise are under this many deviations.


def infrared_expectations(pixels: MasterPixels) -> Fields:
    limits, bands = pixels.thresholds["release3.infrared"], pixels.instrument.bands
    coldest = pixels["clear_bt_11"] - limits["coldest_z"] * pixels["clear_bt_11_uncertainty"]
    matched = np.maximum(pixels["bt_11"], coldest)
    skin = skin_behind(pixels, matched)
    fields = {"matched_bt_11": matched}
    for role in (role for role in MATCHED if role in bands):
        fields[f"matched_{role}"] = brightness_temperature(
            clear_radiance(pixels, role, skin), bands[role]
        )
    source = pixels["skin_source"].astype(np.intp)
    if "bt_12" in bands:
        vapour = limits["split_vapour"].take(source) * (matched - fields["matched_bt_12"])
        ground = limits["split_emissivity"] * (1 - pixels["emissivity_11"])
        fields["split_sigma"] = _combined(
            limits["split_deviation"], vapour, ground, _noise(pixels, "bt_12")
        )
    if "bt_8p5" in bands:
        ground = limits["trispectral_emissivity"] * (1 - pixels["emissivity_8p5"])
        air = limits["profile_share"] * (matched - fields["matched_bt_8p5"])
        fields["trispectral_sigma"] = _combined(limits["trispectral_deviation"], air, ground)
        # Where sunlight cancels the droplets' signal at 3.7 um, their weaker one at 8.5 um serves.
        fields["dusk"] = 1 - ramp(
            np.abs(pixels["solar_zenith"] - limits["dusk_centre"]), *limits["dusk_range"]
        )
    if "bt_6p7" in bands:
        fields["vapour_sigma"] = limits["vapour_deviation"].take(source)
    if "bt_13p9" in bands:
        fields["co2_sigma"] = limits["co2_deviation"].take(source)
    if "bt_3p7" in bands:
        fields |= _short_wave(pixels, skin, matched)
        if "bt_12" in bands:
            fields["cirrus_3p7_sigma"] = fields["sigma_3p7_kelvin"] + fields["split_sigma"]
    frozen = (pixels["clear_skin"] < limits["polar_night_warmest"]) & (pixels["cos_sun"] < 0)
    fields["polar_night"] = frozen & (pixels["snow_fraction"] >= 0.5)
    fields["inversion"] = _inversion(pixels)
    return fields


def _short_wave(pixels: MasterPixels, skin: Field, matched: Field) -> Fields:
    """In radiance, in which sunlight and emission add, so that dusk needs no case of its own."""
    limits, band = pixels.thresholds["release3.infrared"], pixels.instrument.bands["bt_3p7"]
    emitted = clear_radiance(pixels, "bt_3p7", skin)
    per_kelvin = radiance_slope(matched, band)
    expected = emitted + pixels["reflected_3p7"]
    shortfall = 1 - pixels["emissivity_3p7"]
    if "history_bt_3p7" in pixels:
        slope = radiance_slope(brightness_temperature(expected, band), band)
        learned = pixels["history_bt_3p7"] * slope - learned_share_3p7(pixels, skin)
        expected = (
            expected + pixels["history_bt_3p7_weight"] * pixels["history_bt_11_weight"] * learned
        )
        shortfall = shortfall * (1 - pixels["history_emittance_weight"] / 2)
    # Mapped snow may have gone, and a coastal pixel may be all land.
    hidden = (1 - by_type("emissivity_3p7", pixels)) * np.maximum(
        pixels["snow_fraction"], pixels["water_fraction"]
    )
    doubt = limits["emissivity_deviation"] + limits["emissivity_share"] * (
        shortfall + hidden * (pixels["water_fraction"] < 1)
    )
    emissivity = doubt * np.sqrt(
        np.square(pixels["diffuse_3p7"] - emitted)
        + np.square(pixels["diffuse_3p7"] * limits["sunlit_share"])
    )
    glint = (
        np.fmax(pixels["glint"] * pixels["lit_3p7"], 0)
        * pixels.thresholds["clear_sky"]["glint_share"]
    )
    air = limits["profile_share"] * (skin - matched)
    temperature = per_kelvin * _combined(limits["deviation_3p7"], air)
    # A pixel too cold to be clear is compared with what clear ground that cold would emit.
    colder = emitted * (1 - radiance(pixels["bt_11"], band) / radiance(matched, band))
    departure = radiance(pixels["bt_3p7"], band) - expected + colder
    noise: Field | float = noise_radiance(band)
    if pixels.layout == "image":
        noise = np.fmax(
            noise, _line_noise(np.where(pixels["sun_3p7"] > emitted, np.nan, departure))
        )
    sigma = _combined(
        noise,
        emissivity,
        glint,
        temperature,
        pixels["lit_3p7"] * limits["emissivity_deviation"] / 2,
    )
    signal = limits["cloud_signal_3p7"] * (pixels["lit_3p7"] - emitted)
    return {
        "departure_3p7": departure,
        "sigma_3p7": sigma,
        "sigma_3p7_kelvin": sigma / per_kelvin,
        "matched_bt_3p7": brightness_temperature(expected, band),
        # By day a cloud adds sunlight. By night, and only then, a water cloud withholds emission.
        "excess_blindness": sigma / np.maximum(signal, emitted * limits["cloud_signal_3p7"] / 4),
        "deficit_blindness": sigma / np.maximum(-2 * signal, 1e-9),
        "darkness": 1 - ramp(pixels["lit_3p7"] / emitted, 0.3, 1),
    }


def _line_noise(values: Field) -> Field:
    """The noise of each scan line, for the interference that plagues old AVHRRs at 3.7 um.

    From the smoothest third of its steps between neighbours, which clouds do not reach. NaN for a
    line with too few values.
    """
    steps = np.sort(np.abs(values[:, 1::3] - values[:, :-1:3]), axis=1)
    count = np.isfinite(steps).sum(axis=1, keepdims=True)
    if count.max() < FEWEST_STEPS:
        return np.full(count.shape, np.nan, np.float32)
    third = np.take_along_axis(steps, count // 3, axis=1)
    return np.where(count >= FEWEST_STEPS, third / THIRD_OF_STEPS, np.nan)


def _inversion(pixels: MasterPixels) -> Field:
    """0-1: absorbing channels that are warmer than the window see a clear surface inversion."""
    limits = pixels.thresholds["release3.infrared"]
    found = np.zeros(pixels.shape, np.float32)
    cold = pixels["clear_skin"] < limits["inversion_warmest"]
    for role, key in (("bt_6p7", "inversion_vapour"), ("bt_13p3", "inversion_co2")):
        if role in pixels and cold.any():
            found = np.fmax(
                found, ramp(pixels[role] - pixels["bt_11"], limits[key], 2 * limits[key] + 1) * cold
            )
    return found


def _noise(pixels: MasterPixels, role: str) -> float:
    return 1.5 * pixels.instrument.bands[role].noise  # Of a difference, and colder than 300 K.


def _combined(*parts: Field | float) -> Field:
    return np.sqrt(sum(np.square(part, dtype=np.float32) for part in parts))
