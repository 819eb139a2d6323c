"""AVHRR Level 1b: GAC and LAC, POD and KLM. pygac decodes the records and gives the calibration."""

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.granule import Granule, attempt, geometry_from_satellite
from ceres_pge.imagers.instruments import find_instrument, role_bit
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.imagers.tie_points import along_scan
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, position_of, sun_distance, unit_vectors
from ceres_pge.physics.planck import radiance
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import reading
from ceres_pge.toolkit.times import to_datetime

MAX_BYTES = 2**30  # An orbit of GAC has 70 MB.
FOUR_CHANNELS = ("tirosn", "noaa6", "noaa8", "noaa10")  # AVHRR/1 repeats 11 um as channel 5.
SOLAR = {"refl_0p63": 0, "refl_0p86": 1, "refl_1p6": 2}  # The place among a pixel's five counts.
THERMAL = {"bt_3p7": 2, "bt_11": 3, "bt_12": 4}
THIRD_CHANNEL = {"bt_3p7": 0, "refl_1p6": 1}  # AVHRR/3's switch, by line; 2 is in transition.
TOP_COUNT = 1023
# Of the outermost tie points, 1000 of the 1023.5 samples that span 55.37 degrees from nadir.
OUTER_SCAN_ANGLE = np.radians(55.37 * 1000 / 1023.5)


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    return (attempt(AvhrrGranule, path, notices) for path in paths)


def platform_name(pygac_name: str) -> str:
    """Such as NOAA-19, MetOp-A or TIROS-N."""
    family, member = re.findall("(noaa|metop|tiros)(.+)", pygac_name)[0]
    return f"{'MetOp' if family == 'metop' else family.upper()}-{member.upper()}"


class AvhrrGranule(Granule):
    """pygac calibrates a few counts of each line once; `read` applies that to a chunk."""

    def __init__(self, path: Path, notices: Notices) -> None:
        super().__init__(path)
        with warnings.catch_warnings(action="ignore"):
            reader = self.source
            scans = len(reader.scans)
            self._set_shape(scans, reader.scan_width)
            self._report_lost_lines(notices)
            stated = reader.to_datetime64(*map(np.copy, reader._get_times_from_file()))
            mended = reader.get_times()
            self.times, self.repaired = repair_times(
                mended.astype("datetime64[ms]").astype(int) / 1e3
            )
            self.repaired |= np.abs(mended - stated) > np.timedelta64(1, "s")
            self._bad_line = reader.mask
            is_klm = hasattr(reader, "get_ch3_switch")
            self._switch = reader.get_ch3_switch() if is_klm else np.zeros(scans, int)
            longitude, latitude = reader._get_lonlat_from_file()
            self._locate(longitude, latitude, reader.lonlat_sample_points)
            self._calibrate(reader)

    def read(self, start: int, stop: int) -> Fields:
        lines = slice(start, stop)
        vectors = (along_scan(axis[lines], self._ties, self.pixel_count) for axis in self._vectors)
        satellite = [values[lines] for values in self._satellite]
        fields = geometry_from_satellite(self.times[lines], *position_of(*vectors), satellite)
        words = self.source.scans["sensor_data"][lines].astype(np.uint32)
        counts = np.stack([words >> 20, words >> 10, words], axis=-1) & TOP_COUNT
        counts = counts.reshape(stop - start, -1)[:, : 5 * self.pixel_count]
        # A count of 0 is fill, except at 3.7 um, where heat drives the count down to it.
        lost = (counts[:, THERMAL["bt_11"] :: 5] == 0) | self._bad_line[lines, None]
        saturated = np.zeros(lost.shape, np.int32)
        for role in self.instrument.bands:
            own = counts[:, (SOLAR | THERMAL)[role] :: 5]
            missing = lost | (own == 0) if role != "bt_3p7" else lost
            if role in THIRD_CHANNEL:
                missing = missing | (self._switch[lines, None] != THIRD_CHANNEL[role])
            if role in SOLAR:
                values = self._calibration[role].take(own)
            else:
                constant, linear, square = self._calibration[role][:, lines, None]
                values = own.astype(np.float32)
                values = constant + values * (linear + values * square)
            fields[f"raw_{role}"] = np.where(missing, np.nan, values)
            at_limit = own == (TOP_COUNT if role in SOLAR else 0)
            saturated |= (at_limit & ~missing) * np.int32(role_bit(role))
        return fields | {"saturated": saturated}

    def _open(self, _: ExitStack) -> Any:
        data = io.BytesIO(_inflate(self.path))
        from pygac import get_reader_class

        try:
            with warnings.catch_warnings(action="ignore"):
                reader = get_reader_class(self.path.name, data)(correct_scanlines=False)
                reader.read(self.path.name, data)
                self._record_count = len(reader.scans)
                if self._record_count:
                    reader.scans = reader.scans[reader.scans["scan_line_number"] > 0]  # Padding.
                    reader.correct_scan_line_numbers()
        except (ValueError, IndexError, KeyError) as error:
            raise InputError(
                self.path,
                "is not an imager file in a known format",
                "Name a file of a format in docs/inputs.md, or convert this one to CID",
            ) from error
        if len(reader.scans) < 5:  # One cycle of the thermometers that calibration needs.
            raise InputError(self.path, "has under five scan lines", "Fetch the file again")
        return reader

    def _report_lost_lines(self, notices: Notices) -> None:
        head, name = self.source.head, self.path.name
        is_pod = "number_of_scans" in head.dtype.names
        promised = int(head["number_of_scans" if is_pod else "count_of_data_records"])
        kept = len(self.source.scans)
        text = f"{name}: the header promises {promised} lines; the {kept} valid ones are used"
        if self._record_count < promised:
            notices.add(Message.FILE_TRUNCATED, text)
        elif kept != promised or self._record_count != promised:
            notices.add(Message.LINES_DROPPED, text)

    def _locate(self, longitude: Array, latitude: Array, ties: Array) -> None:
        """The satellite stands over the middle tie point, at the height that the swath implies."""
        wild = (np.abs(latitude) > 90) | (np.abs(longitude) > 180) | self._bad_line[:, None]
        latitude, longitude = (
            np.where(wild, np.nan, x).astype("f4") for x in (latitude, longitude)
        )
        self._ties, self._vectors = ties, unit_vectors(latitude, longitude)
        chord = np.sqrt(sum((axis[:, 0] - axis[:, -1]) ** 2 for axis in self._vectors))
        outer_zenith = OUTER_SCAN_ANGLE + np.arcsin(np.minimum(chord / 2, 1))
        altitude = EARTH_RADIUS * (np.sin(outer_zenith) / np.sin(OUTER_SCAN_ANGLE) - 1)
        self._satellite = (latitude[:, ties.size // 2], longitude[:, ties.size // 2], altitude)

    def _calibrate(self, reader: Any) -> None:
        from pygac.calibration.noaa import Calibrator, calibrate_solar, calibrate_thermal

        absent = {role for role, state in THIRD_CHANNEL.items() if state not in self._switch}
        absent |= {"bt_12"} if reader.spacecraft_name in FOUR_CHANNELS else set()
        roles = [role for role in SOLAR | THERMAL if role not in absent]
        self.instrument = find_instrument("AVHRR", platform_name(reader.spacecraft_name), roles)
        constants = Calibrator(reader.spacecraft_name)
        start = float(np.nanmin(self.times))
        date, distance = to_datetime(start).timetuple(), sun_distance(np.array(start))
        thermometers, blackbody, space = reader.get_telemetry()
        line_numbers = reader.scans["scan_line_number"].astype(int)
        self._calibration: dict[str, Array] = {}
        for role in roles:
            if role in SOLAR:
                counts = np.arange(TOP_COUNT + 1.0)
                percent = calibrate_solar(
                    counts, SOLAR[role], date.tm_year, date.tm_yday, constants
                )
                percent[: int(constants.dark_count[SOLAR[role]]) + 1] = 0  # Not missing, but dark.
                self._calibration[role] = (percent / 100 * distance**2).astype(np.float32)
                continue
            channel = THERMAL[role] - 2
            self.instrument = self.instrument.amended(
                role,
                wavenumber=float(constants.centroid_wavenumber[channel]),
                slope=float(constants.to_eff_blackbody_slope[channel]),
                intercept=float(constants.to_eff_blackbody_intercept[channel]),
                saturation=np.inf,
            )
            # Radiance is quadratic in the count, so three counts fix it exactly.
            warm, cold = (np.percentile(x[:, channel], 90) for x in (blackbody, space))
            probes = warm + (cold - warm) * np.array([-0.2, 0.1, 0.4])
            counts = np.tile(probes, (line_numbers.size, 1))
            temperature = calibrate_thermal(
                counts, thermometers.copy(), blackbody[:, channel].copy(), space[:, channel].copy(),
                line_numbers, channel + 3, constants,
            )  # fmt: skip
            if temperature is counts or cold <= warm:  # pygac found no calibration views.
                self._calibration[role] = np.full((3, line_numbers.size), np.nan, np.float32)
                continue
            radiances = radiance(temperature, self.instrument.bands[role])
            fit = np.linalg.inv(np.vander(probes, increasing=True))
            self._calibration[role] = (fit @ radiances.T).astype(np.float32)


def _inflate(path: Path) -> bytes:
    """The file's bytes; of a gzipped one, as many as can be recovered."""
    with reading(path), path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = zlib.decompressobj(wbits=31).decompress(data, MAX_BYTES + 1)
        except zlib.error as error:
            raise InputError(path, f"is damaged ({error})", "Fetch the file again") from error
    if len(data) > MAX_BYTES:
        raise InputError(path, f"is over the limit of {MAX_BYTES >> 30} GB", "Check the name")
    return data
