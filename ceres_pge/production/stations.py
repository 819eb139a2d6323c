"""Weather stations' reports of cloud cover, from CSV as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.text import read_text
from ceres_pge.toolkit.times import parse_time

MAX_BYTES = 2**28
TITLE_ROWS = 30  # At most, above the header.
HEADERS = {
    "latitude": r"lat(itude)?",
    "longitude": r"lon(g(itude)?)?|lng",
    "cover": r"(total )?(cloud ?)?(cover|amount|fraction|cloudiness)|cloud|oktas?|octas?|tcc",
    "time": r"(date ?)?time( ?stamp)?|utc",
    "date": r"date|day",
}
COVER_UNITS = {"oktas": 8, "percent": 100, "tenths": 10, "fraction": 1}  # Overcast, in each.
UNIT_WORDS = {
    "oktas": r"o[kc]ta|eighth|/ ?8",
    "percent": r"%|percent|pct",
    "tenths": r"tenth|/ ?10",
    "fraction": "fraction",
}
BLANKS = {"", "na", "n/a", "nan", "null", "none", "-", "/", "#n/a", "-999", "-9999"}
OBSCURED = 9  # Oktas: the sky could not be seen.
SPREADSHEET_EPOCH = parse_time("1899-12-30")
Row = tuple[int, dict[str, str]]  # The line's number, and its cells by column.


def read_stations(path: Path, period: tuple[float, float], unit: str | None) -> Fields:
    """time, latitude, longitude and cover (0-1). `period`, the product's, settles 01/02/2019."""
    rows, cover_header = _table(path)
    rows = [row for row in rows if row[1]["cover"].lower() not in BLANKS]
    if not rows:
        raise InputError(path, "holds no report", "Add rows of time, latitude, longitude and cover")
    fields = {
        name: _column(path, rows, name, partial(_number, limit=limit))
        for name, limit in (("latitude", 90), ("longitude", 360), ("cover", 100))
    }
    spelled = " ".join({cover_header, *(cells["cover"] for _, cells in rows)}).lower()
    unit = unit or _cover_unit(path, fields["cover"], spelled)
    known = ~((unit == "oktas") & (fields["cover"] == OBSCURED))
    fields["cover"] /= COVER_UNITS[unit]
    if (wrong := np.flatnonzero(known & ((fields["cover"] < 0) | (fields["cover"] > 1)))).size:
        line, cells = rows[wrong[0]]
        cause = f"'{cells['cover']}' is not a cover in {unit}"
        raise InputError(f"{path}, line {line}", cause, "Correct it, or give --cover-unit")
    fields["time"] = _times(path, rows, period)
    return {name: values[known] for name, values in fields.items()}


def _table(path: Path) -> tuple[list[Row], str]:
    text = read_text(path, InputError, MAX_BYTES).replace("\xa0", " ")
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            for header in reader:
                if (places := _places(header)) or reader.line_num > TITLE_ROWS:
                    break
            else:
                continue
            if places:
                numbered = [
                    (reader.line_num, row) for row in reader if any(cell.strip() for cell in row)
                ]
                return _cells(path, numbered, header, places), header[places["cover"]]
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}", f"is not CSV ({error})", "Save it again"
            ) from error
    raise InputError(path, "has no header row", "Begin it with time,latitude,longitude,cover")


def _places(header: Sequence[str]) -> dict[str, int]:
    """The column of each field, if this row names them all."""
    places: dict[str, int] = {}
    for index, cell in enumerate(header):
        name = re.sub(r"[\W_]+", " ", re.sub(r"[(\[].*", "", cell.lower())).strip()
        name = re.sub(r" (utc|deg\w*|percent|pct|o[kc]tas?|tenths|[ne])$", "", name)
        for column, pattern in HEADERS.items():
            if re.fullmatch(pattern, name):
                places.setdefault(column, index)
    return places if {"latitude", "longitude", "cover"} < set(places) else {}


def _cells(
    path: Path, numbered: list[tuple[int, list[str]]], header: list[str], places: dict[str, int]
) -> list[Row]:
    rows = []
    for line, row in numbered:
        if row == header or row[0].lstrip().startswith("#"):
            continue
        if any(cell.strip() for cell in row[len(header) :]):
            cause = "has more cells than the header"
            raise InputError(
                f"{path}, line {line}", cause, "Quote numbers that have a decimal comma"
            )
        cells = {
            name: row[index].strip() if index < len(row) else "" for name, index in places.items()
        }
        cells["time"] = f"{cells.pop('date', '')} {cells.get('time', '')}".strip()
        rows.append((line, cells))
    return rows


def _column(path: Path, rows: list[Row], name: str, read: Callable[[str], float]) -> Array:
    values: dict[str, float] = {}
    for line, cells in rows:
        if cells[name] not in values:
            try:
                values[cells[name]] = read(cells[name])
            except (ValueError, OverflowError) as error:
                remedy = (
                    "Write it as 2019-01-02T03:00Z" if name == "time" else "Write a plain number"
                )
                raise InputError(
                    f"{path}, line {line}", f"'{cells[name]}' is not a {name}", remedy
                ) from error
    return np.array([values[cells[name]] for _, cells in rows])


def _number(text: str, limit: float) -> float:
    text = text.upper().replace("\N{MINUS SIGN}", "-").replace(",", ".").lstrip("'")
    value = float(re.sub(r"\s*(°?\s*[NSEW]?|%|/\s*(8|10))$", "", text))
    if not abs(value) <= limit:
        raise ValueError(text)
    return -value if text.endswith(("S", "W")) else value


def _cover_unit(path: Path, cover: Array, spelled: str) -> str:
    if stated := next(
        (unit for unit, words in UNIT_WORDS.items() if re.search(words, spelled)), None
    ):
        return stated
    if cover.max() > COVER_UNITS["tenths"]:
        return "percent"
    if cover.max() <= 1:
        return "fraction"
    if cover.max() <= OBSCURED and (cover % 1 == 0).all():
        return "oktas"  # What stations report, unless they say otherwise.
    raise InputError(path, "does not say in what unit its cover is", "Give --cover-unit")


def _times(path: Path, rows: list[Row], period: tuple[float, float]) -> Array:
    readings, errors = [], []
    for day_first in (True, False):
        try:
            readings.append(_column(path, rows, "time", partial(_time, day_first=day_first)))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    near = [(times > period[0] - 86400) & (times < period[1] + 86400) for times in readings]
    fitting = [
        times for times, inside in zip(readings, near, strict=True) if inside.any()
    ] or readings[:1]
    if len(fitting) > 1 and ((fitting[0] != fitting[1]) & (near[0] | near[1])).any():
        raise InputError(
            path, "has dates that read both day first and month first", "Write them as 2019-01-02"
        )
    return fitting[0]


def _time(text: str, day_first: bool) -> float:
    from dateutil import parser

    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return round(SPREADSHEET_EPOCH + float(text.replace(",", ".")) * 86400)
    try:
        return parse_time(text)
    except ValueError:
        pass
    year_first = bool(re.match(r"\d{4}\D", text))
    if numbers := None if year_first else re.match(r"(\d\d?)([./-])(\d\d?)\2", text):
        day_first = day_first or numbers[2] == "."
        if int(numbers[3 if day_first else 1]) > 12:  # dateutil would swap them silently.
            raise ValueError(text)
    moment = parser.parse(text, dayfirst=day_first and not year_first, default=datetime(1, 1, 1))
    if moment.year == 1:
        raise ValueError(text)
    return float(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
