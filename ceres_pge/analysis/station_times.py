"""The times of station reports, in the spellings and zones that people use."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ceres_pge.toolkit.times import DAY, parse_time, to_datetime

# Hours east of Greenwich. Not CST, IST, BST or AST, each of which names several zones.
ZONES = {
    "UTC": 0, "UT": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1,
    "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
MAX_UTC_OFFSET = 14  # Hours.
MONTHS = 12
SPREADSHEET_EPOCH = parse_time("1899-12-30")
_OFFSET = r"([+-])\s*(\d\d?)(?::?(\d\d))?"
_NAME = r"[A-Z][A-Z_]+(?:/[A-Z][A-Z_-]+){1,2}"
_ZONE_AT_END = re.compile(
    rf"(?<![A-Z/])(?!(?:[AP]M|H|UHR)$)\(?((?:UTC?|GMT)\s*{_OFFSET}|{_NAME}|[A-Z]{{1,5}})\)?$", re.I
)
_CLOCK_AND_OFFSET = re.compile(rf"(?:\d:\d\d|T\d+|[AP]M)(?:[.,]\d+)?\s*({_OFFSET})$", re.I)
_ZONE_IN_WORDS = re.compile(
    rf"(?<![A-Z])((?:UTC|GMT)\s*{_OFFSET}|{_NAME}|LOCAL|[A-Z]{{1,3}}[TZ]|UTC|MSK)(?![A-Z])", re.I
)


class ZoneError(ValueError):
    """A time's zone is unknown or ambiguous, though the time itself may be well written."""


def read_zone(text: str) -> tzinfo:
    """Parse a time zone's abbreviation, offset or IANA name. Raises ZoneError.

    `UTC+1` is an hour ahead of UTC, as people mean it and unlike POSIX.
    """
    plain = text.strip().upper().replace("\N{MINUS SIGN}", "-")
    if plain in ZONES:
        return timezone(timedelta(hours=ZONES[plain]))
    signed = plain if not plain[:1].isdigit() else f"+{plain}"
    if found := re.fullmatch(rf"(?:UTC?|GMT)?\s*{_OFFSET}([.,]\d+)?", signed):
        hours = float(found[2] + (found[4] or "").replace(",", ".")) + int(found[3] or 0) / 60
        if hours <= MAX_UTC_OFFSET:
            return timezone(timedelta(hours=-hours if found[1] == "-" else hours))
    try:
        if "/" in plain:
            return ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise ZoneError(f"'{text}' is not one known time zone")


def zone_in_heading(heading: str) -> str:
    """Return the zone in a column's heading, such as `time (CET)` or `time_local`, or ""."""
    named = (found[1] for found in _ZONE_IN_WORDS.finditer(heading))
    # Neither a format such as DD/MM/YYYY nor a word such as "at" is a zone.
    zones = [n for n in named if not re.fullmatch(r"[dmy/]+|date/time|at|start|text", n, re.I)]
    return max(zones, key=lambda name: name.upper() != "LOCAL", default="")


def zone_in_title(line: str) -> str:
    """Return the zone that a line above the header names, or "".

    A title may say anything, so only what is surely a zone other than UTC counts.
    """
    if found := re.search(rf"(UTC|GMT)\s*{_OFFSET}|(?i:local (standard )?time)", line):
        return found[0]
    return next(
        (w for w in re.findall(r"\b[A-Z]{3,4}\b", line) if w != "WEST" and ZONES.get(w)), ""
    )


def split_zone(text: str) -> tuple[str, str]:
    """Split a time into what the clock showed and the zone that follows it, or ""."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if found := _ZONE_AT_END.search(text):
        clock, offset = (
            split_zone(text[: found.start()].strip()) if found[1].isalpha() else ("", "")
        )
        if offset and re.match("[+-]", offset):  # As in "+01:00 CET": the number decides.
            return clock, offset
        return text[: found.start()].strip(), found[1]
    if found := _CLOCK_AND_OFFSET.search(text):
        return text[: found.start(1)].strip(), found[1]
    return text, ""


def read_time(clock: str, zone: str, day_first: bool) -> float:
    """Convert a clock time in `zone`, or in UTC if that is empty, to seconds since 1970.

    `day_first` says how to read 01/02/2019. Raises ValueError.
    """
    wall = to_datetime(_as_if_utc(clock, day_first)).replace(tzinfo=read_zone(zone or "UTC"))
    if wall.utcoffset() != wall.replace(fold=1).utcoffset():
        raise ZoneError(f"the clocks of {zone} change at {clock}")
    return wall.timestamp()


def _as_if_utc(text: str, day_first: bool) -> float:
    from dateutil import parser

    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return round(SPREADSHEET_EPOCH + float(text.replace(",", ".")) * DAY)
    try:
        return parse_time(text)
    except ValueError:
        pass
    year_first = bool(re.match(r"\d{4}\D", text))
    if numbers := None if year_first else re.match(r"(\d\d?)([./-])(\d\d?)\2", text):
        day_first = day_first or numbers[2] == "."
        if int(numbers[3 if day_first else 1]) > MONTHS:  # dateutil would swap them silently.
            raise ValueError(text)
    moment = parser.parse(
        text, dayfirst=day_first and not year_first, default=datetime(1, 1, 1), tzinfos=_no_zone
    )
    if moment.year == 1:
        raise ValueError(text)
    return float(moment.replace(tzinfo=UTC).timestamp())


def _no_zone(name: str | None, offset: int | None) -> None:
    """Refuse any zone but UTC that dateutil finds.

    It would drop a name that it does not know, and turn the sign of UTC+1.
    """
    if offset or name not in (None, "UTC"):
        raise ZoneError("its time zone does not stand at its end")
