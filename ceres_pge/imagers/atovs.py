"""The views of HIRS and AMSU-A in ATOVS Level 1c BUFR, through ecCodes (the extra `grib`)."""

import re
from collections.abc import Generator, Mapping
from contextlib import closing
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Array, Fields, Flags
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import first_bytes
from ceres_pge.toolkit.progress import watched_read


class Sensor(IntEnum):
    """The instruments that are read, numbered as in WMO code table 0 02 048."""

    HIRS = 0
    AMSU_A = 3


# WMO common code table C-5.
PLATFORMS = {
    3: "Metop-B", 4: "Metop-A", 5: "Metop-C", 206: "NOAA-15", 207: "NOAA-16", 208: "NOAA-17",
    209: "NOAA-18", 223: "NOAA-19",
}  # fmt: skip
VIEW_KEYS = {
    "satellite": "satelliteIdentifier",
    "view": "fieldOfViewNumber",
    "latitude": "latitude",
    "longitude": "longitude",
    "sensor_zenith": "satelliteZenithAngle",
    "sensor_azimuth": "bearingOrAzimuth",
    "solar_zenith": "solarZenithAngle",
    "solar_azimuth": "solarAzimuth",
}
CHANNEL_KEYS = {
    "": "brightnessTemperature",
    "log_wavenumber_": "log10OfTemperatureRadianceCentralWaveNumberForAtovs",
    "intercept_": "bandwidthCorrectionCoefficient1ForAtovs",
    "slope_": "bandwidthCorrectionCoefficient2ForAtovs",
}
# WMO flag tables 0 33 030 to 0 33 033, whose bit 1 is the highest of 24.
FLAG_BITS = 24
BAD_LINE = (1, 4, 5)  # Not for products; not calibrated; not located.
# A time past repair; calibration absent or of a misplaced view; a place that is absent or doubted;
# a view of a calibration target. Marginal calibration and marginal places are used.
BAD_LINE_QUALITY = (2, 5, 7, 10, 11, 12, 13, 14, 16, 17, 18, 19, 20)
BAD_VIEW = (22, 23)  # Every channel is missing; suspect. Bit n + 1 is for channel n alone.
BAD_CHANNEL = (1, 2, 3)  # No good count of the blackbody; of space; of the thermometers.


def is_bufr(head: bytes) -> bool:
    """Tell whether a file's first bytes hold the start of a BUFR message.

    A bulletin's heading may come first. The eighth byte is the edition.
    """
    return bool(re.search(rb"BUFR...[\x02-\x04]", head, re.DOTALL))


def first_sensor(path: Path) -> float | None:
    """Return the `Sensor` number of the first message; None if it is not ATOVS Level 1c."""
    with closing(_messages(path, Notices())) as messages:
        return next((message.sensor for message in messages), None)


def read_fields_of_view(
    path: Path, sensor: Sensor, channels: Mapping[str, int], notices: Notices
) -> Fields:
    """Read every field of view of one sensor, with brightness temperatures in K.

    There is one value a view of `time`, of `VIEW_KEYS`, and of `CHANNEL_KEYS` before each name in
    `channels`. What the file flags as bad is NaN, and true in `flagged_<name>`. The messages of
    other instruments are passed over.
    """
    with closing(_messages(path, notices)) as messages:
        parts = [message.views(channels) for message in messages if message.sensor == sensor]
    if not parts:
        raise InputError(
            path,
            f"is BUFR, but holds no {sensor.name.replace('_', '-')} Level 1c",
            "Name HIRS files under ID 1000, and AMSU-A files under ID 1050",
        )
    views = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if counts := [
        f"{count} of channel {number}"
        for name, number in channels.items()
        if (count := views[f"flagged_{name}"].sum())
    ]:
        text = f"{path.name}: views that it flags as bad are not used: {', '.join(counts)}"
        notices.add(Message.VIEWS_FLAGGED, text)
    return {name: values[np.isfinite(views["time"])] for name, values in views.items()}


class BufrMessage:
    """One unpacked BUFR message, whose subsets are fields of view."""

    def __init__(self, codes: Any, handle: Any) -> None:
        self._codes, self._handle = codes, handle
        codes.codes_set(handle, "skipExtraKeyAttributes", 1)
        codes.codes_set(handle, "unpack", 1)
        self._count = codes.codes_get(handle, "numberOfSubsets")

    @property
    def sensor(self) -> float | None:
        """Return the `Sensor` number; None if the message is not ATOVS Level 1c."""
        marks = ("satelliteSensorIndicator", CHANNEL_KEYS["log_wavenumber_"])
        is_atovs = all(self._codes.codes_is_defined(self._handle, key) for key in marks)
        return float(self.values(marks[0])[0]) if is_atovs else None

    def values(self, key: str, rank: int = 1) -> Array:
        """Return the `rank`th element of that name in each view; NaN where it is missing."""
        get = self._codes.codes_get_double_array
        if not self._codes.codes_is_defined(self._handle, f"#{rank}#{key}"):
            raise KeyError(key)
        if self._codes.codes_get(self._handle, "compressedData"):
            found = np.broadcast_to(get(self._handle, f"#{rank}#{key}"), self._count)
        else:  # Here ranks run on from one view to the next.
            found = get(self._handle, key).reshape(self._count, -1)[:, rank - 1]
        missing = (self._codes.CODES_MISSING_DOUBLE, self._codes.CODES_MISSING_LONG)
        return np.where(np.isin(found, missing), np.nan, found)

    def views(self, channels: Mapping[str, int]) -> Fields:
        """Return this message's part of what `read_fields_of_view` gives."""
        views = {name: self.values(key) for name, key in VIEW_KEYS.items()} | {
            "time": self._times()
        }
        bad_line = _has_any(self.values("scanLineStatusFlagsForAtovs"), BAD_LINE)
        bad_line |= _has_any(self.values("scanLineQualityFlagsForAtovs"), BAD_LINE_QUALITY)
        view_flags = self.values("fieldOfViewQualityFlagsForAtovs")
        for name, number in channels.items():
            views |= {part + name: self.values(key, number) for part, key in CHANNEL_KEYS.items()}
            bad = _has_any(self.values("channelQualityFlagsForAtovs", number), BAD_CHANNEL)
            bad |= bad_line | _has_any(view_flags, (*BAD_VIEW, number + 1))
            views[f"flagged_{name}"] = bad & np.isfinite(views[name])
            views[name][bad] = np.nan
        return views

    def _times(self) -> Array:
        parts = [self.values(key) for key in ("year", "month", "day", "hour", "minute")]
        return np.array([_seconds(*each) for each in np.transpose(parts)]) + self.values("second")


def _seconds(year: float, month: float, day: float, hour: float, minute: float) -> float:
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
    return midnight + 3600 * hour + 60 * minute


def _has_any(flags: Array, bits: tuple[int, ...]) -> Flags:
    return np.nan_to_num(flags).astype(np.int64) & sum(1 << FLAG_BITS - bit for bit in bits) != 0


def _messages(path: Path, notices: Notices) -> Generator[BufrMessage, None, None]:
    """Yield each message. A damaged one ends the file, with a warning if any came before it."""
    if not is_bufr(first_bytes(path)):
        raise InputError(path, "is not BUFR", "Name an unpacked ATOVS Level 1c file")
    try:
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise InputError(
            path, "is BUFR, which needs ecCodes", "Install ceres-pge with the extra 'grib'"
        ) from error
    count = 0
    with watched_read(path), path.open("rb") as file:
        try:
            while (handle := eccodes.codes_bufr_new_from_file(file)) is not None:
                try:
                    yield BufrMessage(eccodes, handle)
                finally:
                    eccodes.codes_release(handle)
                count += 1
        except eccodes.CodesInternalError as error:
            if not count:
                cause = f"is truncated or damaged ({error})"
                raise InputError(path, cause, "Fetch the file again") from error
            text = f"{path.name} is cut short or damaged; its first {count} messages are used"
            notices.add(Message.FILE_TRUNCATED, text)
