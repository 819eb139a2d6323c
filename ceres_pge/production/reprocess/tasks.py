"""The units of work, the same for local processes and for Dask. Each returns plain data.

Only they open netCDF and imager files, so that a hang in one cannot hold up the driver.
"""

import hashlib
import io
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ceres_pge
from ceres_pge.ancillary.history.file import read_header
from ceres_pge.ancillary.history.merge import merge_history
from ceres_pge.ancillary.history.update import Update
from ceres_pge.ancillary.moa import MoaFile
from ceres_pge.framework.run import run_pcf
from ceres_pge.imagers.formats import open_granules
from ceres_pge.production.reprocess.contents import Contents, figures, inspect_product
from ceres_pge.production.reprocess.records import Record, seal
from ceres_pge.products.metadata import met_path
from ceres_pge.products.product import Run
from ceres_pge.products.qc.templates import BUILT_IN
from ceres_pge.toolkit.errors import InputError, MachineError, PgeError, StallError, as_pge_error
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Notice, Notices
from ceres_pge.toolkit.thresholds import format_thresholds

_task_lock = threading.Lock()  # A Dask worker may have threads, and netCDF allows none.


class PoorerResultError(InputError):
    """A rerun would have published less than exists."""


class HourOrder(NamedTuple):
    """What a worker must know of an hour besides its PCF."""

    software: str  # The driver's `software_digest`.
    products: list[Path]
    notices: list[Notice]  # Of the planner, for the hour's logs and report.
    existing: Contents  # No less than this is published.
    spare: set[str]  # The imager files that have no line in the hour, or that others can replace.


@cache
def software_digest() -> str:
    """Return a hash of the code, tables and templates.

    Any change to them counts, not only a new version.
    """
    digest, package = hashlib.sha256(), Path(ceres_pge.__file__).parent
    files = [*sorted(package.rglob("*.py")), *sorted((package / "tables").rglob("*.*"))]
    for path in (*files, *sorted(BUILT_IN.iterdir())):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@contextmanager
def _silent_and_serialised() -> Iterator[None]:
    with _task_lock, redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
        yield


def read_headers(paths: list[Path], kind: str) -> dict[Path, Record]:
    """Read what files say of themselves. One that cannot be read gives its `problem`.

    `kind` is "imager", "moa", "update", "history", or an output's logical ID, with "whole" after it
    if all its values are to be read.
    """
    with _silent_and_serialised():
        if kind == "imager":
            return _imager_headers(paths)
        headers = {}
        for path in paths:
            try:
                headers[path] = _header(path, kind)
            except Exception as cause:
                if isinstance(error := as_pge_error(cause, path), MachineError):
                    raise
                headers[path] = problem_header(error)
        return headers


def problem_header(error: PgeError) -> Record:
    """Return the header of a file that cannot be read."""
    return {"problem": [error.cause, error.remedy], "stalled": isinstance(error, StallError)}


def _header(path: Path, kind: str) -> Record:
    if kind == "moa":
        with ExitStack() as resources:
            return {"span": [MoaFile(path, resources).time] * 2}
    if kind == "update":
        update = Update.open(path)
        return {"hour": update.hour._asdict(), "instrument": update.instrument}
    if kind == "history":
        header = read_header(path)
        return header._asdict() | {"source": int(header.source)}
    key, *whole = kind.split()
    return inspect_product(path, Id(int(key)), bool(whole))


def _imager_headers(paths: list[Path]) -> dict[Path, Record]:
    """Read each file's time span. One that its reader passes over has an empty header."""
    granules, failures = open_granules(paths, Notices())
    headers: dict[Path, Record] = {path: {} for path in paths}
    for error in failures:
        if isinstance(shortage := as_pge_error(error, error.where), MachineError):
            raise shortage
        headers[Path(error.where)] = problem_header(error)
    for granule in granules:
        granule.release()
        if np.isfinite(granule.times).any():
            span = [float(np.nanmin(granule.times)), float(np.nanmax(granule.times))]
            headers |= {p: {"span": span, "alone": len(granule.paths) == 1} for p in granule.paths}
    return headers


def run_hour(pcf: Path, order: HourOrder) -> Record:
    """Run an hour's PCF on one core, and return its `figures`, what it holds, and its seals.

    Raises PgeError, also if the worker's software is not the driver's. Nothing is then published.
    """
    if order.software != software_digest():
        cause = "would be run by a worker with other software than the driver's"
        raise MachineError(pcf, cause, "Install the same release of ceres-pge everywhere")
    record: Record = {}

    def compare(run: Run) -> None:
        made = Contents.from_report(run.report, format_thresholds(run.thresholds))
        _require_no_loss(pcf, made, order)
        record.update(figures(run.report), holds=made._asdict())

    with _silent_and_serialised():
        # The workers have a core each.
        run_pcf(pcf, threads=1, planned=order.notices, before_publishing=compare)
    return record | {"seals": seal([*order.products, *map(met_path, order.products)])}


def _require_no_loss(pcf: Path, made: Contents, order: HourOrder) -> None:
    old = order.existing
    if other := made.other_scene(old):
        remedy = "Give each imager and sector output names of its own, or give --allow-loss"
        raise InputError(pcf, f"would publish {other}", remedy)
    remedy = "Fetch the input again, or give --allow-loss"
    was_sound = set(old.inputs) - {*old.unread, *old.patched}
    spoiled = {*made.unread, *made.patched} & was_sound - order.spare
    less = made.shortfall(old)
    if damaged := spoiled or (less and made.unread):
        cause = (
            f"is damaged, so a rerun would publish {less or 'the hour without some of its lines'}"
        )
        raise PoorerResultError(min(damaged), cause, remedy)
    if less:
        raise PoorerResultError(pcf, f"would publish {less}", remedy)


def merge_day(out: Path, updates: list[Path], previous: Path | None) -> Record:
    """Merge a day's updates and the `previous` CRH, which may be `out` itself, into `out`.

    Returns the notices' texts and the seal.
    """
    notices = Notices()
    with _silent_and_serialised(), ExitStack() as stack:
        if previous == out:
            previous = Path(shutil.copy(out, stack.enter_context(tempfile.TemporaryDirectory())))
        merge_history(updates, previous, out, notices)
    return {"notices": [notice.text for notice in notices.occurrences], "seals": seal([out])}
