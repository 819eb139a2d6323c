"""Instrument Earth Scans: the HDF4 Vdata of the overview's Table A-6, or netCDF."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit.cf import text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    create_netcdf,
    first_bytes,
    is_netcdf,
    open_netcdf,
    read_floats,
    read_times,
    reading,
    require_version,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.times import DAY
from ceres_pge.toolkit.variables import store

IES_VERSION = 1
MAX_FOOTPRINTS = 2_000_000  # An hour has 260,000.
DARK_SOLAR_ZENITH = (
    100  # Degrees of solar zenith; beyond it the shortwave channel holds only noise.
)
UNIX_EPOCH = 2440587.5  # As a Julian date.
TIME_DECIMALS = 3  # Of a second; a Julian date holds little more.
# Our names, and the fields of Table A-6 that they come from.
REQUIRED = {
    "time": "Observation Time",
    "latitude": "Colatitude at Surface",
    "longitude": "Longitude at Surface",
    "sensor_zenith": "Viewing Zenith Angle",
    "solar_zenith": "Solar Zenith Angle",
    "relative_azimuth": "Relative Azimuth Angle",
    "cone_angle_rate": "Cone Angle Rate",
    "satellite_radius": "Radius from Earth",
    "satellite_latitude": "Colatitude of Satellite",
    "satellite_longitude": "Longitude of Satellite",
    "total_filtered_radiance": "Total Filtered Radiance",
    "sw_filtered_radiance": "SW Filtered Radiance",
}
OPTIONAL = {
    "window_filtered_radiance": "LW Filtered Radiance",
    "toa_latitude": "Colatitude at TOA",
    "toa_longitude": "Longitude at TOA",
    "sun_latitude": "Colatitude of Sun",
    "sun_longitude": "Longitude of Sun",
    "view_azimuth": "Azimuth Viewing Angle North",
    "cross_track_angle": "Crosstrack Angle",
    "along_track_angle": "Along Track Angle",
    "cone_angle": "Cone Angle",
    "clock_angle": "Clock Angle",
    "clock_angle_rate": "Clock Angle Rate",
    **{f"satellite_velocity_{axis.lower()}": f"Satellite Velocity {axis}" for axis in "XYZ"},
    "sample_number": "Sample Number",
    "scan_number": "Scan Number",
    "ies_quality_flags": "Quality Flags",
    "packet_number": "Packet Number",  # Table B-1 asks for it, though Table A-6 lists none.
}
# Table A-6's ranges, and Table B-1's for the packet number. A value outside becomes missing.
LIMITS = {
    "latitude": (-90, 90), "longitude": (-360, 360), "satellite_latitude": (-90, 90),
    "satellite_longitude": (-360, 360), "sensor_zenith": (0, 90), "solar_zenith": (0, 180),
    "relative_azimuth": (-360, 360), "satellite_radius": (6400, 8000),
    "total_filtered_radiance": (0, 700), "sw_filtered_radiance": (-10, 510),
    "window_filtered_radiance": (0, 50), "cone_angle_rate": (-300, 300),
    "packet_number": (0, 32767),
}  # fmt: skip
ANY_NUMBER = (-1e30, 1e30)  # For the other fields; the archive fills with more.
EXACT = ("time", "ies_quality_flags")  # Too many digits for float32.
INSTRUMENT_ATTRIBUTE = "instrument"  # Global; our own choice, for the overview leaves it open.
_FORMAT = "See the IES format in docs/footprints.md"


def read_ies(paths: Sequence[Path], window: tuple[float, float]) -> Fields:
    """Read the footprints in the time window (seconds since 1970), in the files' order.

    Angles are in degrees, and radiances in W m-2 sr-1. Longitude is -180 to 180, and relative
    azimuth 0 to 180. A value outside its `LIMITS` is NaN. An `OPTIONAL` field is returned if every
    file has it, and the packet number if any has.
    """
    parts: list[Fields] = []
    for path in dict.fromkeys(paths):
        part = _read_netcdf(path) if is_netcdf(first_bytes(path)) else _read_vdata(path)
        chosen = (part["time"] >= window[0]) & (part["time"] < window[1])
        parts.append(part if chosen.all() else {n: values[chosen] for n, values in part.items()})
        if sum(each["time"].size for each in parts) > MAX_FOOTPRINTS:
            cause = f"brings the footprints in the time window to over {MAX_FOOTPRINTS}"
            raise InputError(path, cause, "Split the job by the hour")
    if any("packet_number" in part for part in parts):
        parts = [with_packet_number(part) for part in parts]
    in_every_file = [name for name in parts[0] if all(name in part for part in parts)]
    table = {name: np.concatenate([part[name] for part in parts]) for name in in_every_file}
    for name, values in table.items():
        low, high = LIMITS.get(name, ANY_NUMBER)
        values = np.where((values >= low) & (values <= high), values, np.nan)
        if name.endswith(("longitude", "relative_azimuth")):
            values = wrap_longitude(values)
        table[name] = values if name in EXACT else values.astype(np.float32)
    table["relative_azimuth"] = np.abs(table["relative_azimuth"])
    return table


def with_packet_number(ies: Fields) -> Fields:
    """Return the footprints with a `packet_number`, which is NaN if they came without one."""
    if "packet_number" in ies:
        return ies
    return ies | {"packet_number": np.full(ies["time"].size, np.nan, np.float32)}


def read_instrument_name(paths: Sequence[Path]) -> str:
    """Read the name of the CERES instrument from IES files; "" if none gives it.

    Names that differ are joined by commas, in the files' order.
    """
    names = (_instrument_name(path).strip("\0 ") for path in paths)
    return ", ".join(dict.fromkeys(filter(None, names)))


def unfiltered_radiances(ies: Fields, response: Mapping[str, float]) -> Fields:
    """Return the unfiltered shortwave and longwave radiances, in W m-2 sr-1.

    Each channel is taken as grey, of the constant `response` r: shortwave = filtered shortwave / r,
    and longwave = (filtered total - r x shortwave) / r. The shortwave is 0 in the dark. With r of
    0.75 for the shortwave channel and 0.88 for the total, filtered radiances of 75 and 154 give a
    shortwave of 100 and a longwave of 75.
    """
    shortwave = np.where(
        ies["solar_zenith"] < DARK_SOLAR_ZENITH,
        ies["sw_filtered_radiance"] / response["shortwave"],
        0,
    )
    emitted = ies["total_filtered_radiance"] - response["total_shortwave"] * shortwave
    return {"sw_radiance": shortwave, "lw_radiance": emitted / response["total_longwave"]}


def unix_time(julian_date: Array) -> Array:
    """Convert a Julian date to seconds since 1970: 2440588.5 gives 86400."""
    return (julian_date - UNIX_EPOCH) * DAY


def write_ies(path: Path, notes: Mapping[str, str], table: Fields) -> None:
    """Publish footprints in the netCDF form, with `notes` as global attributes."""
    with (
        publish(path) as draft,
        create_netcdf(draft, "CERES footprints (IES)") as dataset,
        writing(draft),
    ):
        dataset.setncatts({"ies_version": np.int32(IES_VERSION), **notes})
        for name, values in table.items():
            store(dataset, name, ("footprint",), values)


def _instrument_name(path: Path) -> str:
    if is_netcdf(first_bytes(path)):
        with reading(path), open_netcdf(path) as dataset:
            return text_attribute(dataset, INSTRUMENT_ATTRIBUTE)
    from ceres_pge.imagers.hdf4 import Hdf4File

    with Hdf4File(path) as file:
        return file.text(INSTRUMENT_ATTRIBUTE)


def _read_netcdf(path: Path) -> Fields:
    with reading(path), open_netcdf(path) as dataset:
        require_version(dataset, path, "ies_version", IES_VERSION, "IES")
        names = [name for name in REQUIRED | OPTIONAL if name in dataset.variables]
        _require_fields_and_size(
            path, set(REQUIRED) - set(names), dataset["time"].size if "time" in names else 0
        )
        if any(dataset[name].shape != (dataset["time"].size,) for name in names):
            raise InputError(path, "has variables that are not one value a footprint", _FORMAT)
        table = {
            n: read_floats(dataset[n], dtype=np.float64 if n in EXACT else np.float32)
            for n in names
        }
        return table | {"time": read_times(dataset["time"], path)}


def _read_vdata(path: Path) -> Fields:
    from ceres_pge.imagers.hdf4 import Hdf4File

    with Hdf4File(path) as file:
        records = file.table("Footprints", MAX_FOOTPRINTS)
    if records is None:
        raise InputError(path, "has no Vdata named Footprints", _FORMAT)
    by_plain_name = {_plain_name(name): values for name, values in records.items()}
    table = {
        n: by_plain_name[_plain_name(f)]
        for n, f in (REQUIRED | OPTIONAL).items()
        if _plain_name(f) in by_plain_name
    }
    _require_fields_and_size(path, {REQUIRED[name] for name in REQUIRED if name not in table}, 0)
    table |= {name: 90 - values for name, values in table.items() if name.endswith("latitude")}
    return table | {"time": np.round(unix_time(table["time"]), TIME_DECIMALS)}


def _plain_name(name: str) -> str:
    """Reduce a field's name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, name.lower()))


def _require_fields_and_size(path: Path, missing: set[str], count: int) -> None:
    if missing:
        raise InputError(path, f"lacks {', '.join(sorted(missing))}", _FORMAT)
    if count > MAX_FOOTPRINTS:
        raise InputError(path, f"has over {MAX_FOOTPRINTS} footprints", "Split it by the hour")
