"""Weather stations' reports of cloud cover. Every row is read rightly, counted out, or refused."""

import re
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from ceres_pge.analysis.station_table import Row, StationTable, read_table
from ceres_pge.analysis.station_times import (
    ZoneError,
    read_time,
    split_zone,
    zone_in_heading,
    zone_in_title,
)
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.times import DAY

COVER_UNITS = {"oktas": 8, "percent": 100, "tenths": 10, "fraction": 1}  # Overcast, in each.
UNIT_WORDS = {
    "oktas": r"o[kc]ta|eighth|/ ?8",
    "percent": r"%|percent|pct",
    "tenths": r"tenth|/ ?10",
    "fraction": "fraction",
}
BLANKS = {"", "na", "n/a", "nan", "null", "none", "-", "--", "/", "//", "#n/a", "m", "missing"}
MISSING_CODES = (-1, -9, -99, -99.9, -999, -999.9, -9999, 255, 999, 999.9, 9999)  # In any unit.
MISSING_UNLESS_PERCENT = 99
OBSCURED = 9  # Oktas: the sky could not be seen.
CACHE_SIZE = 2**16  # Cells; a table repeats its times and places.
T = TypeVar("T")
_TIME_COLUMNS = ("time", "hour", "date")  # The columns whose heading may name a zone.
_DATE_ALONE = re.compile(r"\d{8}|\d{5}|\d+[-./ ]\w+[-./ ]\d+")
_COLUMNS = ("line", "latitude", "longitude", "cover", "overcast", "day_first", "month_first")


@dataclass
class StationReports:
    """The usable reports of a station table, and how many rows were left out and why."""

    fields: Fields  # time, latitude, longitude, and cover from 0 to 1.
    unit: str
    left_out: Counter[str]  # Rows, by reason.

    def keep(self, kept: Array, reason: str) -> None:
        """Keep the reports where `kept` is true, and count the others under `reason`."""
        self.left_out[reason] += int((~kept).sum())
        self.fields = {name: values[kept] for name, values in self.fields.items()}

    def summary(self) -> str:
        """Return one line that says how many rows were used, and why the others were not."""
        used, reasons = self.fields["time"].size, +self.left_out
        text = f"{used} of {used + reasons.total()} rows used, with cover in {self.unit}"
        return "; ".join([text, *(f"{count} {reason}" for reason, count in reasons.items())])


def read_stations(path: Path, period: tuple[float, float], unit: str | None) -> StationReports:
    """Read stations' reports of cloud cover from a CSV file.

    `period` is the product's first and last time (s since 1970), and settles dates such as
    01/02/2019. Without a `unit`, that of the cover is found from the header and the values.
    """
    table = read_table(path)
    columns = _read_columns(table)
    if not columns["line"].size:
        raise InputError(path, "holds no report", "Add rows of time, latitude, longitude and cover")
    cover, stated = columns["cover"], columns["overcast"]
    unit = unit or _unit_named(table.headings["cover"]) or _guess_unit(table, columns)
    overcast = np.where(stated > 0, stated, COVER_UNITS[unit])
    is_missing = (cover == MISSING_UNLESS_PERCENT) & (overcast != COVER_UNITS["percent"])
    is_obscured = (cover == OBSCURED) & (overcast == COVER_UNITS["oktas"])
    if (
        wrong := np.flatnonzero(((cover < 0) | (cover > overcast)) & ~is_missing & ~is_obscured)
    ).size:
        cause = f"'{cover[wrong[0]]:g}' is not a cover in {unit}"
        raise table.error(int(columns["line"][wrong[0]]), cause, "Correct it, or give --cover-unit")
    fields = {name: columns[name] for name in ("latitude", "longitude")}
    fields |= {"cover": cover / overcast, "time": _choose_times(table, columns, period)}
    reports = StationReports(fields, unit, table.left_out)
    reports.keep(~is_missing, "without a cover")
    reports.keep(~is_obscured[~is_missing], "with the sky obscured")
    return reports


def _read_columns(table: StationTable) -> Fields:
    """Parse the rows into the numbers of `_COLUMNS`.

    `overcast` is 0 unless the cell names its unit. A time is NaN in an order of day and month in
    which it cannot be read.
    """
    values, has_clock = array("d"), False
    zone = next(
        filter(None, (zone_in_heading(table.headings.get(n, "")) for n in _TIME_COLUMNS)), ""
    )
    for line, row in table.rows:
        try:
            cover = _read(_cover, row["cover"], "a cover")
            if cover is None:
                table.left_out["without a cover"] += 1
                continue
            north = _read(_latitude, row["latitude"], "a latitude")
            east = _read(_longitude, row["longitude"], "a longitude")
            text = _time_text(row)
            day_first, month_first, is_zoned = _times(text, row.get("zone") or zone)
        except _CellError as error:
            raise table.error(line, *error.args) from error
        if not is_zoned and not values:
            _refuse_zone_in_title(table)
        has_clock = has_clock or not _DATE_ALONE.fullmatch(text)
        values.extend((line, north, east, *cover, day_first, month_first))
    if values and not has_clock:
        raise table.error(int(values[0]), "has a date but no time of day", "Add a column 'time'")
    return dict(zip(_COLUMNS, np.asarray(values).reshape(-1, len(_COLUMNS)).T, strict=True))


class _CellError(Exception):
    """A cell cannot be read. The arguments are the cause and the remedy."""


def _read(reader: Callable[[str], T], text: str, kind: str) -> T:
    try:
        return reader(text)
    except ValueError as error:
        raise _CellError(f"'{text}' is not {kind}", "Write a plain number") from error


def _number(text: str) -> float:
    value = float(text.replace("\N{MINUS SIGN}", "-").replace(",", ".").lstrip("'"))
    if not np.isfinite(value) or "_" in text:
        raise ValueError(text)
    return value


@lru_cache(CACHE_SIZE)
def _latitude(text: str) -> float:
    return _degrees(text, "NS", 90)


@lru_cache(CACHE_SIZE)
def _longitude(text: str) -> float:
    return _degrees(text, "EW", 360)


def _degrees(text: str, sides: str, limit: float) -> float:
    """Parse an angle in degrees. `sides` are the letters of the positive and the negative side."""
    if not (found := re.fullmatch(rf"(.*?)\s*°?\s*([{sides}]?)", text.upper())):
        raise ValueError(text)
    value = _number(found[1])
    if abs(value) > limit or (found[2] and value < 0):
        raise ValueError(text)
    return -value if found[2] == sides[1] else value


@lru_cache(CACHE_SIZE)
def _cover(text: str) -> tuple[float, int] | None:
    """Return a cell's number, and the value of overcast if it names a unit; None if missing."""
    if text.lower() in BLANKS:
        return None
    unit = _unit_named(text)
    value = _number(re.sub(r"\s*(%|/\s*(8|10)|[a-z]+)$", "", text.lower()) if unit else text)
    return None if value in MISSING_CODES else (value, COVER_UNITS.get(unit, 0))


def _unit_named(text: str) -> str:
    return next((unit for unit, words in UNIT_WORDS.items() if re.search(words, text.lower())), "")


def _guess_unit(table: StationTable, columns: Fields) -> str:
    """Infer the cover's unit from its values. A stray one must not change what the rest mean."""
    cover, stated = columns["cover"], np.unique(columns["overcast"])
    if stated.all() or np.count_nonzero(stated) == 1:
        return next(unit for unit, overcast in COVER_UNITS.items() if overcast == stated[-1])
    informative = cover[(cover != MISSING_UNLESS_PERCENT) & (cover > 0)]
    large = informative > COVER_UNITS["tenths"]
    if large.any() and large.mean() >= 0.5:
        return "percent"
    if large.any():
        line = int(columns["line"][cover == informative[large][0]][0])
        cause = f"has a cover of {informative[large][0]:g}, where most are 10 or less"
        raise table.error(line, cause, "Correct it, or give --cover-unit")
    is_whole, most = (informative % 1 == 0).all(), informative.max(initial=0)
    if most <= 1 and not (is_whole and (cover == MISSING_UNLESS_PERCENT).any()):
        return "fraction"
    if 1 < most <= OBSCURED and is_whole:
        return "oktas"  # What stations report, unless they say otherwise.
    raise InputError(table.path, "does not say in what unit its cover is", "Give --cover-unit")


def _time_text(row: Row) -> str:
    clock = row.get("time", "")
    if "hour" in row and (not clock or _DATE_ALONE.fullmatch(clock)):
        hour = row["hour"] + (f":{row.get('minute', '').zfill(2)}" if len(row["hour"]) < 3 else "")
        clock = f"{clock} {hour.zfill(len('00:00')) if ':' in hour else hour}"
    return f"{row.get('date', '')} {clock.strip()}".strip()


@lru_cache(CACHE_SIZE)
def _times(text: str, usual_zone: str) -> tuple[float, float, bool]:
    """Return a time read day first and read month first, and whether any zone is stated."""
    clock, zone = split_zone(text)
    readings = []
    for day_first in (True, False):
        try:
            readings.append(read_time(clock, zone or usual_zone, day_first))
        except ZoneError as error:
            remedy = "Give the offset from UTC, as in 2019-01-02 04:00+01:00"
            raise _CellError(f"'{text}' is not a certain time: {error}", remedy) from error
        except (ValueError, OverflowError):
            readings.append(np.nan)
    if np.isnan(readings).all():
        raise _CellError(f"'{text}' is not a time", "Write it as 2019-01-02T03:00Z")
    return readings[0], readings[1], bool(zone or usual_zone)


def _refuse_zone_in_title(table: StationTable) -> None:
    for line, text in enumerate(table.title, start=1):
        if zone := zone_in_title(text):
            cause = f"speaks of '{zone}', but the times name no zone"
            raise table.error(line, cause, "Head their column 'time (UTC)', or 'time (UTC+1)'")


def _choose_times(table: StationTable, columns: Fields, period: tuple[float, float]) -> Array:
    both = [columns["day_first"], columns["month_first"]]
    if not (readings := [times for times in both if np.isfinite(times).all()]):
        line = max(int(columns["line"][np.isnan(times)][0]) for times in both)
        cause = "has its day and month in another order than the rows above"
        raise table.error(line, cause, "Write dates as 2019-01-02")
    near = [(times > period[0] - DAY) & (times < period[1] + DAY) for times in readings]
    fitting = [times for times, inside in zip(readings, near, strict=True) if inside.any()]
    if len(fitting) > 1 and ((fitting[0] != fitting[1]) & (near[0] | near[1])).any():
        cause = "has dates that read both day first and month first"
        raise InputError(table.path, cause, "Write them as 2019-01-02")
    return (fitting or readings)[0]
