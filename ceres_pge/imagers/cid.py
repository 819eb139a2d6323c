"""Cloud Imager Data, the interchange format (docs/inputs.md)."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from ceres_pge.imagers.channel_conventions import (
    ReflectanceConvention,
    reflectance_convention,
    require_observation,
)
from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.images import NetcdfSwath
from ceres_pge.imagers.instruments import (
    ROLES,
    SOLAR_ROLES,
    THERMAL_ROLES,
    find_instrument,
    nominal_wavelength,
)
from ceres_pge.imagers.line_times import plausible, repair_times
from ceres_pge.physics.arrays import Fields, Flags
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import require_axes, text_attribute
from ceres_pge.toolkit.errors import InputError, suggest_nearest
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import Dataset, attributes, read_times, reading, require_version

CID_VERSION = 1
AXES = ("line", "pixel")
LAYOUTS = ("image", "points")
# Global attributes that carry the warnings of `convert`, one a line, into the QC report.
CAVEATS = {"alarms": Message.CONVERSION_DOUBTFUL, "assumptions": Message.CONVERSION_ASSUMED}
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
BRIGHTEST_SCENE, GLINT_SHARE = 1.4, 0.1  # Few pixels are brighter than that; our own choices.
_FORMAT = "See the CID format in docs/inputs.md"


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield a granule for each CID file, or why it cannot be used."""
    return (attempt(CidGranule, path, notices) for path in paths)


class CidGranule(NetcdfSwath):
    """One CID file, whose variables are converted to our units as they are read."""

    def __init__(self, path: Path, notices: Notices) -> None:
        super().__init__(path)
        with reading(path), ExitStack() as on_refusal:
            on_refusal.callback(self.release)  # Or a notebook could not mend the file.
            dataset: Dataset = self.source
            if "cid_version" not in dataset.ncattrs():
                cause = "has bt_11, but not the global attribute cid_version"
                raise InputError(path, cause, f"Set cid_version to {CID_VERSION}. {_FORMAT}")
            require_version(dataset, path, "cid_version", CID_VERSION, "CID")
            header = {key.lower(): str(value).strip() for key, value in attributes(dataset).items()}
            self.layout = header.get("layout", "image").lower()
            if self.layout not in LAYOUTS:
                cause = f"has the unknown layout '{self.layout}'"
                raise InputError(path, cause, suggest_nearest(self.layout, LAYOUTS))
            self.simulated = "simulated" in header
            for attribute, message in CAVEATS.items():
                for text in header.get(attribute, "").splitlines():
                    notices.add(message, f"{path.name}: {text}")
            self._names = [name for name in QUANTITIES if name in dataset.variables]
            self._check_structure(dataset)
            self.checks_angles = header.get("geometry", "").lower() != "nominal"
            self.times = plausible(self._by_line("time", partial(read_times, path=path)))
            if self.layout == "image":
                self.times, self.repaired = repair_times(self.times)
            self._check_coverage(notices)
            roles = [name for name in self._names if name in ROLES]
            for role in roles:
                require_observation(dataset[role], path)
            self.instrument = find_instrument(
                header.get("instrument", "unknown"),
                header.get("platform", "unknown"),
                roles,
                {role: self._wavelength(role) for role in roles},
            )
            self.ancillaries = tuple(name for name in self._names if name in ANCILLARIES)
            self._conversions: dict[str, units.Conversion] = {}
            self._sunlit: dict[int, Flags] = {}  # Of each sample, by its first line.
            for name in self._names:
                self._conversions[name] = self._find_conversion(name, notices)
            self._conventions = self._find_conventions(notices)
            self._sunlit.clear()
            if unknown := self._unknown_channels():
                notices.add(Message.INPUT_ODDITY, f"{path.name}: unknown and ignored: {unknown}")
            on_refusal.pop_all()

    def read(self, start: int, stop: int) -> Fields:
        """Read the geometry, channels and ancillaries of the lines from `start` to `stop`."""
        with reading(self.path):
            fields = {
                name: convert(self._image(name, slice(start, stop)))
                for name, convert in self._conversions.items()
            }
        for role, convention in self._conventions.items():
            fields[f"raw_{role}"] = convention.to_raw(
                fields.pop(role), fields["solar_zenith"], self.times[start:stop, None]
            )
        return fields

    def _check_structure(self, dataset: Dataset) -> None:
        if missing := {"time", *GEOMETRY, "bt_11"} - set(dataset.variables):
            others = [name for name in dataset.variables if name not in ("time", *QUANTITIES)]
            cause = f"lacks {', '.join(sorted(missing))}"
            cause += f", and has the unknown {', '.join(others[:12])}" if others else ""
            raise InputError(self.path, cause, f"Add or rename them. {_FORMAT}")
        found = dataset["bt_11"].dimensions
        if not set(AXES) <= set(found):
            long = [name for name in found if len(dataset.dimensions[name]) != 1]
            remedy = "Give it those two dimensions, even if one has length 1"
            if len(long) == 2:
                down, across = sorted(long, reverse=True) if set(long) == {"x", "y"} else long
                pairs = zip((down, across), AXES, strict=True)
                remedy = "Rename " + " and ".join(f"{a} to {b}" for a, b in pairs if a != b)
            cause = f"bt_11 is on ({', '.join(found)}), not on (line, pixel)"
            raise InputError(self.path, cause, remedy)
        for name in self._names:
            require_axes(dataset[name], self.path, AXES, all_of=name in ROLES)
        self._set_axes(AXES)

    def _unknown_channels(self) -> str:
        """List the unknown variables named like channels, each with what it may have meant."""
        described = []
        for name in (name for name in self.source.variables if name not in QUANTITIES):
            if like := re.match(r"(bt|refl)(_|\d)", name.lower()):
                roles = [role for role in ROLES if role.startswith(like[1])]
                number = re.search(r"\d+([p._]\d+)?", name.lower())
                microns = float(re.sub("[p_]", ".", number[0])) if number else 0
                nearest = min(roles, key=lambda role: abs(nominal_wavelength(role) - microns))
                nearest = "bt_3p7" if nearest == "bt_4" and "bt_3p7" not in self._names else nearest
                is_meant = nearest not in self._names and _suits_role(microns, nearest)
                described.append(f"{name} (rename it to {nearest}?)" if is_meant else name)
        return ", ".join(described)

    def _wavelength(self, role: str) -> float:
        """Return a channel's central wavelength in um; 0 where the file gives none.

        satpy writes the centre, the unit and then the limits.
        """
        stated = attributes(self.source[role]).get("wavelength")
        if stated is None:
            return 0
        text = " ".join(map(str, np.ravel(stated)))
        numbers = [float(x) for x in re.findall(r"\d*\.?\d+(?:[eE][+-]?\d+)?", text)]
        centre = float(np.median(numbers)) if numbers else np.nan
        for per_micron in (1, 1e3, 1e-6):  # No band can be taken for another in nm or m.
            if _suits_role(centre / per_micron, role):
                return centre / per_micron
        cause = f"{role} has the wavelength '{stated}', which does not suit its name"
        raise InputError(self.path, cause, "Give it in um, or rename the channel")

    def _find_conversion(self, name: str, notices: Notices) -> units.Conversion:
        if (quantity := QUANTITIES[name]) is None:
            return units.Conversion()
        stated = text_attribute(self.source[name], "units")
        sample = self._sample(name, self._is_sunlit if name in SOLAR_ROLES else None)
        convert = units.conversion(quantity, stated, sample, self.path, name)
        if convert != units.Conversion():
            if name == "refl_0p63" and 0 < np.max(convert(sample), initial=0) < DARKEST_SCENE:
                cause = f"{name} is labelled '{stated}', but its values are fractions"
                raise InputError(self.path, cause, "Set its units to '1'")
            text = f"{self.path.name}: {name} is converted from '{stated}' to '{quantity.unit}'"
            notices.add(Message.UNITS_CONVERTED, text)
        return convert

    def _find_conventions(self, notices: Notices) -> dict[str, ReflectanceConvention]:
        """Return the convention of each reflectance whose attributes show that it is not CID's."""
        found = {r: reflectance_convention(self.source[r]) for r in self._names if r in SOLAR_ROLES}
        found = {role: convention for role, convention in found.items() if any(convention)}
        for convention in dict.fromkeys(found.values()):
            roles = [role for role in found if found[role] == convention]
            shown = f"the attributes of {', '.join(roles)} show it {convention.describe()}"
            remedy = "delete modifiers and any other attribute that says so"
            if convention.lacks_cosine and self._is_too_bright_to_divide(roles[0]):
                cause = f"{shown}, but its values are too bright for that"
                raise InputError(self.path, cause, f"If it is divided already, {remedy}")
            text = f"{self.path.name}: {shown}, so it is converted; if that is not true, {remedy}"
            notices.add(Message.REFLECTANCE_CONVERTED, text)
        return found

    def _is_too_bright_to_divide(self, role: str) -> bool:
        for lines in (lines for lines in self._sample_lines() if self._is_sunlit(lines).any()):
            values, zenith = (
                self._conversions[name](self._image(name, lines))[self._is_sunlit(lines)]
                for name in (role, "solar_zenith")
            )
            if np.mean(values > BRIGHTEST_SCENE * np.cos(np.radians(zenith))) > GLINT_SHARE:
                return True
        return False

    def _is_sunlit(self, lines: slice) -> Flags:
        if lines.start not in self._sunlit:
            zenith = self._conversions["solar_zenith"](self._image("solar_zenith", lines))
            self._sunlit[lines.start] = zenith < DAYLIGHT
        return self._sunlit[lines.start]


def _suits_role(wavelength: float, role: str) -> bool:
    return 0.8 < wavelength / nominal_wavelength(role) < 1.25
