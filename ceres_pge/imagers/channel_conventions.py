"""What a CID channel's attributes show that it holds, where that is not what CID defines."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import RADIANS, Array, Field
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.toolkit.cf import text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Variable

# satpy's modifiers that take away part of what the imager saw.
IRREVERSIBLE = re.compile(
    r"\w*(rayleigh|crefl|sunz_reduced|co2_corrected|nir_emissive|nir_refl)\w*"
)
AT_THE_GROUND = re.compile("^surface_.*(reflectance|albedo)")
UNDIVIDED = re.compile(
    "multiplied.by.(the.)?cos|not (divided|normali[sz]ed|corrected) (by|for) (the )?"
    "(cos|(solar|sun).zenith)"
)
DISTANCE_FLAG = "sun_earth_distance_correction_applied"


class ReflectanceConvention(NamedTuple):
    """How a stored reflectance differs from CID's. The default is CID's own."""

    lacks_cosine: bool = False
    has_path_length: bool = False  # Multiplied by the air mass, in place of the secant.
    lacks_distance: bool = False

    def describe(self) -> str:
        """Return what the attributes show, as a clause."""
        clauses = (
            "not divided by cos(solar zenith)",
            "multiplied by the solar path length",
            "not corrected for the Sun's distance",
        )
        return " and ".join(clause for clause, holds in zip(clauses, self, strict=True) if holds)

    def to_raw(self, values: Field, solar_zenith: Field, time: Array) -> Field:
        """Return reflectance times cos(solar zenith) for a Sun at 1 AU, as readers give it.

        The path length is that of satpy's modifier, after Li and Shibata 2006: 1.995 at 60 degrees.
        """
        cosine = np.cos(solar_zenith * RADIANS)
        if self.has_path_length:
            values = values * (2 * cosine + np.sqrt(498.5225 * cosine**2 + 1)) / 24.35
        elif not self.lacks_cosine:
            values = values * cosine
        return (
            values * sun_distance(time).astype(np.float32) ** 2 if self.lacks_distance else values
        )


def require_observation(channel: Variable, path: Path) -> None:
    """Refuse a channel that is not the calibrated view from the top of the atmosphere."""
    if found := IRREVERSIBLE.search(text_attribute(channel, "modifiers")):
        cause = f"{channel.name} has satpy's modifier {found[0]}, which cannot be undone"
        raise InputError(path, cause, "Load the channel without it, or use 'ceres-pge convert'")
    if AT_THE_GROUND.search(stated := text_attribute(channel, "standard_name")):
        cause = f"{channel.name} is a {stated}, from which the atmosphere has been taken"
        raise InputError(path, cause, "Store Level 1 reflectance, or correct its standard_name")


def reflectance_convention(channel: Variable) -> ReflectanceConvention:
    """Read a reflectance's convention from the attributes that satpy, NOAA and CF give it."""
    modifiers = text_attribute(channel, "modifiers")
    has_path_length = "pathlength_corrected" in modifiers
    is_from_satpy = "modifiers" in channel.ncattrs()
    words = " ".join(text_attribute(channel, n) for n in ("standard_name", "long_name", "comment"))
    is_divided = has_path_length or "sunz_corrected" in modifiers
    distance = text_attribute(channel, DISTANCE_FLAG) or text_attribute(
        channel.group(), DISTANCE_FLAG
    )
    return ReflectanceConvention(
        not is_divided and bool(is_from_satpy or UNDIVIDED.search(words.lower())),
        has_path_length,
        distance.lower() in ("false", "0", "no"),
    )
