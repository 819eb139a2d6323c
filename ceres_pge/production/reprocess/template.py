"""A PCF with date fields and file patterns, from which each hour's PCF is made."""

import glob
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ceres_pge.framework.job import read_job
from ceres_pge.toolkit.errors import ConfigurationError, near_miss
from ceres_pge.toolkit.logical_ids import LOGS, Id
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.pcf import Entry, Pcf, Section, format_pcf, read_pcf
from ceres_pge.toolkit.times import HOUR, format_time, to_datetime

DATE_FIELDS = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "dd": "%d", "doy": "%j", "hh": "%H"}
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
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_INPUT_SECTIONS = (Section.PRODUCT_INPUT_FILES, Section.SUPPORT_INPUT_FILES)


def stamp(hour: float) -> str:
    return f"{to_datetime(hour):%Y%m%d%H}"


class Template:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._pcf = read_pcf(path)
        if self._pcf.problems:
            raise self._pcf.problems[0]
        self._strategy = "_".join(self._strategy_part(key) for key in STRATEGY)
        entries = self._pcf.entries
        self.inputs = {
            key: [e.value for e in found]
            for key in Id
            if key.section in _INPUT_SECTIONS and (found := self._pcf.find(key.section, key))
        }
        self._outputs = {
            key: found[0] for key in PRODUCT_NAMES if (found := self._pcf.find(key.section, key))
        }
        for entry in (e for e in entries if e.logical_id in (*self.inputs, *self._outputs)):
            self._check_fields(entry)
        if not (products := [entry for key, entry in self._outputs.items() if key not in LOGS]):
            raise ConfigurationError(
                path, "names no output", "Add one, such as 2000|{name}|out||||1"
            )
        # The month's own files go in the fixed part of the first output's directory.
        first = Path(products[0].value).parent
        fixed = next(p for p in (first, *first.parents) if not any(_FIELD.findall(str(p))))
        self.folder = Path(self._fill(str(fixed), 0)).absolute()
        self._check_job()

    def name(self, product: str, when: str, suffix: str) -> str:
        return f"CER_{product}_{self._strategy}.{when}{suffix}"

    def matches(self, key: Id, hours: Iterable[float]) -> list[Path]:
        """The files that the ID's patterns name for any of these hours."""
        patterns = dict.fromkeys(
            self._fill(p, hour) for p in self.inputs.get(key, ()) for hour in hours
        )
        found = (
            Path(name).absolute()
            for pattern in patterns
            for name in ([pattern] if Path(pattern).is_file() else sorted(glob.glob(pattern)))  # noqa: PTH207
        )
        return [path for path in dict.fromkeys(found) if path.is_file() and path.suffix != ".met"]

    def pattern(self, key: Id, hour: float) -> str:
        return self._fill(self.inputs[key][0], hour)

    def outputs(self, hour: float) -> dict[Id, Path]:
        """With the logs, which go beside the PCFs if the template names none."""
        paths = {key: self.folder / "logs" / f"{key.label}.{stamp(hour)}" for key in LOGS}
        for key, entry in self._outputs.items():
            product, suffix = PRODUCT_NAMES[key]
            paths[key] = Path(
                self._fill(entry.value, hour, self.name(product, stamp(hour), suffix))
            ).absolute()
        return paths

    def pcf_text(self, hour: float, inputs: Mapping[Id, Sequence[Path]]) -> str:
        window = {Id.WINDOW_START: hour, Id.WINDOW_STOP: hour + HOUR}
        entries = [key.entry(path) for key, paths in inputs.items() for path in paths]
        entries += [key.entry(path) for key, path in self.outputs(hour).items()]
        entries += [
            entry
            for entry in self._pcf.entries
            if entry.section == Section.USER_DEFINED_RUNTIME_PARAMETERS
            and entry.logical_id not in window
        ]
        entries += [key.entry(format_time(time)) for key, time in window.items()]
        return format_pcf(entries, self._pcf.system or ("1", "1"))

    @staticmethod
    def _fill(text: str, hour: float, name: str = "") -> str:
        values = {key: f"{to_datetime(hour):{code}}" for key, code in DATE_FIELDS.items()} | {
            "name": name
        }
        return _FIELD.sub(
            lambda found: values[found[1].strip().lower()] if found[1] else found[0][0], text
        )

    def _strategy_part(self, key: Id) -> str:
        value = self._pcf.parameter(key, STRATEGY[key])
        is_code = key == Id.CONFIGURATION
        if not re.fullmatch("[0-9]{1,6}" if is_code else "[A-Za-z0-9-]{1,60}", value):
            remedy = "Use up to six digits" if is_code else "Use letters, digits and hyphens"
            line = self._pcf.find(key.section, key)[0].line
            raise self._pcf.error(line, f"'{value}' cannot be part of a product's name", remedy)
        return value.zfill(6) if is_code else value

    def _check_fields(self, entry: Entry) -> None:
        is_output = entry.logical_id in self._outputs
        known = {*DATE_FIELDS, *(["name"] if is_output else [])}
        used = {name.strip().lower() for name in _FIELD.findall(entry.value) if name}
        if unknown := sorted(used - known):
            raise self._pcf.error(
                entry.line, f"{{{unknown[0]}}} is not a field", near_miss(unknown[0], known)
            )
        is_hourly = "name" in used or ("hh" in used and ("doy" in used or {"mm", "dd"} <= used))
        if is_output and entry.logical_id not in LOGS and not is_hourly:
            raise self._pcf.error(
                entry.line, "gives every hour the same output", "Use {name} as its name"
            )

    def _check_job(self) -> None:
        """A mistake that would fail every hour is refused once, before any is run."""
        pcf = Pcf(self.path)
        pcf.entries = [
            replace(entry, value=self._fill(entry.value, 0, f"{entry.logical_id}"))
            if entry.logical_id in (*self.inputs, *self._outputs)
            else entry
            for entry in self._pcf.entries
        ]
        for problem in read_job(pcf, Notices()).problems:
            if isinstance(problem, ConfigurationError):
                raise problem
