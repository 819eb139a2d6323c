"""Which of our fields a centre's variable is, from its meaning, its names and its level."""

import re
from typing import NamedTuple

from ceres_pge.ancillary.importing.meanings import GRIB_CODES, GribCode, Level, parse_description


class FieldIdentity(NamedTuple):
    """Which of our fields a variable is, and how sure that is."""

    name: str  # One of `records.QUANTITIES`.
    rank: int  # Where two variables give one field, the lower is used.


# Short and standard names that say their level, in lower case. Our own names are accepted too.
WHOLE_NAMES = {
    "skin_temperature": "skt ts tsfc t_g tmpsfc surface_temperature surface_skin_temperature",
    "air_temperature": "t2m 2t t2 t_2m tmp2m trefht tas",
    "surface_pressure": "sp ps psfc pressfc surface_air_pressure",
    "tropopause_pressure": "troppb trpp tropopause_air_pressure",
    "precipitable_water": "tcwv tqv pr_wtr preh2o pwat prw atmosphere_mass_content_of_water_vapor "
    "atmosphere_water_vapor_content lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
    "elevation": "phis orog hsurf surface_altitude surface_geopotential",
    "land_fraction": "lsm frland fr_land land sftlf land_area_fraction land_binary_mask",
    "land_ice_fraction": "frlandice",
    "east_wind": "u10 10u u10m u_10m uas",
    "north_wind": "v10 10v v10m v_10m vas",
    "snow_water": "sd sdwe weasd w_snow snomas snw surface_snow_amount "
    "lwe_thickness_of_surface_snow_amount",
    "snow_cover": "frsno snowc snc surface_snow_area_fraction",
    "ice_cover": "siconc ci icec frseaice fr_ice ice ice_conc cdr_seaice_conc "
    "cdr_seaice_conc_monthly concentration sea_ice_concentration sea_ice_fraction "
    "sea_ice_area_fraction",
    "sea_temperature": "sst sea_surface_temperature",
}
_AIR = {Level.PRESSURE: "temperature", Level.SCREEN: "air_temperature"}
# Names whose meaning depends on the level. NCEP's "surface" air and wind are at sigma 0.995.
BY_LEVEL = {
    "t tmp temperature": _AIR | {Level.SURFACE: "skin_temperature"},
    "ta": _AIR,
    "air air_temperature": _AIR | dict.fromkeys((Level.SURFACE, Level.UNSTATED), "air_temperature"),
    "q qv shum hus spfh specific_humidity": {Level.PRESSURE: "specific_humidity"},
    "r rh rhum relhum hur relative_humidity": {Level.PRESSURE: "relative_humidity"},
    "rhw": {Level.PRESSURE: "humidity_over_water"},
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
# A standard or long name with these words is of another quantity, whatever the short name.
_ANOTHER_QUANTITY = re.compile(
    "pressure.*sea.level|sea.level.pressure|cloud|soil|dew.?point|snow.thickness|anomal"
    "|potential.temperature|tendency|standard.(error|deviation)|status.flag|wind.speed"
    "|(max|min)imum.*(temperature|wind|humidity)|virtual|wet.?bulb|precipitation"
)
_SATELLITE_ICE = re.compile(r"[a-z]\w\d+_icecon")  # NSIDC-0051 and 0081: F17_ICECON, N07_ICECON.
_NEAR_GROUND = (Level.UNSTATED, Level.SURFACE, Level.SCREEN, Level.MAST)
_ALOFT = (Level.PRESSURE, Level.MODEL, Level.OTHER)
UNCONFIRMED = 2  # Added to the rank of a field that its short name does not confirm.


def depends_on_level(short_name: str) -> bool:
    """Tell whether the name alone, without a level, leaves the field open."""
    return any(short_name.lower() in names.split() for names in BY_LEVEL)


def is_understood(short_name: str, *descriptions: str, code: GribCode = ()) -> bool:
    """Tell whether a variable's quantity is known, though perhaps at a level of no use."""
    is_described = any(parse_description(text)[0] for text in descriptions)
    return is_described or code in GRIB_CODES or depends_on_level(short_name)


def identify(
    short_name: str, level: Level, standard_name: str = "", *long_names: str, code: GribCode = ()
) -> FieldIdentity | None:
    """Return which of our fields a variable is, or None.

    A GRIB code decides alone. Else the standard name goes first, then the long names, and last
    the short name, which centres use in different senses.
    """
    short_name, standard_name = short_name.lower(), standard_name.lower()
    if code in GRIB_CODES:
        meanings = [GRIB_CODES[code][0]]
    elif _ANOTHER_QUANTITY.search("\n".join([standard_name, *long_names]).lower()):
        return None
    elif _SATELLITE_ICE.fullmatch(short_name):
        return FieldIdentity("ice_cover", 0)
    else:
        described = [parse_description(text) for text in (*long_names, standard_name)]
        meanings = [standard_name, *(name for name, _ in described)]
        if level in _NEAR_GROUND:  # A scalar coordinate may be another variable's.
            level = next((said for _, said in described if said is not Level.UNSTATED), level)
        if standard_name == "air_temperature" and level is Level.SURFACE:
            # ecCodes gives this name to the temperature of the ground too.
            is_air = any(parse_description(text)[0] == "air" for text in long_names)
            is_air |= _field(short_name, level) == "air_temperature"
            meanings[0] = "air" if is_air else "t"
    by_name = _field(short_name, level)
    is_aloft = level in _ALOFT
    for word in meanings:
        if depends_on_level(word):
            field = None if level is Level.UNSTATED else _field(word, level)
        else:
            field = None if is_aloft else _field(word, level)
        if field:
            return FieldIdentity(field, 0 if field == by_name else UNCONFIRMED)
    if not by_name or (code in GRIB_CODES and by_name != _field(meanings[0], level)):
        return None
    is_guess = level is Level.UNSTATED if depends_on_level(short_name) else is_aloft
    return FieldIdentity(by_name, int(is_guess))


def _field(word: str, level: Level) -> str | None:
    for names, fields in BY_LEVEL.items():
        if word in names.split():
            return fields.get(level)
    return next((n for n, names in WHOLE_NAMES.items() if word in (n, *names.split())), None)
