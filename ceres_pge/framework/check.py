"""`ceres-pge check`: every problem in a PCF and in the headers of its inputs. Writes nothing."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ceres_pge.ancillary.history.file import History
from ceres_pge.ancillary.moa import MoaFile
from ceres_pge.ancillary.surfmap import Surfmap
from ceres_pge.framework.inputs import Inputs
from ceres_pge.framework.job import Job, read_job
from ceres_pge.imagers.formats import open_granules, open_swath
from ceres_pge.toolkit.errors import OutputError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import ALARMS, Message, Notice, Notices
from ceres_pge.toolkit.pcf import read_pcf
from ceres_pge.toolkit.smf import log_paths
from ceres_pge.toolkit.terminal import complain, tell, warn

OPENERS: dict[Id, Callable[[Path, ExitStack], object]] = {
    Id.MOA: MoaFile,
    Id.SURFMAP: Surfmap,
    Id.CRH: History,
}


def check_pcf(path: Path) -> int:
    """Prints the problems, and returns the exit code of the first."""
    notices = Notices(_show)
    job = read_job(read_pcf(path), notices)
    problems = {str(error): error for error in (*job.problems, *_input_problems(job, notices))}
    problems |= {str(error): error for error in _output_problems(job)}
    for error in problems.values():
        complain(error)
    if not problems:
        tell(f"{path}: no problem found")
    return next((error.exit_code for error in problems.values()), 0)


def _show(notice: Notice) -> None:
    if notice.message in ALARMS or notice.message in (
        Message.INPUT_ODDITY,
        Message.MISTYPED_ID,
        Message.THRESHOLD_RETIRED,
    ):
        warn(notice)
    elif notice.message is not Message.INPUT_OPENED:
        tell(notice.text)


def _input_problems(job: Job, notices: Notices) -> list[PgeError]:
    """Each file alone, so that one cannot hide the next; then all of them together."""
    present = {
        key: [p for p in paths if os.access(p, os.F_OK)] for key, paths in job.inputs.items()
    }
    with ExitStack() as resources:
        granules, failures = open_granules(present.get(Id.IMAGER, []), Notices())
        checks: list[Callable[[], object]] = [
            partial(opener, path, resources)
            for key, opener in OPENERS.items()
            for path in present.get(key, [])
        ]
        problems: list[PgeError] = [*failures, *filter(None, map(_failure, checks))]
        if granules:
            together: Callable[[], object] = partial(Inputs, job, notices, resources)
            if problems or job.problems:
                together = partial(open_swath, present[Id.IMAGER], job.window, Notices())
            problems += filter(None, [_failure(together)])
    return problems


def _failure(check: Callable[[], object]) -> PgeError | None:
    try:
        check()
    except PgeError as error:
        return error
    return None


def _output_problems(job: Job) -> Iterator[OutputError]:
    for key, path in (job.outputs | log_paths(job.pcf)).items():
        if os.access(path, os.F_OK):
            if path.is_dir() or (key in job.outputs and not path.is_file()):
                yield OutputError(path, "is a directory or a device", "Name an ordinary file")
            if key not in job.outputs and os.access(path, os.W_OK):
                continue
        folder = next(each for each in path.absolute().parents if os.access(each, os.F_OK))
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            cause = f"cannot be written, because {folder} is not a writable directory"
            yield OutputError(path, cause, "Name another directory, or change its permissions")
