"""Records of netCDF files on latitude and longitude axes: the centres' own, or converted GRIB."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.importing import coordinates
from ceres_pge.ancillary.importing.records import GridLayout, Record, find_layout, require_grid_size
from ceres_pge.ancillary.importing.variable_aliases import (
    ECMWF_CODES,
    FieldIdentity,
    Level,
    depends_on_level,
    identify,
    parse_level,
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
    open_netcdf,
    read_floats,
    reading,
    require_size,
)
from ceres_pge.toolkit.times import DAY

EXPERIMENTS = "expver"  # Each time of ERA5 is filled in only one of its experiments.
MOST_EXPERIMENTS = 4
CACHE_BYTES = 2**24  # For each variable; the library would keep 64 MB.
NCEP_FORECASTS = ("skin_temperature", "air_temperature")


def scan_netcdf(path: Path, resources: ExitStack, notices: Notices) -> list[Record]:
    """Return a record for each time and level of each of our fields, without its values."""
    with reading(path):
        dataset = resources.enter_context(open_netcdf(path))
        if not (axes := grid_axes(dataset)):
            held = ", ".join(list(dataset.variables)[:8]) or "no variable"
            cause = f"has no latitude and longitude axes (it has {held})"
            raise InputError(path, cause, "Regrid it to a regular grid, as with 'cdo remapbil'")
        require_grid_size(path, axes[0].size, axes[1].size)
        latitude, longitude = (read_floats(axis, dtype=np.float64) for axis in axes)
        layout = find_layout(latitude, longitude, path)
        plane = (axes[0].dimensions[0], axes[1].dimensions[0])
        records = [
            record
            for variable in dataset.variables.values()
            if set(plane) <= set(variable.dimensions) and is_numeric(variable)
            for record in _records(variable, plane, layout, path, notices)
        ]
        times = np.array([record.time for record in records])
        if conflict := coverage_conflict(times, dataset, path, slack=DAY):
            notices.add(Message.INPUT_IMPLAUSIBLE, conflict)
        if _is_ncep_forecast(dataset, layout, records):
            text = (
                f"{path.name}: NCEP's skin and 2 m temperatures on the Gaussian grid may be valid "
                "6 hours after their time (unverified); they are taken at their time"
            )
            notices.add(Message.INPUT_ODDITY, text)
    return records


def grid_axes(dataset: Dataset) -> "tuple[Variable, Variable] | None":
    """Return the latitude and longitude axes, or None if the file is not on such a grid."""
    north, east = (coordinates.find_position(dataset, n) for n in ("latitude", "longitude"))
    if north is None or east is None or (north.ndim, east.ndim) != (1, 1):
        return None
    return (north, east) if north.dimensions != east.dimensions else None


def identify_variable(variable: Variable, level: Level) -> FieldIdentity | None:
    """Return which of our fields a netCDF variable at `level` is, or None."""
    short_name, suffix = _short_name(variable)
    if suffix and level is Level.UNSTATED:
        level = parse_level(suffix)
    names = (text_attribute(variable, name) for name in ("standard_name", "long_name"))
    return identify(short_name, level, *names)


def _records(
    variable: Variable, plane: tuple[str, str], layout: GridLayout, path: Path, notices: Notices
) -> Iterator[Record]:
    level, pressures = coordinates.find_level(variable, path)
    if not (identity := identify_variable(variable, level)):
        if level is Level.UNSTATED and depends_on_level(variable.name):
            text = f"{path.name}: {variable.name} is not used, because nothing gives its level"
            notices.add(Message.INPUT_ODDITY, text)
        return
    if identity.name not in ("temperature", "specific_humidity", "relative_humidity"):
        pressures = coordinates.NO_COORDINATE
    times, members = (
        coordinates.valid_times(variable, path),
        coordinates.find_members(variable, path),
    )
    known = {*plane, *times.dimensions, *pressures.dimensions, *members.dimensions}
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
    stated = text_attribute(variable, "units") or _ecmwf_code(variable)[1]
    for (when, time), (where, pressure) in product(times, pressures):
        if pressures is not coordinates.NO_COORDINATE and not pressure > 0:
            continue
        yield Record(
            path, identity.name, time, None if math.isnan(pressure) else pressure, stated, layout,
            partial(_fetch, variable, chosen | when | where, plane, path),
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
    if stated := text_attribute(variable, "abbreviation") or text_attribute(
        variable, "GRIB_shortName"
    ):
        return stated, ""
    if joined := re.fullmatch(r"([A-Z]+)_(\d+m\w+|surface|tropopause|entireatmosphere\w*)", name):
        return joined[1], joined[2]
    return name, ""


def _ecmwf_code(variable: Variable) -> tuple[str, str]:
    code = text_attribute(variable, "code") or re.sub(r"^var|_\d+$", "", variable.name)
    is_ecmwf = text_attribute(variable, "table") == "128" and code.isdecimal()
    return ECMWF_CODES.get(int(code) if is_ecmwf else 0, ("", ""))


def _is_ncep_forecast(dataset: Dataset, layout: GridLayout, records: list[Record]) -> bool:
    origin = " ".join(
        text_attribute(dataset, name) for name in ("title", "dataset_title", "description")
    )
    is_gaussian = np.ptp(np.diff(layout.grid.latitude)) > 1e-3
    is_ncep = re.search("(NMC|NCEP).*reanalysis", origin, re.IGNORECASE)
    return bool(is_gaussian and is_ncep and any(r.name in NCEP_FORECASTS for r in records))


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
