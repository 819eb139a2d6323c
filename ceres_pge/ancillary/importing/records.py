"""One field at one time and level of a weather centre's file, whatever the file's format."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import Grid
from ceres_pge.ancillary.importing.meanings import Level
from ceres_pge.ancillary.moa import MAX_GRID_POINTS
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError

MAX_AXIS_POINTS = 2**17
MOST_LISTED = 30  # Names in one message.
PROFILES = ("temperature", "specific_humidity", "relative_humidity", "humidity_over_water")
TIMELESS = ("elevation", "land_fraction", "land_ice_fraction")
QUANTITIES = {
    "skin_temperature": units.TEMPERATURE,
    "air_temperature": units.TEMPERATURE,
    "temperature": units.TEMPERATURE,
    "surface_pressure": units.PRESSURE,
    "tropopause_pressure": units.PRESSURE,
    "precipitable_water": units.WATER_COLUMN,
    "specific_humidity": units.MIXING_RATIO,
    "relative_humidity": units.FRACTION,  # Over ice in cold air.
    "humidity_over_water": units.FRACTION,  # Relative humidity, over water at any temperature.
    "elevation": units.HEIGHT,
    "land_fraction": units.FRACTION,
    "land_ice_fraction": units.FRACTION,
    "east_wind": units.SPEED,
    "north_wind": units.SPEED,
    "snow_water": units.SNOW_WATER,
    "snow_cover": units.FRACTION,
    "ice_cover": units.FRACTION,
    "sea_temperature": units.TEMPERATURE,
}


@dataclass(frozen=True)
class GridLayout:
    """A file's grid with both axes rising, and how to put its values in that order."""

    grid: Grid
    rows: Array
    columns: Array


@dataclass(frozen=True)
class Record:
    """One field at one time and level of a file, whose values are read when asked for."""

    path: Path
    name: str  # One of QUANTITIES.
    time: float  # NaN if the file gives none.
    level: float | None  # hPa
    units: object
    layout: GridLayout
    fetch: Callable[[slice], Field]  # Those rows of (latitude, longitude), in the file's order.
    variable: str  # What the file calls it.
    rank: int = 0  # As in `variable_aliases.FieldIdentity`.
    member: int = 0  # Of an ensemble.
    has_other_members: bool = False

    @property
    def grid(self) -> Grid:
        """Return the field's grid, with both axes rising."""
        return self.layout.grid

    def stored(self, rows: slice = slice(None)) -> Field:
        """Read rows of `grid`, in the file's units."""
        own = self.layout.rows[rows]
        values = self.fetch(slice(int(own.min()), int(own.max()) + 1))
        return values[np.ix_(own - own.min(), self.layout.columns)].astype(np.float32, copy=False)

    def load(self, rows: slice = slice(None)) -> Field:
        """Read rows of `grid`, converted to the quantity's own units."""
        values = self.stored(rows)
        sample = values.ravel()[:: values.size // 5000 + 1]
        name = f"{self.variable} ({self.name})"
        return units.conversion(QUANTITIES[self.name], self.units, sample, self.path, name)(values)


@dataclass
class PassedOver:
    """The names of the variables that gave no record, for the message when a field is lacking."""

    unknown: list[str] = field(default_factory=list)
    on_model_levels: list[str] = field(default_factory=list)

    def add(self, name: str, level: Level, is_understood: bool) -> None:
        """Note a variable, unless it is only at a level of no use."""
        if not is_understood:
            self.unknown.append(name)
        elif level is Level.MODEL:
            self.on_model_levels.append(name)


def list_names(names: list[str]) -> str:
    """Join the distinct names with commas, leaving out any beyond `MOST_LISTED`."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - MOST_LISTED
    return ", ".join(distinct[:MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def regrid(values: Field, own: Grid, grid: Grid) -> Field:
    """Interpolate `values` from their `own` grid to `grid`; NaN beyond their own.

    It is bilinear over the neighbours that are present.
    """
    if own.is_same_as(grid):
        return values
    stacked = np.stack([np.nan_to_num(values), np.isfinite(values)])
    total, weight = own.interpolate(stacked, own.whole, *grid.points())
    known = own.covers(*grid.points()) & (weight > 0)
    return (total / np.where(known, weight, np.nan)).reshape(grid.shape)


def require_grid_size(path: Path, rows: int, columns: int) -> None:
    """Refuse a grid that is too small to interpolate, or too large to hold."""
    if not 2 <= min(rows, columns) <= max(rows, columns) <= MAX_AXIS_POINTS or (
        rows * columns > MAX_GRID_POINTS
    ):
        remedy = f"Use from 2 by 2 up to {MAX_GRID_POINTS} points, and {MAX_AXIS_POINTS} to a side"
        raise InputError(path, f"has a grid of {rows} by {columns} points", remedy)


def find_layout(latitude: Array, longitude: Array, path: Path) -> GridLayout:
    """Work out how a file's axes (degrees) are put in rising order, refusing an uneven grid.

    It serves for either order of latitude, any range of longitude, and regions across any meridian.
    """
    if not ((np.abs(latitude) <= 90.01).all() and (np.abs(longitude) <= 720).all()):
        raise InputError(path, "has latitudes or longitudes that are no place", "Give degrees")
    rows = np.argsort(latitude)
    east, columns = np.unique(np.round(wrap_longitude(longitude) + 180, 4) % 360, return_index=True)
    gaps = np.diff(east, append=east[0] + 360)
    # The odd gap is where the grid ends.
    oddness = np.abs(gaps / np.sort(gaps)[(gaps.size - 1) // 2] - 1)
    start = int(oddness.argmax() + 1) % east.size if oddness.max() > 0.01 else 0
    east = np.concatenate([east[start:], east[:start] + 360]) - 180
    steps = np.diff(east)
    is_even = steps.size and np.allclose(steps, steps[0], rtol=0.02)
    if not (is_even and (np.diff(latitude[rows]) > 0).all()):
        raise InputError(path, "is not on a latitude-longitude grid", "Regrid it to a regular one")
    return GridLayout(Grid(latitude[rows], east), rows, np.roll(columns, -start))
