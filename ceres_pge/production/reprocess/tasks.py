"""The units of work, the same for local processes and for Dask. Each returns plain data."""

import hashlib
import io
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import ceres_pge
from ceres_pge.ancillary.history.merge import merge_history
from ceres_pge.ancillary.moa import MoaFile
from ceres_pge.framework.run import run_pcf
from ceres_pge.imagers.formats import open_granules
from ceres_pge.products.qc.templates import BUILT_IN
from ceres_pge.toolkit.errors import MachineError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Notices

TimeSpan = list[float] | None  # The first and last time in a file; None if it cannot be read.
_task_lock = threading.Lock()  # A Dask worker may have threads, and netCDF allows none.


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


def time_spans(paths: list[Path], key: Id) -> dict[Path, TimeSpan]:
    """Read the first and last time (s since 1970) of imager or MOA files; None if unreadable."""
    spans: dict[Path, TimeSpan] = dict.fromkeys(paths)
    with _silent_and_serialised(), ExitStack() as resources:
        if key == Id.MOA:
            for path in paths:
                try:
                    spans[path] = [MoaFile(path, resources).time] * 2
                except PgeError:
                    continue
            return spans
        for granule in open_granules(paths, Notices())[0]:
            granule.release()
            if np.isfinite(granule.times).any():
                span = [float(np.nanmin(granule.times)), float(np.nanmax(granule.times))]
                spans |= dict.fromkeys(granule.paths, span)
    return spans


def run_hour(pcf: Path, software: str) -> dict[str, Any]:
    """Run an hour's PCF on one core, and return its `figures`.

    Raises PgeError, also if `software` is not this worker's own `software_digest`.
    """
    if software != software_digest():
        cause = "would be run by a worker with other software than the driver's"
        raise MachineError(pcf, cause, "Install the same release of ceres-pge everywhere")
    with _silent_and_serialised():
        return figures(run_pcf(pcf, threads=1))  # The workers have a core each.


def figures(report: dict[str, Any]) -> dict[str, Any]:
    """Return what the month's index shows of an hour's QC report."""
    return {
        "status": report["verdict"],
        "reason": "; ".join(report["reasons"]),
        "platform": f"{report['platform']} {report['instrument']}",
        "simulated": report["simulated"],
        "cloud_fraction": [report["cloud_fraction"], report["pixels"]["usable"]],
        **{role: [each["mean"], each["count"]] for role, each in report["clear_sky"].items()},
    }


def merge_day(out: Path, updates: list[Path], previous: Path | None) -> list[str]:
    """Merge a day's updates and the `previous` CRH into `out`; return the notices' texts."""
    notices = Notices()
    with _silent_and_serialised():
        merge_history(updates, previous, out, notices)
    return [notice.text for notice in notices.occurrences]
