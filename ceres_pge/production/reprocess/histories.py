"""The chain of daily histories. It follows the files, so that no record need survive."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ceres_pge.ancillary.history.file import LONGEST_LIFE, read_header
from ceres_pge.ancillary.history.update import Hour, Update
from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.outcome import Outcome
from ceres_pge.production.reprocess.records import Records, file_fingerprint, file_sizes, signature
from ceres_pge.production.reprocess.template import Template, hour_stamp
from ceres_pge.production.reprocess.workers import Workers
from ceres_pge.toolkit.errors import InputError, OutputError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import DAY, HOUR

TO_BE_MADE = "to be made"


@dataclass(frozen=True)
class FrozenHistory:
    """The history that a day reads, with a signature that stands for its contents."""

    path: Path | None = None
    signature: str = ""
    hours: tuple[Hour, ...] = ()

    @classmethod
    def read(cls, path: Path) -> "FrozenHistory":
        """Read which hours a CRH file holds, and derive its signature from them."""
        hours = tuple(map(Hour.from_json, read_header(path).hours))
        return cls(path, signature(*(hour.digest for hour in hours)), hours)


@dataclass
class HistoryChain:
    """Finds and makes the daily CRH files of a reprocessing. Days are in seconds since 1970."""

    template: Template
    pool: Workers
    records: Records
    outcome: Outcome
    allow_loss: bool

    def before(self, day: float, starting: Callable[[float], list[Path]]) -> FrozenHistory:
        """Return the history of the last earlier day in this folder, or else the `starting` one.

        Days since then that have updates but no history are merged first.
        """
        unmerged, history = [], None
        for earlier in (day - DAY * back for back in range(1, LONGEST_LIFE)):
            has_updates = any(path.is_file() for path in self._update_paths(earlier))
            if history := self._existing(earlier):
                break
            if has_updates:
                unmerged.append(earlier)
            elif self._path(earlier).exists():
                read_header(self._path(earlier))  # It is damaged beyond repair: this says how.
        history = history or self._starting(min(unmerged, default=day), starting)
        for earlier in reversed(unmerged):
            history = self.merge(earlier, history)
        return history

    def merge(self, day: float, previous: FrozenHistory) -> FrozenHistory:
        """Merge a day's updates into `previous`, and return the history for the next day.

        Every hour of the day that has an update is merged, from this period or before it.
        """
        path, existing, updates = self._path(day), self._existing(day), self._updates(day)
        if not updates:
            return existing or previous
        if previous.signature == TO_BE_MADE:
            return self.planned(day)
        if previous.path and read_header(previous.path).misfit(updates[0].instrument, day):
            previous = FrozenHistory()  # The hours have set it aside, and have said so.
        hours = [update.hour for update in updates]
        name = f"days/{hour_stamp(day)}"
        wanted = signature(tasks.software_digest(), previous.signature, *(h.digest for h in hours))
        if existing and self.records.is_current(name, wanted, [path]):
            return existing
        hours += previous.hours
        if not self.allow_loss and (lost := self._lost_hours(day, existing, hours)):
            if not existing or any(update.hour not in existing.hours for update in updates):
                self.outcome.fail_merge(day, _lost_hours_error(path, lost))
            return existing or previous
        if self.outcome.is_dry_run:
            return self.planned(day)
        try:
            self.records.write(name, {})
            call = (path, [update.path for update in updates], previous.path)
            ((_, result),) = self.pool.map(tasks.merge_day, {day: call})
            if isinstance(result, PgeError):
                self.outcome.fail_merge(day, result)
                return existing or previous
            done = {"signature": wanted, "files": file_sizes([path]), "notices": result}
            self.records.write(name, done)
        except OutputError as error:
            self.outcome.fail_merge(day, error)
        return self._existing(day) or previous

    def planned(self, day: float) -> FrozenHistory:
        """Return, for a dry run, a day's history that does not exist yet."""
        return FrozenHistory(self._path(day), TO_BE_MADE)

    def _path(self, day: float) -> Path:
        return self.template.folder / "crh" / self.template.name("CRH", hour_stamp(day)[:8], ".nc")

    def _existing(self, day: float) -> FrozenHistory | None:
        with suppress(InputError):
            return FrozenHistory.read(self._path(day))
        return None

    def _starting(self, day: float, starting: Callable[[float], list[Path]]) -> FrozenHistory:
        if Id.CRH not in self.template.inputs:
            return FrozenHistory()
        if not (found := starting(day)):
            pattern = self.template.pattern(Id.CRH, day)
            raise InputError(pattern, "matches no CRH", "Correct it, or remove ID 1030")
        return FrozenHistory(
            found[0], file_fingerprint(found[0]), FrozenHistory.read(found[0]).hours
        )

    def _update_paths(self, day: float) -> list[Path]:
        if Id.CRH_UPDATE not in self.template.products(day):
            return []
        return [self.template.output(Id.CRH_UPDATE, day + k * HOUR) for k in range(24)]

    def _updates(self, day: float) -> list[Update]:
        """Open a day's updates, skipping any that is absent or damaged.

        `_lost_hours` notices such a one, if it was ever merged.
        """
        updates = []
        for path in self._update_paths(day):
            with suppress(InputError):
                updates.append(Update.open(path))
        return updates

    def _lost_hours(
        self, day: float, existing: FrozenHistory | None, hours: list[Hour]
    ) -> list[Hour]:
        """Return the hours up to this day that were once merged and are not among `hours`.

        They are looked for in the day's history, or else in the next one there is.
        """
        later = (self._existing(day + DAY * ahead) for ahead in range(1, LONGEST_LIFE))
        reference = existing or next(filter(None, later), FrozenHistory())
        exact = {(hour.start, hour.digest) for hour in hours}
        return [
            old
            for old in reference.hours
            if old.start < day + DAY
            and (old.start, old.digest) not in exact
            and not any(map(old.is_same_as, hours))
        ]


def _lost_hours_error(path: Path, lost: list[Hour]) -> InputError:
    return InputError(
        path,
        f"is not merged again, because the history would lose {len(lost)} of its hours, "
        f"the first {hour_stamp(lost[0].start)}",
        "Restore their updates or the CRH of the day before, or give --allow-loss",
    )
