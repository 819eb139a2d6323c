"""The state of a work folder, as `status`, the index, `--dry-run` and the run itself see it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Protocol

from ceres_pge.production.reprocess.headers import Headers
from ceres_pge.production.reprocess.histories import DayPlan, FrozenHistory, HistoryChain
from ceres_pge.production.reprocess.homes import settle
from ceres_pge.production.reprocess.hours import Action, HourJudge, Slot
from ceres_pge.production.reprocess.planning import Planner
from ceres_pge.production.reprocess.products import ProductFinder
from ceres_pge.production.reprocess.ranges import format_days, format_hours
from ceres_pge.production.reprocess.records import Records
from ceres_pge.production.reprocess.template import Template
from ceres_pge.production.reprocess.workers import Workers
from ceres_pge.toolkit.times import DAY


class WorkFolder:
    """A template with its records, and the means to judge its hours and histories."""

    def __init__(
        self, template: Template, pool: Workers, read_only: bool, allow_loss: bool = False
    ) -> None:
        self.template, self.pool = template, pool
        settle(template, Records(template.folder, read_only))
        self.records = Records(template.home, read_only)
        self.headers = Headers(pool, self.records, retries=not read_only)
        self.planner = Planner(template, self.headers)
        self.products = ProductFinder(template, self.records, self.headers)
        self.histories = HistoryChain(template, self.records, self.headers, self.planner)
        self.judge = HourJudge(template, self.records, self.planner, allow_loss)

    def slots(
        self, hours: Sequence[float], previous: FrozenHistory, unasked: Collection[float] = ()
    ) -> list[Slot]:
        """Judge some hours of one day, which goes on from the history `previous`.

        For an `unasked` hour that was never made, no input is opened: its files' names must do.
        """
        if not hours:
            return []
        self.histories.read_headers([day := hours[0] // DAY * DAY])
        found = self.products.find(hours)
        self.planner.read_headers(
            hour for hour in hours if hour not in unasked or found[hour].sound or found[hour].record
        )
        stand_in = self.histories.stand_in(day, previous)
        return [self.judge.judge(hour, found[hour], previous, stand_in) for hour in hours]


class Mender(Protocol):
    """What a survey calls on to do the work that it finds, day by day."""

    def run(self, slots: list[Slot]) -> None:
        """Run those of a day's hours that are due."""

    def merge(self, plan: DayPlan) -> FrozenHistory:
        """Do a day's merge if one is due, and return the history for the next day."""


@dataclass
class Survey:
    """The state of some hours, and of the histories that they read and feed."""

    slots: list[Slot] = field(default_factory=list)
    days: list[DayPlan] = field(default_factory=list)
    outdated_days: list[float] = field(default_factory=list)  # Later ones, by their histories.

    def history_remarks(self) -> list[str]:
        """Return a sentence on each lesser trouble of the histories."""
        remarks = [plan.remark for plan in self.days if plan.remark]
        if self.outdated_days:
            remarks.append(
                f"the histories of {format_days(self.outdated_days)} are out of date, for earlier "
                "hours have changed. Run those days again"
            )
        return remarks


def survey(
    folder: WorkFolder,
    hours: Sequence[float],
    mender: Mender | None = None,
    unasked: Collection[float] = (),
) -> Survey:
    """Judge `hours` (s since 1970) in order, each with the history that its day should read.

    Earlier days whose histories are out of date come first. Without a `mender` nothing is changed,
    and each merge that is due is taken as done.
    """
    chain, result = folder.histories, Survey()
    by_day: dict[float, list[float]] = {}
    for hour in hours:
        by_day.setdefault(hour // DAY * DAY, []).append(hour)
    earlier, last = chain.start(min(by_day))
    for day in (*earlier, *by_day):
        previous, is_asked = chain.before(day, last), day in by_day
        slots = folder.slots(by_day.get(day, []), previous, unasked)
        result.slots += slots
        if mender:
            # Outside the period too, a merge may need a damaged update to be made again.
            damaged = [h for h in chain.damaged_update_hours(day) if h not in by_day.get(day, ())]
            mender.run(slots + folder.slots(damaged, previous))
        plan = chain.plan(day, previous, is_asked, is_asked and folder.judge.allow_loss)
        result.days.append(plan)
        last = mender.merge(plan) if mender else plan.history
    result.outdated_days = chain.outdated_after(max(by_day), last)
    return result


def alike_runs(slots: Iterable[Slot]) -> list[list[Slot]]:
    """Group consecutive hours that have the same state, verdict and reason.

    Hours that lack the same kind of input are alike, although each names its own pattern.
    """

    def likeness(slot: Slot) -> tuple[object, ...]:
        if slot.action == Action.LACK and slot.error:
            return slot.state, slot.error.cause, slot.left_out
        return slot.state, slot.verdict, slot.reason

    return [list(run) for _, run in groupby(slots, likeness)]


def mixtures(slots: Iterable[Slot]) -> list[str]:
    """Return a phrase for each way in which these hours were not made alike."""
    made = {slot.hour: slot.found.contents for slot in slots if slot.found.sound}
    kinds: dict[str, dict[str, list[float]]] = {}
    for hour, each in made.items():
        values = {"releases": each.release, "editions": each.edition, "imagers": each.imager}
        values[f"thresholds within release {each.release}"] = each.thresholds[:6]
        for kind, value in values.items():
            if value:
                kinds.setdefault(kind, {}).setdefault(value, []).append(hour)
    return [
        f"{kind}: " + "; ".join(f"{value} in {format_hours(each)}" for value, each in found.items())
        for kind, found in kinds.items()
        if len(found) > 1
    ]
