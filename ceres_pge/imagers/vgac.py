"""NOAA's VIIRS Global Area Coverage."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.geometry import relative_azimuth
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, open_by_lines, read_floats, reading
from ceres_pge.toolkit.times import parse_time

# M13 is left out: its counts are steps of several kelvin.
BAND_OF_ROLE = {
    "refl_0p63": "M05", "refl_0p86": "M07", "refl_1p38": "M09", "refl_1p6": "M10",
    "refl_2p1": "M11", "bt_3p7": "M12", "bt_8p5": "M14", "bt_11": "M15", "bt_12": "M16",
}  # fmt: skip
EPOCH = "2010-01-01"  # The units of proj_time0 spell it in no standard way.


def open_granules(paths: list[Path], _: Notices) -> Iterator[Granule | InputError]:
    return (attempt(VgacGranule, path) for path in paths)


class VgacGranule(Granule):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with reading(path):
            dataset: Dataset = self.source
            self._set_shape(*dataset["lat"].shape)
            roles = [role for role, band in BAND_OF_ROLE.items() if band in dataset.variables]
            self.instrument = find_instrument("VIIRS", dataset.getncattr("platform"), roles)
            days, hours = (
                read_floats(dataset[n], dtype=np.float64) for n in ("proj_time0", "time")
            )
            self.times, self.repaired = repair_times(
                parse_time(EPOCH) + days * 86400 + hours * 3600
            )
            self._temperatures = {
                role: read_floats(dataset[f"{BAND_OF_ROLE[role]}_LUT"])
                for role in roles
                if role not in SOLAR_ROLES
            }
        self.read(0, 1)  # So that a missing variable shows now.

    def read(self, start: int, stop: int) -> Fields:
        lines = slice(start, stop)
        with reading(self.path):
            *located, sun_azimuth, view_azimuth = (
                read_floats(self.source[name], lines)
                for name in ("lat", "lon", "sza", "vza", "azn", "azi")
            )
            geometry = (*located, relative_azimuth(sun_azimuth, view_azimuth))
            fields = dict(zip(GEOMETRY, geometry, strict=True))
            for role, table in self._temperatures.items():
                counts = self.source[BAND_OF_ROLE[role]][lines]
                fields[role] = np.where(counts > 0, table.take(counts, mode="clip"), np.nan)
            for role in (role for role in self.instrument.bands if role in SOLAR_ROLES):
                # Labelled percent, but fractions. A count of 0 is fill, yet real at 1.38 um.
                values = read_floats(self.source[BAND_OF_ROLE[role]], lines)
                present = np.isfinite(fields["bt_11"]) if role == "refl_1p38" else values != 0
                fields[f"raw_{role}"] = np.where(present, values, np.nan)
        return fields

    def _open(self, resources: ExitStack) -> Dataset:
        return resources.enter_context(open_by_lines(self.path))
