"""Failures that a user can act on, each with its exit code."""

import difflib
import errno
import os
import re
import signal
from collections.abc import Iterable
from typing import ClassVar

from ceres_pge.toolkit.address_space import address_space_cap
from ceres_pge.toolkit.messages import Message

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
CLEAN_UP_SECONDS = 20  # Slurm sends SIGKILL 30 s after SIGTERM, by default.
_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
# As the dynamic loader, netCDF and C++ libraries put it.
_NO_MEMORY = re.compile(
    "failed to map segment|cannot map zero-fill|cannot allocate memory|memory allocation|bad_alloc"
)


class PgeError(Exception):
    """A failure with one message that names the file, the cause and the remedy."""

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


class StallError(InputError):
    """Reading an input hung or crashed, and the watchdog ended the work."""


class OutputError(PgeError):
    """An output cannot be written."""

    exit_code = 203
    message = Message.CANNOT_WRITE


class EmptyWindowError(PgeError):
    """No usable scan line lies in the time window."""

    exit_code = 204
    message = Message.EMPTY_WINDOW


class VerdictError(PgeError):
    """The products exist, but `--strict` asked for a verdict of pass."""

    exit_code = 206
    message = Message.NOT_PASSED


class MachineError(PgeError):
    """The machine or the cluster withheld something: memory, processes, workers."""

    exit_code = 207
    message = Message.MACHINE_FAULT


class Interrupted(BaseException):
    """A signal asked the process to stop. It unwinds like an error, so that drafts are removed."""

    @property
    def exit_code(self) -> int:
        """Return 128 plus the signal's number, as shells do."""
        return 128 + int(self.args[0])

    def __str__(self) -> str:
        return f"stopped by signal {self.args[0]}; no partial product is left. Run it again."


def raise_on_signals() -> None:
    """Make SIGINT, SIGTERM and SIGHUP raise `Interrupted`, unless they are being ignored."""

    def interrupt(number: int, _: object) -> None:
        for each in STOP_SIGNALS:  # A second one must not cut the clean-up short,
            signal.signal(each, lambda *_: None)
        signal.signal(signal.SIGALRM, lambda *_: os._exit(Interrupted(number).exit_code))
        signal.alarm(CLEAN_UP_SECONDS)  # but nor may that last for ever.
        raise Interrupted(number)

    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, interrupt)


def as_pge_error(error: Exception, where: str | os.PathLike[str]) -> PgeError:
    """Convert any exception to a PgeError about `where`.

    It is `error` itself if that was foreseen; else what the machine refused, or an internal error.
    """
    if shortage := _resource_error(error, where):
        return shortage
    if isinstance(error, PgeError):
        return error
    if isinstance(error, OSError) and error.errno:
        cause = f"the system refused it ({error.strerror})"
        if error.errno in _CANNOT_WRITE:
            return OutputError(error.filename or where, cause, "Check the free space and quota")
        remedy = "Check the working directory, the file system and the permissions"
        return MachineError(str(error.filename or where), cause, remedy)
    return PgeError(
        where,
        f"internal error ({type(error).__name__}: {error})",
        "Please report this, with the command and the traceback in LogReport if there is one",
    )


def _resource_error(error: BaseException, where: str | os.PathLike[str]) -> MachineError | None:
    """Return a MachineError if `error` comes from a lack of memory, open files or threads.

    Its causes are searched too, because a shortage can pass for a damaged file.
    """
    number = getattr(error, "errno", None)
    text = "" if isinstance(error, PgeError) else str(error).lower()
    if isinstance(error, MemoryError) or number == errno.ENOMEM or _NO_MEMORY.search(text):
        cap = address_space_cap()
        return MachineError(
            where,
            f"ran out of memory{f' under a cap of {cap >> 20} MB of address space' if cap else ''}",
            f"{'Raise the cap (ulimit -v)' if cap else 'Give the job more memory'}, "
            "or use fewer threads, workers or lines per chunk (parameter 3001)",
        )
    if number in (errno.EMFILE, errno.ENFILE):
        return MachineError(where, "may open no more files", "Raise the limit (ulimit -n)")
    if "can't start new thread" in text:
        remedy = "Raise the limits on processes and address space (ulimit -u and -v)"
        return MachineError(where, "may start no more threads", remedy)
    return _resource_error(error.__cause__, where) if error.__cause__ else None


def suggest_nearest(word: str, choices: Iterable[str]) -> str:
    """Return a remedy that offers the one of `choices` that is closest to `word`."""
    closest = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0)
    return f"The nearest known name is '{closest[0]}'"
