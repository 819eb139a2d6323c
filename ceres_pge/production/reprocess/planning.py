"""Finding each hour's input files."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ceres_pge.ancillary.surfmap import STALE_DAYS
from ceres_pge.ancillary.weather import USABLE
from ceres_pge.production.reprocess.records import Records, file_fingerprint
from ceres_pge.production.reprocess.tasks import TimeSpan, time_spans
from ceres_pge.production.reprocess.template import Template
from ceres_pge.production.reprocess.workers import Workers
from ceres_pge.toolkit.errors import InputError, PgeError
from ceres_pge.toolkit.logical_ids import REPEATABLE, Id
from ceres_pge.toolkit.times import HOUR

# The hours, counted from the one at hand, for which a file's name may be dated. An orbit is named
# for its start, up to two hours before; MOA may be some hours to either side.
NAME_HOUR_OFFSETS = {
    Id.IMAGER: range(-2, 2),
    Id.MOA: range(-int(USABLE / HOUR), int(USABLE / HOUR) + 2),
}
HALO_SECONDS = 30  # A neighbouring file's nearest lines serve the spatial tests.


class Planner:
    """Chooses imager and MOA files by the times inside them, which it reads once and remembers."""

    def __init__(self, template: Template, workers: Workers, records: Records) -> None:
        self._template, self._workers, self._records = template, workers, records
        self._spans: dict[Path, TimeSpan] = {}

    def read_time_spans(self, hours: list[float]) -> None:
        """Read the first and last time of every file that these hours may need, unless known."""
        record = f"spans/{int(hours[0])}"
        known = self._records.read(record)
        before, calls = dict(known), {}
        for key, offsets in NAME_HOUR_OFFSETS.items():
            for hour in sorted({each + k * HOUR for each in hours for k in offsets}):
                paths = [
                    path for path in self._template.matches(key, [hour]) if path not in self._spans
                ]
                self._spans |= {path: known.get(file_fingerprint(path)) for path in paths}
                if not all(self._spans[path] for path in paths):  # The unreadable are tried again.
                    calls[key, hour] = (paths, key)  # Together, for the files of one scene.
        for _, spans in self._workers.map(time_spans, calls):
            if not isinstance(spans, PgeError):
                self._spans |= spans
                known |= {file_fingerprint(path): span for path, span in spans.items()}
        if known != before:
            self._records.write(record, known)

    def inputs(self, hour: float) -> dict[Id, list[Path]]:
        """Return an hour's input files but the CRH, with none for an ID that matches nothing."""
        found: dict[Id, list[Path]] = {}
        for key in (key for key in self._template.inputs if key != Id.CRH):
            if key == Id.IMAGER:
                found[key] = self._imager_files(hour)
            elif key == Id.MOA:
                found[key] = self._moa_files(hour)
            else:
                found[key] = self.latest(key, hour)
        return found

    def require_all(self, hour: float, inputs: Mapping[Id, list[Path]]) -> None:
        """Raise InputError if any of an hour's `inputs` has no file."""
        for key, paths in inputs.items():
            if not paths:
                cause = f"matches no file with this hour's data ({key.label})"
                raise InputError(
                    self._template.pattern(key, hour), cause, "Fetch it, and run again"
                )

    def span(self, path: Path) -> TimeSpan:
        """Return a file's first and last time (s since 1970), or None if they are unknown."""
        return self._spans.get(path)

    def available(self, hour: float) -> dict[Id, dict[str, TimeSpan]]:
        """Return by name the time span of every file that the hour could use, chosen or not."""
        found = {}
        for key in self._template.inputs:
            offsets = NAME_HOUR_OFFSETS.get(key) or [-24 * days for days in _days_back(key)]
            paths = self._template.matches(key, [hour + k * HOUR for k in offsets])
            found[key] = {path.name: self.span(path) for path in paths}
        return found

    def latest(self, key: Id, hour: float) -> list[Path]:
        """Return the hour's own files of an ID.

        Maps are renewed weekly, so for them those of an earlier day will do.
        """
        for days in _days_back(key):
            if paths := self._template.matches(key, [hour - 24 * HOUR * days]):
                return paths if key in REPEATABLE else paths[-1:]
        return []

    def _candidates(self, key: Id, hour: float) -> Iterable[tuple[Path, list[float]]]:
        paths = self._template.matches(key, (hour + k * HOUR for k in NAME_HOUR_OFFSETS[key]))
        return [(path, span) for path in paths if (span := self._spans.get(path))]

    def _imager_files(self, hour: float) -> list[Path]:
        def overlapping(margin: float) -> list[Path]:
            spans = self._candidates(Id.IMAGER, hour)
            return [
                p
                for p, (first, last) in spans
                if first < hour + HOUR + margin and last >= hour - margin
            ]

        # An unreadable file is named too, so that the run reports it.
        unreadable = [
            p for p in self._template.matches(Id.IMAGER, [hour]) if not self._spans.get(p)
        ]
        return (overlapping(HALO_SECONDS) if overlapping(0) else []) + unreadable

    def _moa_files(self, hour: float) -> list[Path]:
        by_time = {span[0]: path for path, span in self._candidates(Id.MOA, hour)}
        near = [time for time in sorted(by_time) if -USABLE <= time - hour <= USABLE + HOUR]
        first = max((time for time in near if time <= hour), default=hour)
        last = min((time for time in near if time >= hour + HOUR), default=hour + HOUR)
        return [by_time[time] for time in near if first <= time <= last]


def _days_back(key: Id) -> range:
    return range(STALE_DAYS + 1 if key in (Id.SURFMAP, Id.CRH) else 1)
