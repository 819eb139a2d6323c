"""From satpy's values to CID's: kelvin, and reflectance with the Sun's distance and cosine."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceres_pge.imagers.converting.readers import Reader
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics.arrays import RADIANS, Array, Field
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.toolkit import units

LOWEST_SUN = 0.01  # Cosine of the solar zenith below which reflectance has no meaning.
LOWEST_MODIFIED_SUN = 0.035  # That of 88 degrees, beyond which satpy's modifiers fade out.
COSINE_MODIFIER = "sunz_corrected"  # Its variants have a suffix, such as _iband.
PATH_MODIFIER = "effective_solar_pathlength_corrected"


@dataclass(frozen=True)
class Illumination:
    """What has been done to a reflectance about the Sun's distance and height."""

    has_distance: bool | None  # None where nothing says.
    divisor: str  # "none", "cosine" or "path"
    lowest_sun: float

    def complete(self, reflectance: Field, solar_zenith: Field, times: Array) -> Field:
        """Return CID's reflectance: at 1 AU and divided by cos(solar zenith), and NaN at night.

        A raw 0.2 under a Sun at 60 degrees and 1.0167 AU gives 0.4135.
        """
        if self.has_distance is False:
            reflectance = reflectance * (sun_distance(times)[:, None] ** 2).astype(np.float32)
        cos_sun = np.cos(solar_zenith * RADIANS)
        if self.divisor == "path":
            reflectance = reflectance / solar_path_length(cos_sun)
        divisor = 1 if self.divisor == "cosine" else cos_sun
        return reflectance / np.where(cos_sun > self.lowest_sun, divisor, np.float32(np.nan))


def solar_path_length(cos_sun: Field) -> Field:
    """Return the Sun's path through a spherical atmosphere, in units of the vertical one.

    Li and Shibata (2006), as satpy cites it. It is 1.0 overhead and 24.35 at the horizon.
    """
    return 24.35 / (2 * cos_sun + np.sqrt(498.5225 * cos_sun**2 + 1))


def lasting_modifiers(key: Any, role: str) -> list[str]:
    """Return the modifiers that cannot be undone, such as a correction for Rayleigh scattering."""
    modifiers = list(key.get("modifiers") or ())
    solar = [m for m in modifiers if m.startswith((COSINE_MODIFIER, PATH_MODIFIER))]
    if role in SOLAR_ROLES and solar:
        modifiers.remove(solar[0])
    return modifiers


def find_illumination(key: Any, attributes: dict[str, Any], source: Reader) -> Illumination:
    """Return what was done to a reflectance, by its own attributes and else by its reader's."""
    stated = attributes.get("sun_earth_distance_correction_applied")
    if stated is not None:
        has_distance: bool | None = str(stated).lower() not in ("false", "0")
    else:
        has_distance = None if source.distance == "unknown" else source.distance != "nobody"
    modifier = next(iter(key.get("modifiers") or ()), "")
    if not modifier or modifier in source.modifiers:
        is_divided = bool(modifier) or source.cosine
        return Illumination(has_distance, "cosine" if is_divided else "none", LOWEST_SUN)
    divisor = "path" if modifier.startswith(PATH_MODIFIER) else "cosine"
    return Illumination(has_distance, divisor, LOWEST_MODIFIED_SUN)


def find_unit_conversion(role: str, attributes: dict[str, Any]) -> units.Conversion:
    """Return the conversion from the stated units, or else from satpy's usual ones.

    Some readers leave the units of the counts.
    """
    quantity, usual = (units.FRACTION, "%") if role in SOLAR_ROLES else (units.TEMPERATURE, "K")
    stated = attributes.get("units")
    candidates = [stated, usual] if isinstance(stated, str) else [usual]
    return next(filter(None, (units.find_conversion(quantity, each) for each in candidates)))
