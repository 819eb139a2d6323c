"""Doing the work that a survey finds: running hours, merging days, and keeping their records."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.histories import DayPlan, FrozenHistory
from ceres_pge.production.reprocess.hours import Action, Slot
from ceres_pge.production.reprocess.missing_inputs import PURGEABLE, is_outside
from ceres_pge.production.reprocess.records import Record, day_record, file_stamp, hour_record
from ceres_pge.production.reprocess.survey import Survey, WorkFolder, survey
from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.errors import InputError, OutputError, PgeError, StallError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import publish_text
from ceres_pge.toolkit.terminal import ProgressCallback
from ceres_pge.toolkit.times import DAY


class _DamageFound(Exception):
    """A history or an update has proved unreadable, so the survey must begin again."""


class FolderMender:
    """Brings a period up to date, and keeps count of what it did."""

    def __init__(
        self, folder: WorkFolder, hours: Sequence[float], advance: ProgressCallback
    ) -> None:
        self._folder, self._hours, self._advance = folder, hours, advance
        self._tried: dict[float, str] = {}  # The signature of each failed hour's plan.
        self._damaged: set[Path] = set()
        self.actions: dict[float, str] = {}  # For each hour that was reached.
        self.errors: dict[float, PgeError] = {}
        self.merge_errors: dict[float, PgeError] = {}
        self.merged_days: set[float] = set()

    def mend(self) -> Survey:
        """Do all that is due, and return the survey that led to it.

        Raises MachineError or OutputError if the work cannot go on.
        """
        while True:  # Each round begins with one more file in `_damaged`.
            with suppress(_DamageFound):
                return survey(self._folder, self._hours, self)

    def run(self, slots: list[Slot]) -> None:
        """Run those of a day's hours that are due, in parallel."""
        due, calls = {slot.hour: slot for slot in slots}, {}
        for hour, slot in due.items():
            if slot.action != Action.RUN:
                is_made = self.actions.get(hour) == "run" and not slot.error
                self._count(hour, "run" if is_made else slot.action, slot.error)
            elif self._tried.get(hour) != slot.plan.signature:
                try:
                    calls[hour] = (self._write_pcf(slot), self._order(slot))
                except PgeError as error:
                    self._fail(slot, error)
        is_damaged = False
        for hour, result in self._folder.pool.map(tasks.run_hour, calls):
            history = due[hour].plan.history
            if isinstance(result, PgeError):
                self._fail(due[hour], result)
                if history.path and history.day is not None:
                    is_damaged |= self._is_new_damage(result, {history.path: history.day})
                    if Path(result.where) == history.path:
                        del self._tried[hour]  # The history may be mended by the next round.
            else:
                self._record(due[hour], result)
        if calls:
            self._folder.histories.look_again(min(calls) // DAY * DAY)
        self._folder.records.save()
        if is_damaged:
            raise _DamageFound

    def merge(self, plan: DayPlan) -> FrozenHistory:
        """Do a day's merge if one is due, and return the history for the next day."""
        day, folder = plan.day, self._folder
        self.merge_errors.pop(day, None)
        if plan.problem:
            self.merge_errors[day] = plan.problem
        if not plan.updates:
            return plan.history
        call = (folder.template.history(day), plan.updates, plan.previous)
        ((_, result),) = folder.pool.map(tasks.merge_day, {day: call})
        if isinstance(result, PgeError):
            self.merge_errors[day] = result
            sources = dict.fromkeys(plan.updates, day)
            if plan.previous and plan.previous_day is not None:
                sources[plan.previous] = plan.previous_day
            if self._is_new_damage(result, sources):
                raise _DamageFound
            return plan.fallback
        self.merged_days.add(day)
        folder.histories.look_again(day)
        own = [hour for hour in plan.history.hours if day <= hour.start < day + DAY]
        try:
            folder.records.write(day_record(day), result | {"signature": plan.basis, "hours": own})
        except OutputError as error:
            self.merge_errors[day] = error
        return folder.histories.existing(day) or plan.fallback

    def _is_new_damage(self, error: PgeError, derived: dict[Path, float]) -> bool:
        """Mark the file that an error names as damaged, if it is among these, with their days."""
        named = [path for path in derived if path.name == Path(error.where).name]
        if not (isinstance(error, InputError) and named) or named[0] in self._damaged:
            return False
        self._damaged.add(named[0])
        self._folder.headers.mark_damaged(hour_stamp(derived[named[0]]), named[0], error)
        self._folder.histories.look_again(derived[named[0]])
        return True

    def _write_pcf(self, slot: Slot) -> Path:
        template, history = self._folder.template, slot.plan.history.path
        inputs = slot.plan.inputs | ({Id.CRH: [history]} if history else {})
        publish_text(template.pcf(slot.hour), template.pcf_text(slot.hour, inputs))
        return template.pcf(slot.hour)

    def _order(self, slot: Slot) -> tasks.HourOrder:
        folder, files = self._folder, slot.plan.inputs[Id.IMAGER]
        halo = [path.name for path in files if is_outside(folder.planner.span(path), slot.hour)]
        substitutes = folder.planner.substitutes(files) | slot.found.record.get("substitutes", {})
        return tasks.HourOrder(
            tasks.software_digest(),
            list(folder.template.products(slot.hour).values()),
            slot.plan.notices,
            folder.judge.guarded_contents(slot),
            {*halo, *substitutes},
        )

    def _record(self, slot: Slot, made: Record) -> None:
        plan, planner = slot.plan, self._folder.planner
        used = {key: paths for key, paths in plan.inputs.items() if key in PURGEABLE}
        if plan.history.path and plan.history.day != slot.hour // DAY * DAY:
            used[Id.CRH] = [plan.history.path]
        damaged = {*made["holds"]["unread"], *made["holds"]["patched"]}
        unread = [path for paths in used.values() for path in paths if path.name in damaged]
        record = made | {
            "basis": plan.basis,
            "identities": list(plan.fingerprints.values()),
            "made_from": {k.value: {p.name: planner.span(p) for p in ps} for k, ps in used.items()},
            "substitutes": planner.substitutes(plan.inputs[Id.IMAGER]),
            "unread": {path.name: file_stamp(path) for path in unread},
            "unreadable": [Path(e.where).name for e in planner.unreadable(Id.IMAGER, slot.hour)],
            "has_poor_history": plan.has_poor_history,
        }
        try:
            self._folder.records.write(hour_record(slot.hour), record)
        except PgeError as error:
            self._count(slot.hour, Action.FAIL, error)
        else:
            self._count(slot.hour, "run")

    def _fail(self, slot: Slot, error: PgeError) -> None:
        """Note a run that published nothing. The record stays true of any earlier products."""
        was_used = Path(error.where).name in slot.found.contents.inputs
        is_damage = isinstance(error, InputError) and not isinstance(error, StallError)
        is_loss = isinstance(error, tasks.PoorerResultError) or (is_damage and was_used)
        self._tried[slot.hour] = slot.plan.signature
        if is_loss and slot.is_whole:
            self._count(slot.hour, Action.KEEP)
        else:
            self._count(slot.hour, Action.FAIL, error)
        failure = {"plan": slot.plan.signature, "text": str(error), "is_loss": is_loss}
        with suppress(PgeError):  # The run says it anyway, and the index reports a full disk.
            self._folder.records.write(
                hour_record(slot.hour), slot.found.record | {"failure": failure}
            )

    def _count(self, hour: float, action: str, error: PgeError | None = None) -> None:
        self.actions[hour] = action
        self.errors.pop(hour, None)
        if error:
            self.errors[hour] = error
        self._advance(min(len(self.actions), len(self._hours)), len(self._hours))
