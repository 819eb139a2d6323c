"""Judging one hour: what state it is in, and whether it is up to date, kept, or to be run."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from ceres_pge import __version__
from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.completeness import NEIGHBOUR_HOURS, missing_part
from ceres_pge.production.reprocess.contents import Contents
from ceres_pge.production.reprocess.histories import FrozenHistory
from ceres_pge.production.reprocess.missing_inputs import (
    PURGEABLE,
    Loss,
    is_outside,
    named_losses,
    recorded_losses,
)
from ceres_pge.production.reprocess.planning import Planner
from ceres_pge.production.reprocess.products import Found
from ceres_pge.production.reprocess.records import (
    Record,
    Records,
    file_stamp,
    hour_record,
    signature,
)
from ceres_pge.production.reprocess.template import Template, hour_stamp
from ceres_pge.toolkit.errors import InputError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notice
from ceres_pge.toolkit.times import DAY, HOUR

DELIVERY_SECONDS = 3 * HOUR  # Our own choice: so long after an hour, its inputs are not yet late.
HISTORY_CHANGED = "its history has changed"
_CHANGES = {
    "software": "the software has changed",
    "settings": "the template's parameters have changed",
    "support": "its thresholds or another support file have changed",
    "unreadable": "its unreadable files are not the same",
    "history": HISTORY_CHANGED,
}


class State(StrEnum):
    """The state of an hour, as `status` names it."""

    DONE = "done"
    STALE = "stale"
    INCOMPLETE = "incomplete"
    FAILED = "failed"
    WAITING = "waiting"
    NO_INPUT = "no_input"


class Action(StrEnum):
    """What a reprocessing does with an hour, as `--dry-run` names it."""

    UP_TO_DATE = "up to date"
    KEEP = "kept"
    RUN = "to run"
    FAIL = "failed"
    LACK = "without input"
    AWAIT = "not yet due"


@dataclass
class HourPlan:
    """What an hour would be made from now."""

    history: FrozenHistory
    inputs: dict[Id, list[Path]]  # But the history.
    basis: dict[str, str]  # Stands for everything but the files that an archive may purge.
    fingerprints: dict[str, str]  # Of those files, by name.
    notices: list[Notice]
    has_poor_history: bool  # It is not the one that the hour should have.
    problem: PgeError | None = None  # Why it cannot be run.

    @property
    def signature(self) -> str:
        """Return a hash of all that the result depends on."""
        return signature(*self.basis.values(), *self.fingerprints.values())


@dataclass
class Slot:
    """One hour of a work folder, as it stands."""

    hour: float
    plan: HourPlan
    found: Found
    state: State = State.DONE
    action: Action = Action.UP_TO_DATE
    cause: str = ""  # Of a state other than done, or why the hour is kept.
    error: PgeError | None = None  # With which a reprocessing fails without running it.
    changes: list[str] = field(default_factory=list)  # Since it was made.
    left_out: list[str] = field(default_factory=list)  # A sentence on each file not fully used.

    @property
    def is_whole(self) -> bool:
        """Return whether all its products exist and can be read."""
        return not self.found.defects

    @property
    def verdict(self) -> str | None:
        """Return the QC verdict of its products, or None if there are none."""
        return self.found.figures.get("status") if self.found.sound else None

    @property
    def reason(self) -> str:
        """Return, for an operator, all that is wrong with it."""
        cause = "" if self.state == State.DONE else self.cause
        doubt = self.found.figures.get("reason", "") if self.verdict else ""
        unsaid = (text for text in self.left_out if text.split(" is left")[0] not in cause + doubt)
        return "; ".join(filter(None, (cause, doubt, *unsaid)))


@dataclass
class HourJudge:
    """Compares what an hour was made from, and what it holds, with what there is now."""

    template: Template
    records: Records
    planner: Planner
    allow_loss: bool
    now: float = field(default_factory=time.time)

    def judge(
        self, hour: float, found: Found, history: FrozenHistory, stand_in: FrozenHistory | None
    ) -> Slot:
        """Return an hour's state. It reads `history`, unless there is a `stand_in` for that."""
        plan = self._plan(hour, stand_in or history, bool(history.lacks))
        slot = Slot(hour, plan, found, left_out=list(self.planner.left_out(hour)))
        slot.left_out += found.contents.overlaps if found.sound else ()
        if found.clash and not self.allow_loss:
            return self._cannot_run(slot, plan.problem or found.clash)
        slot.changes = self._changes(plan, found) if found.sound else []
        is_as_made = "basis" in found.record and not _has_fewer_inputs(plan, found.record)
        is_behind = bool(slot.changes or found.altered or found.defects)
        if is_as_made and not (is_behind or plan.problem or _has_lost_history(plan, found.record)):
            return self._done(slot)
        losses = [] if self.allow_loss else self._losses(slot)
        if is_behind:
            losses = [loss for loss in losses if not loss.is_minor]  # Too little to stay so for.
        if not (losses or plan.problem):
            return self._due(slot)
        has_support = all(paths or key in PURGEABLE for key, paths in plan.inputs.items())
        if slot.is_whole and has_support:
            return self._kept(slot, losses or self._losses(slot))
        return self._cannot_run(slot, plan.problem or _lost_input_error(losses[0]))

    def guarded_contents(self, slot: Slot) -> Contents:
        """Return what a rerun of an hour must hold at least."""
        is_guarded = self._is_guarded(slot.found) and not self.allow_loss
        return slot.found.contents if is_guarded else Contents()

    def _is_guarded(self, found: Found) -> bool:
        """Return whether something of an hour exists: a product, or its part in the history."""
        return bool(found.sound) or self.template.has_output(Id.CRH_UPDATE)

    def _plan(self, hour: float, history: FrozenHistory, has_poor_history: bool) -> HourPlan:
        inputs, fingerprint = self.planner.inputs(hour), self.planner.fingerprint
        support = [fingerprint(p) for key in inputs if key not in PURGEABLE for p in inputs[key]]
        unreadable = self.planner.unreadable(Id.IMAGER, hour)
        notices = [Notice(Message.GRANULE_UNREADABLE, str(error)) for error in unreadable]
        if history.lacks:
            text = (
                f"the history lacks {len(history.lacks)} earlier hours of this work folder, "
                f"the first {hour_stamp(history.lacks[0].start)}"
            )
            notices.append(Notice(Message.HISTORY_INCOMPLETE, text))
        basis = {
            "software": tasks.software_digest(),
            "settings": signature(self.template.settings()),
            "support": signature(*support),
            "unreadable": signature(*(error.where for error in unreadable)),
            "history": signature(history.signature, str(bool(history.lacks))),
        }
        fingerprints = {p.name: fingerprint(p) for key in PURGEABLE for p in inputs.get(key, ())}
        plan = HourPlan(history, inputs, basis, fingerprints, notices, has_poor_history)
        try:
            self.planner.require_all(hour, inputs)
            plan.problem = history.problem
        except InputError as error:
            plan.problem = error
        return plan

    def _changes(self, plan: HourPlan, found: Found) -> list[str]:
        """Say what has changed since an hour was made, other than that files are gone."""
        record, release = found.record, found.contents.release
        changes = [f"it was made by release {release}"] if release not in ("", __version__) else []
        if "basis" not in record:
            new = [name for name in plan.fingerprints if name not in found.contents.inputs]
            return changes + [f"{name} is new" for name in new[:1] if found.contents.inputs]
        known, paths = set(record["identities"]), [p for ps in plan.inputs.values() for p in ps]
        new = [name for name, identity in plan.fingerprints.items() if identity not in known]
        # A damaged file may be mended without a change of its size or date.
        stamps = record["unread"]
        new += [p.name for p in paths if p.name in stamps and stamps[p.name] != file_stamp(p)]
        changes += [f"{name} is new or has changed" for name in new[:1]]
        differing = [part for part in _CHANGES if record["basis"][part] != plan.basis[part]]
        if _has_lost_history(plan, record) or plan.history.problem:
            differing = [part for part in differing if part != "history"]  # It is only gone.
        if _has_fewer_inputs(plan, record):  # One of them may be the unreadable one.
            differing = [part for part in differing if part != "unreadable"]
        return changes + [_CHANGES[p] for p in differing if p != "software" or not changes]

    def _losses(self, slot: Slot) -> list[Loss]:
        """Return the inputs that an hour was made from, and that a rerun would do without."""
        hour, plan, found = slot.hour, slot.plan, slot.found
        if not self._is_guarded(found):
            return []
        record, matching_ids = found.record, self.template.matching_ids
        now, own_day = self.planner.available(hour), self.template.history(hour).name
        used = plan.history.path.name if plan.history.path else own_day
        now[Id.CRH] = now.get(Id.CRH, {}) | dict.fromkeys({used} - {own_day})
        before = {Id(int(key)): files for key, files in record.get("made_from", {}).items()}
        losses = list(recorded_losses(hour, before, now, matching_ids, record.get("substitutes")))
        recorded = {own_day, *(name for files in before.values() for name in files)}
        others = [name for name in found.contents.inputs if name not in recorded]
        losses += named_losses(others, now, matching_ids)
        if _has_lost_history(plan, record):
            losses.append(Loss(self.template.history(hour - DAY).name))
        return losses

    def _done(self, slot: Slot) -> Slot:
        """Finish the slot of an hour that needs no run: it is done, or else incomplete."""
        hour, found = slot.hour, slot.found
        spans = found.record.get("made_from", {}).get(str(Id.IMAGER.value), {})
        unread = [name for name in found.contents.unread if not is_outside(spans.get(name), hour)]
        unread += found.record.get("unreadable", [])
        around = (hour + k * HOUR for k in range(-NEIGHBOUR_HOURS, NEIGHBOUR_HOURS + 1) if k)
        part = missing_part(found.contents, [self._recorded_contents(each) for each in around])
        if unread or part:
            slot.state = State.INCOMPLETE
            slot.cause = f"{unread[0]} could not be read in full" if unread else f"it {part}"
        return slot

    def _recorded_contents(self, hour: float) -> Contents:
        return Contents.from_record(self.records.read(hour_record(hour)))

    def _kept(self, slot: Slot, losses: list[Loss]) -> Slot:
        slot.action = Action.KEEP
        slot.cause = f"{losses[0].name} is gone or damaged" if losses else str(slot.plan.problem)
        changes = slot.changes + [_altered(name) for name in slot.found.altered]
        if losses and not changes:
            return self._done(slot)
        slot.state = State.STALE
        slot.cause += f", and {changes[0]}" if losses else ""
        return slot

    def _due(self, slot: Slot) -> Slot:
        found, failure = slot.found, slot.found.record.get("failure", {})
        slot.action = Action.RUN
        if failure.get("plan") == slot.plan.signature:
            is_kept = failure["is_loss"] and slot.is_whole
            slot.state, slot.cause = State.STALE if is_kept else State.FAILED, failure["text"]
        elif found.sound:
            causes = [*found.defects, *slot.changes, *map(_altered, found.altered)]
            unknown = "an input is gone" if "basis" in found.record else "its record is gone"
            slot.state, slot.cause = State.STALE, "; ".join(causes[:3]) or unknown
        elif any(path.is_file() for path in self.template.products(slot.hour).values()):
            slot.state, slot.cause = State.STALE, found.defects[0]
        else:
            slot.state = State.WAITING
            slot.cause = "its products are gone" if found.figures else "it has not been run"
        return slot

    def _cannot_run(self, slot: Slot, error: PgeError) -> Slot:
        slot.cause, slot.error = str(error), error
        is_unreadable = any(text.startswith(f"{error.where} is left") for text in slot.left_out)
        if slot.found.sound or is_unreadable or error is not slot.plan.problem:
            slot.state, slot.action = State.FAILED, Action.FAIL
            if slot.found.sound and slot.found.defects:
                slot.cause = f"{slot.found.defects[0]}; {error}"
        elif slot.hour + HOUR + DELIVERY_SECONDS > self.now:
            slot.state, slot.action, slot.error = State.WAITING, Action.AWAIT, None
            slot.cause = "its inputs are not yet due"
        else:
            has_imager = slot.plan.inputs[Id.IMAGER]
            slot.state, slot.action = State.WAITING if has_imager else State.NO_INPUT, Action.LACK
        return slot


def _has_fewer_inputs(plan: HourPlan, record: Record) -> bool:
    before = (files for key, files in record["made_from"].items() if int(key) != Id.CRH)
    return any(name not in plan.fingerprints for files in before for name in files)


def _has_lost_history(plan: HourPlan, record: Record) -> bool:
    """Return whether an hour was made with its proper history, and that is no longer to be had."""
    return plan.has_poor_history and record.get("has_poor_history") is False


def _altered(name: str) -> str:
    return f"{name} is not as it was made"


def _lost_input_error(loss: Loss) -> InputError:
    return InputError(
        loss.name,
        "is gone or damaged, so a product that this hour lacks cannot be made like the others",
        "Fetch it again, or give --allow-loss to redo the hour from what is left",
    )
