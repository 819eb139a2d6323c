"""Which of our fields a centre's variable is, from its names and its level together."""

import re
from enum import Enum, auto
from typing import NamedTuple


class Level(Enum):
    """The kind of level at which a variable is given."""

    UNSTATED = auto()
    PRESSURE = auto()
    SURFACE = auto()
    SCREEN = auto()  # 2 m
    MAST = auto()  # 10 m
    TROPOPAUSE = auto()
    COLUMN = auto()
    OTHER = auto()


class FieldIdentity(NamedTuple):
    """Which of our fields a variable is, and how sure that is."""

    name: str  # One of `records.QUANTITIES`.
    rank: int  # Where two variables give one field, the lower is used.


# Short and standard names that say their level, in lower case. Our own names are accepted too.
WHOLE_NAMES = {
    "skin_temperature": "skt ts tsfc surface_temperature surface_skin_temperature",
    "air_temperature": "t2m 2t t2 trefht tas",
    "surface_pressure": "sp ps psfc surface_air_pressure",
    "tropopause_pressure": "troppb trpp tropopause_air_pressure",
    "precipitable_water": "tcwv tqv pr_wtr preh2o pwat prw atmosphere_mass_content_of_water_vapor",
    "elevation": "phis orog surface_altitude surface_geopotential",
    "land_fraction": "lsm frland land sftlf land_area_fraction land_binary_mask",
    "land_ice_fraction": "frlandice",
    "east_wind": "u10 10u u10m uas",
    "north_wind": "v10 10v v10m vas",
    "snow_water": "sd sdwe weasd snomas snw surface_snow_amount",
    "snow_cover": "frsno snowc snc surface_snow_area_fraction",
    "ice_cover": "siconc ci icec frseaice ice ice_conc cdr_seaice_conc cdr_seaice_conc_monthly "
    "concentration sea_ice_concentration sea_ice_fraction sea_ice_area_fraction",
    "sea_temperature": "sst",
}
_AIR = {Level.PRESSURE: "temperature", Level.SCREEN: "air_temperature"}
# Names whose meaning depends on the level. NCEP's "surface" air and wind are at sigma 0.995.
BY_LEVEL = {
    "t tmp temperature": _AIR | {Level.SURFACE: "skin_temperature"},
    "ta": _AIR,
    "air air_temperature": _AIR | dict.fromkeys((Level.SURFACE, Level.UNSTATED), "air_temperature"),
    "q qv shum hus spfh specific_humidity": {Level.PRESSURE: "specific_humidity"},
    "r rh rhum relhum hur relative_humidity": {Level.PRESSURE: "relative_humidity"},
    "pres": {Level.SURFACE: "surface_pressure", Level.UNSTATED: "surface_pressure",
             Level.TROPOPAUSE: "tropopause_pressure"},
    "pressure air_pressure": {Level.SURFACE: "surface_pressure",
                              Level.TROPOPAUSE: "tropopause_pressure"},
    "z hgt": dict.fromkeys((Level.SURFACE, Level.UNSTATED), "elevation"),
    "gh geopotential geopotential_height": {Level.SURFACE: "elevation"},
    "u ugrd eastward_wind": {Level.MAST: "east_wind"},
    "v vgrd northward_wind": {Level.MAST: "north_wind"},
    "uwnd": dict.fromkeys((Level.MAST, Level.SURFACE, Level.UNSTATED), "east_wind"),
    "vwnd": dict.fromkeys((Level.MAST, Level.SURFACE, Level.UNSTATED), "north_wind"),
}  # fmt: skip
# ECMWF's table 128, whose codes are all that cdo keeps of GRIB 1: the name and the units.
ECMWF_CODES = {
    31: ("ci", "1"), 129: ("z", "m2 s-2"), 130: ("t", "K"), 133: ("q", "kg kg-1"),
    134: ("sp", "Pa"), 137: ("tcwv", "kg m-2"), 141: ("sd", "m"), 157: ("r", "%"),
    165: ("10u", "m s-1"), 166: ("10v", "m s-1"), 167: ("2t", "K"), 172: ("lsm", "1"),
    235: ("skt", "K"),
}  # fmt: skip
# A standard or long name with these words is of another quantity, whatever the short name.
_ANOTHER_QUANTITY = re.compile(
    "pressure.*sea.level|sea.level.pressure|cloud|soil|dew.?point|snow.thickness|anomal"
    "|potential.temperature|tendency|standard.(error|deviation)|status.flag"
)
_LEVEL_WORDS = {
    Level.PRESSURE: "isobaric|pressure ?levels?$",
    Level.SURFACE: "^(surface|sfc|ground or water surface)",
    Level.TROPOPAUSE: "^tropopause",
    Level.COLUMN: "atmosphere",
}
_HEIGHTS = {2.0: Level.SCREEN, 1.5: Level.SCREEN, 10.0: Level.MAST}  # m
_SATELLITE_ICE = re.compile(r"[a-z]\w\d+_icecon")  # NSIDC-0051 and 0081: F17_ICECON, N07_ICECON.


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
    if re.search("height ?(level )?above ?ground$", words):
        return level_at_height(metres)
    found = (level for level, pattern in _LEVEL_WORDS.items() if re.search(pattern, words))
    return next(found, Level.OTHER)


def depends_on_level(short_name: str) -> bool:
    """Tell whether the name alone, without a level, leaves the field open."""
    return any(short_name.lower() in names.split() for names in BY_LEVEL)


def identify(
    short_name: str, level: Level, standard_name: str = "", long_name: str = ""
) -> FieldIdentity | None:
    """Return which of our fields a variable is, or None.

    It goes by the short name if that is known, and else by the standard name.
    """
    if _ANOTHER_QUANTITY.search(f"{standard_name}\n{long_name}".lower()):
        return None
    if _SATELLITE_ICE.fullmatch(short_name.lower()):
        return FieldIdentity("ice_cover", 0)
    for rank, word in ((0, short_name.lower()), (2, standard_name.lower())):
        for names, fields in BY_LEVEL.items():
            if word in names.split():
                is_guess = level is Level.UNSTATED
                if level not in fields or (is_guess and rank):
                    return None
                return FieldIdentity(fields[level], rank + is_guess)
        for name, names in WHOLE_NAMES.items():
            if word in (name, *names.split()):
                is_odd = level in (Level.PRESSURE, Level.OTHER)
                return None if is_odd and rank else FieldIdentity(name, rank + is_odd)
    return None
