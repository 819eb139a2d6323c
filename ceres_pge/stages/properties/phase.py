"""Water or ice, from whichever channels there are (Wisconsin report; clouds chapter 6.3.1)."""

from collections.abc import Iterator

import numpy as np

from ceres_pge.physics.arrays import Field, Flags, filled, ramp
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.stages.clear_sky.solar import ground_albedo, visible_role
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.stage import MasterPixels

ONLY_FOR_ICE = ("split_window", "cirrus_1p38")
HIDING_WATER = 1.0  # cm along the Sun's and the sensor's path, which hides low cloud at 1.38 um.


def is_ice(clouds: MasterPixels) -> Flags:
    limits, opaque = clouds.thresholds["properties.phase"], clouds["opaque_temperature"]
    total = np.zeros_like(opaque)
    for name, value in (("temperature", opaque), *_infrared(clouds), *_sunlit(clouds)):
        centre, width = limits[name]
        lowest = 0 if name in ONLY_FOR_ICE else -limits["strongest"]
        highest = 0 if name == "contrast" else limits["strongest"]
        total += filled(np.clip((value - centre) / width, lowest, highest), 0)
    return (total > 0) | (opaque < limits["frozen_below"])


def _infrared(clouds: MasterPixels) -> Iterator[tuple[str, Field]]:
    """Each channel against an opaque cloud at the same 11 um, so that water vapour drops out."""
    opaque = clouds["opaque_temperature"]
    level = Level.of_temperature(clouds, opaque)

    def beyond_opaque(role: str) -> Field:
        black = brightness_temperature(level.overcast(role, opaque), clouds.instrument.bands[role])
        return clouds[role] - black

    yield "contrast", clouds["clear_bt_11"] - clouds["bt_11"]
    split = -beyond_opaque("bt_12") if "bt_12" in clouds else np.zeros_like(opaque)
    yield "split_window", split
    if "bt_8p5" in clouds:
        share = clouds.thresholds["properties.phase"]["split_share"]
        yield "trispectral", beyond_opaque("bt_8p5") + share * filled(split, 0)
    if "bt_3p7" in clouds and (dark := clouds["cos_sun"] <= 0).any():
        yield "night_3p7", np.where(dark, beyond_opaque("bt_3p7"), np.nan)


def _sunlit(clouds: MasterPixels) -> Iterator[tuple[str, Field]]:
    """Ice absorbs more than water at 1.6 and 3.7 um, and its crystals are larger."""
    sunny = clouds["solar_zenith"] < clouds.thresholds["properties.day"]["lowest_sun"]
    if not sunny.any():
        return
    if "refl_1p38" in clouds:
        hidden = sunny & (clouds["precipitable_water"] * clouds["air_mass"] > HIDING_WATER)
        yield "cirrus_1p38", np.where(hidden, clouds["refl_1p38"], np.nan)
    visible = visible_role(clouds)
    if visible is None:
        return
    ground = clouds["albedo_0p63"] if visible == "refl_0p63" else ground_albedo(clouds, "0p86")
    excess = clouds[visible] - ground * clouds["anisotropy"]
    least = clouds.thresholds["properties.phase"]["least_excess"]
    showing = (1 - ramp(excess, 0, 0.6)) * clouds["anisotropy"]  # Of the ground, through the cloud.
    own = np.where(sunny & (excess > least), clouds[visible] - showing * ground, np.nan)
    if "refl_3p7" in clouds:
        yield "day_3p7", (clouds["refl_3p7"] - showing**2 * (1 - clouds["emissivity_3p7"])) / own
    if "refl_1p6" in clouds:
        yield "ratio_1p6", (clouds["refl_1p6"] - showing * ground_albedo(clouds, "1p6")) / own
