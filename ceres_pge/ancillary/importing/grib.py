"""Records of GFS and ERA5 GRIB files, through ecCodes (the extra `grib`)."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.ancillary.importing.records import Layout, Record, find_layout
from ceres_pge.physics.arrays import Field
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.times import parse_time

# By ecCodes' short name. A level type is given where the name alone is ambiguous.
ON_LEVELS = {"t": "temperature", "q": "specific_humidity", "r": "relative_humidity"}
AT_SURFACE = {
    "skt": "skin_temperature", "t surface": "skin_temperature", "2t": "air_temperature",
    "sp": "surface_pressure", "trpp": "tropopause_pressure",
    "pres tropopause": "tropopause_pressure",
    "pwat": "precipitable_water", "tcwv": "precipitable_water", "orog": "elevation",
    "z surface": "elevation", "lsm": "land_fraction", "10u": "east_wind", "10v": "north_wind",
    "sdwe": "snow_water", "sd": "snow_water", "ci": "ice_cover", "siconc": "ice_cover",
}  # fmt: skip
HECTOPASCALS = {"isobaricInhPa": 1, "isobaricInPa": 0.01}


def scan_grib(path: Path) -> list[Record]:
    records = []
    layouts: dict[str, Layout] = {}
    with _messages(path) as (codes, messages):
        for message in messages:
            get = partial(codes.codes_get, message)
            short, kind = get("shortName"), get("typeOfLevel")
            level = get("level") * HECTOPASCALS[kind] if kind in HECTOPASCALS else None
            at_surface = AT_SURFACE.get(f"{short} {kind}") or AT_SURFACE.get(short)
            if not (name := ON_LEVELS.get(short) if level else at_surface):
                continue
            if (grid_type := get("gridType")) not in ("regular_ll", "regular_gg"):
                cause = f"is on a grid of type {grid_type}"
                raise InputError(path, cause, "Order it on a regular latitude-longitude grid")
            if (key := get("md5GridSection")) not in layouts:
                latitude, longitude = (
                    _plane(codes, message, n) for n in ("latitudes", "longitudes")
                )
                layouts[key] = find_layout(latitude[:, 0], longitude[0], path)
            time = parse_time(f"{get('validityDate')}T{get('validityTime'):04d}")
            fetch = partial(_fetch, path, int(get("offset")), short)
            records.append(Record(path, name, time, level, get("units"), layouts[key], fetch))
    return records


def _fetch(path: Path, offset: int, short_name: str) -> Field:
    with _messages(path, offset) as (codes, messages):
        # NCEP packs both wind components into one message.
        message = next(m for m in messages if codes.codes_get(m, "shortName") == short_name)
        codes.codes_set(message, "missingValue", 1e30)
        values = _plane(codes, message, "values")
    return np.where(values < 1e29, values, np.nan)


def _plane(codes: Any, message: Any, key: str) -> Field:
    values = codes.codes_get_array(message, key)
    rows, columns = (codes.codes_get(message, name) for name in ("Nj", "Ni"))
    by_column = codes.codes_get(message, "jPointsAreConsecutive")
    return values.reshape((rows, columns), order="F" if by_column else "C")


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
    with path.open("rb", buffering=0) as file:
        file.seek(offset)
        messages = each(file)
        try:
            yield eccodes, messages
        except eccodes.CodesInternalError as error:
            cause = f"is truncated or damaged ({error})"
            raise InputError(path, cause, "Fetch the file again") from error
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
