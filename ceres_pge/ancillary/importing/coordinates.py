"""Where a netCDF variable stands: its plane, valid times, level and ensemble member."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.importing.meanings import Level, level_at_height, parse_level
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import WHOLE, is_numeric, read_on_axes, text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, Variable, read_floats, read_times, require_size
from ceres_pge.toolkit.times import is_time_units, seconds_in

MAX_STEPS = 2**20  # Times by levels of a variable; a year of ERA5 has a third of that.
HIGHEST_PRESSURE = 1150  # hPa
MOST_HEIGHTS = 200
ABOVE_MODEL_NUMBERS = 200  # No model has so many levels, so this is a pressure in hPa.
LEVEL_NAMES = ("level", "lev", "plev", "pressure", "pressure_level")
POSITION_NAMES = {"latitude": ("lat", "north"), "longitude": ("lon", "east")}
LEAD_NAMES = ("step", "forecast_period", "leadtime", "lead_time", "forecast_hour")
MEMBER_NAMES = ("number", "realization", "member", "ens", "ensemble")
LEVEL_ATTRIBUTES = ("GRIB_typeOfLevel", "level_desc", "level_type", "Grib2_Level_Desc", "level")
# Scalar coordinates that cfgrib names after a type of level.
_NAMED_LEVEL = re.compile(
    "surface|tropopause|atmosphere.*|.*(Cloud|Layer|Wind|Sea|Zero).*|sigma|hybrid"
)


@dataclass(frozen=True)
class CoordinateValues:
    """The values of a coordinate, and where along the variable's dimensions each stands."""

    dimensions: tuple[str, ...]
    values: Array

    def __iter__(self) -> Iterator[tuple[dict[str, int], float]]:
        for index, value in np.ndenumerate(self.values):
            yield dict(zip(self.dimensions, index, strict=True)), float(value)


NO_COORDINATE = CoordinateValues((), np.array(np.nan))


def find_position(dataset: Dataset, which: str) -> "Variable | None":
    """Find the "latitude" or "longitude": by name, else by standard name, else by units."""
    short, direction = POSITION_NAMES[which]
    arrays = [v for v in dataset.variables.values() if v.ndim and is_numeric(v)]
    found = [v for v in arrays if v.name.lower() in (which, short)]
    found += [v for v in arrays if text_attribute(v, "standard_name") == which]
    found += [v for v in arrays if text_attribute(v, "units").lower().endswith(direction)]
    return found[0] if found else None


def valid_times(variable: Variable, path: Path) -> CoordinateValues:
    """Return the times at which a variable is valid, in seconds since 1970.

    A forecast's is its start plus its lead, unless the file gives the sum.
    """
    dataset = variable.group()
    bounds = {text_attribute(other, "bounds") for other in dataset.variables.values()}
    clocks = [
        other
        for other in dataset.variables.values()
        if other.name not in bounds and is_time_units(text_attribute(other, "units"))
    ]
    fitting = [clock for clock in clocks if _lies_along(clock, variable)]
    if not clocks:
        return NO_COORDINATE
    clock = min(fitting or clocks, key=lambda each: (_is_start(each), *_preference(each, variable)))
    require_size(path, clock.name, clock.shape, MAX_STEPS)
    # Days with a fraction fall a little short of their hour.
    times = CoordinateValues(clock.dimensions, np.round(read_times(clock, path)))
    if not fitting:  # A field that stays the same, among others that change.
        return CoordinateValues((), np.array([*times.values.flat, np.nan][0]))
    is_valid = clock.name == "valid_time" or text_attribute(clock, "standard_name") == "time"
    for lead in (v for v in _coordinates(variable) if _is_named(v, LEAD_NAMES)):
        if not is_valid or not set(lead.dimensions) <= set(clock.dimensions):
            return _with_lead(times, lead, path)
    return times


def find_level(variable: Variable, path: Path) -> tuple[Level, CoordinateValues]:
    """Return the kind of a variable's level, and its pressures in hPa if it is on those."""
    described = next(
        filter(None, (text_attribute(variable, name) for name in LEVEL_ATTRIBUTES)), ""
    )
    coordinates = _coordinates(variable)
    pressures = next(filter(None, (_pressures(each, path) for each in coordinates)), None)
    heights = [each for each in coordinates if _is_height(each) and each.size == 1]
    metres = float(read_floats(heights[0]).item()) if heights else 0
    if pressures and pressures.values.size > 1:
        return Level.PRESSURE, pressures
    if stated := re.fullmatch(r"([\d.]+) ?(mb|hPa)", described):
        return Level.PRESSURE, CoordinateValues((), np.array(float(stated[1])))
    level = parse_level(described, metres) if described else Level.UNSTATED
    if pressures and level in (Level.PRESSURE, Level.UNSTATED):
        return Level.PRESSURE, pressures
    if level is not Level.UNSTATED:
        return Level.OTHER if level is Level.PRESSURE else level, NO_COORDINATE
    if heights:
        return level_at_height(metres), NO_COORDINATE
    for each in coordinates:
        names = (
            each.name,
            text_attribute(each, "long_name"),
            text_attribute(each, "standard_name"),
        )
        if parse_level(" ".join(names)) is Level.MODEL:
            return Level.MODEL, NO_COORDINATE
        if _NAMED_LEVEL.fullmatch(each.name):
            return parse_level(each.name), NO_COORDINATE
        if text_attribute(each, "axis") == "Z" or text_attribute(each, "positive"):
            return parse_level(text_attribute(each, "long_name")), NO_COORDINATE
    # cdo gives every level of GRIB an axis or a level_type, but for the surface.
    is_from_grib = text_attribute(variable, "param") or text_attribute(variable, "table")
    return Level.SURFACE if is_from_grib else Level.UNSTATED, NO_COORDINATE


def find_heights(variable: Variable) -> CoordinateValues:
    """Return the metres above the ground of a variable that is given at several heights."""
    for each in _coordinates(variable):
        if _is_height(each) and each.ndim == 1 and 1 < each.size <= MOST_HEIGHTS:
            return CoordinateValues(each.dimensions, read_floats(each))
    return NO_COORDINATE


def find_members(variable: Variable, path: Path) -> CoordinateValues:
    """Return the numbers of a variable's ensemble members, if it has any."""
    for each in (each for each in _coordinates(variable) if _is_named(each, MEMBER_NAMES)):
        require_size(path, each.name, each.shape, MAX_STEPS)
        return CoordinateValues(each.dimensions, read_floats(each))
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if name in MEMBER_NAMES:
            return CoordinateValues((name,), np.arange(size))
    return NO_COORDINATE


def _coordinates(variable: Variable) -> list[Variable]:
    """Return a variable's axes, then the coordinates that it lists.

    If it lists none, any scalar of the file may be one.
    """
    others = variable.group().variables
    listed = text_attribute(variable, "coordinates").split() or [
        n for n in others if not others[n].ndim
    ]
    names = (name for name in dict.fromkeys((*variable.dimensions, *listed)) if name in others)
    return [others[n] for n in names if is_numeric(others[n]) and _lies_along(others[n], variable)]


def _lies_along(coordinate: Variable, variable: Variable) -> bool:
    sizes = zip(coordinate.dimensions, coordinate.shape, strict=True)
    return all(name in variable.dimensions or size == 1 for name, size in sizes)


def _is_named(variable: Variable, names: tuple[str, ...]) -> bool:
    return variable.name in names or text_attribute(variable, "standard_name") in names


def _is_start(clock: Variable) -> bool:
    return (
        "ref" in clock.name or text_attribute(clock, "standard_name") == "forecast_reference_time"
    )


def _preference(clock: Variable, variable: Variable) -> tuple[bool, ...]:
    return clock.name != "valid_time", clock.name not in variable.dimensions, clock.name != "time"


def _is_height(coordinate: Variable) -> bool:
    names = f"{coordinate.name} {text_attribute(coordinate, 'standard_name')}"
    is_height = "height" in names and not re.search("(?i)msl|sea|layer", names)
    return is_height and text_attribute(coordinate, "units") in ("m", "meters", "metres", "")


def _with_lead(starts: CoordinateValues, lead: Variable, path: Path) -> CoordinateValues:
    try:
        scale = seconds_in(text_attribute(lead, "units"))
    except ValueError as error:
        raise InputError(path, f"{lead.name}: {error}", "Give it units such as 'hours'") from error
    own = tuple(name for name in lead.dimensions if name not in starts.dimensions)
    require_size(path, lead.name, (starts.values.size, lead.size), MAX_STEPS)
    axes = dict.fromkeys((*starts.dimensions, *own), WHOLE)
    start = starts.values.reshape(starts.values.shape + (1,) * len(own))
    return CoordinateValues(
        tuple(axes), np.asarray(start + read_on_axes(lead, axes, dtype=np.float64) * scale)
    )


def _units_of_bare_levels(coordinate: Variable) -> str:
    """Return the units of an axis of levels that states none, if its values are the usual ones."""
    if coordinate.name == "isobaricInhPa":
        return "hPa"
    if coordinate.name in LEVEL_NAMES and coordinate.size <= MOST_HEIGHTS:
        values = read_floats(coordinate)
        for name, scale in (("hPa", 1), ("Pa", 100)):
            low = values[values >= scale * ABOVE_MODEL_NUMBERS]
            if (
                low.size
                and low.max() <= scale * HIGHEST_PRESSURE
                and not (low % (25 * scale)).any()
            ):
                return name
    return ""


def _pressures(coordinate: Variable, path: Path) -> CoordinateValues | None:
    """Return a coordinate's values in hPa, or None if it is not one of pressure.

    A few hPa are a level like any other, so only too high a pressure belies the units.
    """
    stated = text_attribute(coordinate, "units") or _units_of_bare_levels(coordinate)
    convert = units.find_conversion(units.PRESSURE, stated.partition("(")[0])  # "Hectopascal(hPa)"
    if convert is None or coordinate.ndim > 1:
        return None
    require_size(path, coordinate.name, coordinate.shape, MAX_STEPS)
    values = read_floats(coordinate, dtype=np.float64)
    if np.any(convert(values) > HIGHEST_PRESSURE):
        cause = f"{coordinate.name} is labelled '{stated}', but reaches {np.nanmax(values):.6g}"
        raise InputError(path, cause, "Correct its units; the values suggest 'Pa'")
    return CoordinateValues(coordinate.dimensions, np.round(convert(values), 4))
