"""Records of ERA5, MERRA-2, NCEP reanalysis and OISST netCDF files."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.ancillary.importing.records import QUANTITIES, Record, find_layout
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    Dataset,
    Variable,
    attributes,
    open_netcdf,
    read_floats,
    read_times,
    reading,
)

# What the centres call each field, in lower case; our own names are accepted too.
ON_LEVELS = {
    "temperature": "t air ta",
    "specific_humidity": "q qv shum hus",
    "relative_humidity": "r rh rhum relhum hur",
}
AT_SURFACE = {
    "skin_temperature": "skt ts",
    "air_temperature": "t2m 2t trefht tas air",
    "surface_pressure": "sp ps pres",
    "tropopause_pressure": "troppb trpp",
    "precipitable_water": "tcwv tqv pr_wtr preh2o pwat",
    "elevation": "z phis hgt orog",
    "land_fraction": "lsm frland land",
    "east_wind": "u10 u10m uwnd",
    "north_wind": "v10 v10m vwnd",
    "snow_water": "sd weasd snomas",
    "snow_cover": "frsno snowc",
    "ice_cover": "siconc ci icec frseaice ice",
    "sea_temperature": "sst",
}
TIME_NAMES = ("valid_time", "time")
_PRESSURE_UNITS = "|".join(units.PRESSURE.spellings).split("|")


def scan_netcdf(path: Path, resources: ExitStack) -> list[Record]:
    with reading(path):
        return list(_records(path, resources.enter_context(open_netcdf(path))))


def _records(path: Path, dataset: Dataset) -> Iterator[Record]:
    axes = [_find(dataset, names) for names in (("latitude", "lat"), ("longitude", "lon"))]
    if axes[0] is None or axes[1] is None or axes[0].ndim != 1 or axes[1].ndim != 1:
        raise InputError(path, "has no latitude and longitude axes", "Regrid it to a regular grid")
    plane = (axes[0].dimensions[0], axes[1].dimensions[0])
    latitude, longitude = (read_floats(axis, dtype=np.float64) for axis in (axes[0], axes[1]))
    layout = find_layout(latitude, longitude, path)
    clock = _find(dataset, TIME_NAMES)
    times = np.array([np.nan])
    if clock is not None and "units" in clock.ncattrs():
        times = np.ravel(read_times(clock, path))
    time_axis = clock.dimensions[0] if clock is not None and clock.ndim else None
    for variable in (v for v in dataset.variables.values() if set(plane) <= set(v.dimensions)):
        others = [d for d in variable.dimensions if d not in (*plane, time_axis)]
        levels = {d: found for d in others if (found := _pressures(dataset, d, path)) is not None}
        # Besides pressure, only ERA5's two experiments may share a variable: no model levels.
        if any(len(dataset.dimensions[d]) > 1 for d in set(others) - {*levels, "expver", "number"}):
            continue
        if not (name := _field_name(variable, bool(levels))):
            continue
        level_axis, pressures = next(iter(levels.items()), ("", [None]))
        for step, time in enumerate(times if time_axis in variable.dimensions else times[:1]):
            for number, level in enumerate(pressures):
                place = {time_axis: step, level_axis: number, "number": 0}
                fetch = partial(_fetch, variable, place, plane, path)
                stated = attributes(variable).get("units")
                yield Record(path, name, float(time), level, stated, layout, fetch)


def _find(dataset: Dataset, names: tuple[str, ...]) -> "Variable | None":
    by_lower_name = {name.lower(): variable for name, variable in dataset.variables.items()}
    return next((by_lower_name[name] for name in names if name in by_lower_name), None)


def _pressures(dataset: Dataset, dimension: str, path: Path) -> list[Any] | None:
    """The dimension's levels in hPa, if it is one of pressure."""
    if dimension not in dataset.variables:
        return None
    stated = str(attributes(dataset[dimension]).get("units")).lower()
    if stated not in _PRESSURE_UNITS:
        return None
    values: Array = read_floats(dataset[dimension], dtype=np.float64)
    lowest = values.max(keepdims=True)
    return list(units.conversion(units.PRESSURE, stated, lowest, path, dimension)(values))


def _field_name(variable: Variable, on_levels: bool) -> str | None:
    own = variable.name.lower()
    if "tropopause" in str(attributes(variable).get("level_desc")).lower():  # NCEP reuses names.
        return "tropopause_pressure" if own == "pres" else None
    known = ON_LEVELS if on_levels else AT_SURFACE
    return next((n for n in QUANTITIES if n in known and own in (n, *known[n].split())), None)


def _fetch(variable: Variable, place: dict[Any, int], plane: tuple[str, str], path: Path) -> Field:
    with reading(path):
        values = read_floats(
            variable, tuple(place.get(d, slice(None)) for d in variable.dimensions)
        )
    left = [d for d in variable.dimensions if d not in place]
    values = np.moveaxis(values, [left.index(d) for d in plane], [-2, -1])
    # Each time of ERA5 is filled in only one of its experiments.
    return np.fmax.reduce(values.reshape(-1, *values.shape[-2:]), axis=0)
