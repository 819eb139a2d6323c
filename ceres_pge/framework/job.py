"""What a PCF asks for."""

import math
import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ceres_pge.products.metadata import met_path
from ceres_pge.stages.registry import DEFAULT_EDITION, EDITIONS
from ceres_pge.toolkit.errors import ConfigurationError, InputError, PgeError, near_miss
from ceres_pge.toolkit.logical_ids import LOGS, REPEATABLE, Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.pcf import Entry, Pcf, Section
from ceres_pge.toolkit.thresholds import Thresholds, check_thresholds
from ceres_pge.toolkit.times import parse_time

MAX_FILES = 2000  # Under one ID; an hour of ABI mesoscale scenes has 960.
MAX_CHUNK_LINES = 10_000_000
_IDS = {member.value: member for member in Id}
_INPUT_SECTIONS = (Section.PRODUCT_INPUT_FILES, Section.SUPPORT_INPUT_FILES)


@dataclass
class Job:
    """Fit to run only if it has no `problems`."""

    pcf: Pcf
    problems: list[PgeError]
    inputs: dict[Id, tuple[Path, ...]] = field(default_factory=dict)
    outputs: dict[Id, Path] = field(default_factory=dict)
    window: tuple[float, float] = (-math.inf, math.inf)
    edition: str = DEFAULT_EDITION
    chunk_lines: int | None = None
    thresholds: Thresholds = field(default_factory=dict)

    def refuse(self, entry: Entry, cause: str, remedy: str) -> None:
        self.problems.append(self.pcf.error(entry.line, cause, remedy))


def read_job(pcf: Pcf, notices: Notices) -> Job:
    job = Job(pcf, list(pcf.problems))
    if any("section dividers" in problem.cause for problem in pcf.problems):
        return job  # Every entry may be in the wrong section, and one message says it best.
    entries = _our_entries(job, notices)
    for key, found in entries.items():
        if key.section in _INPUT_SECTIONS:
            job.inputs[key] = tuple(Path(entry.value) for entry in found)
        elif key.section == Section.PRODUCT_OUTPUT_FILES:
            job.outputs[key] = Path(found[0].value)
    _read_parameters(job, {key: found[0] for key, found in entries.items()})
    _check_combination(job, entries, notices)
    overrides = job.inputs.get(Id.THRESHOLDS, (None,))[0]
    try:
        job.thresholds, faults = check_thresholds(
            overrides if _exists(overrides) else None,
            partial(notices.add, Message.THRESHOLD_RETIRED),
        )
        job.problems += faults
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
    unknown: dict[int, None] = {}
    for entry in job.pcf.entries:
        key = _IDS.get(entry.logical_id)
        is_file = entry.section != Section.USER_DEFINED_RUNTIME_PARAMETERS
        if key is None:
            unknown[entry.logical_id] = None
        elif key.section != entry.section:
            cause = f"ID {key.value} ({key.label}) stands under {entry.section.heading}"
            job.refuse(entry, cause, f"Move it under {key.section.heading}")
        elif not entry.value:
            if is_file:
                job.refuse(entry, f"ID {key.value} names no file", "Name one, or remove the line")
        elif is_file and entry.value.startswith("~/"):
            job.refuse(
                entry, "'~' means $PGSHOME, which is not set", "Set it, or give the full path"
            )
        elif key in ours and key not in REPEATABLE and entry.value != ours[key][0].value:
            job.refuse(entry, f"ID {key.value} is already on line {ours[key][0].line}", "Keep one")
        else:
            ours.setdefault(key, []).append(entry)
            if len(ours[key]) == MAX_FILES + 1:
                job.refuse(entry, f"ID {key.value} has over {MAX_FILES} files", "Split the job")
    if unknown:
        listed = ", ".join(_with_near_miss(number, ours) for number in unknown)
        notices.add(Message.UNKNOWN_ID, f"logical IDs that are not ours are ignored: {listed}")
    return ours


def _with_near_miss(number: int, ours: dict[Id, list[Entry]]) -> str:
    """Adds an unused ID that differs by one digit or by the order of the digits."""
    written = str(number)
    for key in (key for key in Id if key not in ours and len(str(key.value)) == len(written) == 4):
        differences = sum(a != b for a, b in zip(written, str(key.value), strict=True))
        if differences == 1 or sorted(written) == sorted(str(key.value)):
            return f"{number} (did you mean {key.value}?)"
    return written


def _read_parameters(job: Job, entries: dict[Id, Entry]) -> None:
    if entry := entries.get(Id.EDITION):
        if entry.value.lower() in EDITIONS:
            job.edition = entry.value.lower()
        else:
            job.refuse(
                entry, f"'{entry.value}' is not a mask edition", near_miss(entry.value, EDITIONS)
            )
    if entry := entries.get(Id.CHUNK_LINES):
        digits = entry.value.removeprefix("+").removesuffix(".0")
        if digits.isdecimal() and len(digits) < 20 and 0 < int(digits) <= MAX_CHUNK_LINES:
            job.chunk_lines = int(digits)
        else:
            cause = f"'{entry.value}' is not a number of lines per chunk"
            job.refuse(entry, cause, f"Give a whole number from 1 to {MAX_CHUNK_LINES}")
    window = list(job.window)
    for side, key in enumerate((Id.WINDOW_START, Id.WINDOW_STOP)):
        if entry := entries.get(key):
            try:
                window[side] = parse_time(entry.value)
            except (ValueError, OverflowError) as error:
                cause = f"'{entry.value}' is not a time ({error})"
                job.refuse(entry, cause, "Write it as 2019-01-02T03:00:00Z")
    if window[0] > window[1]:
        job.refuse(
            entries[Id.WINDOW_STOP], "the window stops before it starts", "Swap the two times"
        )
    else:
        job.window = (window[0], window[1])


def _check_combination(job: Job, entries: dict[Id, list[Entry]], notices: Notices) -> None:
    if Id.IMAGER not in job.inputs and not job.problems:
        remedy = "Add 1000|name|directory||||1 under PRODUCT INPUT FILES"
        job.problems.append(ConfigurationError(job.pcf.path, "names no imager file", remedy))
    if Id.SSF in job.outputs and Id.IES not in job.inputs:
        job.refuse(entries[Id.SSF][0], "the SSF needs footprints", "Name an IES file under ID 1040")
    if not job.outputs:
        notices.add(
            Message.INPUT_ODDITY, "the PCF names no output (IDs 2000-2030), so none is made"
        )
    read = [job.pcf.path, *(path for paths in job.inputs.values() for path in paths)]
    taken = {os.path.realpath(path): "an input" for path in read}
    for key in (key for key in (*LOGS, *job.outputs) if key in entries):
        entry = entries[key][0]
        paths = [Path(entry.value)]
        paths += [met_path(paths[0])] if key not in LOGS and paths[0].name else []
        for path in map(os.path.realpath, paths):
            if path in taken and not (key in LOGS and taken[path] == "a log"):
                job.refuse(
                    entry, f"{entry.value} is also {taken[path]}", "Give it a name of its own"
                )
                break
            taken.setdefault(path, "a log" if key in LOGS else "another output")
