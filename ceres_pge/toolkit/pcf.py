"""The syntax of the SDP Toolkit's process control file. What the IDs mean is not known here."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.text import one_line, read_text

MAX_LINES = 50_000  # A real PCF has under 1,000.
_FILE_SYNTAX = "Write a file as id|name|directory||||version"
_PARAMETER_SYNTAX = "Write a parameter as id|label|value"


class Section(IntEnum):
    """A section of a PCF, numbered by its divider.

    The toolkit counts the dividers without reading their titles.
    """

    SYSTEM_RUNTIME_PARAMETERS = 1
    PRODUCT_INPUT_FILES = 2
    PRODUCT_OUTPUT_FILES = 3
    SUPPORT_INPUT_FILES = 4
    SUPPORT_OUTPUT_FILES = 5
    USER_DEFINED_RUNTIME_PARAMETERS = 6
    INTERMEDIATE_INPUT = 7
    INTERMEDIATE_OUTPUT = 8
    TEMPORARY_IO = 9
    END = 10

    @property
    def heading(self) -> str:
        """Return the title that stands on the section's divider."""
        return self.name.replace("_IO", " I/O").replace("_", " ")


@dataclass(frozen=True)
class Entry:
    """One file or runtime parameter of a PCF, with the number of its line."""

    section: Section
    logical_id: int
    value: str  # A file's path, or a parameter's value.
    label: str = ""
    line: int = 0


@dataclass
class Pcf:
    """A parsed PCF: its entries, and the problems of the lines that could not be read."""

    path: Path
    system: list[str] = field(default_factory=list)  # Production run ID, software ID.
    entries: list[Entry] = field(default_factory=list)
    problems: list[ConfigurationError] = field(default_factory=list)

    def error(self, line: int, cause: str, remedy: str) -> ConfigurationError:
        """Return an error that names this file and one of its lines."""
        return ConfigurationError(f"{self.path}, line {line}", cause, remedy)

    def find(self, section: Section, logical_id: int) -> list[Entry]:
        """Return the entries of one logical ID in one section, in the file's order."""
        return [e for e in self.entries if (e.section, e.logical_id) == (section, logical_id)]

    def parameter(self, logical_id: int, default: str = "") -> str:
        """Return the value of a runtime parameter, or `default` if it is absent or empty."""
        found = self.find(Section.USER_DEFINED_RUNTIME_PARAMETERS, logical_id)
        return (found[0].value if found else "") or default


def read_pcf(path: Path) -> Pcf:
    """Read and parse a PCF. Faults of syntax are listed in its `problems`."""
    return parse_pcf(read_text(path), path)


def parse_pcf(text: str, path: Path) -> Pcf:
    """Parse every entry that can be read, and list the others in `problems`."""
    pcf = Pcf(path)
    lines = [line.strip() for line in text.split("\n")]
    if len(lines) > MAX_LINES:
        raise ConfigurationError(path, f"has more than {MAX_LINES} lines", "Split the job")
    if problem := _check_dividers(pcf, lines):
        pcf.problems.append(problem)
    dividers, directory = 0, ""
    for number, line in enumerate(lines, start=1):
        if line.startswith("?"):
            dividers, directory = dividers + 1, ""
        elif line.startswith("!"):
            directory = line[1:].strip()
        elif not line or line.startswith("#") or dividers >= Section.END:
            continue
        elif dividers == Section.SYSTEM_RUNTIME_PARAMETERS and "|" not in line:
            pcf.system.append(line)
        else:
            try:
                pcf.entries.append(_parse_entry(pcf, dividers, directory, number, line))
            except ConfigurationError as error:
                pcf.problems.append(error)
    return pcf


def format_pcf(entries: Iterable[Entry], system: Iterable[str] = ("1", "1")) -> str:
    """Return the text of a PCF that holds these entries.

    Each file has its own directory, and its label as a comment.
    """
    entries = list(entries)
    lines = []
    for section in Section:
        lines.append(f"?   {section.heading}")
        here = [entry for entry in entries if entry.section == section]
        if section == Section.SYSTEM_RUNTIME_PARAMETERS:
            lines += system
        elif section == Section.USER_DEFINED_RUNTIME_PARAMETERS:
            lines += [f"{entry.logical_id}|{entry.label}|{entry.value}" for entry in here]
        elif section != Section.END:
            lines += ["!  .", *_format_files(here)]
    return "\n".join(lines) + "\n"


def _format_files(entries: list[Entry]) -> Iterable[str]:
    versions: dict[int, int] = {}
    for entry in entries:
        version = versions[entry.logical_id] = versions.get(entry.logical_id, 0) + 1
        directory, name = os.path.split(entry.value)
        if any("|" in part or part != one_line(part).strip() for part in (directory, name)):
            raise ConfigurationError(
                entry.value,
                "cannot stand in a PCF",
                "Rename it without '|', control characters, or blanks at either end",
            )
        if entry.label and version == 1:
            yield f"# {entry.label}"
        yield f"{entry.logical_id}|{name}|{directory}||||{version}"


def _check_dividers(pcf: Pcf, lines: list[str]) -> ConfigurationError | None:
    dividers = [
        (number, " ".join(line[1:].upper().split()))
        for number, line in enumerate(lines, start=1)
        if line.startswith("?")
    ]
    if len(dividers) == len(Section):
        return None
    cause = f"has {len(dividers)} section dividers ('?' lines) where a PCF has {len(Section)}"
    if not dividers:
        return ConfigurationError(pcf.path, cause, "Make one with 'ceres-pge pcf new'")
    for section, (number, title) in zip(Section, dividers, strict=False):
        if title != section.heading:
            return pcf.error(number, cause, f"'?   {section.heading}' should come here")
    if len(dividers) > len(Section):
        return pcf.error(dividers[len(Section)][0], cause, "Remove this one")
    missing = Section(len(dividers) + 1).heading
    return pcf.error(len(lines), cause, f"The file may be cut short; '?   {missing}' comes next")


def _parse_entry(pcf: Pcf, dividers: int, directory: str, number: int, line: str) -> Entry:
    shown = line[:60]
    if dividers <= Section.SYSTEM_RUNTIME_PARAMETERS:
        raise pcf.error(
            number, f"'{shown}' stands before the file sections", "Move it, or begin it with '#'"
        )
    section = Section(dividers)
    is_parameter = section == Section.USER_DEFINED_RUNTIME_PARAMETERS
    syntax = _PARAMETER_SYNTAX if is_parameter else _FILE_SYNTAX
    fields = [part.strip() for part in line.split("|", 2 if is_parameter else -1)]
    if not (fields[0].isascii() and fields[0].isdigit() and len(fields[0]) < 12):
        raise pcf.error(number, f"'{shown}' does not begin with a logical ID and '|'", syntax)
    if len(fields) < 3:
        raise pcf.error(number, f"'{shown}' has too few fields", syntax)
    if is_parameter:
        value = fields[2]
        if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
            value = value[1:-1].strip()
        return Entry(section, int(fields[0]), value, fields[1], number)
    return Entry(section, int(fields[0]), _locate(fields[1], fields[2] or directory), line=number)


def _locate(name: str, directory: str) -> str:
    """Return a file's path. A leading `~` is $PGSHOME, and stays where that is not set."""
    if not name:
        return ""
    path = str(Path(directory) / name)
    home = os.environ.get("PGSHOME")
    return home + path[1:] if home and path.startswith("~/") else path
