"""Records of GRIB files, through ecCodes (the extra `grib`)."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.ancillary.importing.meanings import (
    GRIB_CODES,
    HUMIDITY_OVER_WATER,
    GribCode,
    Level,
    parse_level,
)
from ceres_pge.ancillary.importing.records import (
    GridLayout,
    PassedOver,
    Record,
    find_layout,
    require_grid_size,
)
from ceres_pge.ancillary.importing.variable_aliases import identify, is_understood
from ceres_pge.physics.arrays import Field
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.progress import watched_read
from ceres_pge.toolkit.times import parse_time

HECTOPASCALS = {"isobaricInhPa": 1, "isobaricInPa": 0.01}
NOT_INSTANT = 4  # Added to the rank of a mean over a period.
NOT_A_STATE = ("max", "min", "accum", "diff", "sd", "rms")  # Kinds of step.
GROUND = 1  # In WMO code table 4.5.
MISSING = 1e30
REGRIDDING = {
    "reduced_gg": ", or convert it with 'cdo setgridtype,regular'",
    "unstructured_grid": ", or regrid ICON's triangles with 'cdo remap' and DWD's weights",
}


def is_grib(head: bytes) -> bool:
    """Tell whether a file's first bytes hold the start of a GRIB message.

    A bulletin's heading may come first. The eighth byte is the edition.
    """
    return bool(re.search(rb"GRIB...[\x01\x02]", head, re.DOTALL))


def scan_grib(path: Path, passed_over: PassedOver) -> list[Record]:
    """Return a record for each message that holds one of our fields, without its values."""
    records = []
    layouts: dict[str, GridLayout] = {}
    with _messages(path) as (codes, messages):
        for message in messages:
            get = partial(codes.codes_get, message)
            short, kind, code = get("shortName"), get("typeOfLevel"), _code(get)
            level = _level(get)
            if get("stepType") in NOT_A_STATE:
                continue
            if not (identity := identify(short, level, "", get("name"), code=code)):
                label = "-".join(map(str, code)) if short == "unknown" and code else short
                passed_over.add(label, level, is_understood(short, get("name"), code=code))
                continue
            name, units = identity.name, GRIB_CODES.get(code, ("", get("units")))[1]
            if name == "relative_humidity" and get("centre") in HUMIDITY_OVER_WATER:
                name = "humidity_over_water"
            if (key := get("md5GridSection")) not in layouts:
                layouts[key] = _layout(codes, message, path)
            time = parse_time(f"{get('validityDate')}T{get('validityTime'):04d}")
            pressure = get("level") * HECTOPASCALS[kind] if level is Level.PRESSURE else None
            fetch = partial(_fetch, path, int(get("offset")), _key(get))
            rank = identity.rank + NOT_INSTANT * (get("stepType") != "instant")
            member = get("number") if codes.codes_is_defined(message, "number") else 0
            records.append(
                Record(path, name, time, pressure, units, layouts[key], fetch, short, rank, member)
            )
    return records


def _code(get: Callable[..., Any]) -> GribCode:
    keys = ("discipline", "parameterCategory", "parameterNumber")
    return tuple(get(key, int) for key in keys) if get("edition") == 2 else ()


def _key(get: Callable[..., Any]) -> tuple[Any, ...]:
    return get("shortName"), get("typeOfLevel"), get("level"), _code(get)


def _level(get: Callable[..., Any]) -> Level:
    kind = get("typeOfLevel")
    if kind == "unknown" and get("edition") == 2:
        # DWD gives the ground's height as a layer from the ground to sea level.
        return Level.SURFACE if get("typeOfFirstFixedSurface", int) == GROUND else Level.OTHER
    level = parse_level(kind, get("level"))
    is_layer = level is Level.PRESSURE and kind not in HECTOPASCALS
    return Level.OTHER if is_layer else level


def _layout(codes: Any, message: Any, path: Path) -> GridLayout:
    """Work out a message's grid from its corners and its scanning mode.

    ecCodes' own positions ignore part of the mode.
    """
    get = partial(codes.codes_get, message)
    if (grid_type := get("gridType")) not in ("regular_ll", "regular_gg"):
        cause = f"is on a grid of type {grid_type}"
        remedy = "Order it on a regular latitude-longitude grid"
        raise InputError(path, cause, remedy + REGRIDDING.get(grid_type, ""))
    rows, columns = get("Nj"), get("Ni")
    require_grid_size(path, rows, columns)
    if get("numberOfDataPoints") != rows * columns:
        raise InputError(path, "has more or fewer values than its grid", "Fetch the file again")
    top, bottom, first, last = (
        get(f"{axis}Of{end}GridPointInDegrees")
        for axis in ("latitude", "longitude")
        for end in ("First", "Last")
    )
    latitude = np.linspace(top, bottom, rows)
    if grid_type == "regular_gg":
        require_grid_size(path, 2 * get("N"), 2)
        gaussian = np.array(list(codes.codes_get_gaussian_latitudes(get("N"))))
        start, stop = (np.abs(gaussian - end).argmin() for end in (top, bottom))
        latitude = gaussian[np.rint(np.linspace(start, stop, rows)).astype(int)]
    direction = -1 if get("iScansNegatively") else 1
    span = (last - first) * direction % 360 or 360
    return find_layout(latitude, first + direction * np.linspace(0, span, columns), path)


def _fetch(path: Path, offset: int, wanted: tuple[Any, ...], rows: slice) -> Field:
    with _messages(path, offset) as (codes, messages):
        # NCEP packs both wind components into one message.
        message = next(m for m in messages if _key(partial(codes.codes_get, m)) == wanted)
        get = partial(codes.codes_get, message)
        codes.codes_set(message, "missingValue", MISSING)
        by_column = get("jPointsAreConsecutive")
        values = codes.codes_get_values(message).reshape(get("Ni" if by_column else "Nj"), -1)
        if get("edition") == 2 and get("alternativeRowScanning"):
            values[1::2] = values[1::2, ::-1].copy()
    values = (values.T if by_column else values)[rows]
    return np.where(values < MISSING / 10, values, np.nan)


@contextmanager
def _messages(path: Path, offset: int = 0) -> Iterator[tuple[Any, Iterator[Any]]]:
    try:
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise InputError(
            path, "is GRIB, which needs ecCodes", "Install ceres-pge with the extra 'grib'"
        ) from error

    def each(file: Any) -> Iterator[Any]:
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            try:
                yield message
            finally:
                eccodes.codes_release(message)

    eccodes.codes_grib_multi_support_on()
    with watched_read(path), path.open("rb", buffering=0) as file:
        file.seek(offset)
        messages = each(file)
        try:
            yield eccodes, messages
        except eccodes.CodesInternalError as error:
            cause = f"is truncated or damaged ({error})"
            raise InputError(path, cause, "Fetch the file again") from error
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
