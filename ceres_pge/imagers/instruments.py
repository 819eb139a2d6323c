"""Channel roles, and the bands that fill them on each instrument (`tables/instruments.toml`)."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceres_pge.physics.planck import Band, radiance
from ceres_pge.toolkit.tables import load_toml

SOLAR_ROLES = ("refl_0p63", "refl_0p86", "refl_0p94", "refl_1p38", "refl_1p6", "refl_2p1")
CO2_ROLES = ("bt_13p3", "bt_13p6", "bt_13p9", "bt_14p2")
THERMAL_ROLES = ("bt_3p7", "bt_4", "bt_6p7", "bt_7p3", "bt_8p5", "bt_11", "bt_12", *CO2_ROLES)
ROLES = SOLAR_ROLES + THERMAL_ROLES

SUN_SOLID_ANGLE = 6.794e-5  # sr at 1 AU, from the solar radius of 695,700 km (IAU 2015)
SUN_TEMPERATURE_NEAR_4_UM = 5610.0  # K; within 1 % of the ASTM E-490 spectrum over 3.7-4 um.
SAME_BAND = 0.02  # Wavelengths this close, as a share, are taken for the table's band.


@dataclass(frozen=True)
class Instrument:
    """An imager on one platform, with the constants of its bands."""

    name: str
    platform: str
    bands: Mapping[str, Band]  # By role; only those that the input holds.
    known: bool = True  # False if some band had to be guessed from its wavelength.
    borrowed_from: str = ""  # The platform whose constants stand in for this one's, if any.

    def amended(self, role: str, **constants: float) -> "Instrument":
        """Return a copy in which the band of `role` has these constants.

        A file that gives its own wavenumbers borrows none.
        """
        return replace(
            self,
            bands={**self.bands, role: replace(self.bands[role], **constants)},
            borrowed_from="" if "wavenumber" in constants else self.borrowed_from,
        )


def role_bit(role: str) -> int:
    """Return the role's mask in the `saturated` field."""
    return 1 << ROLES.index(role)


def nominal_wavelength(role: str) -> float:
    """Return the wavelength in um that a role's name gives: 3.7 for "bt_3p7"."""
    return float(role.partition("_")[2].replace("p", "."))


def find_instrument(
    name: str,
    platform: str,
    roles: Iterable[str] | None = None,
    wavelengths: Mapping[str, float] | None = None,
) -> Instrument:
    """Return an instrument with the table's bands for `roles`, or for all that it has.

    A band that is not in the table is made from its wavelength: that in `wavelengths` (um), or else
    its role's.
    """
    table = _entry_named(name, load_toml("instruments"))
    usual = _usual_bands(table, platform)
    bands, known = {}, True
    for role in table["bands"] if roles is None else roles:
        entries = [e for e in (usual.get(role), table.get("stand_ins", {}).get(role)) if e]
        wavelength = (wavelengths or {}).get(role) or usual.get(role, {}).get("wavelength", 0)
        entry = min(entries, key=lambda each: abs(each["wavelength"] - wavelength), default=None)
        if entry and math.isclose(wavelength, entry["wavelength"], rel_tol=SAME_BAND):
            bands[role] = Band(**{"wavenumber": 1e4 / entry["wavelength"], **entry})
        else:
            bands[role], known = _guess_band(role, wavelength or nominal_wavelength(role)), False
    return Instrument(table.get("name", name), platform, bands, known, _lender(table, platform))


def usual_wavelengths(name: str, platform: str = "") -> dict[str, float]:
    """Return the table's wavelengths (um) by role; none for an instrument that is not in it."""
    bands = _usual_bands(_entry_named(name, load_toml("instruments")), platform)
    return {role: band["wavelength"] for role, band in bands.items()}


def _usual_bands(table: Mapping[str, Any], platform: str) -> dict[str, dict[str, float]]:
    """Return the constants of an instrument's bands by role, as amended for `platform`."""
    common, own = table.get("bands", {}), _entry_named(platform, table.get("platforms", {}))
    merged = {role: common.get(role, {}) | own.get(role, {}) for role in ROLES}
    return {role: constants for role, constants in merged.items() if constants}


def _lender(table: Mapping[str, Any], platform: str) -> str:
    """Return the platform whose constants stand in for `platform`; none if it has its own."""
    names = table.get("platform", [""])
    listed = {"".join(_words(name)): {"name": name} for name in names}
    return "" if _entry_named(platform, listed | table.get("platforms", {})) else str(names[0])


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+|[1-9][0-9]*", name.lower())


def _entry_named(name: str, entries: Mapping[str, Any]) -> dict[str, Any]:
    """Find an entry by key or alias, in any case and spacing.

    "Meteosat-08" is meteosat8, and not meteosat1.
    """
    words = _words(name)
    spans = {"".join(words[i:j]) for j in range(len(words) + 1) for i in range(max(j - 4, 0), j)}
    found = (e for key, e in entries.items() if spans & {key, *e.get("aliases", ())})
    return next(found, {})


def _guess_band(role: str, wavelength: float) -> Band:
    band = Band(wavelength, 1e4 / wavelength, width=0.05 * wavelength, noise=0.15)
    if role in ("bt_3p7", "bt_4"):
        sun = radiance(np.array(SUN_TEMPERATURE_NEAR_4_UM, np.float32), band) * SUN_SOLID_ANGLE
        return replace(band, solar_irradiance=float(sun))
    return band
