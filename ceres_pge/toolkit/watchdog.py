"""The watchdog, which ends work that hangs or crashes in a library, and names the file.

HDF5 can loop for ever on a damaged file, and no Python runs meanwhile, not even a signal's handler.
So the work is done in a forked process, and its parent is the watchdog. The work fails with a
`StallError` (202) whose `where` is the file if one call of a library
- uses more than $CERES_PGE_STALL_SECONDS of processor time, which a slow disk does not use;
- waits for a read for more than $CERES_PGE_WAIT_SECONDS; or
- crashes during a read.
The watchdog then removes the drafts and locks, and writes the error into the job's LogStatus.
Readers say which file they read through `progress.watched_read`, as `netcdf.reading` does.

There are two ways in:
- `watch_command()` puts the rest of the program under watch. `cli.main` does so for every command.
- `call_watched(function, *arguments)` is for a process that must outlive a hang, such as a worker
  of `reprocess`, local or of Dask. The watched process stays for the next call, with its caches.
"""

import ctypes
import gc
import os
import pickle
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

from ceres_pge.toolkit.errors import (
    CLEAN_UP_SECONDS,
    STOP_SIGNALS,
    Interrupted,
    MachineError,
    PgeError,
    StallError,
    as_pge_error,
    raise_on_signals,
)
from ceres_pge.toolkit.progress import (
    COMPUTING_FACTOR,
    STALL_SIGNAL,
    STALL_VARIABLE,
    WAIT_VARIABLE,
    Board,
    read_limits,
    report_to,
)
from ceres_pge.toolkit.terminal import flush_output, print_error

POLL_SECONDS = 0.25
DEAF_SECONDS = 1.0  # A read that goes on for so long after a stop signal is not waited for.
CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGILL)
_PR_SET_PDEATHSIG = 1  # Linux's prctl option.
Result = TypeVar("Result")


class WorkKilledError(MachineError):
    """The watched process was killed from outside, as for lack of memory."""


class _Watched:
    """A forked process and the watch over it. Creating one returns in both; `pid` is 0 in it."""

    def __init__(self) -> None:
        self._limits, self._board = read_limits(), Board()
        self.stop_signal = 0  # That it was asked to stop with.
        self._stop_time = 0.0
        self._has_waited_too_long = False
        self.exit_code: int | None = None  # Negative for a signal.
        calls, answers, watchdog = os.pipe(), os.pipe(), os.getpid()
        flush_output()
        try:
            self.pid = os.fork()
        except OSError:
            for end in (*calls, *answers):
                os.close(end)
            raise
        read, written = (answers, calls) if self.pid else (calls, answers)
        os.close(read[1])
        os.close(written[0])
        self.incoming, self.outgoing = os.fdopen(read[0], "rb"), os.fdopen(written[1], "wb")
        os.register_at_fork(after_in_child=self._close_pipes)  # Or a death would not end them.
        if not self.pid:
            die_with_parent(watchdog)
            report_to(self._board, self._limits.stall)

    def send(self, value: object) -> None:
        """Send a value to the other process. If that has died, it shows at the next receipt."""
        with suppress(BrokenPipeError):
            self.outgoing.write(pickle.dumps(value))
            self.outgoing.flush()

    def ask_to_stop(self, number: int, _: object = None) -> None:
        """Pass a stop signal on. `watch` kills the process if it does not obey."""
        if not self.stop_signal:
            self.stop_signal, self._stop_time = number, time.monotonic()
            self._send_signal(number)
            self._send_signal(signal.SIGCONT)

    def watch(self) -> None:
        """Wait until the process answers or ends, and kill it if it is stuck."""
        seen, idle_seconds = self._board.progress(), 0.0
        while not select.select([self.incoming], [], [], POLL_SECONDS)[0]:
            progress = self._board.progress()
            # Polls are counted, not the clock, so that a job may be suspended for any time.
            idle_seconds = idle_seconds + POLL_SECONDS if progress == seen else 0.0
            seen = progress
            if self.stop_signal:
                patience = DEAF_SECONDS if progress.is_reading else CLEAN_UP_SECONDS
                waited = time.monotonic() - self._stop_time
                if min(idle_seconds, waited) >= patience or waited >= CLEAN_UP_SECONDS:
                    self._send_signal(signal.SIGKILL)
            elif progress.is_reading and 0 < self._limits.wait <= idle_seconds:
                self._has_waited_too_long = True
                self._send_signal(signal.SIGKILL)
            elif 0 < self._limits.stall <= idle_seconds:
                self._send_signal(signal.SIGCONT)  # In case it alone was stopped.

    def reap(self) -> PgeError | Interrupted | None:
        """Wait for the end of the process. If a signal ended it, clean up and return why."""
        self.exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        self._close_pipes()
        if self.exit_code >= 0:
            return None
        reason = self._diagnose(-self.exit_code)
        for clean_up in reversed(self._board.clean_ups()):
            with suppress(OSError, PgeError):
                clean_up(reason)
        return reason

    def _diagnose(self, number: int) -> PgeError | Interrupted:
        _, is_reading, file = self._board.progress()
        stall, wait = self._limits
        remedy = f"Fetch or make the file again, or if it is sound raise ${STALL_VARIABLE}"
        if self.stop_signal:
            return Interrupted(self.stop_signal)
        if self._has_waited_too_long:
            cause = f"gave no data for {wait:g} s"
            return StallError(file, cause, f"Check its file system, or raise ${WAIT_VARIABLE}")
        if number == STALL_SIGNAL and is_reading:
            cause = f"seems damaged: reading it made no progress in {stall:g} s of processor time"
            return StallError(file, cause, remedy)
        if number == STALL_SIGNAL:
            cause = f"no progress was made in {COMPUTING_FACTOR * stall:g} s of processor time"
            if file:
                return StallError(file, f"was the last file read, and then {cause}", remedy)
            return MachineError("ceres-pge", cause, f"Raise ${STALL_VARIABLE}")
        if number in CRASHES and is_reading:
            cause = f"seems damaged: the library that read it crashed (signal {number})"
            return StallError(file, cause, "Fetch or make the file again")
        cause = f"the process that did the work died (signal {number})"
        return WorkKilledError("ceres-pge", cause, "See whether memory ran out, and run it again")

    def _send_signal(self, number: int) -> None:
        if self.exit_code is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def _close_pipes(self) -> None:
        for end in (self.incoming, self.outgoing):
            with suppress(OSError):
                end.close()


def die_with_parent(parent: int) -> None:
    """Have Linux kill this forked process when `parent` dies, even if it is hung or stopped."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def watch_command() -> None:
    """Fork, and return in the watched process. This one stays as the watchdog and ends as it does.

    Call it before any library is loaded, so that the watchdog is small. If the system allows no
    more processes, the command goes on unwatched.
    """
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # Were it ignored, the exit code would be lost.
    gc.freeze()  # A collection would copy every page that the two processes share.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        try:
            work = _Watched()
        except OSError:
            return
        if not work.pid:
            return
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, work.ask_to_stop)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    work.watch()
    reason = work.reap()
    assert work.exit_code is not None
    if reason:
        print_error(reason)
    if isinstance(reason, WorkKilledError):  # A batch system should see the signal itself.
        with suppress(OSError):
            signal.signal(-work.exit_code, signal.SIG_DFL)
        signal.raise_signal(-work.exit_code)
    os._exit(reason.exit_code if reason else work.exit_code)


class _Server(threading.local):
    """The watched process that serves the calls of this thread. Linux ends it with the thread."""

    work: _Watched | None = None
    owner = 0  # The process that forked it.


_server = _Server()


def call_watched(function: Callable[..., Result], *arguments: Any) -> Result:
    """Return `function(*arguments)`, computed in a watched process. All three must pickle.

    Raises StallError for a hang, WorkKilledError if that process is killed, and any exception of
    the function as a PgeError. The next call then works as usual. If the caller is interrupted,
    the work is stopped and cleaned up first. The process is forked at the first call, and sees no
    later change to this one's state.
    """
    if not (_server.work and _server.owner == os.getpid()):
        try:
            work = _Watched()
        except OSError:
            return function(*arguments)
        if not work.pid:
            _serve(work)
        _server.work, _server.owner = work, os.getpid()
    work = _server.work
    try:
        work.send((function, arguments))
        work.watch()
        result, error = pickle.load(work.incoming)
    except (EOFError, pickle.UnpicklingError):
        _server.work = None
        cause = "the process that did the work was stopped"
        raise work.reap() or WorkKilledError("ceres-pge", cause, "Run it again") from None
    except BaseException:
        stop_watched_process()
        raise
    if error:
        raise error
    return result


def stop_watched_process() -> None:
    """End the process that `call_watched` keeps, if there is one."""
    work, _server.work = _server.work, None
    if work and _server.owner == os.getpid():
        work.ask_to_stop(signal.SIGTERM)
        with suppress(OSError):
            work.outgoing.close()
        work.watch()
        while work.incoming.read1():  # An answer that nobody wants.
            work.watch()
        work.reap()


def _serve(work: _Watched) -> NoReturn:
    """Answer calls until the pipe ends or a signal comes."""
    code = 1
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise_on_signals()
        while True:
            function, arguments = pickle.load(work.incoming)
            try:
                work.send((function(*arguments), None))
            except Exception as error:
                work.send((None, as_pge_error(error, getattr(function, "__name__", "ceres-pge"))))
    except Interrupted as stop:
        code = stop.exit_code
    finally:
        os._exit(code)
