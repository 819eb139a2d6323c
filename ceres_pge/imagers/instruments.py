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

    def amended(self, role: str, **constants: float) -> "Instrument":
        """Return a copy in which the band of `role` has these constants."""
        return replace(self, bands={**self.bands, role: replace(self.bands[role], **constants)})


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
    amendments = _entry_named(platform, table.get("platforms", {}))
    bands, known = {}, True
    for role in table["bands"] if roles is None else roles:
        usual = {**table.get("bands", {}).get(role, {}), **amendments.get(role, {})}
        wavelength = (wavelengths or {}).get(role) or usual.get("wavelength")
        for entry in (usual, table.get("stand_ins", {}).get(role)):
            if entry and math.isclose(wavelength or 0, entry["wavelength"], rel_tol=SAME_BAND):
                bands[role] = Band(**{"wavenumber": 1e4 / entry["wavelength"], **entry})
                break
        else:
            bands[role], known = _guess_band(role, wavelength or nominal_wavelength(role)), False
    return Instrument(table.get("name", name), platform, bands, known)


def usual_wavelengths(name: str) -> dict[str, float]:
    """Return the table's wavelengths (um) by role; none for an instrument that is not in it."""
    bands = _entry_named(name, load_toml("instruments")).get("bands", {})
    return {role: band["wavelength"] for role, band in bands.items()}


def _entry_named(name: str, entries: Mapping[str, Any]) -> dict[str, Any]:
    """Find an entry by key or alias, in any case and spacing.

    "Meteosat-08" is meteosat8, and not meteosat1.
    """
    words = re.findall("[a-z]+|[1-9][0-9]*", name.lower())
    spans = {"".join(words[i:j]) for j in range(len(words) + 1) for i in range(max(j - 4, 0), j)}
    found = (e for key, e in entries.items() if spans & {key, *e.get("aliases", ())})
    return next(found, {})


def _guess_band(role: str, wavelength: float) -> Band:
    band = Band(wavelength, 1e4 / wavelength, width=0.05 * wavelength, noise=0.15)
    if role in ("bt_3p7", "bt_4"):
        sun = radiance(np.array(SUN_TEMPERATURE_NEAR_4_UM, np.float32), band) * SUN_SOLID_ANGLE
        return replace(band, solar_irradiance=float(sun))
    return band
