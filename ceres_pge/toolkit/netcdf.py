"""Opening, unpacking and creating netCDF files."""

import errno
import fcntl
import math
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, TypeAlias

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ceres_pge import __version__
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.progress import watched_read
from ceres_pge.toolkit.publish import NO_LOCKS, open_draft, writing
from ceres_pge.toolkit.times import TIME_UNITS, format_time, from_cf

Dataset: TypeAlias = netCDF4.Dataset
Variable: TypeAlias = "netCDF4.Variable[Any]"

# Our own choices, so that any one read fits in 2 GB of address space.
MAX_VALUES = 2**26  # Read at once; a full disk of ABI has 29 million.
MAX_AXIS = 2**24  # Along one dimension.
MAX_BLOCK_BYTES = 2**28  # Of a storage chunk, which the library inflates whole.
_NOT_A_TIME = float(np.iinfo(np.int64).min)  # As numpy and xarray store it.
_FETCH_AGAIN = "Fetch or make the file again"


def first_bytes(path: Path, count: int = 1024) -> bytes:
    """Read the start of an input file, refusing one that is missing, empty or a web page."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(path, "is not an ordinary file", "Name the file itself")
        with watched_read(path), path.open("rb") as file:
            head = file.read(count)
    except OSError as error:
        raise InputError(
            path, f"cannot be read ({error.strerror})", "Check the name and the permissions"
        ) from error
    if not head:
        raise InputError(path, "is empty", _FETCH_AGAIN)
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise InputError(
            path, "is a web page, not data", "Log in to the archive and fetch it again"
        )
    return head


def is_netcdf(head: bytes) -> bool:
    """Return whether a file's first bytes are those of classic netCDF or of HDF5."""
    return head.startswith((b"CDF", b"\x89HDF"))


def open_netcdf(path: Path) -> Dataset:
    """Open an input. Its variables give raw values: read them with `read_floats`."""
    if not is_netcdf(first_bytes(path)):
        raise InputError(path, "is not a netCDF file", "Check that the right file is named")
    if _lock_error(path) == errno.EAGAIN:  # The commands turn HDF5's own locking off.
        raise InputError(path, "is locked by a program that writes it", "Wait for that to finish")
    with reading(path):
        # An absolute path cannot be taken for a URL, which the library would fetch.
        dataset = netCDF4.Dataset(path.resolve())
    try:
        dataset.set_auto_maskandscale(False)
        with reading(path):
            _check_declared_sizes(dataset, path)
            dataset.ncattrs()  # The library loads attributes when first asked; damage shows here.
            for variable in dataset.variables.values():
                variable.ncattrs()
    except InputError:
        with suppress(InputError), reading(path):
            dataset.close()
        raise
    return dataset


def require_size(path: Path, what: str, shape: Sequence[int], most: int = MAX_VALUES) -> None:
    """Raise InputError if `shape` holds more than `most` values.

    Call it before allocating what a header declares: a few kB can declare any size.
    """
    if math.prod(map(int, shape)) > most:
        raise InputError(
            path,
            f"declares {' x '.join(map(str, shape))} values for {what}, and the limit is {most}",
            "Split or thin the file, or fetch it again if it is damaged",
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the library's failure to read `path` into an `InputError`, and watch for a hang."""
    try:
        with watched_read(path):
            yield
    except (OSError, RuntimeError, AttributeError, UnicodeDecodeError) as error:
        if isinstance(error, AttributeError) and not str(error).startswith("NetCDF: "):
            raise  # Not the library's report of an attribute.
        is_locking = os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0")
        if is_locking and _lock_error(path) in NO_LOCKS:
            raise InputError(
                path,
                "cannot be opened because HDF5 cannot lock it on this file system",
                "Set HDF5_USE_FILE_LOCKING=FALSE",
            ) from error
        cause = getattr(error, "strerror", None) or error
        raise InputError(path, f"is truncated or damaged ({cause})", _FETCH_AGAIN) from error


def attributes(item: "Dataset | Variable") -> dict[str, Any]:
    """Return all the attributes of a dataset or a variable, by name."""
    return {name: item.getncattr(name) for name in item.ncattrs()}


@lru_cache(maxsize=128)
def packing(variable: Variable) -> dict[str, Any]:
    """Return a variable's attributes, which say how it is packed, from a cache.

    Asking the library again for every chunk costs as much as unpacking.
    """
    return attributes(variable)


def read_floats(variable: Variable, index: Any = ..., dtype: type = np.float32) -> NDArray[Any]:
    """Read `variable[index]` with CF packing undone, and NaN for fill and invalid values.

    Refuses to read more than `MAX_VALUES` at once.
    """
    if math.prod(variable.shape) > MAX_VALUES:
        path = Path(variable.group().filepath())
        require_size(path, variable.name, np.broadcast_to(False, variable.shape)[index].shape)
    return unpack(np.asarray(variable[index]), packing(variable), dtype)


def unpack(raw: NDArray[Any], attrs: dict[str, Any], dtype: type = np.float32) -> NDArray[Any]:
    """Undo the CF packing that `attrs` describe, with NaN for fill and invalid values.

    This is several times faster than the library's masked arrays.
    """
    default_fill: Any = [] if raw.itemsize == 1 else netCDF4.default_fillvals[raw.dtype.str[1:]]
    fills = _numbers(attrs.get("_FillValue", default_fill)) + _numbers(attrs.get("missing_value"))
    limits = _numbers(attrs.get("valid_range"))
    if len(limits) != 2:
        limits = [[*_numbers(attrs.get(name)), None][0] for name in ("valid_min", "valid_max")]
    if raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        raw, wrap = raw.view(raw.dtype.str.replace("i", "u")), 2 ** (8 * raw.itemsize)
        fills = [x % wrap for x in fills]
        limits = [x % wrap if isinstance(x, int) else x for x in limits]
    missing = [
        raw == (raw.dtype.type(fill) if raw.dtype.kind == "f" else fill)
        for fill in set(fills)
        if not math.isnan(fill)
    ]
    values: NDArray[Any] = raw.astype(dtype)
    for scale in _numbers(attrs.get("scale_factor"))[:1]:
        values *= dtype(scale)
    for offset in _numbers(attrs.get("add_offset"))[:1]:
        values += dtype(offset)
    for limit, beyond in zip(limits, (np.less, np.greater), strict=True):
        if limit is not None:
            # Some archives state the range of packed integers in physical units.
            missing.append(beyond(values if isinstance(limit, float) else raw, limit))
    for where in (where for where in missing if where.any()):
        np.copyto(values, np.nan, where=where)
    return values


def read_times(variable: Variable, path: Path, like: "Variable | None" = None) -> NDArray[Any]:
    """Read a CF time variable as seconds since 1970, with NaN where it is missing.

    Bounds that have no units of their own take those of the variable that they are `like`.
    """
    attrs = (attributes(like) if like is not None else {}) | attributes(variable)
    units = str(attrs.get("units", ""))
    try:
        if np.dtype(variable.dtype).kind not in "iuf":
            raise ValueError("it holds text")
        values = read_floats(variable, dtype=np.float64)
        values[values == _NOT_A_TIME] = np.nan
        return from_cf(values, units, str(attrs.get("calendar", "standard")))
    except ValueError as error:
        raise InputError(
            path,
            f"{variable.name} cannot be read as times in the units '{units}': {error}",
            f"Use numbers in CF units such as '{TIME_UNITS}'",
        ) from error


def require_version(dataset: Dataset, path: Path, attribute: str, newest: int, kind: str) -> int:
    """Return the format version in `attribute`, refusing another kind of file or a later one."""
    if attribute not in dataset.ncattrs():
        raise InputError(
            path, f"is not a {kind} file (it has no {attribute})", f"Name a {kind} file here"
        )
    found = str(dataset.getncattr(attribute)).strip().removesuffix(".0")
    if found not in map(str, range(1, newest + 1)):
        raise InputError(
            path, f"has {kind} format version {found}, and this release reads up to {newest}",
            "Upgrade ceres-pge",
        )  # fmt: skip
    return int(found)


@contextmanager
def create_netcdf(draft: Path, title: str) -> Iterator[Dataset]:
    """Create a CF file at a draft path. Wrap writes to it in `writing(draft)`."""
    with amend_netcdf(draft, "w") as dataset:
        with writing(draft):
            dataset.setncatts({
                "Conventions": "CF-1.11",
                "title": title,
                "history": f"{format_time(time.time())} ceres-pge {__version__}",
                "software_version": __version__,
            })  # fmt: skip
        yield dataset


@contextmanager
def amend_netcdf(draft: Path, mode: Literal["a", "w"] = "a") -> Iterator[Dataset]:
    """Open a draft for writing. Wrap writes to it in `writing(draft)`."""
    with open_draft(draft, netCDF4.Dataset, mode) as dataset:
        yield dataset


def _numbers(attribute: Any) -> list[Any]:
    """Return an attribute's numbers, even if they are written as text."""
    if attribute is None:
        return []
    if isinstance(attribute, np.number):
        return [attribute.item()]
    values = np.ravel(attribute)
    if values.dtype.kind in "iuf":
        return values.tolist()
    try:
        return [float(word) for text in values for word in str(text).replace(",", " ").split()]
    except ValueError:
        return []


def _check_declared_sizes(dataset: Dataset, path: Path) -> None:
    for name, dimension in dataset.dimensions.items():
        require_size(path, f"the dimension {name}", [len(dimension)], MAX_AXIS)
    stored = 0
    for name, variable in dataset.variables.items():
        itemsize = np.dtype(variable.dtype).itemsize or 1
        stored += math.prod(variable.shape) * itemsize
        require_size(path, name, variable.shape, sys.maxsize)
        block = variable.chunking()
        if isinstance(block, list) and math.prod(block) * itemsize > MAX_BLOCK_BYTES:
            cause = f"stores {name} in chunks of over {MAX_BLOCK_BYTES >> 20} MB"
            raise InputError(path, cause, "Save it again in smaller chunks")
    # The library reads zeros beyond the end of a classic file, without complaint.
    if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < stored:
        raise InputError(path, "is truncated", _FETCH_AGAIN)


def _lock_error(path: Path) -> int | None:
    """Return the errno with which a shared lock on `path` is refused, or None if it is not."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno
    return None
