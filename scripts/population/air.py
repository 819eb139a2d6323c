"""The true skin temperature and atmosphere, which the ancillaries only approximate."""

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, Flags, blend, ramp
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.stages.stage import MasterPixels
from population import weather
from population.draws import Draws
from population.situations import Situation

ERROR_SCALE = 0.8  # Of the stated uncertainty; with its tails, the deviation is then 1.1 of it.
LOST_SKIN = (5.0, 9.0)  # K, of sea and land, when the first guess is grossly wrong.
FREEZING_SEA, MELTING_SNOW = 271.3, 273.5  # K
# The share of first guesses that are grossly wrong, on plains and in mountains. A pixel there may
# lie a kilometre from its cell's mean height, in a pool of cold air or on a slope in the Sun.
LOST_SHARES, MOUNTAINOUS = (0.04, 0.2), (100, 500)  # The second is m of roughness.
VAPOUR_ERROR = (0.14, 0.33)  # Of its logarithm: with an analysis of it, and without.
GAS_MODEL_ERROR = 0.1  # Of the path, for errors in the strength of absorption.


def lost_share(believed: MasterPixels) -> Field:
    """Return the chance that each pixel's first guess is grossly wrong."""
    mountains = ramp(believed["roughness"], *MOUNTAINOUS) * (1 - believed["water_fraction"])
    return blend(*LOST_SHARES, mountains)


def true_skin(
    draw: Draws, situation: Situation, water: Field, opacity: Field, lost: Flags
) -> tuple[Field, Field]:
    """Return the skin (K), and the part of its error that the air shares."""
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
    draw: Draws,
    situation: Situation,
    ground: tuple[Field, Field],
    tropopause: Field,
    cloud_pressure: Field,
) -> Columns:
    """Return a column for each pixel, given the result of `true_skin` and the true `tropopause`.

    `cloud_pressure` is NaN under a clear sky.
    """
    believed, analysed, (skin, shared) = situation.believed, situation.has_profiles, ground
    guess = believed.tables["columns"]
    pressure, humidity, level = guess.pressure, guess.humidity, guess.pressure / guess.pressure[-1]
    temperature = guess.temperature + weather.lifting(pressure, guess.tropopause, tropopause)
    temperature += weather.temperature_error(
        draw, believed, situation.snow, analysed, level, shared
    )
    temperature[level == 1] += np.broadcast_to(
        draw.uniform(0, 0.5).T * (skin.T - believed["solar_heating"].T - temperature[-1]),
        level.shape,
    )[level == 1]
    near_cloud = np.nan_to_num(np.exp(-np.square((pressure - cloud_pressure.T) / 150)))
    moist = humidity * np.exp(
        weather.vapour_error(draw, analysed, level) + 0.5 * near_cloud * ~analysed.T
    )
    column_error = draw.error(0.85 * np.where(situation.has_vapour, *VAPOUR_ERROR)).clip(-1.6, 1.2)
    cloudier = 0.2 * (np.isfinite(cloud_pressure) - 0.5) * ~situation.has_vapour
    moist *= weather.column_water(pressure, humidity) / weather.column_water(pressure, moist)
    moist *= np.exp(column_error + cloudier + 0.04 * shared * ~situation.has_vapour).T
    moist = np.minimum(
        moist, np.maximum(atmosphere.saturation_humidity(temperature, pressure), 3e-6)
    )
    return Columns(
        tuple(np.float32(profile) for profile in (pressure, temperature, moist)),
        tropopause,
        guess.secant * draw.factor(GAS_MODEL_ERROR).ravel(),
        believed.instrument.bands,
        believed.time,
        guess.from_climatology,
    )
