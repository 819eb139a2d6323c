"""Opening one granule's files with a satpy reader, and loading what they hold."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ceres_pge.imagers.converting.offline import lacking_package
from ceres_pge.imagers.converting.readers import Reader
from ceres_pge.toolkit.errors import InputError, suggest_nearest
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf, open_netcdf

HEADER_SLACK = 10.0  # s by which the headers of one scan may differ more than the names; our own.


class SatpyFiles:
    """The files of one scan or granule, opened by satpy. Use it inside `using_satpy`."""

    def __init__(self, reader: Reader, paths: Sequence[Path], options: Mapping[str, Any]) -> None:
        self.reader, self.paths = reader, paths
        self._satpy = new_satpy_reader(reader, paths[0], options)
        _check_options(reader, self._satpy, options, paths[0])
        for path in paths:
            if path.suffix.startswith(".nc") and is_netcdf(first_bytes(path)):
                open_netcdf(path).close()  # Refuses a truncated file, and absurd sizes.
        self._satpy.create_filehandlers([str(p.absolute()) for p in paths], fh_kwargs=dict(options))
        self.handlers = [each for kind in self._satpy.file_handlers.values() for each in kind]
        self.offered = sorted(self._satpy.available_dataset_ids)
        self.sensor = str(min(self._satpy.sensor_names, default="unknown"))
        self._require_one_time()

    @property
    def span(self) -> tuple[datetime, datetime] | None:
        """Return the start and the end that the headers give, or None if they lack either."""
        starts, ends = (self._header_times(name).values() for name in ("start_time", "end_time"))
        return (min(starts), max(ends)) if starts and ends else None

    def load(self, keys: Iterable[Any]) -> Any | None:
        """Load the first of `keys` that the files hold, or return None.

        Readers also offer what only other files have, and AGRI's then fails on a None.
        """
        for key in keys:
            with suppress(AttributeError, KeyError):
                return self._satpy.load([key])[key]
        return None

    def written_from(self, key: Any) -> str:
        """Return the reader from which satpy wrote a channel to its own netCDF, if it did."""
        return str(self._satpy.all_ids[key].get("reader", ""))

    def segment_areas(self, key: Any) -> list[Any]:
        """Return the area of each file of a channel, if satpy pads those to a disk."""
        from satpy.readers.core.yaml_reader import GEOSegmentYAMLReader

        if not isinstance(self._satpy, GEOSegmentYAMLReader):
            return []
        kinds, opened = self._satpy.all_ids[key]["file_type"], self._satpy.file_handlers
        kind = kinds if isinstance(kinds, str) else next(k for k in kinds if k in opened)
        return [handler.get_area_def(key) for handler in opened[kind]]

    def _header_times(self, name: str) -> dict[int, datetime]:
        """Return a time of each file that has it, by the number of its handler."""
        times = {}
        for number, handler in enumerate(self.handlers):
            with suppress(AttributeError, KeyError):
                if isinstance(time := getattr(handler, name), datetime):
                    times[number] = time.replace(tzinfo=None)
        return times

    def _require_one_time(self) -> None:
        """Refuse files whose names agree in time and whose headers do not."""
        starts = sorted((time, number) for number, time in self._header_times("start_time").items())
        if starts and (starts[-1][0] - starts[0][0]).total_seconds() > (
            self.reader.spread + HEADER_SLACK
        ):
            first, last = (Path(str(self.handlers[n].filename)) for _, n in (starts[0], starts[-1]))
            raise InputError(
                last,
                f"starts at {starts[-1][0]:%F %T} by its header, but {first.name} at "
                f"{starts[0][0]:%F %T}",
                "Name files of one time, under the names with which they were issued",
            )


@cache
def configuration_files() -> dict[str, list[str]]:
    """Return the YAML files that define each of satpy's readers, by its name."""
    from satpy.readers.core.config import configs_for_reader

    return {Path(found[0]).stem: found for found in configs_for_reader()}


def new_satpy_reader(reader: Reader, path: Path, options: Mapping[str, Any] | None = None) -> Any:
    """Return satpy's reader, without files. One that cannot serve is refused, for `path`."""
    from satpy.readers.core.loading import load_reader

    if reader.name not in configuration_files():
        remedy = suggest_nearest(reader.name, configuration_files())
        raise InputError(f"--reader {reader.name}", "is not a reader of satpy", remedy)
    if reader.refusal:
        cause, remedy = reader.refusal
        raise InputError(path, f"cannot be converted, since {reader.name} {cause}", remedy)
    if lacking := [package for package in reader.requires if not find_spec(package)]:
        raise lacking_package(path, reader.name, lacking)
    return load_reader(configuration_files()[reader.name], **(options or {}))


def _check_options(
    reader: Reader, satpy_reader: Any, options: Mapping[str, Any], path: Path
) -> None:
    """Refuse an option that the reader lacks, which some would ignore, or the lack of one."""
    known = {*reader.options, *reader.required_options}
    for kind in satpy_reader.config["file_types"].values():
        for base in kind["file_reader"].__mro__:
            parameters = inspect.signature(base.__init__).parameters.values()
            known |= {each.name for each in parameters if each.default is not each.empty}
    for key in options.keys() - known:
        remedy = f"Use one of {', '.join(sorted(known))}" if known else "Leave it out: it has none"
        raise InputError(f"--reader-option {key}", f"is not an option of {reader.name}", remedy)
    if lacking := [key for key in reader.required_options if key not in options]:
        flags = " ".join(f"--reader-option {key}=..." for key in lacking)
        cause = f"cannot be read by {reader.name} without the options {', '.join(lacking)}"
        raise InputError(path, cause, f"Add {flags}, as in docs/convert.md")
