"""NOAA's VIIRS Global Area Coverage."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.images import NetcdfSwath, image_axes
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import relative_azimuth
from ceres_pge.physics.planck import radiance
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import KEEP_ALL_REMEDY, read_number, require_names, text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import Dataset, packing, read_floats, read_times, reading
from ceres_pge.toolkit.times import DAY, parse_time, seconds_in

# M13 is left out: its counts are steps of several kelvin.
BAND_OF_ROLE = {
    "refl_0p63": "M05", "refl_0p86": "M07", "refl_1p38": "M09", "refl_1p6": "M10",
    "refl_2p1": "M11", "bt_3p7": "M12", "bt_8p5": "M14", "bt_11": "M15", "bt_12": "M16",
}  # fmt: skip
LOCATION = ("lat", "lon", "sza", "vza", "azn", "azi")
EPOCH = "2010-01-01"  # The units of proj_time0 spell it in no standard way.
# The radiance (W m-2 sr-1 um-1) from one entry of a temperature table to the next, as issued.
TABLE_STEPS = {"bt_3p7": 0.0005, "bt_8p5": 0.002, "bt_11": 0.002, "bt_12": 0.002}
STEP_TOLERANCE = 0.1  # Against the Planck function of the nominal band; our own choice.
REFLECTANCE_STEP = 1e-4
BRIGHTEST_FRACTION = 3.3  # What 16 bits hold in such steps.


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield a granule for each VGAC file, or why it cannot be used."""
    return (attempt(VgacGranule, path, notices) for path in paths)


class VgacGranule(NetcdfSwath):
    """One VGAC file, whose own tables turn radiance into brightness temperature."""

    def __init__(self, path: Path, notices: Notices) -> None:
        super().__init__(path)
        with reading(path):
            dataset: Dataset = self.source
            roles = [role for role, band in BAND_OF_ROLE.items() if band in dataset.variables]
            tables = [f"{BAND_OF_ROLE[role]}_LUT" for role in roles if role in TABLE_STEPS]
            require_names(dataset, path, (*LOCATION, "time", *tables), ["platform"])
            self._set_axes(image_axes(dataset["M15"], path, ("nscn", "npix")))
            self._require_images(*LOCATION, *(BAND_OF_ROLE[role] for role in roles))
            self.instrument = find_instrument("VIIRS", text_attribute(dataset, "platform"), roles)
            self.times, self.repaired = repair_times(self._stated_times())
            self._check_coverage(notices)
            self._angles = {n: self._conversion(n, units.ANGLE, "degree") for n in LOCATION}
            self._tables = {role: self._table(role) for role in roles if role in TABLE_STEPS}
            # The first files are labelled percent, but hold fractions. Later ones are true.
            samples = (self._sample(BAND_OF_ROLE[role]) for role in roles if role in SOLAR_ROLES)
            is_percent = any((sample > BRIGHTEST_FRACTION).any() for sample in samples)
            self._reflectance_scale = 0.01 if is_percent else 1.0
            bands = {name for name in dataset.variables if re.fullmatch(r"M\d\d", name)}
        if unused := sorted(bands - set(BAND_OF_ROLE.values())):
            notices.add(Message.CHANNEL_IGNORED, f"VIIRS bands not used: {', '.join(unused)}")

    def read(self, start: int, stop: int) -> Fields:
        """Read the lines from `start` to `stop`, as `Granule` describes."""
        lines = slice(start, stop)
        with reading(self.path):
            *located, sun_azimuth, view_azimuth = (
                convert(self._image(name, lines)) for name, convert in self._angles.items()
            )
            geometry = (*located, relative_azimuth(sun_azimuth, view_azimuth))
            fields = dict(zip(GEOMETRY, geometry, strict=True))
            for role, (step, table) in self._tables.items():
                entry = np.fmax(np.rint(self._image(BAND_OF_ROLE[role], lines) / step), 0)
                temperature = table.take(np.minimum(entry, table.size - 1).astype(np.intp))
                fields[role] = np.where(entry > 0, temperature, np.nan)
            for role in (role for role in self.instrument.bands if role in SOLAR_ROLES):
                values = self._image(BAND_OF_ROLE[role], lines) * self._reflectance_scale
                present = np.abs(values) > REFLECTANCE_STEP / 2  # A count of 0 is fill,
                if role == "refl_1p38":  # yet real at 1.38 um.
                    present = np.isfinite(fields["bt_11"])
                fields[f"raw_{role}"] = np.where(present, values, np.nan)
        return fields

    def _stated_times(self) -> Array:
        step, _, origin = text_attribute(self.source["time"], "units").partition(" since ")
        if origin != "proj_time0":
            return self._by_line("time", partial(read_times, path=self.path))
        start = parse_time(EPOCH) + DAY * read_number(self.source, self.path, origin)
        if not text_attribute(self.source[origin], "units").startswith("days since 01/01/2010"):
            start = np.ravel(read_times(self.source[origin], self.path))[0]
        steps = self._by_line("time", partial(read_floats, dtype=np.float64))
        return start + steps * seconds_in(step)

    def _table(self, role: str) -> tuple[float, Field]:
        """Return the step of radiance (W m-2 sr-1 um-1), and the temperature (K) at each step.

        Repacking changes only the counts.
        """
        name, band = BAND_OF_ROLE[role], self.instrument.bands[role]
        table = np.ravel(read_floats(self.source[f"{name}_LUT"]))
        earthly = np.flatnonzero((table > 250) & (table < 330))
        if earthly.size and text_attribute(self.source[name], "units").lower() not in (
            "k",
            "kelvin",
        ):
            per_micron = radiance(table[earthly], band) * band.wavenumber**2 / 1e7
            implied = np.median(per_micron / np.maximum(earthly, 1))
            for step in (TABLE_STEPS[role], packing(self.source[name]).get("scale_factor", 1)):
                if abs(step / implied - 1) < STEP_TOLERANCE:
                    return float(step), table
        raise InputError(
            self.path, f"{name}_LUT does not fit the values of {name}", KEEP_ALL_REMEDY
        )
