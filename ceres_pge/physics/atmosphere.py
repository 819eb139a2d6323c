"""Moist air on pressure levels. Profiles are (level, ...), from the top down; pressure in hPa."""

import numpy as np

from ceres_pge.physics.arrays import Array, Field
from ceres_pge.toolkit.units import STANDARD_GRAVITY

LAPSE_RATE = 0.0065  # K m-1 (ICAO standard atmosphere)
SEA_LEVEL_PRESSURE = 1013.25  # hPa (ICAO)
METRES_PER_KELVIN = 287.05 / STANDARD_GRAVITY  # Scale height of dry air, R / g.
LAPSE_EXPONENT = LAPSE_RATE * METRES_PER_KELVIN  # At that lapse rate, T goes as p to this power.
VAPOUR_SCALE_HEIGHT = 2200.0  # m; our own choice, typical of the AFGL atmospheres.
WATER_PER_HECTOPASCAL = 10 / STANDARD_GRAVITY  # cm of water in 1 hPa of air of unit humidity.
VAPOUR_MASS_RATIO = 0.622  # Molar mass of water over that of dry air.
HUMIDITY_EXPONENT = 3  # As recalled from Smith 1966; unverified.
TROPOPAUSE_LAPSE_RATE = 0.002  # K m-1 (WMO 1957)
TROPOPAUSE_RANGE = (70.0, 450.0)  # hPa searched; our own choice.
# Our own choices: this share of a surface anomaly belongs to the air mass, and fades out by here.
ANOMALY_SHARE = 0.7
ANOMALY_TOP = 200.0  # hPa


def saturation_humidity(temperature: Field, pressure: Field | float) -> Field:
    """Return the specific humidity (kg kg-1) of saturated air at `temperature` (K) and `pressure`.

    The vapour pressure is that over liquid water, even below freezing (Bolton 1980, eq. 10). 293.15
    K and 1000 hPa give 0.0147.
    """
    vapour_pressure = 6.112 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))
    return (
        VAPOUR_MASS_RATIO
        * vapour_pressure
        / np.maximum(pressure - 0.378 * vapour_pressure, vapour_pressure)
    )


def column_humidity(water: Field, temperature: Field, pressure: Field) -> Field:
    """Return precipitable `water` (cm) as a share of what a saturated column would hold.

    `temperature` (K) and `pressure` (hPa) are those of the air at the ground. Saturation humidity q
    is taken to fall as p^3 with height, so that column holds q p / (4 g). 2 cm, 293.15 K and 1000
    hPa give 0.53.
    """
    saturated = saturation_humidity(temperature, pressure) * pressure * WATER_PER_HECTOPASCAL
    return water * (1 + HUMIDITY_EXPONENT) / saturated


def pressure_at_height(pressure: Field | float, temperature: Field, climb: Field) -> Field:
    """Return the pressure (hPa) `climb` m above a level of `pressure` (hPa) and `temperature` (K).

    This is the hypsometric equation for dry air that cools by 6.5 K/km, so it holds in the
    troposphere only. 1013.25 hPa, 288.15 K and 1500 m give 845.6 hPa.
    """
    return pressure * np.exp(-climb / (METRES_PER_KELVIN * (temperature - LAPSE_RATE * climb / 2)))


def layer_means(profile: Field) -> Field:
    """Return the mean of each two neighbouring levels, which is one value for each layer."""
    return (profile[1:] + profile[:-1]) * 0.5


def sum_from_top(layers: Field) -> Field:
    """Return for each level the sum of the layers above it, which is 0 at the top."""
    total = np.empty((len(layers) + 1, *layers.shape[1:]), layers.dtype)
    total[0] = 0
    for level, layer in enumerate(layers):  # Several times faster than np.cumsum.
        np.add(total[level], layer, out=total[level + 1])
    return total


def layer_water(pressure: Field, humidity: Field) -> Field:
    """Return the precipitable water (cm) of each layer, from specific `humidity` (kg kg-1).

    It is q dp / g, with q linear in pressure between levels. 0.01 from 900 to 1000 hPa gives 1.02
    cm.
    """
    return layer_means(humidity) * np.diff(pressure, axis=0) * WATER_PER_HECTOPASCAL


def heights(pressure: Field, temperature: Field) -> Field:
    """Return the height (m) of each level above the lowest, from its `temperature` (K).

    The air is taken as dry and hydrostatic. At 260 K throughout, 500 hPa lies 5275 m above 1000
    hPa.
    """
    thickness = layer_means(temperature) * np.diff(np.log(pressure), axis=0) * METRES_PER_KELVIN
    below_top = sum_from_top(thickness)
    return below_top[-1] - below_top


def tropopause_pressure(levels: Array, temperature: Field) -> Field:
    """Return the pressure (hPa) of the tropopause in profiles of `temperature` (K).

    It is the lowest of the `levels` above which the lapse rate stays under 2 K/km for 2 km (WMO
    1957). The search runs from 450 to 70 hPa, and gives 70 hPa if it finds none.
    """
    shape = (-1,) + (1,) * (temperature.ndim - 1)
    height = heights(levels.reshape(shape), temperature)
    found = np.full(temperature.shape[1:], TROPOPAUSE_RANGE[0], np.float32)
    for level in np.flatnonzero((levels > TROPOPAUSE_RANGE[0]) & (levels <= TROPOPAUSE_RANGE[1])):
        rise = height[:level] - height[level]
        steep = temperature[level] - temperature[:level] > TROPOPAUSE_LAPSE_RATE * rise
        steep[:-1] &= rise[:-1] <= 2000
        found[~steep.any(axis=0)] = levels[level]
    return found


def extend_to_surface(levels: Array, profile: Field, pressure: Field, at_surface: Field) -> Field:
    """Return `profile` with one more level, for the ground at `pressure` (hPa).

    That level, and every other at or under the ground, is set to `at_surface`.
    """
    above_ground = levels.reshape((-1,) + (1,) * pressure.ndim) < pressure
    return np.concatenate([np.where(above_ground, profile, at_surface), at_surface[None]])


def lowest_above_ground(levels: Array, profile: Field, pressure: Field) -> tuple[Field, Field]:
    """Return the pressure (hPa) and the profile's value at the last level above the ground."""
    lowest = np.maximum(np.searchsorted(levels, pressure) - 1, 0)
    return levels[lowest], np.take_along_axis(profile, lowest[None], 0)[0]


def air_at_surface(levels: Array, temperature: Field, pressure: Field) -> Field:
    """Return the air temperature (K) at the ground, whose `pressure` is in hPa.

    The profile is continued from its last level above the ground at 6.5 K/km, so without any
    inversion. 280 K at 850 hPa gives 288.8 K at 1000 hPa.
    """
    level, lowest = lowest_above_ground(levels, temperature, pressure)
    return lowest * (pressure / level) ** LAPSE_EXPONENT


def column_water(levels: Array, humidity: Field, pressure: Field) -> Field:
    """Return the precipitable water (cm) above ground at `pressure` (hPa).

    The specific `humidity` (kg kg-1) is held constant below the last level above the ground. 0.005
    from 500 hPa down to ground at 1000 hPa gives 2.55 cm.
    """
    grid = np.broadcast_to(levels.reshape((-1,) + (1,) * pressure.ndim), humidity.shape)
    _, lowest = lowest_above_ground(levels, humidity, pressure)
    layers = layer_water(
        extend_to_surface(levels, grid, pressure, pressure),
        extend_to_surface(levels, humidity, pressure, lowest),
    )
    return sum_from_top(layers)[-1]


def shift_to_surface_air(
    levels: Array, temperature: Field, pressure: Field, air_temperature: Field
) -> Field:
    """Return a standard `temperature` profile (K), shifted towards the surface `air_temperature`.

    The shift is 0.7 of the anomaly at the ground, and falls linearly with pressure to 0 at 200 hPa.
    Air that is 10 K warmer than the profile at 1000 hPa warms 600 hPa by 3.5 K.
    """
    anomaly = ANOMALY_SHARE * (air_temperature - air_at_surface(levels, temperature, pressure))
    share = (levels.reshape((-1,) + (1,) * pressure.ndim) - ANOMALY_TOP) / (pressure - ANOMALY_TOP)
    return temperature + anomaly * np.clip(share, 0, 1)
