"""EUMETSAT's AVHRR GAC Fundamental Data Record."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.images import NetcdfSwath, image_axes
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.physics.arrays import Fields, Flags
from ceres_pge.physics.geometry import relative_azimuth
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import WHOLE, read_on_axes, require_names, text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, read_times, reading

ROLE_OF_VARIABLE = {
    "reflectance_channel_1": "refl_0p63",
    "reflectance_channel_2": "refl_0p86",
    "reflectance_channel_3": "refl_1p6",
    "reflectance_channel_3a": "refl_1p6",
    "brightness_temperature_channel_3": "bt_3p7",
    "brightness_temperature_channel_3b": "bt_3p7",
    "brightness_temperature_channel_4": "bt_11",
    "brightness_temperature_channel_5": "bt_12",
}
LOCATION = (
    "latitude", "longitude", "solar_zenith_angle", "sensor_zenith_angle", "solar_azimuth_angle",
    "sensor_azimuth_angle",
)  # fmt: skip
FATAL_FLAGS = slice(1, 4)  # Fatal error, no calibration, no location.


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield a granule for each file of the record, or why it cannot be used."""
    return (attempt(FdrGranule, path, notices) for path in paths)


class FdrGranule(NetcdfSwath):
    """One netCDF file of the record, which is already calibrated and located."""

    def __init__(self, path: Path, notices: Notices) -> None:
        super().__init__(path)
        with reading(path):
            dataset: Dataset = self.source
            require_names(dataset, path, (*LOCATION, "acq_time", "qual_flags"), ["platform"])
            self._names = {
                role: name for name, role in ROLE_OF_VARIABLE.items() if name in dataset.variables
            }
            self._set_axes(image_axes(dataset[self._names["bt_11"]], path, ("y", "x")))
            self._require_images(*LOCATION, *self._names.values())
            platform = re.split(r"\s*>\s*", text_attribute(dataset, "platform"))[-1]
            self.instrument = find_instrument("AVHRR", platform, self._names)
            times = self._by_line("acq_time", partial(read_times, path=path))
            self.times, self.repaired = repair_times(times)
            self._check_coverage(notices)
            self._bad_line = self._flagged_lines()
            self._conversions = {n: self._conversion(n, units.ANGLE, "degree") for n in LOCATION}
            for role, name in self._names.items():
                usual = (units.FRACTION, "%") if role in SOLAR_ROLES else (units.TEMPERATURE, "K")
                self._conversions[name] = self._conversion(name, *usual)

    def read(self, start: int, stop: int) -> Fields:
        """Read the lines from `start` to `stop`, with NaN in the channels of flagged lines."""
        lines = slice(start, stop)
        with reading(self.path):
            read = {n: convert(self._image(n, lines)) for n, convert in self._conversions.items()}
        *located, sun_azimuth, view_azimuth = (read[name] for name in LOCATION)
        geometry = (*located, relative_azimuth(sun_azimuth, view_azimuth))
        fields = dict(zip(GEOMETRY, geometry, strict=True))
        for role, name in self._names.items():
            read[name][self._bad_line[lines]] = np.nan
            # Reflectance is corrected for the Sun's distance, but not for its zenith angle.
            fields[f"raw_{role}" if role in SOLAR_ROLES else role] = read[name]
        return fields

    def _flagged_lines(self) -> Flags:
        flags = self.source["qual_flags"]
        axes = image_axes(flags, self.path, (self._axes[0], "num_flags"))
        return np.any(read_on_axes(flags, {axes[0]: WHOLE, axes[1]: FATAL_FLAGS}) > 0, axis=1)
