"""The chain of daily histories: which one a day reads, and which must be merged again.

It follows the files. The records add only what was merged into a history that is gone.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ceres_pge.ancillary.history.file import LONGEST_LIFE, HistoryHeader
from ceres_pge.ancillary.history.update import Hour
from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.headers import Batch, Headers, header_problem
from ceres_pge.production.reprocess.planning import Planner
from ceres_pge.production.reprocess.records import (
    Record,
    Records,
    day_record,
    hour_record,
    signature,
)
from ceres_pge.production.reprocess.template import Template, hour_stamp
from ceres_pge.toolkit.errors import InputError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import DAY, HOUR, parse_time

REACH = (LONGEST_LIFE - 1) * DAY  # No older history is read.
STARTING = "starting"  # The record of the headers of ID 1030.


@dataclass(frozen=True)
class FrozenHistory:
    """A history, with a signature that stands for its contents."""

    path: Path | None = None
    signature: str = ""
    hours: tuple[Hour, ...] = ()
    day: float | None = None  # At whose end it was merged in this folder.
    header: HistoryHeader | None = None  # None until it is merged.
    lacks: tuple[Hour, ...] = ()  # Hours of this folder that a day should find in it.
    problem: PgeError | None = None  # Why the template's starting history cannot be had.

    def misfits(self, instrument: str, day: float) -> bool:
        """Return whether the hours of a day set this history aside."""
        return bool(self.header and self.header.misfit(instrument, day))


@dataclass(frozen=True)
class DayPlan:
    """What is to become of a day's history."""

    day: float
    history: FrozenHistory  # For the next day, once any merge is done.
    fallback: FrozenHistory  # For the next day, if the merge fails.
    updates: list[Path] = field(default_factory=list)  # To merge; none if no merge is due.
    previous: Path | None = None  # To merge them into.
    previous_day: float | None = None  # Of that history, if it is this folder's.
    basis: str = ""  # A signature of all that the merge depends on.
    problem: InputError | None = None  # Why a merge that is due cannot be done.
    remark: str = ""  # A lesser trouble.


class _DayFiles(NamedTuple):
    """A day's history and updates, as far as they can be used."""

    history: FrozenHistory | None
    updates: dict[Path, Record]  # Their headers.
    damaged_hours: list[float]  # Whose updates exist, and are unreadable or another hour's.
    hours: list[Hour]  # Of this day, in the updates or the history.


class HistoryChain:
    """Judges the daily CRH files of a work folder. Days are in seconds since 1970."""

    def __init__(
        self, template: Template, records: Records, headers: Headers, planner: Planner
    ) -> None:
        self._template, self._records = template, records
        self._headers, self._planner = headers, planner
        self._days: dict[float, _DayFiles] = {}
        paths = template.history_folder.glob(template.name("CRH", "[0-9]" * 8, ".nc"))
        self._merged_days = sorted(filter(None, (_day_of_name(path) for path in paths)))

    def start(self, first: float) -> tuple[list[float], FrozenHistory]:
        """Return the days before `first` whose histories may be out of date, and the one before.

        That is the newest history that holds every earlier hour, or else none.
        """
        days = [first - DAY * back for back in range(LONGEST_LIFE - 1, 0, -1)]
        self.read_headers(days)
        known = [hour for day in days for hour in self._files(day).hours]
        for day in (day for day in reversed(self._merged_days) if first - 2 * REACH <= day < first):
            history = self.existing(day)
            earlier = (hour for hour in known if hour.start < day + DAY)
            if history and not self._is_altered(day) and not _absent(earlier, history.hours):
                return [each for each in days if each > day and self._is_used(each)], history
        return [each for each in days if self._is_used(each)], FrozenHistory()

    def read_headers(self, days: Iterable[float]) -> None:
        """Read the headers of these days' histories and updates, unless they are known."""
        paths = {day: self._update_paths(day) for day in days if day not in self._days}
        batches = [Batch(hour_stamp(day), "update", [*paths[day].values()]) for day in paths]
        histories = ((day, self._template.history(day)) for day in paths)
        batches += [Batch(hour_stamp(day), "history", [p]) for day, p in histories if p.is_file()]
        self._headers.read_unknown(batches)
        for day, its_paths in paths.items():
            history, updates = self._sound_history(day), self._sound_updates(day, its_paths)
            hours = [Hour.from_json(header["hour"]) for header in updates.values()]
            damaged = [hour for hour, path in its_paths.items() if path not in updates]
            hours += _lost(_of_day(history, day), hours)
            self._days[day] = _DayFiles(history, updates, damaged, hours)

    def look_again(self, day: float) -> None:
        """Forget what was seen of a day's history and updates, because some have changed."""
        self._days.pop(day, None)
        if self._template.history(day).is_file():
            self._merged_days = sorted({*self._merged_days, day})

    def before(self, day: float, last: FrozenHistory) -> FrozenHistory:
        """Return what a day goes on from: the `last` history, or else the template's own."""
        is_recent = last.day is not None and last.day >= day - REACH
        history = last if is_recent else self._starting(day)
        since = history.day if history.day is not None else day - REACH
        days = [since + DAY * k for k in range(round((day - since) / DAY))]
        owed = [hour for each in days for hour in self._owed_hours(each)]
        return replace(history, lacks=tuple(_lost(owed, history.hours)))

    def stand_in(self, day: float, previous: FrozenHistory) -> FrozenHistory | None:
        """Return a day's own history, if that holds the hours that `previous` lacks."""
        own = self.existing(day) if previous.lacks else None
        if own and not _lost(previous.lacks, own.hours):
            return replace(own, signature="its own day's")
        return None

    def plan(
        self, day: float, previous: FrozenHistory, is_asked: bool, allow_loss: bool
    ) -> DayPlan:
        """Decide whether a day's updates are to be merged into `previous`, and whether they can be.

        A day that `is_asked` for is also merged again when the software has changed.
        """
        path, (existing, updates, *_) = self._template.history(day), self._files(day)
        plan = DayPlan(day, existing or previous, existing or previous)
        if not updates:
            return self._without_updates(plan, previous, existing, allow_loss)
        instrument = next(iter(updates.values()))["instrument"]
        if previous.misfits(instrument, day):
            previous = FrozenHistory()  # The hours have set it aside, and have said so.
        own = {path: Hour.from_json(header["hour"]) for path, header in updates.items()}
        merged = _merged(path, day, previous.hours, own.values())
        digests = (hour.digest for hour in own.values())
        basis = signature(tasks.software_digest(), previous.signature, *digests)
        once_held = existing.hours if existing else (*previous.lacks, *self._owed_hours(day))
        lost = [] if allow_loss else _lost(_recent(once_held, day), merged.hours)
        is_alike = existing and existing.signature == merged.signature and not self._is_altered(day)
        is_recorded = self._records.read(day_record(day)).get("signature") == basis
        if is_alike and (is_recorded or not is_asked):
            return plan
        if not (lost or previous.problem):
            plan = replace(plan, history=merged, updates=list(own), basis=basis)
            return replace(plan, previous=previous.path, previous_day=previous.day)
        error = _lost_hours_error(path, lost) if lost else previous.problem
        assert isinstance(error, InputError)
        if not existing:
            is_wanted = _absent(own.values(), self._next_existing(day).hours)
            return replace(plan, problem=error if is_wanted else None)
        if not (new := _absent(own.values(), existing.hours)):
            return replace(plan, remark=self._remark(day, previous, existing))
        if len(_lost(new, existing.hours)) < len(new):  # An hour cannot be taken out again.
            return replace(plan, problem=error)
        added = [update for update, hour in own.items() if hour in new]
        extended = _merged(path, day, existing.hours, new)
        return replace(plan, history=extended, updates=added, previous=path, previous_day=day)

    def existing(self, day: float) -> FrozenHistory | None:
        """Return a day's history, unless it is absent, unreadable, or another's."""
        return self._files(day).history

    def outdated_after(self, last: float, history: FrozenHistory) -> list[float]:
        """Return the days after `last` whose histories lack some hours of `history`."""
        later = [day for day in self._merged_days if last < day <= last + REACH]
        self.read_headers(later)
        found = {day: self.existing(day) for day in later if history.day is not None}
        return [
            day
            for day, each in found.items()
            if each and _absent(_recent(history.hours, day), each.hours)
        ]

    def damaged_update_hours(self, day: float) -> list[float]:
        """Return the hours of a day whose updates exist, and cannot be used."""
        return self._files(day).damaged_hours

    def _without_updates(
        self,
        plan: DayPlan,
        previous: FrozenHistory,
        existing: FrozenHistory | None,
        allow_loss: bool,
    ) -> DayPlan:
        if existing:
            return replace(plan, remark=self._remark(plan.day, previous, existing))
        if allow_loss and self._owed_hours(plan.day):
            self._records.amend(day_record(plan.day), {"hours": []})
        path = self._template.history(plan.day)
        if path.is_file() and not (allow_loss or self._next_existing(plan.day).path):
            cause = "is damaged or is another history, and its day has no updates to merge again"
            remedy = "Restore it or them, or remove it and give --allow-loss"
            return replace(plan, problem=InputError(path, cause, remedy))
        return plan

    def _remark(self, day: float, previous: FrozenHistory, existing: FrozenHistory) -> str:
        """Say what is wrong with a history that cannot be merged again, or return ""."""
        kept = "and is kept, because some of what it was merged from is gone"
        if late := _absent(_recent(previous.hours, day), existing.hours):
            first = hour_stamp(late[0].start)
            return f"the history {existing.path} is out of date from {first} on, {kept}"
        if self._is_altered(day):
            return f"the history {existing.path} has changed since it was merged, {kept}"
        return ""

    def _is_altered(self, day: float) -> bool:
        name = day_record(day)
        is_sealed = "seals" in self._records.read(name)
        return is_sealed and not self._records.is_intact(name, self._template.history(day))

    def _next_existing(self, day: float) -> FrozenHistory:
        later = (self.existing(each) for each in self._merged_days if day < each <= day + REACH)
        return next(filter(None, later), FrozenHistory())

    def _starting(self, day: float) -> FrozenHistory:
        if Id.CRH not in self._template.inputs:
            return FrozenHistory()
        if not (found := self._planner.latest(Id.CRH, day)):
            pattern, remedy = self._template.pattern(Id.CRH, day), "Correct it, or remove ID 1030"
            return FrozenHistory(problem=InputError(pattern, "matches no CRH", remedy))
        self._headers.read_unknown([Batch(STARTING, "history", found)])
        header = self._headers.known(STARTING, found[0])
        if not header or "problem" in header:
            changing = InputError(found[0], "changes while it is read", "Run again")
            return FrozenHistory(problem=header_problem(found[0], header) or changing)
        return replace(_frozen(found[0], header), signature=self._planner.fingerprint(found[0]))

    def _files(self, day: float) -> _DayFiles:
        if day not in self._days:
            self.read_headers([day])
        return self._days[day]

    def _is_used(self, day: float) -> bool:
        """Return whether a day has, or has had, a history or an update."""
        return bool(day in self._merged_days or self._owed_hours(day) or any(self._files(day)))

    def _update_paths(self, day: float) -> dict[float, Path]:
        """Return by hour those of a day's updates that exist."""
        hours = [day + k * HOUR for k in range(24 * self._template.has_output(Id.CRH_UPDATE))]
        paths = {hour: self._template.output(Id.CRH_UPDATE, hour) for hour in hours}
        return {hour: path for hour, path in paths.items() if os.access(path, os.F_OK)}

    def _sound_history(self, day: float) -> FrozenHistory | None:
        path = self._template.history(day)
        header = self._headers.known(hour_stamp(day), path) if path.is_file() else None
        if not header or header.get("day", -1) * DAY != day:
            return None
        history = _frozen(path, header, day)
        recorded = self._recorded_hours(day) if self._is_altered(day) else None
        is_foreign = recorded and len(_lost(recorded, history.hours)) == len(recorded)
        return None if is_foreign else history

    def _sound_updates(self, day: float, paths: dict[float, Path]) -> dict[Path, Record]:
        found = {}
        for hour, path in paths.items():
            header = self._headers.known(hour_stamp(day), path) or {}
            imager = self._records.read(hour_record(hour)).get("holds", {}).get("imager", "")
            is_own = "hour" in header and header["hour"]["start"] // HOUR * HOUR == hour
            if is_own and (not imager or imager.startswith(header["hour"]["platform"])):
                found[path] = header
        return found

    def _recorded_hours(self, day: float) -> list[Hour] | None:
        stored = self._records.read(day_record(day)).get("hours")
        return None if stored is None else [Hour(*hour) for hour in stored]

    def _owed_hours(self, day: float) -> list[Hour]:
        """Return the hours of a day that exist or were once merged, and so belong in a history."""
        hours = self._files(day).hours
        if self.existing(day):
            return hours
        recorded = self._recorded_hours(day)
        once = _of_day(self._next_existing(day), day) if recorded is None else recorded
        return hours + _lost(once, hours)


def _day_of_name(path: Path) -> float | None:
    try:
        return parse_time(path.stem[-8:])
    except ValueError:
        return None


def _frozen(path: Path, header: Record, day: float | None = None) -> FrozenHistory:
    hours = tuple(map(Hour.from_json, header["hours"]))
    digests = signature(*(hour.digest for hour in hours))
    return FrozenHistory(path, digests, hours, day, HistoryHeader(**header))


def _merged(path: Path, day: float, old: Iterable[Hour], own: Iterable[Hour]) -> FrozenHistory:
    """Return the history that a merge will make, as `merge_history` chooses its hours."""
    old = _recent(old, day)
    hours = tuple(sorted([*old, *_lost(own, old)], key=lambda hour: (hour.start, hour.digest)))
    return FrozenHistory(path, signature(*(hour.digest for hour in hours)), hours, day)


def _of_day(history: FrozenHistory | None, day: float) -> list[Hour]:
    return [hour for hour in history.hours if day <= hour.start < day + DAY] if history else []


def _recent(hours: Iterable[Hour], day: float) -> list[Hour]:
    """Return the hours that a history of `day` still lists."""
    return [hour for hour in hours if hour.stop > day - LONGEST_LIFE * DAY]


def _absent(hours: Iterable[Hour], held: Iterable[Hour]) -> list[Hour]:
    """Return those of `hours` that are not `held` with exactly their contents."""
    exact = {(hour.start, hour.digest) for hour in held}
    return [hour for hour in hours if (hour.start, hour.digest) not in exact]


def _lost(hours: Iterable[Hour], held: Iterable[Hour]) -> list[Hour]:
    """Return those of `hours` of which no run at all is `held`."""
    held = list(held)
    return [
        hour
        for hour in _absent(hours, held)
        if not any(
            hour.is_same_as(other)
            for other in held
            if other.start <= hour.stop and hour.start <= other.stop
        )
    ]


def _lost_hours_error(path: Path, lost: list[Hour]) -> InputError:
    return InputError(
        path,
        f"is not merged again, because the history would lose {len(lost)} of its hours, "
        f"the first {hour_stamp(lost[0].start)}",
        "Restore their updates or the CRH of the day before, or give --allow-loss",
    )
