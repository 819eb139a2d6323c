"""The conditions of a pixel, which tell the network how clear sky and cloud would look there.

None of them says what was observed.
"""

from collections.abc import Iterator

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.physics.arrays import Field, Fields, at_least, ramp, zero_unless
from ceres_pge.physics.illumination import FAINTEST_SUNLIGHT
from ceres_pge.physics.quantised_network import quantise
from ceres_pge.stages.mask.release3.clear_sky_terms import BRIGHTNESS_TESTS
from ceres_pge.stages.stage import MasterPixels

# Our own choices.
FULL_DAYLIGHT = 0.1  # Cosine of the solar zenith, 84 degrees.
DARK_RANGE = (0.5, 0.2)  # Sunlight's share of sunlight plus emission at 3.7 um.
DARK_REFLECTANCE = np.float32(0.02)  # Added before a logarithm is taken.
DARK_3P7 = np.float32(0.5)  # The same, on the scale of departure_bt_3p7.

# The conditions that describe one channel.
OF_CHANNEL = {
    **{role: (f"clear_{role}",) for role in BRIGHTNESS_TESTS},
    "bt_3p7": (
        "emissivity_3p7", "absorption_3p7", "sun_share_3p7", "uncertainty_3p7",
        "clear_sunlight_3p7",
    ),
    "bt_8p5": ("emissivity_8p5",),
}  # fmt: skip
WEIGHT_FIELDS = (
    "cos_sun", "solar_zenith", "water_fraction", "snow_fraction", "clear_skin_temperature",
    "sun_share_3p7", "history_bt_11_weight",
)  # fmt: skip
CONDITION_FIELDS = (
    *WEIGHT_FIELDS, "shore", "roughness", "cos_view", "cos_scattering", "glint", "skin_source",
    "moa_absent", "clear_bt_11", "clear_bt_11_uncertainty", "air_temperature", "surface_pressure",
    "precipitable_water", "clear_texture", "emissivity_3p7", "emissivity_8p5", "gain_bt_3p7",
    "uncertainty_3p7", "clear_sunlight_3p7", "clear_refl_0p63_uncertainty", "column_humidity",
    *(f"clear_{role}" for role in BRIGHTNESS_TESTS), *OF_CHANNEL,
)  # fmt: skip


def daylight_weight(pixels: MasterPixels) -> Field:
    """Return the weight of the solar tests: 0 from 89.4 degrees of solar zenith, and 1 up to 84."""
    return ramp(pixels["cos_sun"], FAINTEST_SUNLIGHT, FULL_DAYLIGHT)


def weights(pixels: MasterPixels) -> Fields:
    """Return by name the weights (0-1) by which tests fade in.

    With them neither the terminator nor a snow line leaves a seam.
    """
    limits, snow = pixels.thresholds["release3.infrared"], pixels["snow_fraction"]
    found = {"daylight": (daylight := daylight_weight(pixels))}
    if snow.max():  # A test whose weight is left out does not run.
        frozen = pixels["clear_skin_temperature"] < limits["polar_night_warmest"]
        found |= {"sunlit_snow": daylight * snow, "polar_night": (1 - daylight) * snow * frozen}
    if "refl_0p94" in pixels.instrument.bands:
        found["sunlit_land"] = daylight * (1 - pixels["water_fraction"])
    if "bt_8p5" in pixels.instrument.bands:
        # Where sunlight cancels the droplets' signal at 3.7 um, their weaker one at 8.5 um serves.
        from_dusk = np.abs(pixels["solar_zenith"] - limits["dusk_centre"])
        found["dusk"] = 1 - ramp(from_dusk, *limits["dusk_range"])
    if "sun_share_3p7" in pixels:
        found["darkness"] = ramp(pixels["sun_share_3p7"], *DARK_RANGE)
    if "history_bt_11_weight" in pixels:
        found["history_known"] = pixels["history_bt_11_weight"]
    return found


def conditions(pixels: MasterPixels, daylight: Field) -> Fields:
    """Return the conditions under the network's names for them, scaled and quantised."""
    found = {name: quantise(values) for name, values in _by_day_and_night(pixels)}
    found["daylight"] = quantise(daylight)
    if daylight.max():
        found |= {name: quantise(_faded(values, daylight)) for name, values in _sunlit(pixels)}
    return _without_missing_channels(pixels, found)


def _by_day_and_night(pixels: MasterPixels) -> Iterator[tuple[str, Field]]:
    """Yield the conditions that need no sunlight.

    The numbers here only bring each to a range near -2 to 2; the fit absorbs them.
    """
    bands, skin = pixels.instrument.bands, pixels["clear_skin_temperature"]
    yield "water", pixels["water_fraction"]
    yield "shore", 2 * pixels["shore"]
    yield "snow", pixels["snow_fraction"]
    yield "roughness", np.sqrt(pixels["roughness"]) / 10
    yield "sun", 2 * at_least(pixels["cos_sun"], -0.1)
    yield "view", 2 * np.log(pixels["cos_view"]) + 1
    yield "climatology", (pixels["skin_source"] == SkinSource.CLIMATOLOGY.value).astype(np.float32)
    yield "moa_absent", pixels["moa_absent"].astype(np.float32)
    yield "bands_guessed", np.full(pixels.shape, not pixels.instrument.known, np.float32)
    yield "window_uncertainty", 1.5 * np.log(pixels["clear_bt_11_uncertainty"] / 3)
    yield "clear_bt_11", (pixels["clear_bt_11"] - 275) / 15
    yield "window_absorption", (skin - pixels["clear_bt_11"] - 3) / 3
    yield "skin_over_air", (skin - pixels["air_temperature"]) / 6
    yield "surface_pressure", (1000 - pixels["surface_pressure"]) / 200
    yield "vapour", np.log(pixels["precipitable_water"] + 0.1)
    yield "humidity", np.log(pixels["column_humidity"] + 0.1)
    yield "clear_texture", np.log(2 * pixels["clear_texture"])
    if "bt_3p7" in bands:
        yield "emissivity_3p7", 10 * (1 - pixels["emissivity_3p7"])
        yield "absorption_3p7", 3 * (1 - pixels["gain_bt_3p7"] / pixels["emissivity_3p7"])
        yield "sun_share_3p7", 2 * pixels["sun_share_3p7"]
        yield "uncertainty_3p7", np.log(pixels["uncertainty_3p7"])
    if "bt_8p5" in bands:
        yield "emissivity_8p5", 10 * (1 - pixels["emissivity_8p5"])


def _sunlit(pixels: MasterPixels) -> Iterator[tuple[str, Field]]:
    """Yield the conditions that have a meaning only in sunlight, scaled likewise."""
    bands = pixels.instrument.bands
    yield "scattering", 2 * pixels["cos_scattering"] + 1
    yield "glint", np.log(1 + pixels["glint"] / DARK_REFLECTANCE)
    yield "visible_uncertainty", np.log(30 * pixels["clear_refl_0p63_uncertainty"])
    for role in (role for role in BRIGHTNESS_TESTS if role in bands):
        yield f"clear_{role}", np.log(pixels[f"clear_{role}"] + DARK_REFLECTANCE) + 2
    if "bt_3p7" in bands:
        yield "clear_sunlight_3p7", np.log(pixels["clear_sunlight_3p7"] + DARK_3P7)


def _without_missing_channels(pixels: MasterPixels, found: Fields) -> Fields:
    """Zero a channel's conditions at the pixels that lack it, as for an imager without it."""
    for role, names in OF_CHANNEL.items():
        if names[0] in found and ((lacking := np.isnan(pixels[role])) & pixels["usable"]).any():
            found |= {name: zero_unless(found[name], ~lacking) for name in names if name in found}
    return found


def _faded(values: Field, daylight: Field) -> Field:
    """Multiply `values` by the `daylight` weight in place, and return them with 0 for NaN."""
    values *= daylight
    return zero_unless(values, ~np.isnan(values)) if np.isnan(values.max()) else values
