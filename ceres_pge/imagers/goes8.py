"""The GOES-8 imager in NOAA CLASS's netCDF. Unverified on a real file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ceres_pge.imagers.band_files import (
    BandFile,
    BandScene,
    find_scenes,
    open_scene,
    require_band_size,
)
from ceres_pge.imagers.granule import Granule, block_mean, geometry_from_satellite
from ceres_pge.imagers.images import image_axes
from ceres_pge.imagers.instruments import find_instrument, role_bit
from ceres_pge.imagers.platforms import platform_conflict
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, sun_distance, unit_vectors
from ceres_pge.toolkit.cf import (
    KEEP_ALL_REMEDY,
    WHOLE,
    read_number,
    read_on_axes,
    require_axes,
    require_names,
    text_attribute,
)
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, read_times, reading
from ceres_pge.toolkit.times import DAY, format_time, parse_time

ROLE_OF_BAND = {1: "refl_0p63", 2: "bt_3p7", 3: "bt_6p7", 4: "bt_11", 5: "bt_12"}
# value = (count - offset) / scale, from NOAA's GVAR conversions; the visible one is pre-launch.
SCALE_AND_OFFSET = {
    "refl_0p63": (1 / (1.92979e-3 * 0.5501873), 15.955 / 0.5501873),
    "bt_3p7": (227.3889, 68.2167),
    "bt_6p7": (38.8383, 29.1287),
    "bt_11": (5.2285, 15.6854),
    "bt_12": (5.0273, 15.3332),
}
SATELLITE = (0.0, -75.0, 35786.0)  # The GOES-East station; the files do not say. Degrees and km.
# McIDAS's numbers of the imagers; each sounder has the next. 182 and 184 are unverified.
SATELLITE_OF_SENSOR = {70: 8, 72: 9, 74: 10, 76: 11, 78: 12, 180: 13, 182: 14, 184: 15}
OTHER_GOES = (
    "Make CID of its scene with 'ceres-pge convert --reader goes-imager_nc "
    "--satellite-longitude DEGREES FILE... --out scene.nc'"
)
TOP_COUNT = 1023
STORED_PER_COUNT = 32
# The visible gain fell at launch, and then each year (Knapp and Vonder Haar 2000; unverified).
LAUNCH = parse_time("1994-04-13")
LOSS_AT_LAUNCH, LOSS_PER_YEAR = 0.076, 0.056
# A full disk of 2704 lines, 112 microradians apart, takes 26 minutes (NOAA's schedule, in satpy).
SECONDS_PER_RADIAN = 26 * 60 / (2704 * 112e-6)
BAND_11_UM = 4  # The 11 um band.
FIT_ERROR = 0.9  # Pixels of the 11 um band, by which the fitted grids of one area may differ.
PROBES = 9  # Lines on which a file's grid is measured.


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield each GOES-8 scene among the band files, or why a file cannot be used."""
    scenes, failures = find_scenes(paths, _read_band_header)
    yield from failures
    for bands in scenes:
        if BAND_11_UM in bands:
            bands = {number: _snapped(band, bands[BAND_11_UM]) for number, band in bands.items()}
        yield from open_scene(bands, ROLE_OF_BAND, Goes8Scene, notices)


def visible_gain(time: float) -> float:
    """Return the visible gain at `time` (seconds since 1970), as a share of that before launch.

    It is taken to drop at launch and then to decay exponentially: 0.698 after five years.
    """
    years = max(time - LAUNCH, 0) / (365.25 * DAY)
    return (1 - LOSS_AT_LAUNCH) * float(np.exp(-LOSS_PER_YEAR * years))


class Goes8Scene(BandScene):
    """One GOES-8 scan, with every band on the grid of the 11 um band."""

    def __init__(self, path: Path, files: dict[str, BandFile], _: Notices) -> None:
        super().__init__(path, files)
        self.instrument = find_instrument("GOES Imager", "GOES-8", files)
        # The file's time is taken for that of its northernmost line.
        northing = files["bt_11"].centres[0]
        self.times = (northing.max() - northing) * SECONDS_PER_RADIAN + files["bt_11"].scene

    def read(self, start: int, stop: int) -> Fields:
        """Locate and calibrate the lines from `start` to `stop`, as `Granule` describes."""
        lines = slice(start, stop)
        with reading(self.path):
            position = _position(self.source["bt_11"], self.files["bt_11"].axes, lines)
        fields = geometry_from_satellite(self.times[lines], *position, SATELLITE)
        saturated = np.zeros(position[0].shape, np.int32)
        for role, dataset in self.source.items():
            file, nesting = self.files[role], self.nestings[role]
            with reading(file.path):
                stored = nesting.subpixels(partial(_read, dataset, "data", file.axes), lines)
            counts = np.rint(stored / STORED_PER_COUNT)
            counts = block_mean(np.where(counts > 0, counts, np.nan), nesting.factor)
            saturated[counts >= TOP_COUNT] |= role_bit(role)
            scale, offset = SCALE_AND_OFFSET[role]
            if role == "refl_0p63":
                scale *= visible_gain(self.times[0]) / float(sun_distance(self.times[0])) ** 2
            fields[f"raw_{role}"] = (counts - offset) / scale
        return fields | {"saturated": saturated}


def _read_band_header(path: Path, dataset: Dataset) -> BandFile:
    require_names(dataset, path, _position_names(dataset))
    start = _start_time(path, dataset)
    _require_goes8_imager(path, dataset, start)
    _require_counts(path, dataset)
    number = round(read_number(dataset, path, "bands"))
    axes = image_axes(dataset["data"], path, ("yc", "xc"))
    for name in ("data", *_position_names(dataset)):
        require_axes(dataset[name], path, axes)
    shape = (len(dataset.dimensions[axes[0]]), len(dataset.dimensions[axes[1]]))
    require_band_size(path, shape)
    return BandFile(path, start, number, axes, _scan_angles(dataset, path, axes, shape))


def _position_names(dataset: Dataset) -> tuple[str, str]:
    """Return the names of the latitude and longitude, which CLASS's older layout spells out."""
    return ("latitude", "longitude") if "latitude" in dataset.variables else ("lat", "lon")


def _start_time(path: Path, dataset: Dataset) -> float:
    """Return the scan's start in seconds since 1970. The older layout has only McIDAS's digits."""
    if "time" in dataset.variables or "imageDate" not in dataset.variables:
        require_names(dataset, path, ["time"])
        return float(np.ravel(read_times(dataset["time"], path))[0])
    day, clock = (round(read_number(dataset, path, name)) for name in ("imageDate", "imageTime"))
    # McIDAS may count the years from 1900.
    return parse_time(f"{day if day > 1_000_000 else day + 1_900_000}T{clock:06d}")


def _require_goes8_imager(path: Path, dataset: Dataset, start: float) -> None:
    """Refuse the file of a sounder or of another satellite, whichever of its parts shows it."""
    label = text_attribute(dataset, "Satellite Sensor") or text_attribute(
        dataset, "Satellite_Sensor"
    )
    code = round(read_number(dataset, path, "sensorID")) if "sensorID" in dataset.variables else 0
    satellite = SATELLITE_OF_SENSOR.get(code - code % 2)
    if (satellite and code % 2) or re.search("SND|SOUNDER", label.upper()):
        raise InputError(path, "is from a GOES sounder", "Order the imager's files of that time")
    if label and not re.match(r"G(OES)?-?0?8\b", label):
        origin = f"is from '{label}'"
    elif code and satellite != 8:
        origin = (
            f"is from {f'GOES-{satellite}' if satellite else 'another imager'} (sensorID {code})"
        )
    elif not (label or code) and not re.match(r"(?!goes\d)|goes0?8\b", path.name.lower()):
        origin = "is named as another satellite's"
    elif not (label or code) and platform_conflict("GOES-8", "", np.array([start])):
        origin = (
            f"names no satellite and is of {format_time(start)[:10]}, when GOES-8 was not flying"
        )
    else:
        return
    remedy = OTHER_GOES
    if "Satellite Sensor" not in dataset.ncattrs():  # satpy knows the satellite only by it.
        example = f"'G-{satellite} IMG'" if satellite else "its satellite, as in 'G-13 IMG'"
        remedy = f"Set its global attribute 'Satellite Sensor' to {example}. {remedy}"
    raise InputError(path, f"{origin}, and only GOES-8's calibration is known", remedy)


def _require_counts(path: Path, dataset: Dataset) -> None:
    kind = text_attribute(dataset["data"], "type").upper()
    is_one_byte = "dataWidth" in dataset.variables and read_number(dataset, path, "dataWidth") == 1
    if is_one_byte or kind not in ("", "GVAR", "RAW"):
        held = "one-byte brightness" if is_one_byte or kind == "VISR" else "calibrated values"
        cause = f"holds {held}{f' (type {kind})' * bool(kind)}, and not the imager's counts"
        raise InputError(path, cause, "Order it again with 16 bits a pixel")


def _snapped(band: BandFile, band_11um: BandFile) -> BandFile:
    """Make a band of the same area as the 11 um band nest in it exactly, which no fit shows."""
    factor = max(round(band.centres[1].size / band_11um.centres[1].size), 1)
    exact = []
    for own, coarse in zip(band.centres, band_11um.centres, strict=True):
        step = coarse[1] - coarse[0]
        exact.append(coarse[0] + step * ((np.arange(own.size) + 0.5) / factor - 0.5))
        if np.abs(exact[-1] - own).max() > FIT_ERROR * abs(step):
            return band
    return replace(band, centres=(exact[0], exact[1]))


def _read(dataset: Dataset, name: str, axes: tuple[str, str], rows: slice) -> Field:
    return read_on_axes(dataset[name], {axes[0]: rows, axes[1]: WHOLE})


def _position(dataset: Dataset, axes: tuple[str, str], rows: slice) -> tuple[Field, Field]:
    latitude, longitude = (_read(dataset, name, axes, rows) for name in _position_names(dataset))
    on_earth = np.abs(latitude) <= 90
    return np.where(on_earth, latitude, np.nan), np.where(on_earth, longitude, np.nan)


def _scan_angles(
    dataset: Dataset, path: Path, axes: tuple[str, str], shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Return the radians north of each line and east of each pixel, by a straight fit."""
    rows = np.unique(((np.arange(PROBES) + 0.5) / PROBES * shape[0]).astype(int))
    latitude, longitude = np.concatenate(
        [_position(dataset, axes, slice(row, row + 1)) for row in rows], axis=1, dtype=float
    )
    outward, east, north = unit_vectors(latitude, longitude - SATELLITE[1])
    down = 1 + SATELLITE[2] / EARTH_RADIUS - outward
    angles = np.arctan(north / down), np.arctan(east / np.hypot(down, north))
    row, column = np.nonzero(np.isfinite(angles[0]))
    fitted = []
    for index, angle, size in zip((rows[row], column), angles, shape, strict=True):
        if not index.size or index.min() == index.max():
            raise InputError(
                path, "has too few pixels on the Earth in lat and lon", KEEP_ALL_REMEDY
            )
        fitted.append(np.polyval(np.polyfit(index, angle[row, column], 1), np.arange(size)))
    return fitted[0], fitted[1]
