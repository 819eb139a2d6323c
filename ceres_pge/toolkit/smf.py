"""The three logs of the Status Message Facility, written as things happen."""

import os
import re
import time
from collections import Counter
from collections.abc import Iterable, Mapping, MutableMapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import structlog
from structlog.processors import CallsiteParameter, CallsiteParameterAdder

from ceres_pge import __version__
from ceres_pge.toolkit.errors import Interrupted, PgeError
from ceres_pge.toolkit.logical_ids import INPUT_SECTIONS, LOGS, Id
from ceres_pge.toolkit.messages import SEED, Message, Notice
from ceres_pge.toolkit.pcf import Pcf, Section
from ceres_pge.toolkit.progress import if_killed
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.terminal import is_terminal, print_notice
from ceres_pge.toolkit.text import one_line
from ceres_pge.toolkit.times import format_time

_HEAD_BYTES = 4096
_DATA = re.compile(
    rb"\A(\x89HDF|\x89PNG|CDF[\x01-\x05]|\x0e\x03\x13\x01|GRIB|BUFR|\x1f\x8b|PK\x03\x04)"
    rb'|\A\s*(<!DOCTYPE|\{\s*"qc_version"|GROUP\s*=)'  # Our reports and metadata.
    rb"|(?:\A|\n)\?\s+SYSTEM RUNTIME"  # A PCF.
)


class StatusLog:
    """Appends to LogStatus, LogReport and LogUser, as far as the PCF names them.

    The entries of successive runs accumulate.
    """

    def __init__(self, pcf: Pcf, protected: Iterable[Path] = ()) -> None:
        """Find the logs of `pcf`, leaving out any that is by mistake a `protected` file."""
        protected_paths = set(map(os.path.realpath, protected))
        self._enabled = _is_enabled(pcf)
        self._paths = {
            key: path
            for key, path in log_paths(pcf).items()
            if os.path.realpath(path) not in protected_paths
        }
        self._disabled = {
            word
            for key in (Id.DISABLED_LEVELS, Id.DISABLED_SEEDS, Id.DISABLED_CODES)
            for word in pcf.parameter(key).upper().replace(",", " ").split()
        }
        self._system = pcf.system
        self._first_heading: dict[Notice, str] = {}
        self._repeats: Counter[Notice] = Counter()
        name_caller = CallsiteParameterAdder(
            [CallsiteParameter.FUNC_NAME], additional_ignores=[__name__, Message.__module__]
        )
        self._logger = structlog.wrap_logger(
            self,
            processors=[self._drop_disabled, name_caller, self._collapse_repeats, self._render],
            wrapper_class=structlog.BoundLogger,
        )

    def open(self) -> None:
        """Begin the run's part of each log with the toolkit's banner."""
        for key, path in self._paths.items():
            banner = {
                "BEGIN_PGE": time.asctime(time.gmtime()),
                "MSG_TAG": "".join(self._system[:2]),
                "FILE": str(path),
                "LOGGING": "status message logging enabled",
                "PID": str(os.getpid()),
                "SOFTWARE": f"ceres-pge {__version__}",
            }
            lines = [f"{name}: {_escape(value)}" for name, value in banner.items()]
            self._append(key, "\n".join(["*" * 40, *lines, "*" * 40, "", ""]))

    def log(self, notice: Notice) -> None:
        """Log a notice, unless the PCF disables it. A repeated one is only counted."""
        self._logger.write(notice=notice)

    def report(self, lines: list[str]) -> None:
        """Append lines of free text to LogReport."""
        self._append(Id.LOG_REPORT, "".join(f"{_escape(line)}\n" for line in lines) + "\n")

    def close(self) -> None:
        """Log how often each notice was repeated."""
        with suppress(Exception):  # The run's outcome is settled; a full disk must not change it.
            for notice, count in self._repeats.items():
                text = f"{self._first_heading[notice]} - {count} additional occurrences\n\n"
                self.write(text, notice)

    def write(self, text: str, notice: Notice) -> None:
        """Append a rendered message to the logs of its level. structlog delivers to this."""
        level = notice.message.level
        self._append(Id.LOG_STATUS, text)
        if level in "UN":
            self._append(Id.LOG_USER, text)
        if level == "W" and self._enabled and (Id.LOG_STATUS not in self._paths or is_terminal()):
            print_notice(notice)

    def _append(self, key: Id, text: str) -> None:
        if path := self._paths.get(key):
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                    file.write(text)

    def _drop_disabled(self, _: Any, __: str, event: MutableMapping[str, Any]) -> Any:
        message = event["notice"].message
        if self._disabled & {message.level, str(SEED), str(message.code)}:
            raise structlog.DropEvent
        return event

    def _collapse_repeats(self, _: Any, __: str, event: MutableMapping[str, Any]) -> Any:
        notice = event["notice"]
        if notice in self._first_heading:
            self._repeats[notice] += 1
            raise structlog.DropEvent
        self._first_heading[notice] = f"{event['func_name']}():{notice.message.mnemonic}"
        return event

    def _render(self, _: Any, __: str, event: Mapping[str, Any]) -> Any:
        notice = event["notice"]
        heading = f"{self._first_heading[notice]}:{notice.message.code}"
        return (f"{heading}\n{format_time(time.time())} {_escape(notice.text)}\n\n", notice), {}


def logged_if_killed(pcf: Pcf, protected: Iterable[Path]) -> AbstractContextManager[None]:
    """Return a context in which the watchdog writes the cause of this run's death to its logs."""
    entries = [entry for entry in pcf.entries if entry.section not in INPUT_SECTIONS]
    return if_killed(partial(watchdog, replace(pcf, entries=entries), list(protected)))


def watchdog(pcf: Pcf, protected: list[Path], reason: PgeError | Interrupted) -> None:
    """Log why a run ended that could not say so itself. The entry's heading bears this name."""
    if isinstance(reason, Interrupted):
        notice = Notice(Message.INTERRUPTED, f"{pcf.path}: {reason}")
    else:
        notice = Notice(reason.message, str(reason))
    StatusLog(pcf, protected).log(notice)


def log_paths(pcf: Pcf) -> dict[Id, Path]:
    """Return the logs that a run of `pcf` writes, by logical ID."""
    if not _is_enabled(pcf):
        return {}
    return {
        key: Path(entry.value)
        for key in LOGS
        for entry in pcf.find(Section.SUPPORT_OUTPUT_FILES, key)[:1]
        if entry.value and not entry.value.startswith("~")
    }


def holds_data(path: Path) -> bool:
    """Return whether `path` is plainly data and no log. Any other text may be a log."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(_DATA.search(file.read(_HEAD_BYTES)))
    return False


def _is_enabled(pcf: Pcf) -> bool:
    return pcf.parameter(Id.LOGGING).lower() not in ("0", "off")


def _escape(text: str) -> str:
    """Escape `text`, so that operators' tools take none of it for a banner or a heading."""
    return one_line(text).replace("BEGIN_PGE", "BEGIN\\_PGE").replace("():", "() :")
