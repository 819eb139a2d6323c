"""Times are float seconds since 1970-01-01 UTC, without leap seconds."""

import calendar
import re
import time
from datetime import UTC, date, datetime, timedelta
from typing import Any

TIME_UNITS = "seconds since 1970-01-01 00:00:00"
HOUR, DAY = 3600.0, 86400.0
LONGEST_PERIOD = 50 * 366 * 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_REFORM = (1582, 10, 15)  # Before it, CF's standard calendar is the Julian.
_SECONDS_IN = {
    "ns nanosecond": 1e-9, "us microsecond": 1e-6, "ms msec millisecond": 1e-3, "s sec second": 1.0,
    "min minute": 60.0, "h hr hour": HOUR, "d day": DAY, "week": 7 * DAY,
}  # fmt: skip
_ORIGIN = re.compile(
    r"(\d{1,4})-(\d\d?)(?:-(\d\d?))?"
    r"(?:[t _]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:z|utc|gmt)? *(?:([+-]?)(\d\d?):?(\d\d)?)?"
)
_WRITABLE = (-1e10, 1e10)  # Seconds since 1970: the years 1653 to 2286.


def parse_time(text: str) -> float:
    """Convert an ISO 8601 time, calendar or ordinal, to seconds since 1970.

    It is in UTC unless it says otherwise. Raises ValueError.
    """
    text = re.sub(r"\s*(UTC|GMT|Z)$", "Z", " ".join(text.upper().split()))
    text = re.sub(r"^(\d{4})[/.](\d\d)[/.](\d\d)", r"\1-\2-\3", text)
    text = re.sub(r"^([\d-]+)Z$", r"\1", text)
    if ordinal := re.match(r"(\d{4})-?(\d{3})(?=[T ]|$)", text):  # The toolkit's time code B.
        year, day = map(int, ordinal.groups())
        if not 1 <= day <= 365 + calendar.isleap(year):
            raise ValueError(f"{year} has no day {day}")
        text = f"{date(year, 1, 1) + timedelta(day - 1)}{text[ordinal.end() :]}"
    if compact := re.fullmatch(r"(\d{8})((?:\d\d){1,3}Z?)", text):  # As in CERES file names.
        text = "T".join(compact.groups())
    # fromisoformat takes any character before the time, and so would misread 2019-01-02-0500.
    if not re.fullmatch(r"(\d{4}-\d\d-\d\d|\d{8}|\d{4}-?W\d\d-?\d)([T _].+)?", text):
        raise ValueError("not an ISO 8601 date")
    text, end_of_day = re.subn(r"(?<=[T ])24(?=(:?00){0,2}(\.0+)?(Z|[+-]|$))", "00", text)
    moment = datetime.fromisoformat(re.sub(r" (?=[+-]\d)", "", text))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + 86400 * end_of_day


def parse_period(
    month: str | None, start: str | None, stop: str | None, last: str | None = None
) -> tuple[float, float]:
    """Return the start and stop (s since 1970) of a month such as 2019-01, or of two times.

    Or of the `last` length of time before now, such as 7d. Raises ValueError.
    """
    if last and not (month or start or stop):
        if not (found := re.fullmatch(r"(\d+\.?\d*) *([a-z]+)", last.strip().lower())):
            raise ValueError(f"'{last}' is not a length of time, such as 7d or 36h")
        if not 0 < (length := float(found[1]) * seconds_in(found[2])) <= LONGEST_PERIOD:
            raise ValueError("The period must last more than no time, and at most 50 years")
        now = time.time()
        return now - length, now
    if month and not (start or stop or last):
        if not (found := re.fullmatch(r"(\d{4})[-/.]?(\d\d?)", month.strip())):
            raise ValueError(f"'{month}' is not a month")
        year, number = map(int, found.groups())
        first = datetime(year, number, 1, tzinfo=UTC).timestamp()
        return first, first + 86400 * calendar.monthrange(year, number)[1]
    if month or last or not (start and stop):
        raise ValueError("The period is not clear")
    period = parse_time(start), parse_time(stop)
    if not 0 < period[1] - period[0] <= LONGEST_PERIOD:
        raise ValueError("The stop must follow the start, by at most 50 years")
    return period


def seconds_in(unit: str) -> float:
    """Return the seconds in a CF time step, such as "hours". Raises ValueError."""
    unit = unit.strip().lower()
    for names, seconds in _SECONDS_IN.items():
        if unit in names.split() or unit.removesuffix("s") in names.split():
            return seconds
    raise ValueError(f"'{unit}' is not a unit of time")


def is_time_units(units: str) -> bool:
    """Return whether `units` are those of a time axis, in CF's form or in cdo's absolute one."""
    return bool(re.search(r"\w +(since +\d|as +%Y)", units, re.IGNORECASE))


def from_cf(values: Any, units: str, calendar_name: str = "standard") -> Any:
    """Convert an array of CF times to seconds since 1970.

    A time that no data can have becomes NaN. Raises ValueError for unknown units or calendars.
    """
    import numpy as np

    if calendar_name.lower() not in _CALENDARS:
        raise ValueError(f"the calendar '{calendar_name}' is not that of real dates")
    step, _, origin = " ".join(units.lower().split()).partition(" since ")
    if step == "day as %y%m%d.%f":  # cdo's absolute axis.
        times = np.vectorize(_from_digits, otypes=[float])(values)
    elif not (found := _ORIGIN.fullmatch(origin)):
        raise ValueError("they name no date to count from")
    else:
        year, month, day, hour, minute, second = (float(x or 0) for x in found.groups()[:6])
        clock = hour * HOUR + minute * 60 + second
        if found[8]:
            clock -= int(f"{found[7]}1") * (int(found[8]) * HOUR + int(found[9] or 0) * 60)
        start = (int(year), int(month), int(day or 1))
        days = (date(*start) - _EPOCH.date()).days
        if start < _REFORM and calendar_name.lower() != "proleptic_gregorian":
            march_year = start[0] - (start[1] < 3)
            days += march_year // 100 - march_year // 400 - 2
        if step in ("month", "months"):  # cdo counts calendar months.
            first = np.datetime64(f"{start[0]:04d}-{start[1]:02d}")
            months = first + np.nan_to_num(values).astype(int)
            whole_days = (months.astype("M8[D]") - first.astype("M8[D]")).astype(int)
            values, step = whole_days + values % 1 * 365.25 / 12, "days"
        times = values * seconds_in(step) + (days * DAY + clock)
    return np.where((times > _WRITABLE[0]) & (times < _WRITABLE[1]), times, np.nan)


def _from_digits(number: float) -> float:
    if not 1e7 <= number < 1e8:
        return float("nan")
    return parse_time(str(int(number))) + round(number % 1 * DAY)


def to_datetime(seconds: float) -> datetime:
    """Convert seconds since 1970 to a datetime in UTC."""
    return _EPOCH + timedelta(seconds=float(seconds))


def format_time(seconds: float) -> str:
    """Format seconds since 1970 in the form 2019-01-02T03:00:00Z."""
    return f"{to_datetime(seconds):%Y-%m-%dT%H:%M:%SZ}"
