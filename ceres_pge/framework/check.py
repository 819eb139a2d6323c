"""`ceres-pge check`: every problem in a PCF and in the headers of its inputs. Writes nothing."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from ceres_pge.toolkit.messages import ALARMS, MISTAKES, Message, Notice, Notices
from ceres_pge.toolkit.pcf import Pcf
from ceres_pge.toolkit.smf import log_paths
from ceres_pge.toolkit.terminal import print_error, print_info, print_notice

OPENERS: dict[Id, Callable[[Path, ExitStack], object]] = {
    Id.MOA: MoaFile,
    Id.SURFMAP: Surfmap,
    Id.CRH: History,
}
WARNINGS = ALARMS | MISTAKES | {Message.INPUT_ODDITY}


def check_pcf(pcf: Pcf) -> int:
    """Print every problem of a job, and return the exit code of the first, or 0."""
    notices = Notices(_print_finding)
    job = read_job(pcf, notices)
    problems = [*job.problems, *_input_problems(job, notices), *output_problems(job)]
    return report_problems(pcf.path, problems, bool(notices.texts(*WARNINGS)))


def report_problems(path: Path, problems: list[PgeError], has_warned: bool) -> int:
    """Print each distinct problem, or that there is none; return the first's exit code, or 0."""
    for text in dict.fromkeys(map(str, problems)):
        print_error(text)
    if not problems:
        print_info(
            f"{path}: {'it can run, but see the warnings' if has_warned else 'no problem found'}"
        )
    return problems[0].exit_code if problems else 0


def file_problems(inputs: Mapping[Id, Sequence[Path]]) -> tuple[list[PgeError], bool]:
    """Return the problems of the input files, and whether any imager file opens.

    Each file is opened alone, so that one cannot hide the next.
    """
    with ExitStack() as resources:
        granules, failures = open_granules(inputs.get(Id.IMAGER, []), Notices())
        for granule in granules:
            granule.release()
        checks: list[Callable[[], object]] = [
            partial(opener, path, resources)
            for key, opener in OPENERS.items()
            for path in inputs.get(key, [])
        ]
        return [*failures, *filter(None, map(_error_from, checks))], bool(granules)


def _print_finding(notice: Notice) -> None:
    if notice.message in WARNINGS:
        print_notice(notice)
    elif notice.message is not Message.INPUT_OPENED:
        print_info(notice.text)


def _input_problems(job: Job, notices: Notices) -> list[PgeError]:
    present = {
        key: [p for p in paths if os.access(p, os.F_OK)] for key, paths in job.inputs.items()
    }
    problems, has_imager = file_problems(present)
    if has_imager:
        with ExitStack() as resources:
            open_together: Callable[[], object] = partial(Inputs, job, notices, resources)
            if problems or job.problems:
                open_together = partial(open_swath, present[Id.IMAGER], job.window, Notices())
            problems += filter(None, [_error_from(open_together)])
    return problems


def _error_from(check: Callable[[], object]) -> PgeError | None:
    try:
        check()
    except PgeError as error:
        return error
    return None


def output_problems(job: Job) -> Iterator[OutputError]:
    """Yield an error for each product or log that could not be written, without writing any."""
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
