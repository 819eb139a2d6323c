"""The built-in thresholds (`tables/thresholds`) and an operator's overrides of them."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ceres_pge.toolkit.errors import ConfigurationError, near_miss
from ceres_pge.toolkit.tables import load_toml
from ceres_pge.toolkit.text import read_text

# By dotted table name, then key; each value is an np.float32 or an array of them.
Thresholds: TypeAlias = Mapping[str, Mapping[str, Any]]

FORMAT_VERSION = 1
MAX_OVERRIDE_BYTES = 2**20
_MUST_BE_POSITIVE = ("deviation", "scale", "width", "days")


def load_thresholds(overrides: Path | None = None) -> Thresholds:
    """Raises the first problem that `overrides` has."""
    thresholds, problems = check_thresholds(overrides)
    if problems:
        raise problems[0]
    return thresholds


def check_thresholds(overrides: Path | None) -> tuple[Thresholds, list[ConfigurationError]]:
    """The thresholds in force, and every problem in `overrides`."""
    flat = {name: np.float32(value) for name, value in _flatten(load_toml("thresholds"))}
    problems = []
    if overrides:
        text = read_text(overrides, limit=MAX_OVERRIDE_BYTES).replace("\xa0", " ")
        seen: set[str] = set()
        for name, value in _flatten(_parse(text, overrides)):
            if fault := _fault(name, value, flat, seen):
                problems.append(ConfigurationError(_place(overrides, text, name), *fault))
            elif name in flat:
                flat[name] = np.float32(value)
            seen.add(name)
    tables: dict[str, dict[str, Any]] = {}
    for name, value in flat.items():
        table, _, key = name.rpartition(".")
        tables.setdefault(table, {})[key] = value
    return tables, problems


def format_thresholds(thresholds: Thresholds) -> str:
    """TOML that, named as overrides, puts the same thresholds in force."""
    return "\n".join(
        f"{table}.{key} = {_format(value)}"
        for table, values in thresholds.items()
        for key, value in values.items()
    )


def _format(value: Any) -> str:
    return f"[{', '.join(map(_format, value))}]" if np.ndim(value) else str(value)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConfigurationError(
            path,
            f"is not valid TOML: {error}",
            "Write [table] lines and name = number lines, with a point for decimals",
        ) from error


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = prefix + key.strip().lower()
        if isinstance(value, dict):
            yield from _flatten(value, f"{name}.")
        else:
            yield name, value


def _fault(
    name: str, value: Any, known: Mapping[str, Any], seen: set[str]
) -> tuple[str, str] | None:
    """The cause and the remedy, if `value` may not replace the threshold `name`."""
    if name == "version":
        remedy = f"Write version = {FORMAT_VERSION}, or upgrade ceres-pge"
        return None if value == FORMAT_VERSION else (f"version {value!r} is unknown", remedy)
    if name not in known:
        same_key = [other for other in known if other.endswith(f".{name.rpartition('.')[2]}")]
        return f"'{name}' is not a threshold", near_miss(name, same_key or known)
    if name in seen:
        return f"'{name}' is set twice", "Keep one"
    default = known[name]
    like_default = f"The built-in value is {_format(default)}"
    given = np.array(value, dtype=object)
    if not all(type(x) in (int, float) and abs(x) < 1e30 for x in given.flat):
        return f"'{name}' must be given as plain, finite numbers", like_default
    if given.shape != np.shape(default):
        return f"'{name}' has the wrong number of values", like_default
    if name.endswith(_MUST_BE_POSITIVE) and (given <= 0).any():
        return f"'{name}' must be above 0", like_default
    is_axis = name.endswith(("_axis", "_range")) or name.startswith("edit_checks.")
    if is_axis and (np.diff(given) <= 0).any():
        return f"'{name}' must rise from left to right", like_default
    return None


def _place(path: Path, text: str, name: str) -> str:
    """The file and the line that sets `name`."""
    table = ""
    for number, line in enumerate(text.lower().split("\n"), start=1):
        bare = re.sub(r"[\s\"']", "", line.partition("#")[0])
        if bare.startswith("[") and "=" not in bare and re.search("[a-z]", bare):
            table = bare.strip("[]") + "."
        elif "=" in bare and f"{name}.".startswith(f"{table}{bare.partition('=')[0]}."):
            return f"{path}, line {number}"
    return str(path)
