"""Opening files with satpy, from this machine only, and its failures as input errors."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ceres_pge.toolkit.errors import InputError, PgeError, suggest_nearest
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf, open_netcdf

# One thread, because the netCDF library allows no more; small chunks, so that a block is small.
DASK_SETTINGS = {"scheduler": "synchronous", "array.chunk-size": "4MiB"}


@contextmanager
def using_satpy(reader: str, path: Path) -> Iterator[None]:
    """Set satpy up to work offline on one thread, and turn its failures into input errors.

    Its readers fail in every way, and some only when their values are computed.
    """
    try:
        import dask
        import satpy
    except ImportError as error:
        remedy = "Install ceres-pge with the extra 'satpy'"
        raise InputError(path, "cannot be converted without satpy", remedy) from error
    try:
        with (
            satpy.config.set(download_aux=False, cache_lonlats=False),
            dask.config.set(DASK_SETTINGS),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except (PgeError, MemoryError):
        raise
    except Exception as error:
        if lacking := re.search(r"No module named '(\w+)", f"{error} {error.__context__}"):
            cause = f"needs the module {lacking[1]} for satpy's reader {reader}"
            raise InputError(path, cause, "Install the package that has it") from error
        is_worded = isinstance(error, OSError | RuntimeError | ValueError)
        words = f" ({str(error).splitlines()[0][:200]})" if is_worded and str(error) else ""
        raise InputError(
            path,
            f"cannot be read by satpy's reader {reader}{words}",
            "Check that the files are whole and as issued, and that any geolocation file is named",
        ) from error


def open_scene(reader: str, paths: Sequence[Path], notices: Notices) -> Any:
    """Open the files that `reader` knows as a satpy scene, and report those that it ignores."""
    from satpy import Scene

    files = _local_files(paths)
    known = set(_load_reader(reader).filter_selected_filenames(list(files)))
    if not known:
        raise InputError(
            paths[0],
            f"is not named as satpy's reader {reader} expects",
            "Give the files the names under which they were issued, or choose another reader",
        )
    for name in (name for name, path in files.items() if name not in known and path in paths):
        text = f"{files[name].name} is not named as the reader {reader} expects, and is ignored"
        notices.add(Message.INPUT_ODDITY, text)
    for path in (files[name] for name in known):
        if is_netcdf(first_bytes(path)) and path.suffix.startswith(".nc"):
            open_netcdf(path).close()  # Refuses a truncated file, and absurd sizes.
    return Scene(filenames=sorted(known), reader=reader)


def load(scene: Any, keys: Sequence[Any]) -> Any | None:
    """Load the first of `keys` that the files hold, or return None.

    Readers also offer what only other files have.
    """
    for key in keys:
        try:
            scene.load([key])
            return scene[key]
        except KeyError:
            continue
    return None


def _local_files(paths: Sequence[Path]) -> dict[str, Path]:
    """Return the files by absolute name, which satpy cannot take for a URL.

    A product may be a folder.
    """
    files = []
    for path in paths:
        if path.is_dir():
            files += sorted(each for each in path.iterdir() if each.is_file())
        else:
            first_bytes(path)
            files.append(path)
    return {str(path.absolute()): path for path in files}


def _load_reader(name: str) -> Any:
    from satpy.readers.core.config import configs_for_reader
    from satpy.readers.core.loading import load_reader

    configs = {Path(found[0]).stem: found for found in configs_for_reader()}
    if name not in configs:
        raise InputError(
            f"--reader {name}", "is not a reader of satpy", suggest_nearest(name, configs)
        )
    return load_reader(configs[name])
