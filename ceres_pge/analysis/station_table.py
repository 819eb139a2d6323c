"""The rows and columns of a station table, from CSV as people and spreadsheets save it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.text import read_text

MAX_BYTES = 2**28
TITLE_ROWS = 30  # At most, above the header.
MOST_LISTED, MOST_LETTERS = 12, 40  # Of the unknown headings in a message.
HEADERS = {
    "latitude": r"lat(itude)?",
    "longitude": r"lon(g(itude)?)?|lng",
    "cover": r"(total )?(cloud ?)?(cover|amount|fraction|cloudiness)|cloud|oktas?|octas?|tcc",
    "zone": r"(time ?)?zone|tz|(utc|gmt) offset",
    "time": r"(local )?(date ?)?time( ?stamp)?( local| [a-z]{1,3}[tz]| (utc|gmt) [\d ]+)?|utc",
    "date": r"date|day",
    "hour": r"hour|hr|hh",
    "minute": r"minute",
}
Row = dict[str, str]  # Cells by column.


@dataclass
class StationTable:
    """A CSV file of station reports whose header has been found, with its rows as text."""

    path: Path
    headings: Row  # As they are written.
    title: list[str]  # The lines above them.
    rows: Iterator[tuple[int, Row]] = field(init=False)  # With the number of the line.
    left_out: Counter[str] = field(default_factory=Counter)  # Rows, by reason.

    def error(self, line: int, cause: str, remedy: str) -> InputError:
        """Return an error that names this file and one of its lines."""
        return InputError(f"{self.path}, line {line}", cause, remedy)


def read_table(path: Path) -> StationTable:
    """Find the separator and header of a CSV file. Its rows are parsed as they are asked for."""
    text = read_text(path, InputError, MAX_BYTES).replace("\xa0", " ")
    lines = io.BytesIO(text.encode(errors="replace"))  # A StringIO takes four bytes a character.
    likeliest: list[str] = []  # Of the rows that are no whole header, the one that names most.
    for separator in ",;\t|":
        lines.seek(0)
        records, title = _records(path, map(bytes.decode, lines), separator), list[str]()
        for _, header in islice(records, TITLE_ROWS + 1):
            if not _lacking(columns := _column_indices(header)):
                table = StationTable(
                    path, {name: header[at] for name, at in columns.items()}, title
                )
                table.rows = _rows(table, records, header, columns, separator)
                return table
            title.append(separator.join(header))
            likeliest = max(likeliest, header, key=lambda row: len(_column_indices(row)))
    raise _header_error(path, likeliest)


def _header_error(path: Path, header: list[str]) -> InputError:
    """Return the error for a table whose likeliest `header` lacks some column."""
    columns = _column_indices(header)
    if len(columns) < 2:
        return InputError(path, "has no header row", "Begin it with time,latitude,longitude,cover")
    lacking = " and ".join(_lacking(columns))
    unknown = [cell for at, cell in enumerate(header) if cell and at not in columns.values()]
    if not unknown:
        return InputError(path, f"has no column of {lacking}", f"Add {lacking} to it")
    listed = ", ".join(repr(cell[:MOST_LETTERS]) for cell in unknown[:MOST_LISTED])
    cause = f"has no column of {lacking}; the headings that are not understood are {listed}"
    return InputError(path, cause, f"Give the right ones the heading {lacking}")


def _lacking(columns: dict[str, int]) -> list[str]:
    """Return the needed columns that are not among these. A date can stand for the time."""
    present = {*columns, *(["time"] if "date" in columns else [])}
    return [name for name in ("time", "latitude", "longitude", "cover") if name not in present]


def _records(path: Path, lines: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = "Close any quote that opens there, and save it again"
        raise InputError(f"{path}, line {line}", f"is not CSV ({error})", remedy) from error


def _column_indices(header: Sequence[str]) -> dict[str, int]:
    """Return the column of each field that this row names."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(header):
        name = re.sub(r"[\W_]+", " ", re.sub(r"[(\[].*", "", cell.lower())).strip()
        name = re.sub(r" (utc|deg\w*|percent|pct|o[kc]tas?|tenths|[ne])$", "", name)
        column = next((key for key, form in HEADERS.items() if re.fullmatch(form, name)), None)
        # Of a local time and one in UTC, the second.
        if column and (column not in columns or (column == "time" and "utc" in cell.lower())):
            columns[column] = index
    return columns


def _rows(
    table: StationTable,
    records: Iterator[tuple[int, list[str]]],
    header: list[str],
    columns: dict[str, int],
    separator: str,
) -> Iterator[tuple[int, Row]]:
    width = max(columns.values()) + 1
    for line, cells in records:
        if not any(cell.strip() for cell in cells) or cells == header:
            continue
        if any("\n" in cell and _contains_rows(cell, separator, width) for cell in cells) or (
            len(cells) < width and "\n" in cells[-1]
        ):
            raise table.error(line, "has a quote that is not closed", "Close it, or remove it")
        # "#4" may be a station's name, but no time or number begins so, and "# " is a remark.
        may_be_name = len(cells) >= width and 0 not in columns.values()
        if re.match(r"#(\s|#|$)" if may_be_name else "#", cells[0].lstrip()):
            table.left_out["commented out"] += 1
            continue
        if any(cell.strip() for cell in cells[len(header) :]):
            remedy = "Quote numbers that have a decimal comma"
            raise table.error(line, "has more cells than the header", remedy)
        yield line, {n: cells[at].strip() if at < len(cells) else "" for n, at in columns.items()}


def _contains_rows(cell: str, separator: str, width: int) -> bool:
    """Return whether a quoted cell has swallowed rows of the table.

    A remark may run over several lines, but those do not hold a row's numbers.
    """
    return any(
        sum(bool(re.search(r"\d", part)) for part in line.split(separator)) >= min(width, 4)
        for line in cell.split("\n")
    )
