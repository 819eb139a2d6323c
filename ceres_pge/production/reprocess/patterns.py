"""File names with date fields and shell patterns in them."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ceres_pge.toolkit.times import to_datetime

DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "dd": "%d", "doy": "%j", "hh": "%H"}
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")


def field_names(text: str) -> set[str]:
    """Return the names of the fields in `text`, such as "yyyy", in lower case."""
    return {name.strip().lower() for name in _FIELD.findall(text) if name}


def fill_fields(text: str, hour: float, name: str = "") -> str:
    """Replace the date fields by those of `hour` (s since 1970), and {name} by `name`."""

    def value(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0][0]
        field = found[1].strip().lower()
        return name if field == "name" else f"{to_datetime(hour):{DATE_FIELDS[field]}}"

    return _FIELD.sub(value, text)


def any_hour_pattern(pattern: str) -> str:
    """Return a shell pattern that matches any hour, with digits in place of the date fields.

    Each field has as many digits as its name has letters.
    """
    return _FIELD.sub(lambda f: "[0-9]" * len(f[1].strip()) if f[1] else f[0][0], pattern)


def matching_files(pattern: str) -> Iterator[Path]:
    """Yield the files that a shell pattern matches, in order, except .met files.

    A part of the path that exists as it is written, such as `run[1]`, is no pattern.
    """

    def walk(folder: Path, parts: tuple[str, ...]) -> Iterator[Path]:
        if not parts:
            if os.path.isfile(folder) and folder.suffix != ".met":  # noqa: PTH113
                yield folder
        elif os.access(folder / parts[0], os.F_OK):
            yield from walk(folder / parts[0], parts[1:])
        else:
            for name in sorted(glob.glob(parts[0], root_dir=folder)):  # noqa: PTH207
                yield from walk(folder / name, parts[1:])

    path = Path(pattern).absolute()
    return walk(Path(path.anchor), path.parts[1:])
