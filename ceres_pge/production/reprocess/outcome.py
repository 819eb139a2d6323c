"""What a reprocessing tells the operator, and its exit code."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ceres_pge.production.reprocess.hours import HISTORY_CHANGED, Action, Slot, State
from ceres_pge.production.reprocess.mending import FolderMender
from ceres_pge.production.reprocess.products import VERDICTS
from ceres_pge.production.reprocess.ranges import format_hours, hour_lines
from ceres_pge.production.reprocess.survey import mixtures
from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.errors import PgeError, VerdictError
from ceres_pge.toolkit.terminal import print_error, print_info, print_remark, print_warning
from ceres_pge.toolkit.times import DAY, HOUR

MAX_EXPLAINED = 10  # Of each kind of trouble; the rest are only named, and the index has them all.


@dataclass
class Outcome:
    """What one reprocessing of `hours` did, and the state in which it left their months."""

    hours: Sequence[float]
    work: FolderMender
    now: float
    slots: list[Slot] = field(default_factory=list)
    history_remarks: list[str] = field(default_factory=list)
    index: Path | None = None
    abort: PgeError | None = None

    def report(self, strict: bool) -> int:
        """Print what is wrong, if anything is, and return the exit code."""
        work = self.work
        reached = [s for s in self.slots if s.hour in work.actions]
        made = [slot for slot in reached if slot.verdict and slot.hour not in work.errors]
        not_passed = {
            slot.hour: f"QC verdict {slot.verdict}: "
            + (slot.found.figures.get("reason") or "see its metadata")
            for slot in made
            if slot.verdict != "pass"
        }
        incomplete = {
            slot.hour: f"is incomplete: {slot.cause}"
            for slot in made
            if slot.state == State.INCOMPLETE and slot.hour + HOUR <= self.now
        }
        outdated = {
            slot.hour: f"is kept, though out of date: {slot.cause}"
            for slot in made
            if slot.state == State.STALE and work.actions[slot.hour] == Action.KEEP
        }
        _print_problems(print_error, work.errors, "also failed")
        for day, error in sorted(work.merge_errors.items()):
            print_error(f"{hour_stamp(day)[:8]} merge: {error}")
        _print_problems(print_warning, not_passed, "also without a pass")
        _print_problems(print_warning, incomplete, "also incomplete")
        _print_problems(print_warning, outdated, "also kept, though out of date")
        for remark in (remarks := self._remarks(reached)):
            print_warning(remark)
        summary = self._summary(made)
        if self.abort:
            print_error(self.abort)
        # A day's merge comes after its hours.
        failures = work.errors | {day + DAY - 1: e for day, e in work.merge_errors.items()}
        if self.abort or failures:
            print_error(summary)
            return (self.abort or failures[min(failures)]).exit_code
        if strict and (not_passed or incomplete):
            print_error(summary)
            return VerdictError.exit_code
        (print_remark if not_passed or incomplete or outdated or remarks else print_info)(summary)
        return 0

    def _remarks(self, reached: list[Slot]) -> list[str]:
        """Return a sentence on each unused file, and on what is wrong outside the period."""
        left_out = dict.fromkeys(text for slot in reached for text in slot.left_out)
        remarks = [*left_out, *self.history_remarks]
        outside = (slot for slot in self.slots if slot.hour not in self.work.actions)
        behind = [
            s.hour for s in outside if HISTORY_CHANGED in s.changes and s.action == Action.RUN
        ]
        if behind and not self.abort:
            remarks.append(
                f"{format_hours(behind)}: out of date, for the history has changed. "
                "Run those hours again"
            )
        if "run" in self.work.actions.values():
            remarks += [f"the index mixes {mixture}" for mixture in mixtures(self.slots)]
        return remarks

    def _summary(self, made: list[Slot]) -> str:
        """Return one line with the counts of the hours and of their verdicts."""
        counts = Counter(self.work.actions.get(hour, "not reached") for hour in self.hours)
        counts += Counter({
            "outside the period": len(self.work.actions.keys() - set(self.hours)),
            "merges failed": len(self.work.merge_errors),
        })  # fmt: skip
        text = f"{len(self.hours)} hours: {', '.join(f'{n} {what}' for what, n in counts.items())}"
        if verdicts := Counter(slot.verdict for slot in made):
            text += f". Verdicts: {', '.join(f'{verdicts[v]} {v}' for v in VERDICTS)}"
        return text + (f". See {self.index}" if self.index else "")


def _print_problems(
    print_line: Callable[[str], None], problems: Mapping[float, object], rest: str
) -> None:
    ordered = sorted(problems)
    for hour in ordered[:MAX_EXPLAINED]:
        print_line(f"{hour_stamp(hour)}: {problems[hour]}")
    for line in hour_lines(ordered[MAX_EXPLAINED:]):
        print_line(f"{rest}: {line}")
