"""AVHRR Level 1b: GAC and LAC, POD and KLM. pygac decodes the records and gives the calibration."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.avhrr_calibration import reflectance_by_count, thermal_coefficients
from ceres_pge.imagers.avhrr_records import TOP_COUNT, Level1b
from ceres_pge.imagers.granule import Granule, attempt, geometry_from_satellite
from ceres_pge.imagers.instruments import find_instrument, role_bit
from ceres_pge.imagers.line_times import repair_times
from ceres_pge.imagers.tie_points import interpolate_along_scan
from ceres_pge.physics.arrays import Array, Fields, Flags
from ceres_pge.physics.geometry import EARTH_RADIUS, position_of, unit_vectors
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices

FOUR_CHANNELS = ("tirosn", "noaa6", "noaa8", "noaa10")  # AVHRR/1 repeats 11 um as channel 5.
SOLAR = {"refl_0p63": 0, "refl_0p86": 1, "refl_1p6": 2}  # The place among a pixel's five counts.
THERMAL = {"bt_3p7": 2, "bt_11": 3, "bt_12": 4}
THIRD_CHANNEL = {"bt_3p7": 0, "refl_1p6": 1}  # AVHRR/3's switch, by line; 2 is in transition.
# Of the outermost tie points, 1000 of the 1023.5 samples that span 55.37 degrees from nadir.
OUTER_SCAN_ANGLE = np.radians(55.37 * 1000 / 1023.5)
TREND_LINES = 20  # From which the track is continued beyond a file's end; our own choice.


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield a granule for each Level 1b file, or why it cannot be used."""
    return (attempt(AvhrrGranule, path, notices) for path in paths)


def platform_name(pygac_name: str) -> str:
    """Turn pygac's name of a satellite into ours, such as NOAA-19, MetOp-A or TIROS-N."""
    family, member = re.findall("(noaa|metop|tiros)(.+)", pygac_name)[0]
    return f"{'MetOp' if family == 'metop' else family.upper()}-{member.upper()}"


class AvhrrGranule(Granule):
    """One AVHRR Level 1b file.

    pygac calibrates a few counts of each line once; `read` applies that to a chunk.
    """

    checks_angles = False  # They are worked out from the times and places.

    def __init__(self, path: Path, notices: Notices) -> None:
        super().__init__(path)
        with warnings.catch_warnings(action="ignore"):
            reader = self.source.reader
            scans = len(reader.scans)
            self._set_shape(scans, reader.scan_width)
            self._report_lost_lines(notices)
            stated = reader.to_datetime64(*map(np.copy, reader._get_times_from_file()))
            mended = reader.get_times()
            self.times, self.repaired = repair_times(
                mended.astype("datetime64[ms]").astype(int) / 1e3
            )
            if np.isnan(self.times).all():
                raise InputError(path, "has no line with a valid time", "Fetch the file again")
            self.repaired |= np.abs(mended - stated) > np.timedelta64(1, "s")
            self._bad_line = reader.mask
            is_klm = hasattr(reader, "get_ch3_switch")
            self._switch = reader.get_ch3_switch() if is_klm else np.zeros(scans, int)
            self._locate(reader, notices)
            self._calibrate(reader, notices)
            self._has_motor_noise = self._listed_for_motor_noise(reader, notices)

    def read(self, start: int, stop: int) -> Fields:
        """Locate and calibrate the lines from `start` to `stop`, as `Granule` describes."""
        lines = slice(start, stop)
        vectors = (
            interpolate_along_scan(axis[lines], self._ties, self.pixel_count)
            for axis in self._vectors
        )
        satellite = [values[lines] for values in self._satellite]
        fields = geometry_from_satellite(self.times[lines], *position_of(*vectors), satellite)
        channels = self._channels(lines)
        if self._has_motor_noise[lines].any():
            noisy = self._motor_noise(start, stop)
            for name, values in channels.items():
                values[noisy] = 0 if name == "saturated" else np.nan
        return fields | channels

    def _open(self, resources: ExitStack) -> Level1b:
        return Level1b(self.path, resources)

    def _channels(self, lines: slice) -> Fields:
        counts = self.source.counts(lines)
        # A count of 0 is fill, except at 3.7 um, where heat drives the count down to it.
        lost = (counts[..., THERMAL["bt_11"]] == 0) | self._bad_line[lines, None]
        fields: Fields = {"saturated": np.zeros(lost.shape, np.int32)}
        for role in self.instrument.bands:
            channel_counts = counts[..., (SOLAR | THERMAL)[role]]
            missing = lost | (channel_counts == 0) if role != "bt_3p7" else lost
            if role in THIRD_CHANNEL:
                missing = missing | (self._switch[lines, None] != THIRD_CHANNEL[role])
            if role in SOLAR:
                values = self._calibration[role].take(channel_counts)
            else:
                constant, linear, square = self._calibration[role][:, lines, None]
                values = channel_counts.astype(np.float32)
                values = constant + values * (linear + values * square)
            fields[f"raw_{role}"] = np.where(missing, np.nan, values)
            at_limit = channel_counts == (TOP_COUNT if role in SOLAR else 0)
            fields["saturated"] |= (at_limit & ~missing) * np.int32(role_bit(role))
        return fields

    def _motor_noise(self, start: int, stop: int) -> Flags:
        """Flag scan-motor noise by pygac's test, which looks at the 3 x 3 pixels around each."""
        from pygac.correct_tsm_issue import get_tsm_idx

        first = max(start - 1, 0)
        seen = self._channels(slice(first, stop + 1))
        percents = (seen[f"raw_{role}"] * 100 for role in ("refl_0p63", "refl_0p86"))
        temperatures = (
            brightness_temperature(seen[f"raw_{role}"], self.instrument.bands[role])
            for role in ("bt_11", "bt_12")
        )
        noisy = np.zeros(seen["saturated"].shape, bool)
        noisy[get_tsm_idx(*percents, *temperatures)] = True
        return noisy[start - first : stop - first] & self._has_motor_noise[start:stop, None]

    def _listed_for_motor_noise(self, reader: Any, notices: Notices) -> Flags:
        """Flag the lines of the times, which pygac lists, when the scan motor faltered.

        Those of NOAA-14, 15 and 16 did.
        """
        listed = np.zeros(self.times.size, bool)
        if "bt_12" in self.instrument.bands:
            for interval in reader.tsm_affected_intervals.get(reader.spacecraft_id, ()):
                first, last = (moment.replace(tzinfo=UTC).timestamp() for moment in interval)
                listed |= (self.times >= first) & (self.times <= last)
        if listed.any():
            text = f"{self.path.name}: the scan motor faltered then; noisy pixels are left out"
            notices.add(Message.INPUT_ODDITY, text)
        return listed

    def _report_lost_lines(self, notices: Notices) -> None:
        name, file = self.path.name, self.source
        promised, held, kept = file.promised, file.record_count, len(file.reader.scans)
        text = f"{name}: the header promises {promised} lines; the {kept} valid ones are used"
        if held < promised or kept < promised / 2:
            notices.add(Message.FILE_TRUNCATED, text)
        elif kept != promised or held != promised:
            notices.add(Message.LINES_DROPPED, text)

    def _locate(self, reader: Any, notices: Notices) -> None:
        """Find the tie points and the satellite for each line, corrected for the clock's error.

        The satellite stands over the middle tie point, at the height that the swath implies.
        """
        longitude, latitude = reader._get_lonlat_from_file()
        wild = (np.abs(latitude) > 90) | (np.abs(longitude) > 180) | self._bad_line[:, None]
        vectors = np.array(
            unit_vectors(*np.where(wild, np.nan, [latitude, longitude]).astype("f4"))
        )
        if (error := _clock_error(reader)).any():
            vectors = _earlier_on_track(vectors, self.times, error)
            self.times = self.times - error
            text = f"{self.path.name}: corrected for a clock error of {error.mean():.1f} s"
            notices.add(Message.FIELD_DERIVED, text)
        self._ties, self._vectors = reader.lonlat_sample_points, vectors
        chord = np.linalg.norm(vectors[..., 0] - vectors[..., -1], axis=0)
        outer_zenith = OUTER_SCAN_ANGLE + np.arcsin(np.minimum(chord / 2, 1))
        altitude = EARTH_RADIUS * (np.sin(outer_zenith) / np.sin(OUTER_SCAN_ANGLE) - 1)
        self._satellite = (*position_of(*vectors[..., self._ties.size // 2]), altitude)

    def _calibrate(self, reader: Any, notices: Notices) -> None:
        from pygac.calibration.noaa import Calibrator

        absent = {role for role, state in THIRD_CHANNEL.items() if state not in self._switch}
        absent |= {"bt_12"} if reader.spacecraft_name in FOUR_CHANNELS else set()
        platform = platform_name(reader.spacecraft_name)
        bands = find_instrument("AVHRR", platform).bands
        constants = Calibrator(reader.spacecraft_name)
        self._calibration: dict[str, Array] = {}
        for role in (role for role in SOLAR | THERMAL if role not in absent):
            if role in SOLAR:
                self._calibration[role] = reflectance_by_count(
                    SOLAR[role], np.nanmin(self.times), constants
                )
                continue
            is_active = self._switch == THIRD_CHANNEL.get(role, self._switch)
            channel = THERMAL[role] - THERMAL["bt_3p7"]
            parabola = thermal_coefficients(reader, channel, bands[role], is_active, constants)
            cause = f"has no sound views of the blackbody and of space to calibrate {role}"
            if parabola is not None:
                self._calibration[role] = parabola
            elif role == "bt_11":
                raise InputError(self.path, cause, "Leave it out")
            else:
                notices.add(Message.INPUT_ODDITY, f"{self.path.name} {cause}, which is left out")
        self.instrument = find_instrument("AVHRR", platform, self._calibration)
        for role in THERMAL.keys() & self._calibration:  # The counts show saturation.
            self.instrument = self.instrument.amended(role, saturation=np.inf)


def _clock_error(reader: Any) -> Array:
    """Return the seconds by which the clock was ahead at each line.

    pygac lists them for five of POD.
    """
    try:
        return reader.compute_clock_offsets()
    except (AttributeError, KeyError):
        return np.zeros(len(reader.scans))


def _earlier_on_track(vectors: Array, times: Array, seconds: Array) -> Array:
    """Move the tie points (xyz, line, tie point) back along the track by `seconds`.

    They were computed from a clock that was so far ahead.
    """
    is_located = np.isfinite(vectors).all(axis=(0, 2)) & np.isfinite(times)
    known, first = np.unique(times[is_located], return_index=True)
    if known.size < 2:
        return vectors
    track, wanted = vectors[:, is_located][:, first], times - seconds
    after = np.clip(np.searchsorted(known, wanted), 1, known.size - 1)
    before = np.where(wanted > known[-1], max(known.size - TREND_LINES, 0), after - 1)
    after = np.where(wanted < known[0], min(TREND_LINES, known.size - 1), after)
    share = ((wanted - known[before]) / (known[after] - known[before])).astype(np.float32)
    moved = track[:, before] + (track[:, after] - track[:, before]) * share[:, None]
    return np.where(np.isfinite(vectors), moved / np.linalg.norm(moved, axis=0), np.nan)
