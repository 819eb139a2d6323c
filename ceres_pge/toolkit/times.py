"""Times are float seconds since 1970-01-01 UTC, without leap seconds."""

import calendar
import re
from datetime import UTC, date, datetime, timedelta

TIME_UNITS = "seconds since 1970-01-01 00:00:00"
HOUR, DAY = 3600.0, 86400.0
LONGEST_PERIOD = 50 * 366 * 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_time(text: str) -> float:
    """An ISO 8601 time, calendar or ordinal, UTC unless it says otherwise. Raises ValueError."""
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


def parse_period(month: str | None, start: str | None, stop: str | None) -> tuple[float, float]:
    """A month such as 2019-01, or a start and a stop. Raises ValueError."""
    if month and not (start or stop):
        if not (found := re.fullmatch(r"(\d{4})[-/.]?(\d\d?)", month.strip())):
            raise ValueError(f"'{month}' is not a month")
        year, number = map(int, found.groups())
        first = datetime(year, number, 1, tzinfo=UTC).timestamp()
        return first, first + 86400 * calendar.monthrange(year, number)[1]
    if month or not (start and stop):
        raise ValueError("The period is not clear")
    period = parse_time(start), parse_time(stop)
    if not 0 < period[1] - period[0] <= LONGEST_PERIOD:
        raise ValueError("The stop must follow the start, by at most 50 years")
    return period


def to_datetime(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(seconds))


def format_time(seconds: float) -> str:
    """Such as 2019-01-02T03:00:00Z."""
    return f"{to_datetime(seconds):%Y-%m-%dT%H:%M:%SZ}"
