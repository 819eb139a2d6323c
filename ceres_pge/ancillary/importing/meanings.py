"""What a GRIB code or a description in words means, as a short name and a level."""

import re
from enum import Enum, auto


class Level(Enum):
    """The kind of level at which a variable is given."""

    UNSTATED = auto()
    PRESSURE = auto()
    SURFACE = auto()
    SCREEN = auto()  # 2 m
    MAST = auto()  # 10 m
    TROPOPAUSE = auto()
    COLUMN = auto()
    MODEL = auto()  # A model's own levels, whose pressures differ from place to place.
    OTHER = auto()


GribCode = tuple[int, ...]  # Of GRIB 2: the discipline, the category and the number.
# WMO code table 4.2, as ecCodes gives it: a name of `variable_aliases`, and the units.
GRIB_CODES: dict[GribCode, tuple[str, str]] = {
    (0, 0, 0): ("t", "K"), (0, 0, 17): ("skt", "K"),
    (0, 1, 0): ("q", "kg kg-1"), (0, 1, 1): ("r", "%"), (0, 1, 93): ("rhw", "%"),
    (0, 1, 3): ("pwat", "kg m-2"), (0, 1, 64): ("tcwv", "kg m-2"),
    (0, 1, 13): ("sdwe", "kg m-2"), (0, 1, 60): ("sdwe", "kg m-2"), (0, 1, 42): ("snowc", "%"),
    (0, 1, 11): ("sde", "m"),
    (0, 2, 2): ("u", "m s-1"), (0, 2, 3): ("v", "m s-1"),
    (0, 3, 0): ("pressure", "Pa"),
    (0, 3, 4): ("gh", "m2 s-2"), (0, 3, 5): ("gh", "m"), (0, 3, 6): ("gh", "m"),
    (2, 0, 0): ("lsm", "1"), (2, 0, 7): ("orog", "m"),
    (10, 2, 0): ("ci", "1"), (10, 3, 0): ("sst", "K"),
}  # fmt: skip
# ECMWF's table 128, whose codes are all that cdo keeps of GRIB 1: the name and the units.
ECMWF_CODES = {
    31: ("ci", "1"), 129: ("z", "m2 s-2"), 130: ("t", "K"), 133: ("q", "kg kg-1"),
    134: ("sp", "Pa"), 137: ("tcwv", "kg m-2"), 141: ("sd", "m"), 157: ("r", "%"),
    165: ("10u", "m s-1"), 166: ("10v", "m s-1"), 167: ("2t", "K"), 172: ("lsm", "1"),
    235: ("skt", "K"),
}  # fmt: skip
# DWD and MeteoSwiss, in ecCodes' words. ICON's relative humidity is over water unless it is told
# otherwise (itype_rh, in its mo_io_nml.f90).
HUMIDITY_OVER_WATER = ("edzw", "lssw")
# The whole of a description, once its level is taken out. A part would not do: "temperature" ends
# the names of a dozen other things.
PHRASES = {
    "t": r"temperature( g)?",
    "air": r"air temperature",
    "skt": r"(skin|ground) temperature",
    "sst": r"sea temperature",
    "pressure": r"(air )?pressure",
    "q": r"specific humidity",
    "r": r"relative humidity",
    "rhw": r"relative humidity (with respect to|over|wrt) (liquid|(liquid )?water)",
    "tcwv": r"(total )?(precipitable water( vapou?r| content)?"
    r"|(column |vertically |integrated )+water vapou?r)",
    "gh": r"geopotential( height)?",
    "orog": r"orography|(model )?terrain (height|elevation)"
    r"|geometric height of the earths above sea level",
    "lsm": r"land sea mask|land (area )?fraction|fraction of land|land cover [01] (sea|land) .*",
    "u": r"u (wind component|component of wind|wind)|(eastward|zonal) wind",
    "v": r"v (wind component|component of wind|wind)|(northward|meridional) wind",
    "sdwe": r"water equivalent of accumulated snow depth|snow (depth )?water equivalent",
    "snowc": r"snow (cover|(cover|area) fraction)",
    "ci": r"(sea )?ice (cover|concentration|(area )?fraction)",
}
_LEVEL_WORDS = {
    Level.MODEL: "hybrid|model ?level|general(ized)? ?(vertical|height)",
    Level.PRESSURE: "isobaric|pressure ?levels?$",
    Level.SURFACE: "^(surface|sfc|ground or water surface)",
    Level.TROPOPAUSE: "^tropopause",
    Level.COLUMN: "atmosphere",
}
_HEIGHTS = {2.0: Level.SCREEN, 1.5: Level.SCREEN, 10.0: Level.MAST}  # m
_HEIGHT_PHRASE = re.compile(
    r"(?:at |in )?\b(\d+(?:\.\d+)?) ?(?:m|meters?|metres?)\b(?: above ground)?"
)
_LEVEL_PHRASES = {
    Level.SURFACE: r"(at )?(the )?(near )?\bsurface\b",
    Level.TROPOPAUSE: r"(at )?(the )?\btropopause\b",
    Level.COLUMN: r"(for )?entire atmosphere( considered as a)?( single layer)?",
}
# GrADS's stars, list of levels and units, and THREDDS's level, which an attribute repeats.
_DECORATION = re.compile(r"\*\*|\([\d .]+\)|\[.*\]|@.*")


def level_at_height(metres: float) -> Level:
    """Return the kind of level that lies so many metres above the ground."""
    return _HEIGHTS.get(metres, Level.OTHER)


def parse_level(words: str, metres: float = 0) -> Level:
    """Return the kind of level that ecCodes, NCEP, cdo or wgrib2 describes by `words`.

    `metres` goes with "heightAboveGround".
    """
    words = words.lower().replace("_", " ")
    if stated := re.fullmatch(r"([\d.]+) ?m( ?above ?ground)?", words):
        return level_at_height(float(stated[1]))
    if re.search("height ?(level )?above ?ground( m)?$", words):
        return level_at_height(metres)
    found = (level for level, pattern in _LEVEL_WORDS.items() if re.search(pattern, words))
    return next(found, Level.OTHER)


def parse_description(text: str) -> tuple[str, Level]:
    """Return the short name and the level that a long name says; "" if it is none of `PHRASES`.

    "2 metre temperature" and "** 2 m above ground temperature [k]" both give "t" at `SCREEN`.
    """
    words = " ".join(re.findall(r"\d+\.\d+|[a-z0-9]+", _DECORATION.sub(" ", text.lower())))
    level = Level.UNSTATED
    for kind, pattern in _LEVEL_PHRASES.items():
        words, count = re.subn(pattern, " ", words)
        level = kind if count else level
    if height := _HEIGHT_PHRASE.search(words):
        words, level = words.replace(height[0], " "), level_at_height(float(height[1]))
    words = " ".join(words.split())
    name = next((name for name, pattern in PHRASES.items() if re.fullmatch(pattern, words)), "")
    return name, level if name else Level.UNSTATED
