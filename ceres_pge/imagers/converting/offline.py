"""Running satpy on this machine alone, with its failures as input errors."""

import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from ceres_pge.toolkit.errors import InputError, PgeError

# One thread, because the netCDF library allows no more; small chunks, so that a block is small.
DASK_SETTINGS = {"scheduler": "synchronous", "array.chunk-size": "4MiB"}
NETWORK_EVENTS = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto")
_is_offline = ContextVar("is_offline", default=False)


class _NetworkRefused(BaseException):
    """A library reached for the network. No Exception, which it might catch and try again."""


@contextmanager
def using_satpy(reader: str, paths: Sequence[Path]) -> Iterator[None]:
    """Set satpy up to work offline on one thread, and turn its failures into input errors.

    Its readers fail in every way, and some only when their values are computed.
    """
    try:
        import dask
        import satpy
    except ImportError as error:
        remedy = "Install ceres-pge with the extra 'satpy'"
        raise InputError(paths[0], "cannot be converted without satpy", remedy) from error
    _watch_sockets()
    token = _is_offline.set(True)
    try:
        with (
            satpy.config.set(download_aux=False, cache_lonlats=False),
            dask.config.set(DASK_SETTINGS),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except (PgeError, MemoryError):
        raise
    except _NetworkRefused as error:
        cause = f"makes satpy's reader {reader} use the network, which is not allowed"
        remedy = "Convert it with another reader, or write CID as docs/inputs.md describes"
        raise InputError(paths[0], cause, remedy) from error
    except Exception as error:
        raise _as_input_error(error, reader, paths) from error
    finally:
        _is_offline.reset(token)


def lacking_package(path: Path, reader: str, packages: Sequence[str]) -> InputError:
    """Return the refusal of a file for which `reader` needs packages that are not installed."""
    cause = f"needs {' and '.join(packages)} for satpy's reader {reader}"
    return InputError(path, cause, f"Run 'pip install {' '.join(packages)}'")


@cache
def _watch_sockets() -> None:
    """Stop Python's sockets inside `using_satpy`: some readers download whatever satpy is told."""

    def refuse(event: str, _: object) -> None:
        if event in NETWORK_EVENTS and _is_offline.get():
            raise _NetworkRefused

    sys.addaudithook(refuse)


def _as_input_error(error: Exception, reader: str, paths: Sequence[Path]) -> InputError:
    path = _file_in_hand(error) or paths[0]
    if lacking := re.search(r"No module named '(\w+)", f"{error} {error.__context__}"):
        return lacking_package(path, reader, [lacking[1]])
    is_worded = isinstance(error, OSError | RuntimeError | ValueError)
    words = f" ({str(error).splitlines()[0][:200]})" if is_worded and str(error) else ""
    return InputError(
        path,
        f"cannot be read by satpy's reader {reader}{words}",
        "Fetch it and the files that come with it again, and leave them as they were issued",
    )


def _file_in_hand(error: Exception) -> Path | None:
    """Return the file that satpy was opening when it failed, which its errors seldom name."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(name := frame.f_locals.get("filename"), str) and Path(name).is_file():
            return Path(name)
    return None
