"""`ceres-pge run`: one job, from its PCF to its published products and closed logs."""

import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.framework.chunk import chunk_lines
from ceres_pge.framework.inputs import Inputs
from ceres_pge.framework.job import Job, read_job
from ceres_pge.framework.loop import process_chunks, timed
from ceres_pge.framework.resources import keep_freed_memory, usable_threads
from ceres_pge.products.metadata import inventory_metadata, met_path
from ceres_pge.products.product import Run
from ceres_pge.products.qc.summary import decide_verdict, summarise
from ceres_pge.products.qc.tally import Tally
from ceres_pge.products.registry import writer_class
from ceres_pge.stages.edit_checks import CHECKED, ESSENTIAL
from ceres_pge.toolkit.errors import (
    EmptyWindowError,
    InputError,
    Interrupted,
    PgeError,
    VerdictError,
    as_pge_error,
)
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notice, Notices
from ceres_pge.toolkit.pcf import read_pcf
from ceres_pge.toolkit.publish import publish_together, write_text
from ceres_pge.toolkit.smf import StatusLog, logged_if_killed
from ceres_pge.toolkit.terminal import ProgressCallback, print_info, progress_bar


def run_pcf(
    path: Path,
    threads: int | None = None,
    strict: bool = False,
    planned: Iterable[Notice] = (),
    before_publishing: Callable[[Run], None] | None = None,
) -> dict[str, Any]:
    """Run the job of a PCF with its logs, and return the QC report.

    A failure is logged, and raised as a PgeError. Under `strict`, so is any verdict but pass.
    `planned` are the notices of whoever wrote the PCF. `before_publishing` may refuse the result.
    """
    pcf = read_pcf(path)
    early = Notices()
    job = read_job(pcf, early)
    log = StatusLog(pcf, protected=job.protected_logs)
    notices = Notices(log.log)
    try:
        log.open()
        notices.add(Message.RUN_STARTED, f"running {path}")
        for notice in (*early.occurrences, *planned):
            notices.add(notice.message, notice.text)
        if job.problems:
            raise job.problems[0]
        keep_freed_memory()
        with logged_if_killed(pcf, job.protected_logs), progress_bar("line") as advance:
            report = run_job(job, notices, threads, advance, before_publishing)
        with suppress(PgeError):  # The products are out; a log that is full cannot recall them.
            _close_with_summary(job, report, notices, log)
        if strict and report["verdict"] != "pass":
            cause = f"has the QC verdict {report['verdict']}: {'; '.join(report['reasons'])}"
            raise VerdictError(path, cause.rstrip("."), "The products exist; read the QC report")
        with suppress(PgeError):
            notices.add(Message.RUN_COMPLETE, "exit code 0")
        return report
    except Interrupted as signal:
        with suppress(PgeError):
            notices.add(Message.INTERRUPTED, f"{path}: {signal}")
        raise
    except Exception as cause:
        error = as_pge_error(cause, path)
        with suppress(PgeError):
            notices.add(error.message, str(error))
            if error is not cause:
                log.report(traceback.format_exc().splitlines())
        raise error from cause.__cause__
    finally:
        log.close()


def run_job(
    job: Job,
    notices: Notices,
    threads: int | None = None,
    advance: ProgressCallback | None = None,
    before_publishing: Callable[[Run], None] | None = None,
) -> dict[str, Any]:
    """Process a job that has no problems, publish its outputs, and return the QC report."""
    started, threads = time.perf_counter(), usable_threads(threads)
    writers = {path: writer_class(key) for key, path in sorted(job.outputs.items())}
    with_metadata = [path for path, writer in writers.items() if writer.short_name]
    # The reports come last, so that one that exists vouches for the products.
    names = [
        *map(met_path, with_metadata),
        *sorted(writers, key=lambda path: writers[path].is_report),
    ]
    with ExitStack() as sources, np.errstate(all="ignore"):
        inputs = Inputs(job, notices, sources)
        run = describe_run(job, inputs, notices)
        with publish_together(names) as drafts, ExitStack() as files:
            products = [writer(drafts[path], run, files) for path, writer in writers.items()]
            total, seconds = process_chunks(inputs, run, products, threads, advance)
            inputs.self_check.report()
            if not total.bounds:
                raise _no_usable_pixel_error(job, total, notices)
            run.report.update(summarise(total, run))
            for product in (product for product in products if not product.is_report):
                with timed(seconds, product.label):
                    product.finish()
            run.report.update(decide_verdict(run))
            if before_publishing:
                before_publishing(run)
            run.report["timing"] = {
                "wall_seconds": round(time.perf_counter() - started, 3),
                "threads": threads,
                "chunk_lines": run.chunk_lines,
                "cpu_seconds": {name: round(spent, 4) for name, spent in seconds.items()},
            }
            for product in (product for product in products if product.is_report):
                product.finish()
            for path in with_metadata:
                write_text(
                    drafts[met_path(path)], inventory_metadata(path, writers[path].short_name, run)
                )
    return run.report


def describe_run(job: Job, inputs: Inputs, notices: Notices) -> Run:
    """Collect what the products need to know of a job and its opened inputs."""
    swath = inputs.swath
    return Run(
        instrument=swath.instrument,
        layout=swath.layout,
        times=inputs.times,
        pixel_count=swath.pixel_count,
        chunk_lines=chunk_lines(swath, job.chunk_lines, job.outputs),
        edition=job.edition,
        thresholds=job.thresholds,
        inputs=job.inputs,
        window=job.window,
        skin_source=inputs.skin_source,
        simulated=any(granule.simulated for granule in swath.granules),
        notices=notices,
    )


def _no_usable_pixel_error(job: Job, total: Tally, notices: Notices) -> PgeError:
    first = job.inputs[Id.IMAGER][0]
    if unreadable := notices.texts(Message.GRANULE_UNREADABLE):
        cause = f"no granule gave a usable line: {unreadable[-1].rpartition('. ')[0]}"
        return InputError(first, cause, "Fetch the imager files again")
    failing = [name for name in ESSENTIAL if total.counts["excluded"][CHECKED.index(name)]]
    why = f"{', '.join(failing)} out of range" if failing else "position, angles or bt_11 missing"
    return EmptyWindowError(first, f"no pixel in the window is usable ({why})", "Check the file")


def _close_with_summary(job: Job, report: dict[str, Any], notices: Notices, log: StatusLog) -> None:
    summary = (
        f"{report['platform']} {report['instrument']} from {report['time_start']}: "
        f"{report['pixels']['usable']} pixels, {report['cloud_fraction']:.1%} cloudy, "
        f"QC verdict {report['verdict']}, {report['timing']['wall_seconds']:.1f} s"
    )
    written = [f"{key.label}: {path}" for key, path in job.outputs.items()]
    for line in written:
        notices.add(Message.PRODUCT_WRITTEN, line)
    notices.add(Message.RUN_SUMMARY, summary)
    classes = ", ".join(f"{name} {count}" for name, count in report["classes"].items())
    log.report([summary, *report["reasons"], classes, *report["fall_backs"], *written])
    for line in (summary, *written):
        print_info(line)
