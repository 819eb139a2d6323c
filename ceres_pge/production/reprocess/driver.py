"""Day by day: run the hours in parallel on a frozen history, merge their updates, go on."""

from contextlib import ExitStack, closing
from pathlib import Path

from ceres_pge.framework.resources import usable_cores
from ceres_pge.production.reprocess.cluster import DaskWorkers
from ceres_pge.production.reprocess.index import months_of, write_index
from ceres_pge.production.reprocess.mending import FolderMender
from ceres_pge.production.reprocess.outcome import Outcome
from ceres_pge.production.reprocess.status import print_plan
from ceres_pge.production.reprocess.survey import WorkFolder, survey
from ceres_pge.production.reprocess.template import Template, hours_of
from ceres_pge.production.reprocess.workers import LocalWorkers, Workers
from ceres_pge.toolkit.errors import MachineError, OutputError
from ceres_pge.toolkit.publish import exclusive_lock
from ceres_pge.toolkit.terminal import print_warning, progress_bar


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
    template, hours = Template(path), hours_of(period)
    for warning in template.warnings:
        print_warning(warning.text)
    if dry_run:
        print_plan(template, period, workers, allow_loss)
        return 0
    with ExitStack() as stack:
        has_lock = stack.enter_context(exclusive_lock(template.folder / "reprocess"))
        local = stack.enter_context(closing(LocalWorkers(workers or usable_cores())))
        pool: Workers = local
        if scheduler:
            pool = stack.enter_context(closing(DaskWorkers(scheduler, worker_wait)))
        folder = WorkFolder(template, pool, read_only=False, allow_loss=allow_loss)
        if has_lock:
            folder.records.remove_stale_drafts()
        work = FolderMender(folder, hours, stack.enter_context(progress_bar("hour")))
        outcome = Outcome(hours, work, folder.judge.now)
        try:
            outcome.history_remarks = work.mend().history_remarks()
        except (MachineError, OutputError) as error:
            outcome.abort = error
            folder.headers.pool = local  # The cluster may be what is lost.
        try:
            _take_stock(folder, outcome)
        except (MachineError, OutputError) as error:
            outcome.abort = outcome.abort or error
    return outcome.report(strict)


def _take_stock(folder: WorkFolder, outcome: Outcome) -> None:
    """Survey the months that the run has touched, and write the index of each."""
    work = outcome.work
    months = months_of([*outcome.hours, *work.actions, *work.merged_days])
    folder.headers.retries = folder.judge.allow_loss = False
    for month, hours in months.items():
        slots = survey(folder, hours, unasked=set(hours) - set(outcome.hours)).slots
        outcome.slots += slots
        page = write_index(folder.template, slots)
        if month in months_of(outcome.hours[:1]):
            outcome.index = page
    folder.records.save()
