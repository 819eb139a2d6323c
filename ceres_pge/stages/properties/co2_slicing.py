"""CO2 slicing (clouds chapter 6.5.3; Wisconsin report), as the first guess for a thin cloud.

A grey cloud's forcing of each channel is its effective amount times that of a black cloud at its
level. Taking ratios of two channels removes the amount; with more, least squares does the same.
"""

import numpy as np

from ceres_pge.imagers.instruments import CO2_ROLES
from ceres_pge.physics.arrays import Field, nan_unless, positive_part
from ceres_pge.physics.planck import radiance, radiance_slope
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.properties.thermal import clear_deviation
from ceres_pge.stages.stage import MasterPixels

FIRST_LEVEL = 3  # 70 hPa; no tropopause is higher.


def slice_co2(clouds: MasterPixels) -> Field:
    """The temperature (K) of the level that fits best; NaN where slicing has no signal."""
    temperature = np.full(clouds.shape, np.nan, np.float32)
    bands = clouds.instrument.bands
    if not (absorbing := [role for role in CO2_ROLES if role in bands]):
        return temperature
    limits = clouds.thresholds["properties.height"]
    chosen = np.flatnonzero(_forcing(clouds, absorbing[0])[0] < -limits["co2_signal"])
    if not chosen.size:
        return temperature
    some = clouds.at(chosen)
    columns, column = some.tables["cloud_profiles"].columns, some["column"]
    pressure, kelvin = (
        x[FIRST_LEVEL:].take(column, axis=1) for x in (columns.pressure, columns.temperature)
    )
    overlap, strength = np.zeros((2, *pressure.shape), np.float32)
    # Ice is as black at 12 um as in the CO2 band, which it is not at 11 um.
    for role in ("bt_12" if "bt_12" in bands else "bt_11", *absorbing):
        forcing, clear, weight = _forcing(some, role)
        black = (columns[role].overcast[FIRST_LEVEL:].take(column, axis=1) - clear) * weight
        overlap += black * forcing
        strength += black * black
    amount = np.fmin(positive_part(overlap / strength), 1)
    misfit = amount * (amount * strength - 2 * overlap)
    best = np.where(pressure >= columns.tropopause.take(column), misfit, np.inf).argmin(axis=0)
    level = best, np.arange(chosen.size)
    temperature[chosen] = nan_unless(kelvin[level], pressure[level] < limits["co2_lowest"])
    return temperature


def _forcing(clouds: MasterPixels, role: str) -> tuple[Field, Field, Field]:
    """Observed minus clear over its uncertainty (0 if missing), the clear, and one over that."""
    band = clouds.instrument.bands[role]
    clear = clear_radiance(clouds, role, clouds["skin_below"])
    deviation = np.hypot(clear_deviation(clouds, "bt_13p3"), band.noise)
    weight = np.nan_to_num(1 / (deviation * radiance_slope(clouds[role], band)))
    return np.nan_to_num((radiance(clouds[role], band) - clear) * weight), clear, weight
