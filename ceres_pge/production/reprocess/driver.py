"""Day by day: run the hours in parallel on a frozen history, merge their updates, go on."""

from contextlib import ExitStack, closing
from functools import partial
from itertools import groupby
from pathlib import Path

from ceres_pge.framework.resources import usable_cores
from ceres_pge.production.reprocess.cluster import DaskWorkers
from ceres_pge.production.reprocess.histories import HistoryChain
from ceres_pge.production.reprocess.hours import HourRunner
from ceres_pge.production.reprocess.index import write_index
from ceres_pge.production.reprocess.outcome import Outcome
from ceres_pge.production.reprocess.planning import Planner
from ceres_pge.production.reprocess.records import Records
from ceres_pge.production.reprocess.template import Template
from ceres_pge.production.reprocess.workers import LocalWorkers, Workers
from ceres_pge.toolkit.errors import MachineError, OutputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import exclusive_lock
from ceres_pge.toolkit.terminal import print_result, print_warning, progress_bar
from ceres_pge.toolkit.times import DAY, HOUR


def reprocess(
    path: Path,
    period: tuple[float, float],
    workers: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    strict: bool = False,
    allow_loss: bool = False,
    worker_wait: float | None = None,
) -> int:
    """Run the hours of `period` (s since 1970) that are missing or out of date.

    `path` is the template. Returns 0, or the exit code of the earliest failure.
    """
    template = Template(path)
    for warning in template.warnings:
        print_warning(warning.text)
    hours = [hour * HOUR for hour in range(int(period[0] // HOUR), int(-(-period[1] // HOUR)))]
    records, index = Records(template.folder, read_only=dry_run), None
    with ExitStack() as stack:
        if not dry_run and stack.enter_context(exclusive_lock(template.folder / "reprocess")):
            records.remove_stale_drafts()
        pool: Workers = (
            DaskWorkers(scheduler, worker_wait)
            if scheduler and not dry_run
            else LocalWorkers(workers or usable_cores())
        )
        stack.enter_context(closing(pool))
        advance = stack.enter_context(progress_bar("hour", wanted=not dry_run))
        outcome = Outcome(len(hours), dry_run, advance)
        try:
            _run_days(hours, template, pool, records, outcome, allow_loss)
        except (MachineError, OutputError) as error:
            if dry_run:
                raise
            outcome.abort = error
        try:
            index = None if dry_run else write_index(template, records, hours)[0]
        except OutputError as error:
            outcome.abort = outcome.abort or error
    if dry_run:
        print_result(f"{outcome.summary()}\n")
        return 0
    return outcome.report(index, strict)


def _run_days(
    hours: list[float],
    template: Template,
    pool: Workers,
    records: Records,
    outcome: Outcome,
    allow_loss: bool,
) -> None:
    planner = Planner(template, pool, records)
    runner = HourRunner(template, pool, records, outcome, planner, allow_loss)
    histories = HistoryChain(template, pool, records, outcome, allow_loss)
    history = histories.before(hours[0] // DAY * DAY, partial(planner.latest, Id.CRH))
    for day, its_hours in groupby(hours, lambda hour: hour // DAY * DAY):
        changed = runner.run(list(its_hours), history)
        if Id.CRH_UPDATE in template.products(day):
            is_planned_only = changed and outcome.is_dry_run
            history = histories.planned(day) if is_planned_only else histories.merge(day, history)
