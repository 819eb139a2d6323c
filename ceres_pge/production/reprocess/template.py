"""A PCF with date fields and file patterns, from which each hour's PCF is made."""

import fnmatch
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ceres_pge.framework.job import read_job
from ceres_pge.production.reprocess.patterns import (
    DATE_FIELDS,
    Listing,
    any_hour_pattern,
    field_names,
    fill_fields,
)
from ceres_pge.toolkit.errors import ConfigurationError, suggest_nearest
from ceres_pge.toolkit.logical_ids import INPUT_SECTIONS, LOGS, Id, intended_id
from ceres_pge.toolkit.messages import MISTAKES, Notice, Notices
from ceres_pge.toolkit.pcf import Entry, Pcf, Section, format_pcf, read_pcf
from ceres_pge.toolkit.times import HOUR, format_time, to_datetime

PRODUCT_NAMES = {
    Id.MASK: ("CLDMASK", ".nc"),
    Id.PROPERTIES: ("CLDPROP", ".nc"),
    Id.VALIDATION: ("CLDVAL", ".nc"),
    Id.CRH_UPDATE: ("CRHU", ".nc"),
    Id.SSF: ("SSF", ".nc"),
    Id.QC_JSON: ("CLDQC", ".json"),
    Id.QC_HTML: ("CLDQC", ".html"),
    **{key: (key.label, "") for key in LOGS},
}
STRATEGY = {Id.SAMPLING: "Imager", Id.PRODUCTION: "Open", Id.CONFIGURATION: "000001"}
_KNOWN = {*DATE_FIELDS, "name"}
_PARAMETERS = Section.USER_DEFINED_RUNTIME_PARAMETERS


@lru_cache(maxsize=2**14)
def hour_stamp(hour: float) -> str:
    """Format a time (s since 1970) as YYYYMMDDHH."""
    return f"{to_datetime(hour):%Y%m%d%H}"


def hours_of(period: tuple[float, float]) -> list[float]:
    """Return the start of each hour that a period touches, all in seconds since 1970."""
    return [hour * HOUR for hour in range(int(period[0] // HOUR), int(-(-period[1] // HOUR)))]


def is_template(pcf: Pcf) -> bool:
    """Return whether one of our files has a field in its name, and is no file of that name."""
    named = [e for key in Id for e in pcf.find(key.section, key) if key.section != _PARAMETERS]
    return any(
        not os.access(entry.value, os.F_OK) and field_names(entry.value) & _KNOWN for entry in named
    )


@lru_cache(maxsize=2**14)
def _absolute(directory: Path, path: str) -> Path:
    """Join two paths. A survey asks for each of thousands of outputs several times."""
    return directory / path


class Template:
    """A checked template, which names each hour's files. Hours are in seconds since 1970."""

    def __init__(self, path: Path, raise_problems: bool = True) -> None:
        """Read and check a template, and raise the first of its `problems` unless told not to."""
        self.path = path
        self._pcf = read_pcf(path)
        self.problems: list[ConfigurationError] = list(self._pcf.problems)
        self.warnings: list[Notice] = []
        self.inputs: dict[Id, list[str]] = {}
        self._listing, self._directory = Listing(), Path.cwd()
        self._matches: dict[str, list[Path]] = {}
        if not self.problems:
            self._read_entries()
        if self.problems and raise_problems:
            raise self.problems[0]

    def _read_entries(self) -> None:
        self.strategy = "_".join(self._strategy_part(key) for key in STRATEGY)
        named = {
            key: found
            for key in Id
            if key.section != _PARAMETERS
            and (found := [entry for entry in self._pcf.find(key.section, key) if entry.value])
        }
        self._outputs = {key: named[key][0] for key in PRODUCT_NAMES if key in named}
        valid = [e for entries in named.values() for e in entries if self._check_fields(e)]
        self.inputs = {
            key: [entry.value for entry in entries if entry in valid]
            for key, entries in named.items()
            if key.section in INPUT_SECTIONS
        }
        self._check_job(valid)
        if not (products := [entry for key, entry in self._outputs.items() if key not in LOGS]):
            remedy = "Add one, such as 2000|{name}|out||||1"
            self.problems.append(ConfigurationError(self.path, "names no output", remedy))
            return
        # The month's own files go in the fixed part of the first output's directory.
        first = Path(products[0].value).parent
        fixed = next(p for p in (first, *first.parents) if not field_names(str(p)))
        self.folder = Path(fill_fields(str(fixed), 0)).absolute()
        # Of the records, PCFs, logs and index; and of the histories. `homes.py` may move them.
        self.home, self.history_folder = self.folder, self.folder / "crh"

    def name(self, product: str, when: str, suffix: str) -> str:
        """Return a file name in the CERES convention, with the template's strategy in it."""
        return f"CER_{product}_{self.strategy}.{when}{suffix}"

    def matches(self, key: Id, hours: Iterable[float]) -> list[Path]:
        """Return the files that the ID's patterns name for any of these hours.

        Files that arrive after a pattern was first asked for are not seen.
        """
        patterns = dict.fromkeys(
            fill_fields(p, hour) for p in self.inputs.get(key, ()) for hour in hours
        )
        for pattern in (pattern for pattern in patterns if pattern not in self._matches):
            self._matches[pattern] = list(self._listing.files(pattern))
        return list(dict.fromkeys(path for each in patterns for path in self._matches[each]))

    def matching_ids(self, name: str) -> list[Id]:
        """Return the logical IDs under which a file of this name could have been an input."""
        if name.startswith(self.name("CRH", "", "")):
            return [Id.CRH]
        return [
            key
            for key, patterns in self.inputs.items()
            for pattern in (any_hour_pattern(Path(each).name) for each in patterns)
            if name == pattern or fnmatch.fnmatchcase(name, pattern)
        ]

    def settings(self) -> str:
        """Return, as text to compare, what the template says besides where the files are."""
        parameters = [
            (entry.logical_id, entry.value)
            for entry in self._pcf.entries
            if entry.section == _PARAMETERS or intended_id(entry, [*self.inputs, *self._outputs])
        ]
        return repr((parameters, sorted(map(int, self.inputs))))

    def pattern(self, key: Id, hour: float) -> str:
        """Return the ID's first pattern, with the date fields of `hour` filled in."""
        return fill_fields(self.inputs[key][0], hour)

    def outputs(self, hour: float) -> dict[Id, Path]:
        """Return an hour's products and logs. Logs that are not named go in the folder `logs`."""
        paths = {key: self.home / "logs" / f"{key.label}.{hour_stamp(hour)}" for key in LOGS}
        return paths | {key: self.output(key, hour) for key in self._outputs}

    def output(self, key: Id, hour: float) -> Path:
        """Return the absolute path of one of an hour's outputs."""
        product, suffix = PRODUCT_NAMES[key]
        name = self.name(product, hour_stamp(hour), suffix)
        return _absolute(self._directory, fill_fields(self._outputs[key].value, hour, name))

    def products(self, hour: float) -> dict[Id, Path]:
        """Return the paths of an hour's outputs, without the logs."""
        return {key: self.output(key, hour) for key in self._outputs if key not in LOGS}

    def has_output(self, key: Id) -> bool:
        """Return whether the template names this output."""
        return key in self._outputs

    def history(self, day: float) -> Path:
        """Return the path of the history that is merged at the end of a day."""
        return self.history_folder / self.name("CRH", hour_stamp(day)[:8], ".nc")

    def pcf(self, hour: float) -> Path:
        """Return the path of an hour's PCF."""
        return self.home / "pcf" / f"{hour_stamp(hour)}.pcf"

    def pcf_text(self, hour: float, inputs: Mapping[Id, Sequence[Path]]) -> str:
        """Return the text of the PCF that runs one hour on these inputs."""
        window = {Id.WINDOW_START: hour, Id.WINDOW_STOP: hour + HOUR}
        entries = [key.entry(path) for key, paths in inputs.items() for path in paths]
        entries += [key.entry(path) for key, path in self.outputs(hour).items()]
        entries += [
            entry
            for entry in self._pcf.entries
            if entry.logical_id not in window
            # A mistyped ID too, so that the hour's own report names it.
            and (entry.section == _PARAMETERS or intended_id(entry, [*inputs, *self._outputs]))
        ]
        entries += [key.entry(format_time(time)) for key, time in window.items()]
        return format_pcf(entries, self._pcf.system or ("1", "1"))

    def _strategy_part(self, key: Id) -> str:
        value = self._pcf.parameter(key, STRATEGY[key])
        is_code = key == Id.CONFIGURATION
        if not re.fullmatch("[0-9]{1,6}" if is_code else "[A-Za-z0-9-]{1,60}", value):
            remedy = "Use up to six digits" if is_code else "Use letters, digits and hyphens"
            line = self._pcf.find(key.section, key)[0].line
            cause = f"'{value}' cannot be part of a product's name"
            self.problems.append(self._pcf.error(line, cause, remedy))
        return value.zfill(6) if is_code else value

    def _check_fields(self, entry: Entry) -> bool:
        is_output = entry.logical_id in self._outputs
        known = _KNOWN if is_output else set(DATE_FIELDS)
        used = field_names(entry.value)
        if unknown := sorted(used - known):
            cause = f"{{{unknown[0]}}} is not a field"
            self.problems.append(
                self._pcf.error(entry.line, cause, suggest_nearest(unknown[0], known))
            )
        is_hourly = "name" in used or ("hh" in used and ("doy" in used or {"mm", "dd"} <= used))
        if is_output and entry.logical_id not in LOGS and not (is_hourly or unknown):
            cause = "gives every hour the same output"
            self.problems.append(self._pcf.error(entry.line, cause, "Use {name} as its name"))
        return not unknown

    def _check_job(self, valid: list[Entry]) -> None:
        """Find the mistakes that would fail every hour, so that they are refused before any run."""
        pcf, notices = Pcf(self.path), Notices()
        pcf.entries = [
            replace(entry, value=fill_fields(entry.value, 0, f"{entry.logical_id}"))
            if entry in valid
            else entry
            for entry in self._pcf.entries
        ]
        problems = read_job(pcf, notices).problems
        self.problems += [each for each in problems if isinstance(each, ConfigurationError)]
        self.warnings = [notice for notice in notices.occurrences if notice.message in MISTAKES]
