"""The hourly update: what the clear pixels of one run say about each map cell."""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.ancillary.grid import COLUMNS, ROWS, Rectangle
from ceres_pge.ancillary.history.classes import bounds
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, open_netcdf, reading, require_version
from ceres_pge.toolkit.variables import definition, store

UPDATE_VERSION = 1
LABELS = ("cell", "step", "day", "infrared_class", "visible_class", "igbp")
# Each of these has a mean, a spread and a number of pixels; each of the next only a mean.
QUANTITIES = ("offset_11", "offset_3p7", "albedo", "snow_albedo", "candidate", "emittance")
SEA_QUANTITIES = ("sea_radiance", "sea_secant", "sea_reflectance", "sea_air_mass", "sea_glint")
COLUMN_NAMES = (
    *LABELS,
    *(f"{name}_{part}" for name in QUANTITIES for part in ("mean", "spread", "pixels")),
    *(f"{name}_mean" for name in SEA_QUANTITIES),
)
ROWS_PER_BLOCK = 2**16


@dataclass(frozen=True)
class Hour:
    """What identifies an update's observations."""

    platform: str
    start: float
    stop: float
    bounds: list[float]  # South, north, west, east.
    digest: str  # Of the contents.

    def is_same_as(self, other: "Hour") -> bool:
        """The same satellite over the same ground, for most of the shorter one's time."""
        overlap = min(self.stop, other.stop) - max(self.start, other.start)
        shorter = min(self.stop - self.start, other.stop - other.start)
        return (
            self.platform == other.platform
            and overlap >= shorter / 2
            and Rectangle(*self.bounds).intersects(Rectangle(*other.bounds))
        )


@dataclass(frozen=True)
class Update:
    """The header of an update file."""

    path: Path
    hour: Hour
    source: SkinSource
    created: float

    @classmethod
    def open(cls, path: Path) -> "Update":
        with reading(path), open_netcdf(path) as dataset:
            require_version(dataset, path, "crh_update_version", UPDATE_VERSION, "CRH update")
            try:
                return cls(
                    path,
                    Hour(**json.loads(dataset.getncattr("hour"))),
                    SkinSource[dataset.getncattr("skin_temperature_source").upper()],
                    float(dataset.getncattr("created")),
                )
            except (AttributeError, KeyError, TypeError, ValueError) as error:
                raise InputError(
                    path, f"has damaged attributes ({error})", "Run its hour again"
                ) from error

    def rows(self, day: int) -> Fields:
        """That day's rows, as stored."""
        with reading(self.path), open_netcdf(self.path) as dataset:
            rows = {n: dataset[n][...] for n in COLUMN_NAMES if n in dataset.variables}
        limits = {f"{kind}_class": bounds(kind, "short").size for kind in ("infrared", "visible")}
        if len(rows) < len(COLUMN_NAMES) or not all(
            ((rows[name] >= 0) & (rows[name] < limit)).all()
            for name, limit in (limits | {"cell": ROWS * COLUMNS}).items()
        ):
            raise InputError(
                self.path, "lacks variables or has impossible ones", "Run its hour again"
            )
        chosen = rows["day"] == day
        return rows if chosen.all() else {name: values[chosen] for name, values in rows.items()}


def write_update(
    dataset: Dataset,
    rows: Mapping[str, Array],
    identity: tuple[str, float, float, list[float]],
    source: SkinSource,
) -> None:
    """`identity` is an `Hour` without its digest."""
    digest = hashlib.sha256()
    dataset.createDimension("row", None)
    for name in COLUMN_NAMES:
        packed = definition(name).pack(rows[name])
        digest.update(packed.tobytes())
        store(dataset, name, ("row",), packed, (min(max(packed.size, 1), ROWS_PER_BLOCK),))
    dataset.setncatts({
        "crh_update_version": np.int32(UPDATE_VERSION),
        "hour": json.dumps(asdict(Hour(*identity, digest.hexdigest()[:16]))),
        "skin_temperature_source": source.name.lower(),
        "created": time.time(),
    })  # fmt: skip
