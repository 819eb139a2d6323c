"""Day by day: run the hours in parallel on a frozen history, merge their updates, go on."""

import sys
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ceres_pge.ancillary.history.file import LONGEST_LIFE
from ceres_pge.framework.machine import usable_cores
from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.index import write_index
from ceres_pge.production.reprocess.planning import Planner
from ceres_pge.production.reprocess.records import Records, identity, signature, sizes
from ceres_pge.production.reprocess.template import Template, stamp
from ceres_pge.production.reprocess.workers import DaskWorkers, LocalWorkers, Workers
from ceres_pge.products.metadata import met_path
from ceres_pge.toolkit.errors import InputError, PgeError
from ceres_pge.toolkit.logical_ids import LOGS, Id
from ceres_pge.toolkit.publish import exclusive, publish_text
from ceres_pge.toolkit.terminal import complain, tell
from ceres_pge.toolkit.text import one_line
from ceres_pge.toolkit.times import DAY, HOUR

MOST_LISTED = 10  # Failures shown on standard error; the index has them all.


@dataclass(frozen=True)
class Frozen:
    """The history that a day reads, and what stands for its contents."""

    path: Path | None = None
    signature: str = ""


def reprocess(
    path: Path,
    period: tuple[float, float],
    workers: int | None,
    scheduler: str | None,
    dry_run: bool,
) -> int:
    """Returns 0, or the exit code of the earliest failure."""
    template = Template(path)
    hours = [hour * HOUR for hour in range(int(period[0] // HOUR), int(-(-period[1] // HOUR)))]
    count = workers or usable_cores()
    with ExitStack() as stack:
        if not dry_run:
            stack.enter_context(exclusive(template.folder / "reprocess"))
        pool = DaskWorkers(scheduler) if scheduler and not dry_run else LocalWorkers(count)
        stack.enter_context(closing(pool))
        bar = stack.enter_context(
            tqdm(total=len(hours), unit="hour", disable=dry_run or not sys.stderr.isatty())
        )
        work = _Reprocessing(template, pool, bar, dry_run)
        work.run(hours)
        indexes = [] if dry_run else write_index(template, work.records, hours)
    summary = ", ".join(f"{number} {what}" for what, number in work.counts.items())
    if dry_run:
        print(f"{len(hours)} hours: {summary}")
        return 0
    for when, error in sorted(work.failures.items())[:MOST_LISTED]:
        complain(f"{when}: {error}")
    (complain if work.failures else tell)(f"{len(hours)} hours: {summary}. See {indexes[0]}")
    return work.failures[min(work.failures)].exit_code if work.failures else 0


class _Reprocessing:
    def __init__(self, template: Template, pool: Workers, bar: Any, dry_run: bool) -> None:
        self._template, self._pool, self._bar, self._dry_run = template, pool, bar, dry_run
        self.records = Records(template.folder, read_only=dry_run)
        self._planner = Planner(template, pool, self.records)
        self.counts: Counter[str] = Counter()
        self.failures: dict[str, PgeError] = {}

    def run(self, hours: list[float]) -> None:
        history = self._history_before(hours[0] // DAY * DAY)
        for day, grouped in groupby(hours, lambda hour: hour // DAY * DAY):
            its_hours = list(grouped)
            self._planner.survey(its_hours)
            changed = self._run_hours(its_hours, history)
            if Id.CRH_UPDATE in self._template.outputs(day):
                history = (
                    Frozen(signature="to be made")
                    if changed and self._dry_run
                    else self._merge(day, history)
                )

    def _history_path(self, day: float) -> Path:
        return self._template.folder / "crh" / self._template.name("CRH", stamp(day)[:8], ".nc")

    def _history_before(self, day: float) -> Frozen:
        """That of the last day processed into this folder, or else the template's."""
        for earlier in (day - DAY * back for back in range(1, LONGEST_LIFE)):
            if (path := self._history_path(earlier)).is_file():
                return Frozen(
                    path,
                    self.records.read(f"days/{stamp(earlier)}").get("signature", identity(path)),
                )
        if Id.CRH not in self._template.inputs:
            return Frozen()
        if not (found := self._planner.latest(Id.CRH, day)):
            raise InputError(
                self._template.pattern(Id.CRH, day),
                "matches no CRH",
                "Correct it, or remove ID 1030",
            )
        return Frozen(found[0], identity(found[0]))

    def _run_hours(self, hours: list[float], history: Frozen) -> bool:
        """Returns whether any had to be run."""
        calls, signatures = {}, {}
        for hour in hours:
            try:
                inputs = self._planner.inputs(hour)
                text = self._template.pcf_text(
                    hour, inputs | ({Id.CRH: [history.path]} if history.path else {})
                )
            except PgeError as error:
                self._fail(hour, "missing", error)
                continue
            files = (identity(path) for paths in inputs.values() for path in paths)
            wanted = signatures[hour] = signature(
                tasks.software_digest(), text, history.signature, *files
            )
            pcf = self._template.folder / "pcf" / f"{stamp(hour)}.pcf"
            if self.records.is_current(f"hours/{stamp(hour)}", wanted, self._files(hour)):
                self._count(hour, "up to date")
            elif self._dry_run:
                self._count(
                    hour, "to run", ", ".join(p.name for paths in inputs.values() for p in paths)
                )
            else:
                try:
                    self.records.write(f"hours/{stamp(hour)}", {})
                    publish_text(pcf, text)
                except PgeError as error:
                    self._fail(hour, "failed", error)
                    continue
                update = self._template.outputs(hour).get(Id.CRH_UPDATE)
                calls[hour] = (pcf, update, tasks.software_digest())
        for hour, result in self._pool.map(tasks.run_hour, calls):
            if isinstance(result, PgeError):
                self._fail(hour, "failed", result)
            else:
                done = {"signature": signatures[hour], "files": sizes(self._files(hour))}
                self.records.write(f"hours/{stamp(hour)}", result | done)
                self._count(hour, "run")
        return bool(calls or self.counts["to run"])

    def _files(self, hour: float) -> list[Path]:
        products = [path for key, path in self._template.outputs(hour).items() if key not in LOGS]
        return [
            *products,
            *map(met_path, products),
            self._template.folder / "pcf" / f"{stamp(hour)}.pcf",
        ]

    def _merge(self, day: float, previous: Frozen) -> Frozen:
        """Of every hour of the day that has been run, in this period or before it."""
        records = {
            day + k * HOUR: self.records.read(f"hours/{stamp(day + k * HOUR)}") for k in range(24)
        }
        digests = {
            hour: record["update"] for hour, record in records.items() if record.get("update")
        }
        merged = Frozen(
            self._history_path(day),
            signature(tasks.software_digest(), previous.signature, *digests.values()),
        )
        name, path = f"days/{stamp(day)}", self._history_path(day)
        if not digests:
            return previous
        if self._dry_run or self.records.is_current(name, merged.signature, [path]):
            return merged
        self.records.write(name, {})
        updates = [self._template.outputs(hour)[Id.CRH_UPDATE] for hour in digests]
        ((_, result),) = self._pool.map(tasks.merge_day, {day: (updates, previous.path, path)})
        if isinstance(result, PgeError):  # The next day makes do with the history before.
            self.failures[f"{stamp(day)[:8]} merge"] = result
            self.counts["merges failed"] += 1
            return previous
        self.records.write(
            name, {"signature": merged.signature, "files": sizes([path]), "notices": result}
        )
        return merged

    def _fail(self, hour: float, status: str, error: PgeError) -> None:
        self.failures[stamp(hour)] = error
        self._count(hour, "without input" if status == "missing" else status, str(error))
        self.records.write(f"hours/{stamp(hour)}", {"status": status, "reason": str(error)})

    def _count(self, hour: float, what: str, detail: str = "") -> None:
        self.counts[what] += 1
        self._bar.update()
        if self._dry_run:
            print(one_line(f"{stamp(hour)}  {what:14}{detail}").rstrip())
