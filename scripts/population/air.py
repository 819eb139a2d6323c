"""The true skin temperature and atmosphere, which the ancillaries only approximate."""

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, Flags, blend, ramp
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.stages.stage import MasterPixels
from population.draws import Draws
from population.situations import Situation

ERROR_SCALE = 0.8  # Of the stated uncertainty; with its tails, the deviation is then 1.1 of it.
LOST_SKIN = (5.0, 9.0)  # K, of sea and land, when the first guess is grossly wrong.
FREEZING_SEA, MELTING_SNOW = 271.3, 273.5  # K
# Of a logarithm, or in K: with an analysis of it, and without.
VAPOUR_ERROR, UPPER_VAPOUR_ERROR, PROFILE_ERROR = (0.14, 0.33), (0.35, 0.8), (1.0, 3.2)
GAS_MODEL_ERROR = 0.1  # Of the path, for errors in the strength of absorption.


def true_skin(
    draw: Draws, situation: Situation, water: Field, opacity: Field, lost: Flags
) -> tuple[Field, Field]:
    """The skin, and the part of its error that the air shares. `opacity` is the cloud's."""
    believed, snow = situation.believed, situation.snow
    # Against climatology, cold seas stray the most: they have the fronts and the retreating ice.
    chill = ramp(believed["clear_skin_temperature"], 298, 278) * (
        believed["skin_source"] != SkinSource.ANALYSIS
    )
    stated = believed["clear_bt_11_uncertainty"] * (1 + water * 0.6 * chill)
    error = np.where(
        lost, draw.normal(blend(*LOST_SKIN[::-1], water)), draw.error(ERROR_SCALE * stated)
    )
    # Cloud shades the ground by day, and blankets it by night.
    blanket = draw.uniform(0, 5) * (believed["cos_sun"] < 0.1) * np.maximum(1 - water, snow)
    skin = believed["clear_skin_temperature"] + error
    skin += (
        (1 - opacity) * water * draw.exponential(0.3) * believed["cos_sun"].clip(0)
    )  # Warm layer.
    skin += opacity * (blanket - draw.uniform(0.3, 1.2) * believed["solar_heating"])
    skin = blend(skin, np.maximum(skin, FREEZING_SEA + draw.exponential(0.7)), water * (1 - snow))
    skin = blend(skin, np.minimum(skin, MELTING_SNOW - draw.exponential(1)), snow**2)
    # A wrong forecast is wrong aloft too; a wrong 2 m temperature may be wrong alone.
    is_weather = (believed["skin_source"] == SkinSource.CLIMATOLOGY) | draw.chance(0.5)
    return skin.clip(185, 345), np.clip(error, -15, 15) * draw.uniform(0.1, 0.9) * is_weather


def true_columns(
    draw: Draws, situation: Situation, skin: Field, shared: Field, cloud_pressure: Field
) -> Columns:
    """One for each pixel. `cloud_pressure` is NaN under a clear sky."""
    believed = situation.believed
    guess, column = believed.tables["columns"], believed["column"].ravel()
    pressure, temperature, humidity = (
        profile[:, column] for profile in (guess.pressure, guess.temperature, guess.humidity)
    )
    level = pressure / pressure[-1]
    temperature = temperature + _temperature_error(draw, situation, level, shared)
    temperature[level == 1] += np.broadcast_to(
        draw.uniform(0, 0.5).T * (skin.T - believed["solar_heating"].T - temperature[-1]),
        level.shape,
    )[level == 1]
    aloft = ramp(level, 0.92, 0.5)
    upper = draw.normal(np.where(situation.has_profiles, *UPPER_VAPOUR_ERROR)).T
    upper = upper + draw.normal(np.where(situation.has_profiles, 0.1, 0.4)).T * ramp(
        level, 0.7, 0.3
    )
    near_cloud = np.nan_to_num(np.exp(-np.square((pressure - cloud_pressure.T) / 150)))
    moist = humidity * np.exp(upper * aloft + 0.5 * near_cloud * ~situation.has_profiles.T)
    column_error = draw.error(0.85 * np.where(situation.has_vapour, *VAPOUR_ERROR)).clip(-1.6, 1.2)
    cloudier = 0.2 * (np.isfinite(cloud_pressure) - 0.5) * ~situation.has_vapour
    moist *= column_water(pressure, humidity) / column_water(pressure, moist)
    moist *= np.exp(column_error + cloudier + 0.04 * shared * ~situation.has_vapour).T
    moist = np.minimum(
        moist, np.maximum(atmosphere.saturation_humidity(temperature, pressure), 3e-6)
    )
    return Columns(
        tuple(np.float32(profile) for profile in (pressure, temperature, moist)),
        guess.tropopause[column],
        guess.secant[column] * draw.factor(GAS_MODEL_ERROR).ravel(),
        believed.instrument.bands,
        believed.time,
        guess.from_climatology[column],
    )


def column_water(pressure: Field, humidity: Field) -> Field:
    return atmosphere.layer_water(pressure, humidity).sum(axis=0)


def _temperature_error(draw: Draws, situation: Situation, level: Field, shared: Field) -> Field:
    """(level, pixel): an air mass, a middle layer, and the inversions that climatology lacks."""
    believed: MasterPixels = situation.believed
    scale = np.where(situation.has_profiles, *PROFILE_ERROR).astype(np.float32)
    scale *= 0.5 + 0.6 * ramp(believed["air_temperature"], 298, 280)
    error = (shared + draw.error(0.8 * scale)).T * ramp(level, 0.1, 0.9)
    error += draw.error(scale).T * np.exp(-np.square((level - 0.6) / 0.25))
    error += draw.normal(scale).T * ramp(level, 0.35, 0.15)
    open_sea = believed["water_fraction"] * (1 - situation.snow)
    cooling = (1 - open_sea) * ramp(believed["cos_sun"], 0.5, 0.1)
    strength = cooling * (2 + 4 * ramp(believed["air_temperature"], 270, 245))
    strength += open_sea * 4 * draw.chance(0.4)
    strength *= np.where(situation.has_profiles, np.float32(0.4), np.float32(1))
    peak = draw.uniform(0.8, 0.96).T
    shape = np.minimum((1 - level) / (1 - peak), ramp(level - peak, -0.4, 0))
    return error + draw.exponential(strength).T * shape
