"""The three logs of the Status Message Facility, written as things happen."""

import os
import sys
import time
from collections import Counter
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog
from structlog.processors import CallsiteParameter, CallsiteParameterAdder

from ceres_pge import __version__
from ceres_pge.toolkit.messages import SEED, Message, Notice
from ceres_pge.toolkit.pcf import Pcf, Section
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.terminal import warn
from ceres_pge.toolkit.text import one_line
from ceres_pge.toolkit.times import format_time

STATUS, REPORT, USER = 10100, 10101, 10102
LOGGING_SWITCH, DISABLED_LEVELS, DISABLED_SEEDS, DISABLED_CODES = 10114, 10117, 10118, 10119


class StatusLog:
    """LogStatus, LogReport and LogUser, as far as the PCF names them. Runs accumulate."""

    def __init__(self, pcf: Pcf) -> None:
        self._enabled = pcf.parameter(LOGGING_SWITCH).lower() not in ("0", "off")
        self._paths = log_paths(pcf)
        self._disabled = {
            word
            for key in (DISABLED_LEVELS, DISABLED_SEEDS, DISABLED_CODES)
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
            lines = [f"{name}: {_inert(value)}" for name, value in banner.items()]
            self._append(key, "\n".join(["*" * 40, *lines, "*" * 40, "", ""]))

    def log(self, notice: Notice) -> None:
        self._logger.write(notice=notice)

    def report(self, lines: list[str]) -> None:
        """Free text for LogReport."""
        self._append(REPORT, "".join(f"{_inert(line)}\n" for line in lines) + "\n")

    def close(self) -> None:
        with suppress(Exception):  # The run's outcome is settled; a full disk must not change it.
            for notice, count in self._repeats.items():
                text = f"{self._first_heading[notice]} - {count} additional occurrences\n\n"
                self.write(text, notice)

    def write(self, text: str, notice: Notice) -> None:
        """Where structlog delivers a rendered message."""
        level = notice.message.level
        self._append(STATUS, text)
        if level in "UN":
            self._append(USER, text)
        if level == "W" and self._enabled and (STATUS not in self._paths or sys.stderr.isatty()):
            warn(notice)

    def _append(self, key: int, text: str) -> None:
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
        return (f"{heading}\n{format_time(time.time())} {_inert(notice.text)}\n\n", notice), {}


def log_paths(pcf: Pcf) -> dict[int, Path]:
    """The logs that a run of `pcf` writes."""
    if pcf.parameter(LOGGING_SWITCH).lower() in ("0", "off"):
        return {}
    return {
        key: Path(entry.value)
        for key in (STATUS, REPORT, USER)
        for entry in pcf.find(Section.SUPPORT_OUTPUT_FILES, key)[:1]
        if entry.value and not entry.value.startswith("~")
    }


def _inert(text: str) -> str:
    """`text` such that operators' tools cannot take any of it for a banner or a heading."""
    return one_line(text).replace("BEGIN_PGE", "BEGIN\\_PGE").replace("():", "() :")
