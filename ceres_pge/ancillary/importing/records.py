"""One field at one time and level of a weather centre's file, whatever the file's format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import Grid
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError

MAX_GRID_POINTS = 30_000_000  # ERA5 has one million.
QUANTITIES = {
    "skin_temperature": units.TEMPERATURE,
    "air_temperature": units.TEMPERATURE,
    "temperature": units.TEMPERATURE,
    "surface_pressure": units.PRESSURE,
    "tropopause_pressure": units.PRESSURE,
    "precipitable_water": units.WATER_COLUMN,
    "specific_humidity": units.MIXING_RATIO,
    "relative_humidity": units.FRACTION,
    "elevation": units.HEIGHT,
    "land_fraction": units.FRACTION,
    "east_wind": units.SPEED,
    "north_wind": units.SPEED,
    "snow_water": units.SNOW_WATER,
    "snow_cover": units.FRACTION,
    "ice_cover": units.FRACTION,
    "sea_temperature": units.TEMPERATURE,
}


@dataclass(frozen=True)
class Layout:
    """A file's grid with both axes rising, and how to put its values in that order."""

    grid: Grid
    rows: Array
    columns: Array


@dataclass(frozen=True)
class Record:
    path: Path
    name: str  # One of QUANTITIES.
    time: float  # NaN if the file gives none.
    level: float | None  # hPa
    units: object
    layout: Layout
    fetch: Callable[[], Field]  # (latitude, longitude) in the file's order.

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    def load(self) -> Field:
        """In the quantity's own units, on `grid`."""
        values = self.fetch()[np.ix_(self.layout.rows, self.layout.columns)].astype(np.float32)
        sample = values.ravel()[:: values.size // 5000 + 1]
        quantity = QUANTITIES[self.name]
        return units.conversion(quantity, self.units, sample, self.path, self.name)(values)


def regrid(values: Field, own: Grid, grid: Grid) -> Field:
    """Bilinear over the neighbours that are present; NaN beyond the field's `own` grid."""
    if own.is_same_as(grid):
        return values
    stacked = np.stack([np.nan_to_num(values), np.isfinite(values)])
    total, weight = own.interpolate(stacked, own.whole, *grid.points())
    known = own.covers(*grid.points()) & (weight > 0)
    return (total / np.where(known, weight, np.nan)).reshape(grid.shape)


def find_layout(latitude: Array, longitude: Array, path: Path) -> Layout:
    """For either order of latitude, any range of longitude, and regions across any meridian."""
    if min(latitude.size, longitude.size) < 2 or latitude.size * longitude.size > MAX_GRID_POINTS:
        cause = f"has a grid of {latitude.size} by {longitude.size} points"
        raise InputError(path, cause, f"Use from 2 by 2 up to {MAX_GRID_POINTS} points")
    rows = np.argsort(latitude)
    east, columns = np.unique(np.round(wrap_longitude(longitude) + 180, 4) % 360, return_index=True)
    gaps = np.diff(east, append=east[0] + 360)
    oddness = np.abs(
        gaps / np.sort(gaps)[(gaps.size - 1) // 2] - 1
    )  # The odd gap is where the grid ends.
    start = int(oddness.argmax() + 1) % east.size if oddness.max() > 0.01 else 0
    east = np.concatenate([east[start:], east[:start] + 360]) - 180
    steps = np.diff(east)
    if not (np.allclose(steps, steps[0], rtol=0.02) and (np.diff(latitude[rows]) > 0).all()):
        raise InputError(path, "is not on a latitude-longitude grid", "Regrid it to a regular one")
    return Layout(Grid(latitude[rows], east), rows, np.roll(columns, -start))
