"""Deciding for each hour whether it is up to date, is kept as it is, or is run."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.histories import FrozenHistory
from ceres_pge.production.reprocess.missing_inputs import (
    PURGEABLE,
    Loss,
    named_losses,
    recorded_losses,
)
from ceres_pge.production.reprocess.outcome import VERDICTS, Outcome
from ceres_pge.production.reprocess.planning import Planner
from ceres_pge.production.reprocess.provenance import Provenance, read_provenance
from ceres_pge.production.reprocess.records import Records, file_fingerprint, file_sizes, signature
from ceres_pge.production.reprocess.template import Template, hour_stamp
from ceres_pge.production.reprocess.workers import Workers
from ceres_pge.products.metadata import met_path
from ceres_pge.toolkit.errors import InputError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import publish_text

Record = dict[str, Any]


@dataclass
class _HourPlan:
    """What an hour would be made from now."""

    hour: float
    history: FrozenHistory
    inputs: dict[Id, list[Path]]
    settings: str  # Stands for everything but the files that an archive may purge.
    fingerprints: dict[str, str]  # Of those files, by name.
    text: str = ""  # Of the PCF.
    problem: PgeError | None = None  # Why there can be no PCF.


@dataclass
class HourRunner:
    """Runs the hours that are due, and keeps a record of what each was made from."""

    template: Template
    pool: Workers
    records: Records
    outcome: Outcome
    planner: Planner
    allow_loss: bool

    def run(self, hours: list[float], history: FrozenHistory) -> bool:
        """Run those of `hours` (s since 1970) that are due, and return whether any was."""
        self.planner.read_time_spans(hours)
        due = {hour: plan for hour in hours if self._is_due(plan := self._plan(hour, history))}
        calls = {}
        for hour, plan in due.items():
            if self.outcome.is_dry_run:
                names = (path.name for paths in plan.inputs.values() for path in paths)
                self.outcome.count(hour, "to run", ", ".join(names))
                continue
            try:
                # A kill may leave old products or new ones: they count as out of date.
                self.records.write(
                    _record_name(hour), {"made_from": self._made_from(plan), "settings": ""}
                )
                publish_text(self._pcf(hour), plan.text)
            except PgeError as error:
                self._fail(hour, "failed", error)
                continue
            calls[hour] = (self._pcf(hour), tasks.software_digest())
        for hour, result in self.pool.map(tasks.run_hour, calls):
            if isinstance(result, PgeError):
                self._fail(hour, "failed", result)
            else:
                self._record(due[hour], result)
        return bool(due)

    def _plan(self, hour: float, history: FrozenHistory) -> _HourPlan:
        inputs = self.planner.inputs(hour)
        own = [
            file_fingerprint(p)
            for key, paths in inputs.items()
            if key not in PURGEABLE
            for p in paths
        ]
        plan = _HourPlan(
            hour,
            history,
            inputs,
            signature(tasks.software_digest(), self.template.settings(), history.signature, *own),
            {p.name: file_fingerprint(p) for key in PURGEABLE for p in inputs.get(key, ())},
        )
        try:
            self.planner.require_all(hour, inputs)
            crh = {Id.CRH: [history.path]} if history.path else {}
            plan.text = self.template.pcf_text(hour, inputs | crh)
        except PgeError as error:
            plan.problem = error
        return plan

    def _is_due(self, plan: _HourPlan) -> bool:
        """Return whether an hour must be run. If not, count it in the outcome."""
        hour, record = plan.hour, self.records.read(_record_name(plan.hour))
        is_as_recorded = record.get("files") == file_sizes(self._files(hour))
        if is_as_recorded and not plan.problem and record.get("signature") == _signature(plan):
            self.outcome.done(hour, "up to date", record)
            return False
        if self.allow_loss and not plan.problem:
            return True
        products = self.template.products(hour)
        if is_as_recorded and "made_from" in record:
            found = Provenance(list(products.values()), figures=record)
        else:
            found = read_provenance(products)
        is_whole = len(found.readable) == len(products)
        losses = self._losses(plan, record, found.input_names) if found.readable else []
        if _is_outdated(plan, record) or not is_whole:
            losses = [loss for loss in losses if not loss.is_halo]  # Too little to stay so for.
        if not (losses or plan.problem):
            return True
        has_support = all(paths or key in PURGEABLE for key, paths in plan.inputs.items())
        if is_whole and has_support:
            self._keep(plan, record, found.figures, losses)
        else:
            self._fail(hour, "missing", plan.problem or _lost_input_error(losses[0]))
        return False

    def _keep(self, plan: _HourPlan, record: Record, figures: Record, losses: list[Loss]) -> None:
        """Keep an hour's products as they are. If its record was lost, changes count from now."""
        since = {"settings": plan.settings, "identities": list(plan.fingerprints.values())}
        if record.get("status") not in VERDICTS:
            files = {"files": file_sizes(self._files(plan.hour))}
            record = since | _origin(record) | figures | files
            self._try_to_write(plan.hour, record)
        why = f"{losses[0].name} is gone or damaged" if losses else str(plan.problem)
        self.outcome.done(plan.hour, "kept", record, why)
        if _is_outdated(plan, record) or not losses:
            self.outcome.outdated[hour_stamp(plan.hour)] = f"is kept, though out of date: {why}"

    def _losses(self, plan: _HourPlan, record: Record, names: set[str]) -> list[Loss]:
        now = self.planner.available(plan.hour)
        crh = [plan.history.path.name] if plan.history.path else []
        now[Id.CRH] = now.get(Id.CRH, {}) | dict.fromkeys(crh)
        if "made_from" not in record:
            return list(named_losses(sorted(names), now, self.template.matching_ids))
        before = {Id(int(key)): files for key, files in record["made_from"].items()}
        return list(recorded_losses(plan.hour, before, now, self.template.matching_ids))

    def _made_from(self, plan: _HourPlan) -> dict[int, dict[str, tasks.TimeSpan]]:
        used = plan.inputs | ({Id.CRH: [plan.history.path]} if plan.history.path else {})
        return {
            key.value: {path.name: self.planner.span(path) for path in paths}
            for key, paths in used.items()
            if key in PURGEABLE
        }

    def _record(self, plan: _HourPlan, figures: Record) -> None:
        record = figures | {
            "signature": _signature(plan),
            "files": file_sizes(self._files(plan.hour)),
            "settings": plan.settings,
            "identities": list(plan.fingerprints.values()),
            "made_from": self._made_from(plan),
        }
        try:
            self.records.write(_record_name(plan.hour), record)
        except PgeError as error:
            self.outcome.fail(plan.hour, "failed", error)
        else:
            self.outcome.done(plan.hour, "run", record)

    def _fail(self, hour: float, status: str, error: PgeError) -> None:
        self.outcome.fail(hour, "without input" if status == "missing" else status, error)
        origin = _origin(self.records.read(_record_name(hour)))
        self._try_to_write(hour, origin | {"status": status, "reason": str(error)})

    def _try_to_write(self, hour: float, record: Record) -> None:
        with suppress(PgeError):  # Only the index reads it, and that reports a full disk itself.
            self.records.write(_record_name(hour), record)

    def _pcf(self, hour: float) -> Path:
        return self.template.folder / "pcf" / f"{hour_stamp(hour)}.pcf"

    def _files(self, hour: float) -> list[Path]:
        products = self.template.products(hour).values()
        return [*products, *map(met_path, products), self._pcf(hour)]


def _record_name(hour: float) -> str:
    return f"hours/{hour_stamp(hour)}"


def _signature(plan: _HourPlan) -> str:
    return signature(plan.settings, plan.text, *plan.fingerprints.values())


def _origin(record: Record) -> Record:
    """Return what stays true of a record's products for as long as they exist."""
    return {key: record[key] for key in ("made_from", "settings", "identities") if key in record}


def _is_outdated(plan: _HourPlan, record: Record) -> bool:
    """Return whether anything has changed since the record, other than that files are gone."""
    if "settings" not in record:
        return "signature" in record  # Of release 1.0, and so of other software.
    has_new_files = not set(plan.fingerprints.values()) <= set(record.get("identities", ()))
    return record["settings"] != plan.settings or has_new_files


def _lost_input_error(loss: Loss) -> InputError:
    return InputError(
        loss.name,
        "is gone or damaged, so a product that this hour lacks cannot be made like the others",
        "Fetch it again, or give --allow-loss to redo the hour from what is left",
    )
