"""The built-in thresholds (`tables/thresholds`) and an operator's overrides of them."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ceres_pge.toolkit.errors import ConfigurationError, suggest_nearest
from ceres_pge.toolkit.tables import load_toml
from ceres_pge.toolkit.text import read_text
from ceres_pge.toolkit.threshold_ranges import threshold_ranges

# By dotted table name, then key; each value is an np.float32 or an array of them.
Thresholds: TypeAlias = Mapping[str, Mapping[str, Any]]

FORMAT_VERSION = 1
MAX_OVERRIDE_BYTES = 2**20


def load_thresholds(overrides: Path | None = None) -> Thresholds:
    """Return the thresholds in force, or raise the first problem that `overrides` has."""
    thresholds, problems = check_thresholds(overrides)
    if problems:
        raise problems[0]
    return thresholds


def check_thresholds(
    overrides: Path | None, warn: Callable[[str], None] | None = None
) -> tuple[Thresholds, list[ConfigurationError]]:
    """Return the thresholds in force, and every problem in `overrides`.

    `warn` is called with a message for the names that are retired.
    """
    flat = {name: np.float32(value) for name, value in _flatten(load_toml("thresholds"))}
    problems = []
    if overrides:
        text = read_text(overrides, limit=MAX_OVERRIDE_BYTES).replace("\xa0", " ")
        seen: set[str] = set()
        retired = retired_thresholds()
        ignored: dict[str, list[str]] = {}
        for name, value in _flatten(_parse(text, overrides)):
            if name in retired:
                ignored.setdefault(retired[name], []).append(name)
            elif problem := _override_problem(name, value, flat, seen):
                problems.append(
                    ConfigurationError(_locate_setting(overrides, text, name), *problem)
                )
            elif name in flat:
                flat[name] = np.float32(value)
            seen.add(name)
        if warn:
            for reason, names in ignored.items():
                warn(f"{overrides}: no effect from {', '.join(names)}: {reason}")
    tables: dict[str, dict[str, Any]] = {}
    for name, value in flat.items():
        table, _, key = name.rpartition(".")
        tables.setdefault(table, {})[key] = value
    return tables, problems


def retired_thresholds() -> dict[str, str]:
    """Return the names that only an earlier release reads, each with advice for the operator."""
    return {
        f"{table}.{key}": f"retired in {change['since']}; {change['advice']}"
        for change in load_toml("retired_thresholds").get("retired", ())
        for table, keys in change["names"].items()
        for key in keys.split()
    }


def format_thresholds(thresholds: Thresholds) -> str:
    """Return TOML that, named as overrides, puts the same thresholds in force."""
    return "\n".join(
        f"{table}.{key} = {_format(value)}"
        for table, values in thresholds.items()
        for key, value in values.items()
    )


def _format(value: Any) -> str:
    return f"[{', '.join(map(_format, value))}]" if np.ndim(value) else str(value)


def _parse(text: str, path: Path) -> dict[str, Any]:
    import tomllib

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


def _override_problem(
    name: str, value: Any, known: Mapping[str, Any], seen: set[str]
) -> tuple[str, str] | None:
    """Return the cause and the remedy, if `value` may not replace the threshold `name`."""
    if name == "version":
        remedy = f"Write version = {FORMAT_VERSION}, or upgrade ceres-pge"
        return None if value == FORMAT_VERSION else (f"version {value!r} is unknown", remedy)
    if name not in known:
        same_key = [other for other in known if other.endswith(f".{name.rpartition('.')[2]}")]
        return f"'{name}' is not a threshold", suggest_nearest(name, same_key or known)
    if name in seen:
        return f"'{name}' is set twice", "Keep one"
    default = known[name]
    like_default = f"The built-in value is {_format(default)}"
    given = np.array(value, dtype=object)
    if not all(type(x) in (int, float) and abs(x) < 1e30 for x in given.flat):
        return f"'{name}' must be given as plain, finite numbers", like_default
    if given.shape != np.shape(default):
        return f"'{name}' has the wrong number of values", like_default
    for number, allowed in zip(given.flat, cycle(threshold_ranges().get(name, ()))):
        # A value too small for float32 would be in force as 0.
        if (number if np.float32(number) else 0) not in allowed:
            return f"'{name}' cannot be {number}: it must be {allowed}", like_default
    is_axis = name.endswith(("_axis", "_range")) or name.startswith("edit_checks.")
    if is_axis and (np.diff(given) <= 0).any():
        return f"'{name}' must rise from left to right", like_default
    return None


def _locate_setting(path: Path, text: str, name: str) -> str:
    """Return the file and the line that sets `name`, for an error message."""
    table = ""
    for number, line in enumerate(text.lower().split("\n"), start=1):
        bare = re.sub(r"[\s\"']", "", line.partition("#")[0])
        if bare.startswith("[") and "=" not in bare and re.search("[a-z]", bare):
            table = bare.strip("[]") + "."
        elif "=" in bare and f"{name}.".startswith(f"{table}{bare.partition('=')[0]}."):
            return f"{path}, line {number}"
    return str(path)
