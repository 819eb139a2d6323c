"""Finding each hour's input files, and naming those that are left out."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ceres_pge.ancillary.history.file import LONGEST_LIFE
from ceres_pge.ancillary.surfmap import STALE_DAYS
from ceres_pge.ancillary.weather import USABLE
from ceres_pge.imagers.shared_lines import age_rank
from ceres_pge.production.reprocess.headers import Batch, Headers, header_problem
from ceres_pge.production.reprocess.missing_inputs import TIMED, TimeSpan
from ceres_pge.production.reprocess.patterns import fill_fields
from ceres_pge.production.reprocess.records import Record, checksum, file_fingerprint, signature
from ceres_pge.production.reprocess.template import Template
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import REPEATABLE, Id
from ceres_pge.toolkit.times import DAY, HOUR, format_time

# The hours, counted from the one at hand, for which a file's name may be dated. An orbit is named
# for its start, up to two hours before; MOA may be some hours to either side.
NAME_HOUR_OFFSETS = {
    Id.IMAGER: range(-2, 2),
    Id.MOA: range(-int(USABLE / HOUR), int(USABLE / HOUR) + 2),
}
DAYS_BACK = {Id.SURFMAP: STALE_DAYS, Id.CRH: LONGEST_LIFE - 1}  # An earlier day's file will do.
HALO_SECONDS = 30  # A neighbouring file's nearest lines serve the spatial tests.


@dataclass
class _Group:
    """The files that an ID's patterns name for one hour. A pattern without a date names all."""

    unreadable: list[InputError] = field(default_factory=list)
    timeless: list[Path] = field(default_factory=list)
    misdated: dict[Path, float] = field(default_factory=dict)  # No hour would look for them.
    _by_day: dict[int, dict[Path, list[float]]] = field(default_factory=dict)

    def add(self, path: Path, span: list[float]) -> None:
        """Enter a file under each day that its time span touches."""
        for day in _days(*span):
            self._by_day.setdefault(day, {})[path] = span

    def between(self, first: float, last: float) -> list[tuple[Path, list[float]]]:
        """Return the files that have a time from `first` to `last`, with their spans."""
        near = (each for day in _days(first, last) for each in self._by_day.get(day, {}).items())
        return [(path, span) for path, span in near if span[0] <= last and span[1] >= first]


class Planner:
    """Chooses imager and MOA files by the times inside them. It looks at each file once."""

    def __init__(self, template: Template, headers: Headers) -> None:
        self._template, self._headers = template, headers
        self._known: dict[Path, Record] = {}
        self._groups: dict[tuple[Id, tuple[str, ...]], _Group] = {}
        self.fingerprint = cache(file_fingerprint)

    def read_headers(self, hours: Iterable[float]) -> None:
        """Read the first and last time of every file that these hours may need, unless known."""
        hours = list(hours)
        batches: dict[tuple[Id, tuple[str, ...]], Batch] = {}
        for key, offsets in NAME_HOUR_OFFSETS.items():
            for hour in sorted({each + k * HOUR for each in hours for k in offsets}):
                name = key, self._patterns(key, hour)
                if name not in self._groups and name not in batches:
                    record = signature(key.name, *self._patterns(key, hour // DAY * DAY))
                    paths = self._template.matches(key, [hour])
                    batches[name] = Batch(record, key.name.lower(), paths)
        self._read(list(batches.values()))
        for name, batch in batches.items():
            self._groups[name] = self._sort_out(*name, batch.paths)

    def inputs(self, hour: float) -> dict[Id, list[Path]]:
        """Return an hour's input files but the CRH, with none for an ID that matches nothing."""
        found: dict[Id, list[Path]] = {}
        for key in (key for key in self._template.inputs if key != Id.CRH):
            if key == Id.IMAGER:
                found[key] = self._imager_files(hour)
            elif key == Id.MOA:
                found[key] = [versions[-1] for versions in self._moa_versions(hour)]
            else:
                found[key] = self.latest(key, hour)
        return found

    def require_all(self, hour: float, inputs: Mapping[Id, list[Path]]) -> None:
        """Raise InputError if any of an hour's `inputs` has no file."""
        for key in (key for key, paths in inputs.items() if not paths):
            if key in TIMED and (unreadable := self.unreadable(key, hour)):
                raise unreadable[0]
            cause = f"matches no file with this hour's data ({key.label})"
            raise InputError(self._template.pattern(key, hour), cause, "Fetch it, and run again")

    def unreadable(self, key: Id, hour: float) -> list[InputError]:
        """Return why some of the imager or MOA files that are named for an hour cannot be read."""
        groups = self._groups_near(key, hour) if key == Id.MOA else [self._group(key, hour)]
        return list({e.where: e for group in groups for e in group.unreadable}.values())

    def left_out(self, hour: float) -> Iterator[str]:
        """Yield a sentence on each file that the template names for an hour, and that is unused."""
        for key in self._template.inputs:
            if key in TIMED:
                for error in self.unreadable(key, hour):
                    yield f"{error.where} is left out: {error.cause}"
                for path, time in self._group(key, hour).misdated.items():
                    yield f"{path} is left out: its name is far from its time, {format_time(time)}"
            elif key not in REPEATABLE and len(paths := self._latest_matches(key, hour)) > 1:
                rest = f", as are {len(paths) - 2} earlier files" * (len(paths) > 2)
                yield f"{paths[-2]} is left out{rest}: {paths[-1].name} is last by name"
        for *older, newest in self._moa_versions(hour):
            for path in older:
                yield f"{path} is left out: {newest.name} is newer, and of the same time"

    def span(self, path: Path) -> TimeSpan:
        """Return a file's first and last time (s since 1970), or None if they are unknown."""
        return self._known.get(path, {}).get("span")

    def available(self, hour: float) -> dict[Id, dict[str, TimeSpan]]:
        """Return by name the time span of every file that the hour could use, chosen or not."""
        found = {}
        for key in self._template.inputs:
            if key in TIMED:
                paths = [path for path, _ in self._candidates(key, hour)]
            else:
                days = range(DAYS_BACK.get(key, 0) + 1)
                paths = self._template.matches(key, [hour - DAY * back for back in days])
            found[key] = {path.name: self.span(path) for path in paths}
        return found

    def latest(self, key: Id, hour: float) -> list[Path]:
        """Return the hour's own files of an ID.

        Maps are renewed weekly, so for them those of an earlier day will do.
        """
        paths = self._latest_matches(key, hour)
        return paths if key in REPEATABLE else paths[-1:]

    def substitutes(self, imager_files: list[Path]) -> dict[str, list[str]]:
        """Return, by name, the files that overlap each in time and are newer or identical."""
        spans = {p: s for p in imager_files if (s := self.span(p)) and self._known[p]["alone"]}
        found = {
            path.name: [
                other.name
                for other, (start, stop) in spans.items()
                if other != path and start <= last and first <= stop and _is_as_good(other, path)
            ]
            for path, (first, last) in spans.items()
        }
        return {name: others for name, others in found.items() if others}

    def _patterns(self, key: Id, hour: float) -> tuple[str, ...]:
        return tuple(fill_fields(each, hour) for each in self._template.inputs.get(key, ()))

    def _read(self, batches: list[Batch]) -> None:
        def known(batch: Batch) -> dict[Path, Record | None]:
            return {path: self._headers.known(batch.record, path) for path in batch.paths}

        def timeless(headers: Mapping[Path, Record | None]) -> list[Path]:
            return [path for path, header in headers.items() if "span" not in (header or {})]

        before = [known(batch) for batch in batches]
        changed = [
            (batch, timeless(headers))
            for batch, headers in zip(batches, before, strict=True)
            if None in headers.values()
        ]
        self._headers.read(batch._replace(paths=paths) for batch, paths in changed)
        # A band or a geolocation file has a time only beside the other files of its scene.
        again = []
        for batch, paths in changed:
            headers = known(batch)
            usable = [p for p, header in headers.items() if not (header or {}).get("stalled")]
            if batch.kind == "imager" and paths != batch.paths and {*timeless(headers)} & {*usable}:
                again.append(batch._replace(paths=usable))
        self._headers.read(again)
        for batch, headers in zip(batches, before, strict=True):
            found = known(batch) if None in headers.values() else headers
            self._known |= {path: header or {} for path, header in found.items()}

    def _latest_matches(self, key: Id, hour: float) -> list[Path]:
        earlier = (hour - DAY * days for days in range(DAYS_BACK.get(key, 0) + 1))
        return next(filter(None, (self._template.matches(key, [time]) for time in earlier)), [])

    def _sort_out(self, key: Id, patterns: tuple[str, ...], paths: list[Path]) -> _Group:
        group = _Group()
        for path in paths:
            if span := self.span(path):
                group.add(path, span)
                hour = span[0] // HOUR * HOUR
                near = [hour + k * HOUR for k in NAME_HOUR_OFFSETS[key]]
                is_own = any(self._patterns(key, each) == patterns for each in near)
                if not (is_own or path in self._template.matches(key, near)):
                    group.misdated[path] = span[0]
            elif error := header_problem(path, self._known[path]):
                group.unreadable.append(error)
            else:
                group.timeless.append(path)
        return group

    def _group(self, key: Id, hour: float) -> _Group:
        """Return the files that are named for an hour. Any whose header is unread is timeless."""
        known = self._groups.get((key, self._patterns(key, hour)))
        return known or _Group(timeless=self._template.matches(key, [hour]))

    def _groups_near(self, key: Id, hour: float) -> list[_Group]:
        names = dict.fromkeys(self._patterns(key, hour + k * HOUR) for k in NAME_HOUR_OFFSETS[key])
        return [self._groups[key, each] for each in names if (key, each) in self._groups]

    def _candidates(self, key: Id, hour: float) -> list[tuple[Path, list[float]]]:
        """Return the files whose names and times are both near an hour, with their spans."""
        reach = NAME_HOUR_OFFSETS[key]
        first, last = hour + (reach.start - 1) * HOUR, hour + reach.stop * HOUR
        groups = self._groups_near(key, hour)
        return list({p: s for group in groups for p, s in group.between(first, last)}.items())

    def _imager_files(self, hour: float) -> list[Path]:
        spans = self._candidates(Id.IMAGER, hour)

        def overlapping(margin: float) -> list[Path]:
            return [
                p
                for p, (first, last) in spans
                if first < hour + HOUR + margin and last >= hour - margin
            ]

        # What a file without a time is good for is left to its reader.
        timeless = self._group(Id.IMAGER, hour).timeless
        return (overlapping(HALO_SECONDS) if overlapping(0) else []) + timeless

    def _moa_versions(self, hour: float) -> list[list[Path]]:
        """Return the MOA files of each time that an hour needs, the newest last."""
        by_time: dict[float, list[Path]] = {}
        for path, span in self._candidates(Id.MOA, hour):
            by_time.setdefault(span[0], []).append(path)
        near = [time for time in sorted(by_time) if -USABLE <= time - hour <= USABLE + HOUR]
        first = max((time for time in near if time <= hour), default=hour)
        last = min((time for time in near if time >= hour + HOUR), default=hour + HOUR)
        needed = (by_time[time] for time in near if first <= time <= last)
        return [sorted(paths, key=lambda path: age_rank([path])) for paths in needed]


def _days(first: float, last: float) -> range:
    return range(int(first // DAY), int(last // DAY) + 1)


def _is_as_good(other: Path, path: Path) -> bool:
    return age_rank([other]) > age_rank([path]) or checksum(other) == checksum(path)
