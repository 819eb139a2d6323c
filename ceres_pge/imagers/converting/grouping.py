"""Grouping files into scenes: one geostationary scan, or granules that follow each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ceres_pge.imagers.converting.file_names import NamedFile, recognise
from ceres_pge.imagers.converting.offline import using_satpy
from ceres_pge.imagers.converting.opening import SatpyFiles
from ceres_pge.imagers.converting.readers import Reader, find_reader, imagers_of
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices

# Fields of file names, as satpy's patterns call them. The first time that a name has is its scan's.
TIME_FIELDS = (
    "start_time", "sensing_start_time", "nominal_time", "observation_date", "end_time",
    "creation_time",
)  # fmt: skip
SCAN_FIELDS = (
    "platform", "platform_id", "platform_indicator", "platform_name", "platform_short_name",
    "platform_shortname", "mission_id", "satellite", "satid", "spacecraft_id", "spacecraft_name",
    "area", "area_code", "coverage", "observation_type", "scene_abbr", "sector_id", "sector_info",
    "service", "tile", "tilepath", "tilerow", "repeat_cycle_in_day", "filename_mda",
)  # fmt: skip
PART_FIELDS = (  # They tell apart the files of one kind within a scan.
    "segment", "count_in_repeat_cycle", "dataset_name", "datasets", "stripe", "view",
    "resolution_type",
)  # fmt: skip
SEAM = 15.0  # s between the end of a granule and the start of the next, at most; our own choice.


@dataclass(frozen=True)
class GranuleFiles:
    """The files that a reader opens together: the bands and the geolocation of one time."""

    time: datetime | None  # By their names.
    identity: tuple[str, ...]  # The platform and the sector, as the names give them.
    files: tuple[NamedFile, ...]

    @property
    def paths(self) -> list[Path]:
        """Return the files' paths."""
        return [file.path for file in self.files]


@dataclass(frozen=True)
class SceneFiles:
    """The files of one scene, as granules in order of time. A geostationary scan is one granule."""

    granules: tuple[GranuleFiles, ...]

    @property
    def paths(self) -> list[Path]:
        """Return the paths of all the files."""
        return [path for granule in self.granules for path in granule.paths]

    def describe(self) -> str:
        """Return the time and identity of the scene, and a file by which to know it."""
        first, count = self.granules[0], len(self.paths)
        label = " ".join([f"{first.time:%F %T}" if first.time else "", *first.identity]).strip()
        return f"{label} ({self.paths[0].name}{f' and {count - 1} more' if count > 1 else ''})"


def group_into_scenes(
    reader_name: str,
    paths: Sequence[Path],
    notices: Notices,
    options: Mapping[str, Any] | None = None,
) -> list[SceneFiles]:
    """Return the scenes that these files or folders make for a satpy reader, in order of time.

    The names decide. Only to learn whether granules follow each other are their headers read.
    """
    reader = find_reader(reader_name)
    with using_satpy(reader.name, paths):
        granules = _group_by_name(reader, recognise(reader, paths, notices))
        if len(granules) == 1 or (reader.imager and imagers_of(reader, "")[0].geostationary):
            runs = [[granule] for granule in granules]
        else:
            runs = _join_consecutive(reader, granules, options or {})
    runs.sort(key=lambda run: (run[0].time or datetime.min, run[0].identity))
    return [SceneFiles(tuple(run)) for run in runs]


def require_complete(reader: Reader, granule: GranuleFiles) -> None:
    """Refuse a granule with two copies of a part, or without a file that another one needs.

    satpy would stack the copies, and drop the orphan without a word.
    """
    kinds = {file.kind for file in granule.files}
    parts: dict[tuple[Any, ...], Path] = {}
    for file in granule.files:
        if lacking := [kind for kind in file.requires if kind not in kinds]:
            words = {"PRO": "prologue (PRO)", "EPI": "epilogue (EPI)", "metadata": "metadata (MTL)"}
            names = [next((words[w] for w in words if w in kind), kind) for kind in lacking]
            cause = f"comes without its {' and '.join(names)}"
            raise InputError(file.path, cause, "Name those files of the same scan too")
        first = parts.setdefault((file.kind, *map(file.fields.get, PART_FIELDS)), file.path)
        if first != file.path and reader.is_listed:
            cause = f"is another copy or version of {first}"
            raise InputError(file.path, cause, "Name only one of them")


def _group_by_name(reader: Reader, files: Sequence[NamedFile]) -> list[GranuleFiles]:
    """Return the granules, in order of identity and then of time."""
    shared = [name for name in SCAN_FIELDS if all(name in file.fields for file in files)]
    keyed = [
        (tuple(filter(None, (str(file.fields[n]).strip("_") for n in shared))), _time(file), file)
        for file in files
    ]
    groups: list[tuple[datetime | None, tuple[str, ...], list[NamedFile]]] = []
    for identity, time, file in sorted(keyed, key=lambda each: (each[0], each[1] or datetime.min)):
        start, previous, _ = groups[-1] if groups else (None, None, None)
        elapsed = ((time or datetime.min) - (start or datetime.min)).total_seconds()
        if identity != previous or elapsed > reader.spread:
            groups.append((time, identity, []))
        groups[-1][2].append(file)
    return [GranuleFiles(time, identity, tuple(members)) for time, identity, members in groups]


def _time(file: NamedFile) -> datetime | None:
    times = map(file.fields.get, TIME_FIELDS)
    return next((time for time in times if isinstance(time, datetime)), None)


def _join_consecutive(
    reader: Reader, granules: Sequence[GranuleFiles], options: Mapping[str, Any]
) -> list[list[GranuleFiles]]:
    """Return runs of granules, each of which starts where the one before ends."""
    runs: list[list[GranuleFiles]] = []
    end = None
    for granule in granules:
        opened = SatpyFiles(reader, granule.paths, options)
        span = None if imagers_of(reader, opened.sensor)[0].geostationary else opened.span
        follows = span and end and abs((span[0] - end).total_seconds()) <= SEAM
        if not (follows and granule.identity == runs[-1][-1].identity):
            runs.append([])
        runs[-1].append(granule)
        end = span[1] if span else None
    return runs
