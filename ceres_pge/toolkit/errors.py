"""Failures that a user can act on, each with its exit code."""

import difflib
import os
import signal
from collections.abc import Iterable
from typing import ClassVar

from ceres_pge.toolkit.messages import Message


class PgeError(Exception):
    """One message that names the file, the cause and the remedy."""

    exit_code: ClassVar[int] = 205
    message: ClassVar[Message] = Message.INTERNAL_ERROR

    def __init__(self, where: str | os.PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(os.fspath(where), cause, remedy)
        self.where, self.cause, self.remedy = self.args

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}. {self.remedy}."


class ConfigurationError(PgeError):
    """A PCF or threshold file is wrong."""

    exit_code = 201
    message = Message.BAD_CONFIGURATION


class InputError(PgeError):
    """An input is missing or unreadable."""

    exit_code = 202
    message = Message.BAD_INPUT


class OutputError(PgeError):
    """An output cannot be written."""

    exit_code = 203
    message = Message.CANNOT_WRITE


class EmptyWindowError(PgeError):
    """No usable scan line lies in the time window."""

    exit_code = 204
    message = Message.EMPTY_WINDOW


class Interrupted(BaseException):
    """A signal asked the process to stop. It unwinds like an error, so that drafts are removed."""

    @property
    def exit_code(self) -> int:
        return 128 + int(self.args[0])

    def __str__(self) -> str:
        return f"stopped by signal {self.args[0]}; no partial product is left. Run it again."


def raise_on_signals() -> None:
    def interrupt(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # A second one must not cut the clean-up short.
        raise Interrupted(number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, interrupt)


def as_pge_error(error: Exception, where: str | os.PathLike[str]) -> PgeError:
    """`error` itself if it was foreseen, else an internal error that describes it."""
    if isinstance(error, PgeError):
        return error
    return PgeError(
        where,
        f"internal error ({type(error).__name__}: {error})",
        "Please report this, with the command and the traceback in LogReport if there is one",
    )


def near_miss(word: str, choices: Iterable[str]) -> str:
    """A remedy that offers the closest of `choices`."""
    closest = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0)
    return f"The nearest known name is '{closest[0]}'"
