"""File names with date fields and shell patterns in them."""

import fnmatch
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from ceres_pge.toolkit.times import to_datetime

DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "dd": "%d", "doy": "%j", "hh": "%H"}
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_WILDCARD = re.compile(r"[*?]|\[!?.[^]]*\]")


def field_names(text: str) -> set[str]:
    """Return the names of the fields in `text`, such as "yyyy", in lower case."""
    return {name.strip().lower() for name in _FIELD.findall(text) if name}


@lru_cache(maxsize=2**14)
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
    """Yield the files that one shell pattern matches, as `Listing.files` does."""
    return Listing().files(pattern)


class Listing:
    """Matches many shell patterns against folders that it lists only once.

    The patterns of different hours differ only in their digits. A folder's names are therefore
    indexed by those digits, and the cost grows with files plus hours, not with their product.
    """

    def __init__(self) -> None:
        self._names: dict[Path, list[str]] = {}
        self._indexes: dict[tuple[Path, str], dict[str, list[str]]] = {}

    def files(self, pattern: str) -> Iterator[Path]:
        """Yield the files that a shell pattern matches, in order, except .met files.

        A part of the path that exists as it is written, such as `run[1]`, is no pattern.
        """
        path = Path(pattern).absolute()
        parts = path.parts
        plain = next((k for k, part in enumerate(parts) if _WILDCARD.search(part)), len(parts))
        return self._walk(Path(*parts[:plain]), parts[plain:])

    def _walk(self, folder: Path, parts: tuple[str, ...]) -> Iterator[Path]:
        if not parts:
            if os.path.isfile(folder) and folder.suffix != ".met":  # noqa: PTH113
                yield folder
        elif not _WILDCARD.search(parts[0]) or os.access(folder / parts[0], os.F_OK):
            yield from self._walk(folder / parts[0], parts[1:])
        else:
            for name in fnmatch.filter(self._likely_names(folder, parts[0]), parts[0]):
                if parts[0].startswith(".") or not name.startswith("."):
                    yield from self._walk(folder / name, parts[1:])

    def _likely_names(self, folder: Path, pattern: str) -> list[str]:
        """Return the names that hold the piece of `pattern` that has the most digits."""
        if folder not in self._names:
            try:
                self._names[folder] = sorted(os.listdir(folder))  # noqa: PTH208
            except OSError:
                self._names[folder] = []
        piece = max(_WILDCARD.split(pattern), key=lambda each: sum(map(str.isdigit, each)))
        shape = re.sub("[0-9]", "[0-9]", re.escape(piece))
        if (folder, shape) not in self._indexes:
            index = self._indexes[folder, shape] = defaultdict[str, list[str]](list)
            finder = re.compile(f"(?=({shape}))")
            for name in self._names[folder]:
                for found in set(finder.findall(name)):
                    index[found].append(name)
        return self._indexes[folder, shape].get(piece, [])
