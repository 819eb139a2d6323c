"""The hourly update: what the clear pixels of one run say about each map cell."""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.ancillary.grid import COLUMNS, ROWS, Rectangle
from ceres_pge.ancillary.history.classes import bounds
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, attributes, open_netcdf, reading, require_version
from ceres_pge.toolkit.times import DAY
from ceres_pge.toolkit.variables import definition

UPDATE_VERSION = 2
LABELS = ("cell", "step", "day", "infrared_class", "visible_class", "igbp")
# Each of these has a mean, a spread and a number of pixels; each of the next only a mean.
SINCE_VERSION_2 = ("candidate_11", "log_texture")
QUANTITIES = (
    "offset_11", "offset_3p7", "albedo", "snow_albedo", "candidate", "emittance", *SINCE_VERSION_2,
)  # fmt: skip
SEA_QUANTITIES = ("sea_radiance", "sea_secant", "sea_reflectance", "sea_air_mass", "sea_glint")
COLUMN_NAMES = (
    *LABELS,
    *(f"{name}_{part}" for name in QUANTITIES for part in ("mean", "spread", "pixels")),
    *(f"{name}_mean" for name in SEA_QUANTITIES),
)
ROWS_PER_BLOCK = 2**16
LONGEST_UPDATE = 50 * 366 * DAY
_REMEDY = "Run its hour again"


class Hour(NamedTuple):
    """What identifies an update's observations."""

    platform: str
    start: float
    stop: float
    bounds: list[float]  # South, north, west, east.
    digest: str  # Of the contents.

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Hour":
        """Make an hour from its stored form. Raises KeyError, TypeError or ValueError."""
        start, stop = float(stored["start"]), float(stored["stop"])
        south, north, west, east = map(float, stored["bounds"])
        if not (abs(start) < 4 * LONGEST_UPDATE and 0 <= stop - start <= LONGEST_UPDATE):
            raise ValueError(f"times from {start} to {stop}")
        return cls(
            str(stored["platform"]), start, stop, [south, north, west, east], str(stored["digest"])
        )

    def is_same_as(self, other: "Hour") -> bool:
        """Tell whether one satellite saw the same ground for most of the shorter one's time."""
        overlap = min(self.stop, other.stop) - max(self.start, other.start)
        shorter = min(self.stop - self.start, other.stop - other.start)
        return (
            self.platform == other.platform
            and overlap >= shorter / 2
            and Rectangle(*self.bounds).intersects(Rectangle(*other.bounds))
        )


class Update(NamedTuple):
    """The header of an update file."""

    path: Path
    hour: Hour
    source: SkinSource
    created: float
    instrument: str

    @classmethod
    def open(cls, path: Path) -> "Update":
        """Read and check the header of an update file."""
        with reading(path), open_netcdf(path) as dataset:
            require_version(dataset, path, "crh_update_version", UPDATE_VERSION, "CRH update")
            _check_shapes(dataset, path)
            try:
                return cls(
                    path,
                    Hour.from_json(json.loads(dataset.getncattr("hour"))),
                    SkinSource[dataset.getncattr("skin_temperature_source").upper()],
                    float(dataset.getncattr("created")),
                    str(attributes(dataset).get("instrument", "unknown")),
                )
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                raise InputError(path, f"has damaged attributes ({error})", _REMEDY) from error

    def rows(self, day: int) -> Fields:
        """Read the rows of `day`, which is counted from 1970, as they are stored."""
        limits = {f"{kind}_class": bounds(kind, "short").size for kind in ("infrared", "visible")}
        with reading(self.path), open_netcdf(self.path) as dataset:
            rows: Fields = {}
            # These first: rows that are declared and were never written show here.
            for name, limit in ({"cell": ROWS * COLUMNS} | limits).items():
                rows[name] = values = dataset[name][...]
                if values.size and not 0 <= values.min() <= values.max() < limit:
                    raise InputError(self.path, f"has impossible values of {name}", _REMEDY)
            rows |= {name: dataset[name][...] for name in _stored(dataset) if name not in rows}
        for name in (name for name in COLUMN_NAMES if name not in rows):
            rows[name] = np.full(rows["cell"].size, definition(name).fill)
        chosen = rows["day"] == day
        return rows if chosen.all() else {name: values[chosen] for name, values in rows.items()}


def _stored(dataset: Dataset) -> list[str]:
    is_first = float(attributes(dataset)["crh_update_version"]) == 1
    return [name for name in COLUMN_NAMES if not (is_first and name.startswith(SINCE_VERSION_2))]


def _check_shapes(dataset: Dataset, path: Path) -> None:
    """Refuse misshapen columns before any is read, because a small file can declare any size."""
    for name in _stored(dataset):
        if name not in dataset.variables:
            raise InputError(path, f"lacks {name}", _REMEDY)
        if dataset[name].dimensions != ("row",) or dataset[name].dtype != definition(name).dtype:
            raise InputError(path, f"does not store {name} as an update does", _REMEDY)


def define_update_file(
    dataset: Dataset,
    rows: Mapping[str, Array],
    identity: tuple[str, float, float, list[float]],
    source: SkinSource,
) -> Fields:
    """Define an update's variables and attributes, and return its packed columns to fill in.

    `identity` is an `Hour` without its digest.
    """
    digest, columns = hashlib.sha256(), {}
    for name in COLUMN_NAMES:
        columns[name] = definition(name).pack(rows[name])
        digest.update(np.ascontiguousarray(columns[name]).data)
    size = rows["cell"].size
    block = (math.ceil(size / math.ceil(size / ROWS_PER_BLOCK)) if size else 1,)
    dataset.createDimension("row", None)
    for name in columns:
        definition(name).create(dataset, ("row",), block)
    if size:  # This sets the length of the dimension.
        dataset["igbp"][size - 1] = columns["igbp"][-1]
    dataset.setncatts({
        "crh_update_version": np.int32(UPDATE_VERSION),
        "hour": json.dumps(Hour(*identity, digest.hexdigest()[:16])._asdict()),
        "skin_temperature_source": source.name.lower(),
        "created": time.time(),
    })  # fmt: skip
    return columns
