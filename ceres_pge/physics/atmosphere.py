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
    """Specific humidity of air saturated over water (Bolton 1980, eq. 10)."""
    vapour = 6.112 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))
    return VAPOUR_MASS_RATIO * vapour / np.maximum(pressure - 0.378 * vapour, vapour)


def column_humidity(water: Field, temperature: Field, pressure: Field) -> Field:
    """Precipitable `water` (cm) over that of a saturated column on ground air at `temperature`.

    Saturation humidity falls as p^3 with height, so that column holds q p / (4 g).
    """
    saturated = saturation_humidity(temperature, pressure) * pressure * WATER_PER_HECTOPASCAL
    return water * (1 + HUMIDITY_EXPONENT) / saturated


def pressure_after_climb(pressure: Field | float, temperature: Field, climb: Field) -> Field:
    """The hypsometric equation, from air at `temperature` (K) up by `climb` (m)."""
    return pressure * np.exp(-climb / (METRES_PER_KELVIN * (temperature - LAPSE_RATE * climb / 2)))


def layer_means(profile: Field) -> Field:
    return (profile[1:] + profile[:-1]) * 0.5


def accumulate(layers: Field) -> Field:
    """The sum of the layers above each level. Row by row is several times faster than cumsum."""
    total = np.empty((len(layers) + 1, *layers.shape[1:]), layers.dtype)
    total[0] = 0
    for level, layer in enumerate(layers):
        np.add(total[level], layer, out=total[level + 1])
    return total


def layer_water(pressure: Field, humidity: Field) -> Field:
    """Precipitable water (cm) of each layer."""
    return layer_means(humidity) * np.diff(pressure, axis=0) * WATER_PER_HECTOPASCAL


def heights(pressure: Field, temperature: Field) -> Field:
    """Of each level above the lowest, in m; the air is taken as dry."""
    thickness = layer_means(temperature) * np.diff(np.log(pressure), axis=0) * METRES_PER_KELVIN
    depth = accumulate(thickness)
    return depth[-1] - depth


def tropopause_pressure(levels: Array, temperature: Field) -> Field:
    """The lowest level above which the lapse rate stays under 2 K/km for 2 km (WMO 1957)."""
    shape = (-1,) + (1,) * (temperature.ndim - 1)
    height = heights(levels.reshape(shape), temperature)
    found = np.full(temperature.shape[1:], TROPOPAUSE_RANGE[0], np.float32)
    for level in np.flatnonzero((levels > TROPOPAUSE_RANGE[0]) & (levels <= TROPOPAUSE_RANGE[1])):
        rise = height[:level] - height[level]
        steep = temperature[level] - temperature[:level] > TROPOPAUSE_LAPSE_RATE * rise
        steep[:-1] &= rise[:-1] <= 2000
        found[~steep.any(axis=0)] = levels[level]
    return found


def down_to_surface(levels: Array, profile: Field, pressure: Field, at_surface: Field) -> Field:
    """`profile` with one more level, and every level at or under the ground set to `at_surface`."""
    above_ground = levels.reshape((-1,) + (1,) * pressure.ndim) < pressure
    return np.concatenate([np.where(above_ground, profile, at_surface), at_surface[None]])


def lowest_above_ground(levels: Array, profile: Field, pressure: Field) -> tuple[Field, Field]:
    """The pressure and the profile's value at the last level before the surface."""
    lowest = np.maximum(np.searchsorted(levels, pressure) - 1, 0)
    return levels[lowest], np.take_along_axis(profile, lowest[None], 0)[0]


def air_at_surface(levels: Array, temperature: Field, pressure: Field) -> Field:
    """The profile, continued to the ground at the standard lapse rate."""
    level, lowest = lowest_above_ground(levels, temperature, pressure)
    return lowest * (pressure / level) ** LAPSE_EXPONENT


def column_water(levels: Array, humidity: Field, pressure: Field) -> Field:
    """Precipitable water (cm) above ground at `pressure`."""
    grid = np.broadcast_to(levels.reshape((-1,) + (1,) * pressure.ndim), humidity.shape)
    _, lowest = lowest_above_ground(levels, humidity, pressure)
    layers = layer_water(
        down_to_surface(levels, grid, pressure, pressure),
        down_to_surface(levels, humidity, pressure, lowest),
    )
    return accumulate(layers)[-1]


def anchored(levels: Array, temperature: Field, pressure: Field, air: Field) -> Field:
    """A standard profile, shifted towards the surface `air` temperature, less so with height."""
    anomaly = ANOMALY_SHARE * (air - air_at_surface(levels, temperature, pressure))
    depth = (levels.reshape((-1,) + (1,) * pressure.ndim) - ANOMALY_TOP) / (pressure - ANOMALY_TOP)
    return temperature + anomaly * np.clip(depth, 0, 1)
