"""What a PCF asks for."""

import math
import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ceres_pge.products.metadata import met_path
from ceres_pge.stages.registry import DEFAULT_EDITION, EDITIONS
from ceres_pge.toolkit.errors import ConfigurationError, InputError, PgeError, suggest_nearest
from ceres_pge.toolkit.logical_ids import INPUT_SECTIONS, LOGS, REPEATABLE, Id, intended_id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.pcf import Entry, Pcf, Section
from ceres_pge.toolkit.smf import holds_data, log_paths
from ceres_pge.toolkit.thresholds import Thresholds, check_thresholds
from ceres_pge.toolkit.times import parse_time

MAX_FILES = 2000  # Under one ID; an hour of ABI mesoscale scenes has 960.
MAX_CHUNK_LINES = 10_000_000
_IDS = {member.value: member for member in Id}


@dataclass
class Job:
    """The inputs, outputs and settings of one run. It is fit to run only without `problems`."""

    pcf: Pcf
    problems: list[PgeError]
    inputs: dict[Id, tuple[Path, ...]] = field(default_factory=dict)
    outputs: dict[Id, Path] = field(default_factory=dict)
    window: tuple[float, float] = (-math.inf, math.inf)
    edition: str = DEFAULT_EDITION
    chunk_lines: int | None = None
    thresholds: Thresholds = field(default_factory=dict)
    protected_logs: list[Path] = field(default_factory=list)  # Writing them would spoil a file.

    def add_problem(self, entry: Entry, cause: str, remedy: str) -> None:
        """Record a configuration error on the line of `entry`."""
        self.problems.append(self.pcf.error(entry.line, cause, remedy))


def read_job(pcf: Pcf, notices: Notices) -> Job:
    """Build the job that a PCF describes, collecting every mistake in its `problems`."""
    job = Job(pcf, list(pcf.problems))
    _check_logs(job)
    if any("section dividers" in problem.cause for problem in pcf.problems):
        return job  # Every entry may be in the wrong section, and one message says it best.
    entries = _our_entries(job, notices)
    for key, found in entries.items():
        if key.section in INPUT_SECTIONS:
            job.inputs[key] = tuple(Path(entry.value) for entry in found)
        elif key.section == Section.PRODUCT_OUTPUT_FILES:
            job.outputs[key] = Path(found[0].value)
    _read_parameters(job, {key: found[0] for key, found in entries.items()})
    _check_combination(job, entries, notices)
    overrides = job.inputs.get(Id.THRESHOLDS, (None,))[0]
    try:
        job.thresholds, problems = check_thresholds(
            overrides if _exists(overrides) else None,
            partial(notices.add, Message.THRESHOLD_RETIRED),
        )
        job.problems += problems
    except ConfigurationError as error:
        job.problems.append(error)
    for key in job.inputs:
        for entry in (entry for entry in entries[key] if not _exists(Path(entry.value))):
            remedy = f"Fetch it, or correct line {entry.line} of {pcf.path}"
            job.problems.append(InputError(entry.value, "does not exist", remedy))
    return job


def _exists(path: Path | None) -> bool:
    return path is not None and os.access(path, os.F_OK)


def _our_entries(job: Job, notices: Notices) -> dict[Id, list[Entry]]:
    ours: dict[Id, list[Entry]] = {}
    unknown: dict[int, Entry] = {}
    for entry in job.pcf.entries:
        key = _IDS.get(entry.logical_id)
        is_file = entry.section != Section.USER_DEFINED_RUNTIME_PARAMETERS
        if key is None:
            unknown.setdefault(entry.logical_id, entry)
        elif key.section != entry.section:
            cause = f"ID {key.value} ({key.label}) stands under {entry.section.heading}"
            job.add_problem(entry, cause, f"Move it under {key.section.heading}")
        elif not entry.value:
            if is_file:
                job.add_problem(
                    entry, f"ID {key.value} names no file", "Name one, or remove the line"
                )
        elif is_file and entry.value.startswith("~/"):
            job.add_problem(
                entry, "'~' means $PGSHOME, which is not set", "Set it, or give the full path"
            )
        elif key in ours and key not in REPEATABLE and entry.value != ours[key][0].value:
            job.add_problem(
                entry, f"ID {key.value} is already on line {ours[key][0].line}", "Keep one"
            )
        else:
            ours.setdefault(key, []).append(entry)
            if len(ours[key]) == MAX_FILES + 1:
                job.add_problem(
                    entry, f"ID {key.value} has over {MAX_FILES} files", "Split the job"
                )
    listed = []
    for number, entry in unknown.items():
        meant = intended_id(entry, ours)
        listed.append(f"{number} (did you mean {meant.value}?)" if meant else str(number))
        if meant:
            notices.add(
                Message.MISTYPED_ID,
                f"{job.pcf.path}, line {entry.line}: {number} ({entry.value}) is not a logical ID "
                f"of ours, and is ignored. Did you mean {meant.value} ({meant.label})?",
            )
    if listed:
        text = f"logical IDs that are not ours are ignored: {', '.join(listed)}"
        notices.add(Message.UNKNOWN_ID, text)
    return ours


def _read_parameters(job: Job, entries: dict[Id, Entry]) -> None:
    if entry := entries.get(Id.EDITION):
        if entry.value.lower() in EDITIONS:
            job.edition = entry.value.lower()
        else:
            job.add_problem(
                entry,
                f"'{entry.value}' is not a mask edition",
                suggest_nearest(entry.value, EDITIONS),
            )
    if entry := entries.get(Id.CHUNK_LINES):
        digits = entry.value.removeprefix("+").removesuffix(".0")
        if digits.isdecimal() and len(digits) < 20 and 0 < int(digits) <= MAX_CHUNK_LINES:
            job.chunk_lines = int(digits)
        else:
            cause = f"'{entry.value}' is not a number of lines per chunk"
            job.add_problem(entry, cause, f"Give a whole number from 1 to {MAX_CHUNK_LINES}")
    window = list(job.window)
    for side, key in enumerate((Id.WINDOW_START, Id.WINDOW_STOP)):
        if entry := entries.get(key):
            try:
                window[side] = parse_time(entry.value)
            except (ValueError, OverflowError) as error:
                cause = f"'{entry.value}' is not a time ({error})"
                job.add_problem(entry, cause, "Write it as 2019-01-02T03:00:00Z")
    if window[0] > window[1]:
        job.add_problem(
            entries[Id.WINDOW_STOP], "the window stops before it starts", "Swap the two times"
        )
    else:
        job.window = (window[0], window[1])


def _check_combination(job: Job, entries: dict[Id, list[Entry]], notices: Notices) -> None:
    if Id.IMAGER not in job.inputs and not job.problems:
        remedy = "Add 1000|name|directory||||1 under PRODUCT INPUT FILES"
        job.problems.append(ConfigurationError(job.pcf.path, "names no imager file", remedy))
    if Id.SSF in job.outputs and Id.IES not in job.inputs:
        job.add_problem(
            entries[Id.SSF][0], "the SSF needs footprints", "Name an IES file under ID 1040"
        )
    if not job.outputs:
        notices.add(
            Message.INPUT_ODDITY, "the PCF names no output (IDs 2000-2030), so none is made"
        )
    read = [job.pcf.path, *(path for paths in job.inputs.values() for path in paths)]
    taken = {os.path.realpath(path): "an input" for path in read}
    for key, output in job.outputs.items():
        for path in map(os.path.realpath, _with_metadata(output)):
            if path in taken:
                cause = f"{output} is also {taken[path]}"
                job.add_problem(entries[key][0], cause, "Give it a name of its own")
                break
            taken[path] = "another output"


def _check_logs(job: Job) -> None:
    """Refuse and protect any log that is also an input, a product or a file of data.

    Logs are written even for a job that is refused, so this trusts no other check.
    """
    pcf = job.pcf
    others = {_file_key(pcf.path): "an input"}
    for entry in pcf.entries:
        is_file = entry.section != Section.USER_DEFINED_RUNTIME_PARAMETERS
        if is_file and entry.logical_id in _IDS and entry.logical_id not in LOGS:
            kind = "an input" if _IDS[entry.logical_id].section in INPUT_SECTIONS else "a product"
            others |= dict.fromkeys(map(_file_key, _with_metadata(Path(entry.value))), kind)
    for key, path in log_paths(pcf).items():
        if kind := others.get(_file_key(path)) or ("a file of data" if holds_data(path) else ""):
            job.protected_logs.append(path)
            entry = pcf.find(key.section, key)[0]
            job.add_problem(entry, f"the log {path} is also {kind}", "Give it a name of its own")


def _with_metadata(path: Path) -> list[Path]:
    return [path, met_path(path)] if path.name else [path]


def _file_key(path: Path) -> object:
    """Return a key that is the same for every name of one file, hard links too."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
