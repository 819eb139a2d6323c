"""Cloud Imager Data, the interchange format (docs/inputs.md)."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.instruments import (
    ROLES,
    SOLAR_ROLES,
    THERMAL_ROLES,
    find_instrument,
    nominal_wavelength,
)
from ceres_pge.imagers.line_times import plausible, repair_times
from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError, near_miss
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import (
    Dataset,
    attributes,
    open_by_lines,
    read_floats,
    read_times,
    reading,
    require_version,
)

CID_VERSION = 1
LAYOUTS = ("image", "points")
ANCILLARIES = {
    "skin_temperature": units.TEMPERATURE,
    "air_temperature": units.TEMPERATURE,
    "surface_pressure": units.PRESSURE,
    "precipitable_water": units.WATER_COLUMN,
    "snow_fraction": units.FRACTION,
    "bt_11_std": None,  # A difference, the same in kelvin and Celsius.
    "refl_0p63_std": units.FRACTION,
}
QUANTITIES = {
    **dict.fromkeys(GEOMETRY, units.ANGLE),
    **dict.fromkeys(SOLAR_ROLES, units.FRACTION),
    **dict.fromkeys(THERMAL_ROLES, units.TEMPERATURE),
    **ANCILLARIES,
}
DAYLIGHT = 80  # Degrees of solar zenith, within which reflectance can vouch for its units.
DARKEST_SCENE = 0.015  # Rayleigh scattering alone makes a sunlit scene brighter at 0.63 um.
_FORMAT = "See the CID format in docs/inputs.md"


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    return (attempt(CidGranule, path, notices) for path in paths)


class CidGranule(Granule):
    def __init__(self, path: Path, notices: Notices) -> None:
        super().__init__(path)
        with reading(path):
            dataset: Dataset = self.source
            require_version(dataset, path, "cid_version", CID_VERSION, "CID")
            header = {key.lower(): str(value).strip() for key, value in attributes(dataset).items()}
            self.layout = header.get("layout", "image").lower()
            if self.layout not in LAYOUTS:
                cause = f"has the unknown layout '{self.layout}'"
                raise InputError(path, cause, near_miss(self.layout, LAYOUTS))
            self.simulated = "simulated" in header
            self._names = [name for name in QUANTITIES if name in dataset.variables]
            self._check_structure(dataset)
            self.times = plausible(read_times(dataset["time"], path))
            if self.layout == "image":
                self.times, self.repaired = repair_times(self.times)
            roles = [name for name in self._names if name in ROLES]
            self.instrument = find_instrument(
                header.get("instrument", "unknown"),
                header.get("platform", "unknown"),
                roles,
                {role: self._wavelength(role) for role in roles},
            )
            self.ancillaries = tuple(name for name in self._names if name in ANCILLARIES)
            self._conversions = self._find_conversions(notices)

    def read(self, start: int, stop: int) -> Fields:
        with reading(self.path):
            return {
                name: convert(self._read(name, slice(start, stop)))
                for name, convert in self._conversions.items()
            }

    def _open(self, resources: ExitStack) -> Dataset:
        return resources.enter_context(open_by_lines(self.path))

    def _read(self, name: str, lines: slice) -> Field:
        variable = self.source[name]
        if variable.dimensions == ("line", "pixel"):
            return read_floats(variable, lines)
        return np.ascontiguousarray(read_floats(variable, (slice(None), lines)).T)

    def _check_structure(self, dataset: Dataset) -> None:
        if missing := {"time", *GEOMETRY, "bt_11"} - set(dataset.variables):
            raise InputError(self.path, f"lacks {', '.join(sorted(missing))}", _FORMAT)
        for name in ("time", *self._names):
            wanted = ["line"] if name == "time" else ["line", "pixel"]
            variable = dataset[name]
            if sorted(variable.dimensions) != wanted or np.dtype(variable.dtype).kind not in "iuf":
                raise InputError(
                    self.path, f"{name} is not numbers on ({', '.join(wanted)})", _FORMAT
                )
        self._set_shape(len(dataset.dimensions["line"]), len(dataset.dimensions["pixel"]))

    def _wavelength(self, role: str) -> float:
        """0 where the file gives none."""
        stated = attributes(self.source[role]).get("wavelength")
        if stated is None:
            return 0
        try:
            wavelength = float(np.median(np.asarray(stated, float)))  # Perhaps limits and centre.
        except ValueError:
            wavelength = np.nan
        if not 0.8 < wavelength / nominal_wavelength(role) < 1.25:
            cause = f"{role} has the wavelength '{stated}', which does not suit its name"
            raise InputError(self.path, cause, "Give it as a number in um")
        return wavelength

    def _find_conversions(self, notices: Notices) -> dict[str, units.Conversion]:
        """Judged on a few lines at the start, whose decompression the first chunk needs anyway."""
        lines = slice(0, max(64, 4096 // self.pixel_count))
        conversions = {}
        sunlit = np.zeros(0, bool)
        for name in self._names:
            quantity = QUANTITIES[name]
            if quantity is None:
                conversions[name] = units.Conversion()
                continue
            sample = self._read(name, lines)
            stated = attributes(self.source[name]).get("units")
            if name in SOLAR_ROLES:
                sample = sample[sunlit]
            conversions[name] = convert = units.conversion(
                quantity, stated, sample, self.path, name
            )
            if name == "solar_zenith":
                sunlit = convert(sample) < DAYLIGHT
            if convert != units.Conversion():
                if (
                    name == "refl_0p63"
                    and 0 < np.nanmax(convert(sample), initial=0) < DARKEST_SCENE
                ):
                    cause = f"{name} is labelled '{stated}', but its values are fractions"
                    raise InputError(self.path, cause, "Set its units to '1'")
                text = f"{self.path.name}: {name} is converted from '{stated}' to '{quantity.unit}'"
                notices.add(Message.UNITS_CONVERTED, text)
        return conversions
