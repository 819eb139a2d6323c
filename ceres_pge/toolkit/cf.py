"""Reading a variable by what its attributes and dimensions say, however it was saved again.

xarray, nco and cdo unpack and repack values, reorder axes, add axes of length one, turn axes
into scalars and choose other time units. The readers of others' netCDF files go through here.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    MAX_VALUES,
    Dataset,
    Variable,
    attributes,
    packing,
    require_size,
    unpack,
)
from ceres_pge.toolkit.times import HOUR, format_time, parse_time

WHOLE = slice(None)
KEEP_ALL_REMEDY = "Use the original file, or keep all its variables and attributes when you save it"
COVERAGE_SLACK = HOUR  # Our own choice; archives round their coverage, and overlap their orbits.
# The global attributes that give a file's first and last time; each is a date, then any clock.
_COVERAGE = (
    (("start_time",), ("end_time",)),  # First, as the FDR's time_coverage is its mission's.
    (("time_coverage_start",), ("time_coverage_end",)),
    (("RangeBeginningDate", "RangeBeginningTime"), ("RangeEndingDate", "RangeEndingTime")),
)
_RANGES = ("valid_range", "valid_min", "valid_max")


def text_attribute(item: "Dataset | Variable", name: str) -> str:
    """Return an attribute as text, or "" if it is absent."""
    return str(item.getncattr(name)).strip() if name in item.ncattrs() else ""


def require_names(
    dataset: Dataset, path: Path, variables: Iterable[str], global_attributes: Iterable[str] = ()
) -> None:
    """Raise InputError if the file lacks any of these variables or global attributes."""
    missing = [name for name in variables if name not in dataset.variables]
    missing += [
        f"the attribute {name}" for name in global_attributes if not text_attribute(dataset, name)
    ]
    if missing:
        raise InputError(path, f"lacks {', '.join(missing)}", KEEP_ALL_REMEDY)


def is_numeric(variable: Variable) -> bool:
    """Return whether the variable holds integers or floats."""
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


def require_axes(
    variable: Variable, path: Path, axes: tuple[str, ...], all_of: bool = True
) -> None:
    """Raise InputError for a variable that `read_on_axes` cannot give on `axes`.

    Unless `all_of` is false, the variable must have every one of the axes.
    """
    found = f"{variable.name} is on ({', '.join(variable.dimensions)})"
    if not is_numeric(variable):
        raise InputError(path, f"{variable.name} does not hold numbers", "Save it as numbers")
    if all_of and not set(axes) <= set(variable.dimensions):
        raise InputError(path, f"{found}, not on ({', '.join(axes)})", KEEP_ALL_REMEDY)
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if (name not in axes and size != 1) or variable.dimensions.count(name) > 1:
            raise InputError(
                path,
                f"{found}, with {size} steps along {name}, where ({', '.join(axes)}) is expected",
                f"Save each step of {name} as a file of its own",
            )


def read_on_axes(
    variable: Variable,
    axes: Mapping[str, slice],
    place: Mapping[str, int] | None = None,
    dtype: type = np.float32,
    attrs: dict[str, Any] | None = None,
) -> NDArray[Any]:
    """Read unpacked values on `axes`, in their order, with length 1 along any that are absent.

    Its other dimensions are read at `place`, or at their first step. `attrs` replace its own.
    """
    raw = read_raw_on_axes(variable, axes, place)
    return unpack(raw, packing(variable) if attrs is None else attrs, dtype)


def read_raw_on_axes(
    variable: Variable, axes: Mapping[str, slice], place: Mapping[str, int] | None = None
) -> NDArray[Any]:
    """Read values as `read_on_axes` does, but as they are stored, without unpacking them."""
    own, shape = variable.dimensions, variable.shape
    index = tuple(axes[name] if name in axes else (place or {}).get(name, 0) for name in own)
    sizes = {n: len(range(size)[axes[n]]) for n, size in zip(own, shape, strict=True) if n in axes}
    if math.prod(sizes.values()) > MAX_VALUES:
        require_size(Path(variable.group().filepath()), variable.name, list(sizes.values()))
    raw = np.asarray(variable[index or ...]).reshape(list(sizes.values()))
    raw = raw.transpose([list(sizes).index(name) for name in axes if name in sizes])
    return np.ascontiguousarray(raw).reshape([sizes.get(name, 1) for name in axes])


def attributes_without_count_range(variable: Variable) -> dict[str, Any]:
    """Return a variable's attributes, less any valid range that is stated in counts.

    Tools keep such a range when they change the packing.

    For formats whose bad values show without it.
    """
    return {
        name: value
        for name, value in packing(variable).items()
        if name not in _RANGES or np.asarray(value).dtype.kind == "f"
    }


def read_number(dataset: Dataset, path: Path, name: str) -> float:
    """Read a variable that holds one number, on any axes, perhaps repeated along them."""
    require_names(dataset, path, [name])
    variable = dataset[name]
    if is_numeric(variable) and math.prod(variable.shape):
        values = read_on_axes(variable, dict.fromkeys(variable.dimensions, WHOLE), dtype=np.float64)
        values = np.unique(values[np.isfinite(values)])
        if values.size == 1:
            return float(values[0])
        if values.size:
            cause = f"holds {values.size} values of {name}, as if several files were joined"
            raise InputError(path, cause, "Name the files as they were before")
    raise InputError(path, f"has no value of {name}", KEEP_ALL_REMEDY)


def stated_coverage(dataset: Dataset) -> tuple[float, float] | None:
    """Return the first and last time (s since 1970) that the global attributes claim, if any."""
    attrs = attributes(dataset)
    for ends in _COVERAGE:
        with suppress(KeyError, ValueError, OverflowError):
            first, last = (parse_time("T".join(str(attrs[n]) for n in names)) for names in ends)
            return first, last
    return None


def coverage_conflict(
    times: NDArray[np.float64], dataset: Dataset, path: Path, slack: float = COVERAGE_SLACK
) -> str:
    """Return a warning if no time lies within `slack` (s) of the file's own coverage, else "".

    One is enough, because files that are joined keep the attributes of the first.
    """
    times = times[np.isfinite(times)]
    coverage = stated_coverage(dataset)
    if not coverage or not times.size:
        return ""
    if ((times >= coverage[0] - slack) & (times <= coverage[1] + slack)).any():
        return ""
    return (
        f"{path.name}: its times run from {format_time(times.min())} to "
        f"{format_time(times.max())}, but its attributes say {format_time(coverage[0])} to "
        f"{format_time(coverage[1])}; correct the time units, or delete those attributes"
    )
