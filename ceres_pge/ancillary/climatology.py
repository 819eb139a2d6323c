"""The built-in monthly climatology, which stands in wherever MOA is absent."""

from functools import cache

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS, SURFACE_ROWS, Analysis, SkinSource, stack_surface
from ceres_pge.ancillary.grid import Grid
from ceres_pge.physics.arrays import Array, Field, blend, ramp
from ceres_pge.physics.atmosphere import (
    LAPSE_RATE,
    SEA_LEVEL_PRESSURE,
    pressure_at_height,
    tropopause_pressure,
)
from ceres_pge.toolkit.netcdf import open_netcdf, read_floats
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "climatology.nc"
MONTH = 365.2425 * 86400 / 12  # s; every month is taken as this long, counted from 1970.
WIND_SPEED = 7.0  # m s-1, about the mean over the oceans; our own choice.
# A monthly mean SST from the second down to the first (K) means ever more ice; our own choice.
FROZEN_SEA = (271.5, 272.3)
AIR_MASS_REACH = (4, 8)  # Degrees north and east; the air aloft knows no coast. Our own choice.
ICE_ROW, AIR_MASS_ROW = len(SURFACE_ROWS), len(SURFACE_ROWS) + 1


def surface_at(latitude: Array, longitude: Array, time: Array) -> Field:
    """Return the climatological `SURFACE_ROWS` at these points, as (row, point).

    Places are in degrees, and times in seconds since 1970.
    """
    return _between_months(latitude, longitude, time, slice(0, ICE_ROW))


def sea_ice(latitude: Array, longitude: Array, time: Array) -> Field:
    """Return the sea ice fraction (0 to 1) that the monthly mean SST implies at these points."""
    return _between_months(latitude, longitude, time, slice(ICE_ROW, ICE_ROW + 1))[0]


def profiles(latitude: Array, longitude: Array, time: Array) -> Field:
    """Return temperature (K) then specific humidity (kg kg-1) on `LEVELS`, as (level, point).

    They are those of the standard atmosphere that is as warm as the air mass.
    """
    standard = _standard_atmospheres()
    air_mass_temperature = _between_months(latitude, longitude, time, slice(AIR_MASS_ROW, None))[0]
    order = np.arange(standard.shape[1])
    position = np.interp(air_mass_temperature, standard[LEVELS.size - 1], order).astype(np.float32)
    colder = np.minimum(position.astype(int), order[-2])
    share = position - colder.astype(np.float32)
    return blend(standard[:, colder], standard[:, colder + 1], share)


def _between_months(latitude: Array, longitude: Array, time: Array, rows: slice) -> Field:
    """Interpolate `rows` of the monthly maps in space, and in time between the months' middles."""
    position = time / MONTH - 0.5
    total: Field = np.zeros((1, 1), np.float32)
    for number in np.unique([np.floor(position), np.ceil(position)]).astype(int).tolist():
        month = _month(number % 12)
        weight = np.maximum(1 - np.abs(position - number), 0).astype(np.float32)
        total = (
            total
            + month.grid.interpolate(month.surface[rows], month.window, latitude, longitude)
            * weight
        )
    return total


@cache
def _standard_atmospheres() -> Field:
    """Read (temperature then humidity on LEVELS, atmosphere), from the coldest to the warmest."""
    with open_netcdf(PATH) as dataset:
        return np.concatenate(
            [read_floats(dataset[n]).T for n in ("temperature", "specific_humidity")]
        )


@cache
def _month(month: int) -> Analysis:
    """Load the climatology of a month, counted from 0, as an analysis.

    Its surface has two more rows: the sea ice fraction, and the air mass's temperature.
    """
    with open_netcdf(PATH) as dataset:
        grid = Grid(*(read_floats(dataset[n], dtype=np.float64) for n in ("latitude", "longitude")))
        elevation = read_floats(dataset["elevation"])
        air, sea, water = (
            read_floats(dataset[name], month)
            for name in ("air_temperature", "sea_surface_temperature", "precipitable_water")
        )
    standard = _standard_atmospheres()[: LEVELS.size]
    sea_level_temperature = air + elevation * LAPSE_RATE
    air_mass = _smoothed(sea_level_temperature)
    ice = ramp(sea, *reversed(FROZEN_SEA))
    fields = {
        "elevation": elevation,
        "air_temperature": air,
        "surface_pressure": pressure_at_height(
            SEA_LEVEL_PRESSURE, sea_level_temperature, elevation
        ),
        "precipitable_water": water,
        "wind_speed": np.full_like(air, WIND_SPEED),
        "tropopause_pressure": np.interp(
            air_mass, standard[-1], tropopause_pressure(LEVELS, standard)
        ),
    }
    surface = stack_surface(fields, air, blend(sea, np.minimum(air, sea), ice), None)
    rows = np.concatenate([surface, ice[None], air_mass[None]]).astype(np.float32)
    return Analysis(0, grid, grid.whole, SkinSource.CLIMATOLOGY, rows)


def _smoothed(values: Field) -> Field:
    """Smooth a map by two running means along each axis of the one-degree grid."""
    for axis, mode in ((0, "clip"), (1, "wrap")) * 2:
        index, reach = np.arange(values.shape[axis]), AIR_MASS_REACH[axis]
        shifted = [np.take(values, index + k, axis, mode=mode) for k in range(-reach, reach + 1)]  # type: ignore[call-overload]
        values = np.mean(shifted, axis=0)
    return values
