"""EUMETSAT's AVHRR GAC Fundamental Data Record."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.geometry import relative_azimuth
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, open_by_lines, read_floats, read_times, reading

ROLE_OF_VARIABLE = {
    "reflectance_channel_1": "refl_0p63",
    "reflectance_channel_2": "refl_0p86",
    "reflectance_channel_3a": "refl_1p6",
    "brightness_temperature_channel_3": "bt_3p7",
    "brightness_temperature_channel_3b": "bt_3p7",
    "brightness_temperature_channel_4": "bt_11",
    "brightness_temperature_channel_5": "bt_12",
}
LOCATION = ("latitude", "longitude", "solar_zenith_angle", "sensor_zenith_angle")
FATAL_FLAGS = slice(1, 4)  # Fatal error, no calibration, no location.


def open_granules(paths: list[Path], _: Notices) -> Iterator[Granule | InputError]:
    return (attempt(FdrGranule, path) for path in paths)


class FdrGranule(Granule):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with reading(path):
            dataset: Dataset = self.source
            self._set_shape(*dataset["latitude"].shape)
            self._names = {
                r: name for name, r in ROLE_OF_VARIABLE.items() if name in dataset.variables
            }
            platform = re.split(r"\s*>\s*", dataset.getncattr("platform"))[-1]
            self.instrument = find_instrument("AVHRR", platform, self._names)
            self.times, self.repaired = repair_times(read_times(dataset["acq_time"], path))
            self._bad_line: Any = (read_floats(dataset["qual_flags"])[:, FATAL_FLAGS] > 0).any(
                axis=1
            )
        self.read(0, 1)  # So that a missing variable shows now.

    def read(self, start: int, stop: int) -> Fields:
        lines = slice(start, stop)
        with reading(self.path):
            *located, sun_azimuth, view_azimuth = (
                read_floats(self.source[name], lines)
                for name in (*LOCATION, "solar_azimuth_angle", "sensor_azimuth_angle")
            )
            geometry = (*located, relative_azimuth(sun_azimuth, view_azimuth))
            fields = dict(zip(GEOMETRY, geometry, strict=True))
            for role, name in self._names.items():
                values = read_floats(self.source[name], lines)
                values[self._bad_line[lines]] = np.nan
                # Percent, corrected for the Sun's distance but not for its zenith angle.
                fields |= {f"raw_{role}": values / 100} if role in SOLAR_ROLES else {role: values}
        return fields

    def _open(self, resources: ExitStack) -> Dataset:
        return resources.enter_context(open_by_lines(self.path))
