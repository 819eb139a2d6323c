"""MODIS Level 1B at 1 km (MOD021KM, MYD021KM), located by MOD03 or by its own tie points."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ceres_pge.imagers.foreign_files import MODIS_1KM
from ceres_pge.imagers.granule import GEOMETRY, Granule, attempt
from ceres_pge.imagers.hdf4 import Hdf4File
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument, role_bit
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.imagers.tie_points import interpolate_along_scan
from ceres_pge.physics.arrays import RADIANS, Array, Field, Fields
from ceres_pge.physics.geometry import position_of, relative_azimuth, unit_vectors
from ceres_pge.toolkit.cf import COVERAGE_SLACK
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import format_time, parse_time

ROLE_OF_BAND = {
    "1": "refl_0p63", "2": "refl_0p86", "19": "refl_0p94", "26": "refl_1p38", "6": "refl_1p6",
    "7": "refl_2p1", "20": "bt_3p7", "22": "bt_4", "27": "bt_6p7", "28": "bt_7p3", "29": "bt_8p5",
    "31": "bt_11", "32": "bt_12", "33": "bt_13p3", "34": "bt_13p6", "35": "bt_13p9",
    "36": "bt_14p2",
}  # fmt: skip
IMAGES = ("EV_250_Aggr1km_RefSB", "EV_500_Aggr1km_RefSB", "EV_1KM_RefSB", "EV_1KM_Emissive")
LOCATION = ("Latitude", "Longitude", "SolarZenith", "SensorZenith", "SolarAzimuth", "SensorAzimuth")
LINES_PER_SCAN = 10
SCAN_TIME = "EV Sector Start Time"
SCAN_SECONDS = 1.4771
TOP_COUNT = 32767  # Counts above it are codes.
TOO_BRIGHT = (65533, 65529)  # Saturated, and above the scale.
# No finer pixel was valid. Bright cloud does that to bands 1 and 2; elsewhere a dead detector does.
AGGREGATION_FAILED = 65528
UNUSABLE_UNCERTAINTY = 15
# LAADS's subsetter leaves out the number. It drops the platform too, which the short name gives.
CORE_METADATA = ("CoreMetadata.0", "CoreMetadata", "coremetadata.0")
PLATFORM_OF_PREFIX = {"MOD": "Terra", "MYD": "Aqua"}
_WHOLE_GRANULE = "Fetch the whole granule"
# The first days after the leap seconds since the epoch of TAI93 (IERS Bulletin C).
LEAP_DAYS = (
    "1993-07-01", "1994-07-01", "1996-01-01", "1997-07-01", "1999-01-01", "2006-01-01",
    "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01",
)  # fmt: skip


@dataclass(frozen=True)
class GranuleHeader:
    """What a file's core metadata says. A geolocation file has no images."""

    path: Path
    platform: str
    start: float
    has_images: bool
    is_finer: bool  # MOD02HKM or MOD02QKM, which hold nothing that the 1 km file lacks.


@dataclass(frozen=True)
class StoredBand:
    """Where a band is stored, and its calibration: value = (count - offset) x scale."""

    dataset: str
    index: int
    scale: float
    offset: float


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield a granule for each Level 1B file, paired with its geolocation, or why there is none."""
    attempts = [attempt(_read_header, path) for path in paths]
    headers = [header for header in attempts if isinstance(header, GranuleHeader)]
    yield from (error for error in attempts if isinstance(error, InputError))
    imaged = {(h.platform, h.start) for h in headers if h.has_images}
    for finer in (h for h in headers if h.is_finer):
        if (finer.platform, finer.start) in imaged:
            text = f"{finer.path.name} is not used: the 1 km file has its bands"
            notices.add(Message.COMPANION_IGNORED, text)
        else:
            cause = "is MODIS at 500 or 250 m, which has no thermal band"
            yield InputError(finer.path, cause, MODIS_1KM)
    locations = {(h.platform, h.start): h.path for h in headers if not (h.has_images or h.is_finer)}
    for header in (h for h in headers if h.has_images):
        location = locations.pop((header.platform, header.start), None)
        yield attempt(ModisGranule, header.path, header, location, notices)
    for orphan in locations.values():
        yield InputError(orphan, "holds geolocation only", "Name its MOD021KM or MYD021KM file too")


def utc_from_tai93(seconds: Array) -> Array:
    """Convert TAI seconds since 1993 to UTC seconds since 1970; NaN unless they are positive.

    The leap seconds of `LEAP_DAYS` are taken off: 800,000,000 gives 2018-05-09 06:13:10.
    """
    uncorrected = seconds + parse_time("1993-01-01")
    leaps = np.array([parse_time(day) for day in LEAP_DAYS]) + np.arange(len(LEAP_DAYS))
    return np.where(seconds > 0, uncorrected - np.searchsorted(leaps, uncorrected, "right"), np.nan)


class ModisGranule(Granule):
    """One MODIS Level 1B file, with its geolocation file if it has one."""

    def __init__(
        self, path: Path, header: GranuleHeader, location: Path | None, notices: Notices
    ) -> None:
        super().__init__(path)
        self._location = location
        self.paths += [location] if location else []
        images, places = self.source
        lines, pixels = images.names["EV_1KM_Emissive"][-2:]
        self._set_shape(lines, pixels)
        wanted = (lines, pixels) if location else (lines // 5, (pixels + 2) // 5)
        if lines % LINES_PER_SCAN or any(places.names.get(name) != wanted for name in LOCATION):
            cause = f"lacks geolocation and angles of the shape {wanted}"
            raise InputError(places.path, cause, _WHOLE_GRANULE)
        self._channels = dict(_find_channels(images, (lines, pixels)))
        images.require_room(channel.dataset for channel in self._channels.values())
        places.require_room(LOCATION)
        if "bt_11" not in self._channels:
            raise InputError(path, "lacks band 31", _WHOLE_GRANULE)
        self.instrument = find_instrument("MODIS", header.platform, self._channels)
        table = (images.table("Level 1B Swath Metadata", only=SCAN_TIME) or {}).get(SCAN_TIME)
        if table is None and "EV start time" in places.names:
            table = places.read("EV start time", slice(lines))
        if table is None or table.size * LINES_PER_SCAN != lines:
            text = f"{path.name} has no scan times; they are counted from its start"
            notices.add(Message.FIELD_DERIVED, text)
            scans = header.start + SCAN_SECONDS * np.arange(lines // LINES_PER_SCAN)
        else:
            scans = utc_from_tai93(table.ravel())
        times, repaired = repair_times(scans)
        if np.isfinite(times).any() and np.nanmin(np.abs(times - header.start)) > COVERAGE_SLACK:
            text = f"{path.name}: no scan time is near its start, {format_time(header.start)}"
            notices.add(Message.INPUT_IMPLAUSIBLE, text)
        self.times, self.repaired = times.repeat(LINES_PER_SCAN), repaired.repeat(LINES_PER_SCAN)

    def read(self, start: int, stop: int) -> Fields:
        """Locate and scale the lines from `start` to `stop`, as `Granule` describes."""
        images, places = self.source
        lines = slice(start, stop)
        if self._location:
            *located, sun_azimuth, view_azimuth = _read_location(places, lines)
            geometry = (*located, relative_azimuth(sun_azimuth, view_azimuth))
        else:
            geometry = self._from_tie_points(start, stop)
        fields = dict(zip(GEOMETRY, geometry, strict=True))
        saturated = np.zeros((stop - start, self.pixel_count), np.int32)
        for role, channel in self._channels.items():
            counts = images.read(channel.dataset, lines, channel.index).view(np.uint16)
            bad = counts > TOP_COUNT
            if (uncertainty := f"{channel.dataset}_Uncert_Indexes") in images.names:
                bad |= images.read(uncertainty, lines, channel.index) & 15 == UNUSABLE_UNCERTAINTY
            values = counts.astype(np.float32)
            if bad.any():
                too_bright = np.isin(counts[bad], TOO_BRIGHT)
                if channel.dataset == "EV_250_Aggr1km_RefSB":
                    too_bright |= counts[bad] == AGGREGATION_FAILED
                values[bad] = np.where(too_bright, TOP_COUNT, np.nan)
                saturated[bad] |= too_bright * np.int32(role_bit(role))
            scale = channel.scale
            if role not in SOLAR_ROLES:  # From per um to per cm-1, and from W to mW.
                scale *= 1e7 / self.instrument.bands[role].wavenumber ** 2
            fields[f"raw_{role}"] = (values - channel.offset) * scale
        return fields | {"saturated": saturated}

    def _open(self, resources: ExitStack) -> tuple[Hdf4File, Hdf4File]:
        images = resources.enter_context(Hdf4File(self.path))
        if not self._location:
            return images, images
        return images, resources.enter_context(Hdf4File(self._location))

    def _from_tie_points(self, start: int, stop: int) -> tuple[Field, ...]:
        """Interpolate the `GEOMETRY` from the 5 km tie points.

        Each scan is interpolated alone, because neighbouring scans overlap on the ground.
        """
        first, last = start // LINES_PER_SCAN, -(-stop // LINES_PER_SCAN)
        latitude, longitude, solar_zenith, sensor_zenith, sun_azimuth, view_azimuth = (
            _read_location(self.source[1], slice(2 * first, 2 * last))
        )
        rows = np.arange(start, stop) - first * LINES_PER_SCAN
        upper = rows // LINES_PER_SCAN * 2
        share = ((rows % LINES_PER_SCAN - 2) / 5).astype(np.float32)[:, None]

        def expand(values: Field) -> Field:
            wide = interpolate_along_scan(
                values, np.arange(values.shape[1]) * 5 + 2, self.pixel_count
            )
            return wide[upper] + (wide[upper + 1] - wide[upper]) * share

        position = position_of(*map(expand, unit_vectors(latitude, longitude)))
        # The view as a vector, whose parts pass smoothly through nadir where its azimuth flips.
        azimuth_difference = (sun_azimuth - view_azimuth) * RADIANS
        along, across = (
            expand(sensor_zenith * np.cos(azimuth_difference)),
            expand(sensor_zenith * np.sin(azimuth_difference)),
        )
        relative = 180 - np.abs(np.arctan2(across, along)) / RADIANS
        return *position, expand(solar_zenith), np.hypot(along, across), relative


def _read_location(file: Hdf4File, lines: slice) -> Iterator[Field]:
    for name in LOCATION:
        raw, attributes = file.read(name, lines), file.attributes(name)
        scaled = raw.astype(np.float32) * attributes.get("scale_factor", 1)
        yield np.where(raw == attributes.get("_FillValue"), np.nan, scaled)


def _find_channels(file: Hdf4File, shape: tuple[int, int]) -> Iterator[tuple[str, StoredBand]]:
    for dataset in (name for name in IMAGES if name in file.names):
        attributes = file.attributes(dataset)
        kind = "radiance" if dataset == "EV_1KM_Emissive" else "reflectance"
        needed = ("band_names", f"{kind}_scales", f"{kind}_offsets")
        if missing := [name for name in needed if name not in attributes]:
            raise InputError(file.path, f"{dataset} lacks {', '.join(missing)}", _WHOLE_GRANULE)
        bands = attributes["band_names"].strip("\0").split(",")
        # pyhdf gives a scalar, not a list, for a subset of one band.
        scales, offsets = (np.ravel(attributes[name]) for name in needed[1:])
        wanted = (len(bands), *shape)
        for name in (dataset, f"{dataset}_Uncert_Indexes"):
            found = file.names.get(name, wanted)
            if found != wanted or not len(bands) == scales.size == offsets.size:
                cause = f"{name} has the shape {found}, {len(bands)} bands and {scales.size} scales"
                raise InputError(file.path, cause, _WHOLE_GRANULE)
        for index, band in enumerate(bands):
            if role := ROLE_OF_BAND.get(band.strip()):
                yield role, StoredBand(dataset, index, float(scales[index]), float(offsets[index]))


def _read_header(path: Path) -> GranuleHeader:
    with Hdf4File(path) as file:
        metadata = next(filter(None, map(file.text, CORE_METADATA)), "")
        shapes = file.names

    def value(name: str, default: str | None = None) -> str:
        found = re.search(rf'OBJECT\s*=\s*{name}\s.*?VALUE\s*=\s*"([^"]*)"', metadata, re.DOTALL)
        if (text := found[1] if found else default) is None:
            raise InputError(path, f"has no {name} in CoreMetadata.0", "Fetch the original granule")
        return text

    product, images = value("SHORTNAME", ""), shapes.get("EV_1KM_Emissive")
    if product.endswith("02SSH"):
        raise InputError(path, f"is {product}, which keeps every fifth line and pixel", MODIS_1KM)
    if images and len(images) != 3:
        raise InputError(
            path, "is MODIS Level 1B cut to one band, or resampled to a map", MODIS_1KM
        )
    start = parse_time(f"{value('RANGEBEGINNINGDATE')}T{value('RANGEBEGINNINGTIME')}")
    platform = value("ASSOCIATEDPLATFORMSHORTNAME", PLATFORM_OF_PREFIX.get(product[:3]))
    is_finer = not images and bool({"EV_500_RefSB", "EV_250_RefSB"} & shapes.keys())
    return GranuleHeader(path, platform, start, bool(images), is_finer)
