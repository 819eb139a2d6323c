"""Records of netCDF files on latitude and longitude axes: the centres' own, or converted GRIB."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.importing import coordinates
from ceres_pge.ancillary.importing.meanings import (
    ECMWF_CODES,
    GRIB_CODES,
    HUMIDITY_OVER_WATER,
    GribCode,
    Level,
    level_at_height,
    parse_level,
)
from ceres_pge.ancillary.importing.records import (
    PROFILES,
    TIMELESS,
    GridLayout,
    PassedOver,
    Record,
    find_layout,
    require_grid_size,
)
from ceres_pge.ancillary.importing.variable_aliases import (
    FieldIdentity,
    depends_on_level,
    identify,
    is_understood,
)
from ceres_pge.physics.arrays import Field
from ceres_pge.toolkit.cf import (
    WHOLE,
    attributes_without_count_range,
    coverage_conflict,
    is_numeric,
    read_on_axes,
    text_attribute,
)
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import (
    Dataset,
    Variable,
    attributes,
    open_netcdf,
    read_floats,
    reading,
    require_size,
)
from ceres_pge.toolkit.times import DAY, HOUR

EXPERIMENTS = "expver"  # Each time of ERA5 is filled in only one of its experiments.
MOST_EXPERIMENTS = 4
CACHE_BYTES = 2**24  # For each variable; the library would keep 64 MB.
# The NCEP reanalyses give the fields of their Gaussian grid as forecasts that are valid so long
# after their time stamp (the manual of RNCEP's NCEP.gather).
NCEP_LEAD = 6 * HOUR
T62_STEP = 1.9047  # Degrees of latitude.
REGRID = "Regrid it to a regular grid, as with 'cdo remapbil,global_0.5'"
AT_HEIGHT = {Level.SCREEN: ("air_temperature",), Level.MAST: ("east_wind", "north_wind")}


def scan_netcdf(
    path: Path, resources: ExitStack, notices: Notices, passed_over: PassedOver
) -> list[Record]:
    """Return a record for each time and level of each of our fields, without its values."""
    with reading(path):
        dataset = resources.enter_context(open_netcdf(path))
        if not (axes := grid_axes(dataset)):
            # Regridding helps only if some field would then be read.
            if known := fields_of_maps(dataset, path):
                cause = f"has no latitude and longitude axes for {', '.join(list(known)[:8])}"
                raise InputError(path, cause, REGRID)
            passed_over.unknown += [name for name, v in dataset.variables.items() if v.ndim > 1]
            return []
        require_grid_size(path, axes[0].size, axes[1].size)
        latitude, longitude = (read_floats(axis, dtype=np.float64) for axis in axes)
        layout = find_layout(latitude, longitude, path)
        plane = (axes[0].dimensions[0], axes[1].dimensions[0])
        records = [
            record
            for variable in dataset.variables.values()
            if set(plane) <= set(variable.dimensions) and is_numeric(variable)
            for record in _records(variable, plane, layout, path, notices, passed_over)
        ]
        times = np.array([record.time for record in records])
        if conflict := coverage_conflict(times, dataset, path, slack=DAY):
            notices.add(Message.INPUT_IMPLAUSIBLE, conflict)
        if _is_ncep_forecast(dataset, layout, records):
            records = [replace(record, time=record.time + NCEP_LEAD) for record in records]
            text = (
                f"{path.name}: NCEP's fields on the Gaussian grid are forecasts, and are taken as "
                "valid 6 hours after their time"
            )
            notices.add(Message.INPUT_ODDITY, text)
    return records


def grid_axes(dataset: Dataset) -> "tuple[Variable, Variable] | None":
    """Return the latitude and longitude axes, or None if the file is not on such a grid."""
    north, east = (coordinates.find_position(dataset, n) for n in ("latitude", "longitude"))
    if north is None or east is None or (north.ndim, east.ndim) != (1, 1):
        return None
    return (north, east) if north.dimensions != east.dimensions else None


def fields_of_maps(dataset: Dataset, path: Path) -> dict[str, str]:
    """Return our field for each variable that is one, whatever its grid."""
    return {
        name: identity.name
        for name, variable in dataset.variables.items()
        if variable.ndim and is_numeric(variable) and name not in dataset.dimensions
        and (identity := _locate(variable, path)[0])
    }  # fmt: skip


def identify_variable(variable: Variable, level: Level) -> FieldIdentity | None:
    """Return which of our fields a netCDF variable at `level` is, or None."""
    short_name, suffix = _short_name(variable)
    if suffix and level is Level.UNSTATED:
        level = parse_level(suffix)
    methods = (
        text_attribute(variable, n) for n in ("cell_methods", "Grib_Statistical_Interval_Type")
    )
    if re.search("(?i)(max|min)imum", " ".join(methods)):
        return None
    standard_name, code = text_attribute(variable, "standard_name"), _grib_code(variable)
    identity = identify(short_name, level, standard_name, *_long_names(variable), code=code)
    if identity and identity.name == "relative_humidity" and _is_from_icon(variable):
        return identity._replace(name="humidity_over_water")
    return identity


def _locate(
    variable: Variable, path: Path
) -> tuple[FieldIdentity | None, Level, coordinates.CoordinateValues, dict[str, int]]:
    """Return a variable's field, level and pressures, and its place on any axis of heights."""
    level, pressures = coordinates.find_level(variable, path)
    for place, metres in coordinates.find_heights(variable):
        at_height = level_at_height(metres)
        identity = identify_variable(variable, at_height) if at_height in AT_HEIGHT else None
        if identity and identity.name in AT_HEIGHT[at_height]:
            return identity, at_height, coordinates.NO_COORDINATE, place
    return identify_variable(variable, level), level, pressures, {}


def _records(
    variable: Variable,
    plane: tuple[str, str],
    layout: GridLayout,
    path: Path,
    notices: Notices,
    passed_over: PassedOver,
) -> Iterator[Record]:
    identity, level, pressures, height = _locate(variable, path)
    if not identity:
        if level is Level.UNSTATED and depends_on_level(variable.name):
            text = f"{path.name}: {variable.name} is not used, because nothing gives its level"
            notices.add(Message.INPUT_ODDITY, text)
        names = _short_name(variable)[0], text_attribute(variable, "standard_name")
        is_known = is_understood(*names, *_long_names(variable), code=_grib_code(variable))
        passed_over.add(variable.name, level, is_known and level is not Level.UNSTATED)
        return
    if identity.name not in PROFILES:
        pressures = coordinates.NO_COORDINATE
    times, members = (
        coordinates.valid_times(variable, path),
        coordinates.find_members(variable, path),
    )
    known = {*plane, *height, *times.dimensions, *pressures.dimensions, *members.dimensions}
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    known |= {EXPERIMENTS} if 0 < sizes.get(EXPERIMENTS, 0) <= MOST_EXPERIMENTS else set()
    if odd := [name for name, size in sizes.items() if name not in known and size != 1]:
        text = f"{path.name}: {variable.name} is not used: {odd[0]} is not a time or a pressure"
        notices.add(Message.INPUT_ODDITY, text)
        return
    counts = [each.values.size for each in (times, pressures)]
    require_size(path, f"the times and levels of {variable.name}", counts, coordinates.MAX_STEPS)
    if not members.values.size:
        return
    if isinstance(variable.chunking(), list):
        variable.set_var_chunk_cache(CACHE_BYTES)
    chosen, member = min(members, key=lambda step: step[1])
    stated = _units(variable)
    for (when, time), (where, pressure) in product(times, pressures):
        if pressures is not coordinates.NO_COORDINATE and not pressure > 0:
            continue
        yield Record(
            path, identity.name, time, None if math.isnan(pressure) else pressure, stated, layout,
            partial(_fetch, variable, chosen | when | where | height, plane, path),
            variable.name, identity.rank, 0 if math.isnan(member) else int(member),
            members.values.size > 1,
        )  # fmt: skip


def _short_name(variable: Variable) -> tuple[str, str]:
    """Split a name from the level, if any, that cdo, wgrib2 or THREDDS added to it."""
    name, code_name = variable.name, _ecmwf_code(variable)[0]
    if code_name and name.startswith("var"):
        return code_name, ""
    if text_attribute(variable, "param") or text_attribute(variable, "table"):
        return re.sub(r"_\d+$", "", name), ""
    for attribute in ("abbreviation", "GRIB_shortName", "short_name"):
        if stated := text_attribute(variable, attribute):
            return stated, ""
    if joined := re.fullmatch(r"([A-Z]+)_(\d+m\w+|surface|tropopause|entireatmosphere\w*)", name):
        return joined[1], joined[2]
    return name, ""


def _long_names(variable: Variable) -> tuple[str, str]:
    """Return the long name, and the variable's own, which on ARCO's servers is the long one."""
    return text_attribute(variable, "long_name"), variable.name


def _units(variable: Variable) -> str:
    """Return the stated units, else those in GrADS's long name, else those of the GRIB code."""
    bracketed = re.search(r"\[(.+)\]$", text_attribute(variable, "long_name"))
    return (
        text_attribute(variable, "units")
        or (bracketed[1] if bracketed else "")
        or _ecmwf_code(variable)[1]
        or GRIB_CODES.get(_grib_code(variable), ("", ""))[1]
    )


def _grib_code(variable: Variable) -> GribCode:
    """Return the GRIB 2 code that THREDDS, NCL or cdo kept, or () if there is none."""
    for attribute, order in (
        ("Grib2_Parameter", 1), ("parameter_template_discipline_category_number", 1), ("param", -1),
    ):  # fmt: skip
        if len(numbers := re.findall(r"\d+", text_attribute(variable, attribute))) >= 3:
            return tuple(map(int, numbers[-3:][::order]))
    return ()


def _is_from_icon(variable: Variable) -> bool:
    header = attributes(variable.group())
    origin = " ".join(
        str(text)
        for name, text in header.items()
        if re.search("(?i)cent|institution|source|title", name)
    )
    centres = "|".join(HUMIDITY_OVER_WATER)
    return bool(
        re.search(rf"(?i)\b(icon|dwd|offenbach|deutscher wetterdienst|{centres})\b", origin)
    )


def _ecmwf_code(variable: Variable) -> tuple[str, str]:
    code = text_attribute(variable, "code") or re.sub(r"^var|_\d+$", "", variable.name)
    is_ecmwf = text_attribute(variable, "table") == "128" and code.isdecimal()
    return ECMWF_CODES.get(int(code) if is_ecmwf else 0, ("", ""))


def _is_ncep_forecast(dataset: Dataset, layout: GridLayout, records: list[Record]) -> bool:
    origin = " ".join(
        text_attribute(dataset, name) for name in ("title", "dataset_title", "description")
    )
    steps = np.diff(layout.grid.latitude)
    is_gaussian = np.ptp(steps) > 1e-3 or abs(steps.mean() - T62_STEP) < 0.01
    is_ncep = re.search("(NMC|NCEP).*reanalysis", origin, re.IGNORECASE)
    statistics = " ".join(text_attribute(dataset[r.variable], "statistic") for r in records[:1])
    is_mean = re.search(
        "mean|monthly|ltm", f"{text_attribute(dataset, 'title')} {statistics}".lower()
    )
    has_lead = any(name in dataset.variables for name in coordinates.LEAD_NAMES)
    is_forecast = any(r.name not in TIMELESS and r.level is None for r in records)
    return bool(is_gaussian and is_ncep and is_forecast and not (is_mean or has_lead))


def _fetch(
    variable: Variable,
    place: dict[str, int],
    plane: tuple[str, str],
    path: Path,
    rows: slice,
) -> Field:
    axes = {EXPERIMENTS: WHOLE, plane[0]: rows, plane[1]: WHOLE}
    with reading(path):
        return np.fmax.reduce(
            read_on_axes(variable, axes, place, attrs=attributes_without_count_range(variable))
        )
