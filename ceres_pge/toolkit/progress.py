"""What a watched process tells its watchdog: the file that it reads, and what it would leave.

The two share a page of memory, which outlives the watched process. In a process that nobody
watches, such as a notebook, `watched_read` and `if_killed` do nothing. `watchdog.py` is the other
side.
"""

import atexit
import math
import mmap
import os
import pickle
import signal
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from ceres_pge.toolkit.errors import ConfigurationError, Interrupted, PgeError

STALL_VARIABLE, WAIT_VARIABLE = "CERES_PGE_STALL_SECONDS", "CERES_PGE_WAIT_SECONDS"
# Our own choices. The largest read allowed inflates in a few seconds; a tape may take minutes.
STALL_SECONDS, WAIT_SECONDS = 10.0, 3600.0
MAX_LIMIT_SECONDS = 1e7
COMPUTING_FACTOR = 6  # A call that reads no file may take this many times the stall limit.
BEATS_PER_LIMIT = 20
STALL_SIGNAL = signal.SIGVTALRM  # Left to its default action, which needs no Python to run.
_STATE = struct.Struct("Q?H")  # Steps so far, whether it is reading, and the length of the name.
_NAME_BYTES, _BOARD_BYTES = 2**13, 2**20

CleanUp = Callable[[PgeError | Interrupted], object]  # Takes why the process ended.


class Limits(NamedTuple):
    """How long one call of a library may last, in seconds. 0 means for ever."""

    stall: float  # Of processor time, which a slow disk or a busy machine does not use up.
    wait: float  # By the clock, for a read.


def read_limits() -> Limits:
    """Return the limits that the environment sets. Raises ConfigurationError."""
    return Limits(_seconds(STALL_VARIABLE, STALL_SECONDS), _seconds(WAIT_VARIABLE, WAIT_SECONDS))


class Progress(NamedTuple):
    """How far a watched process has come."""

    steps: int
    is_reading: bool
    file: str  # That it reads, or read last.


class Board:
    """The memory that a watched process writes and its watchdog reads. Make it before the fork."""

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, _BOARD_BYTES)

    def post(self, progress: Progress) -> None:
        """Write the progress."""
        name = os.fsencode(progress.file)[: _NAME_BYTES - _STATE.size]
        state = _STATE.pack(progress.steps, progress.is_reading, len(name)) + name
        self._memory[: len(state)] = state

    def progress(self) -> Progress:
        """Read the progress."""
        steps, is_reading, length = _STATE.unpack_from(self._memory)
        name = self._memory[_STATE.size : _STATE.size + length]
        return Progress(steps, is_reading, os.fsdecode(name))

    def post_clean_ups(self, pickles: list[bytes]) -> None:
        """Write the pickled clean-ups, as many as there is room for."""
        data = b"".join(pickles)[: _BOARD_BYTES - _NAME_BYTES - 1] + b"\0"
        self._memory[_NAME_BYTES : _NAME_BYTES + len(data)] = data

    def clean_ups(self) -> list[CleanUp]:
        """Read the clean-ups, oldest first."""
        found = []
        self._memory.seek(_NAME_BYTES)
        with suppress(Exception):  # They end in what is no pickle.
            while True:
                found.append(pickle.load(self._memory))
        return found


class _Reporter:
    """Keeps the board up to date, and winds up the timer with which the kernel ends a stall."""

    def __init__(self, board: Board, stall_seconds: float) -> None:
        self.board, self.stall_seconds = board, stall_seconds
        self.progress = Progress(0, False, "")
        self.clean_ups: dict[object, bytes] = {}
        self.thread = threading.get_ident()

    def step(self, is_reading: bool, file: str) -> None:
        """Record that Python runs, and whether it is within a read of `file`."""
        self.progress = Progress(self.progress.steps + 1, is_reading, file)
        self.board.post(self.progress)
        factor = 1 if is_reading else COMPUTING_FACTOR
        signal.setitimer(signal.ITIMER_VIRTUAL, factor * self.stall_seconds)

    def beat(self, *_: Any) -> None:
        """Handle the periodic signal. Python does so only between calls of libraries."""
        self.step(self.progress.is_reading, self.progress.file)


_reporter: _Reporter | None = None


def report_to(board: Board, stall_seconds: float) -> None:
    """Make this process a watched one, from its main thread. Its own children are not watched."""
    global _reporter
    _reporter = _Reporter(board, stall_seconds)
    signal.signal(STALL_SIGNAL, signal.SIG_DFL)
    signal.signal(signal.SIGPROF, _reporter.beat)
    signal.siginterrupt(signal.SIGPROF, False)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, (STALL_SIGNAL, signal.SIGPROF))
    interval = (stall_seconds or STALL_SECONDS) / BEATS_PER_LIMIT
    signal.setitimer(signal.ITIMER_PROF, interval, interval)
    atexit.register(_stop_reporting)  # Python puts its handlers aside as it exits.


@contextmanager
def watched_read(path: str | os.PathLike[str]) -> Iterator[None]:
    """Blame `path` if a library hangs or crashes within the block."""
    if not (reporter := _own_reporter()):
        yield
        return
    outer, file = reporter.progress, os.fspath(path)
    reporter.step(True, file)
    try:
        yield
    finally:
        reporter.step(outer.is_reading, outer.file if outer.is_reading else file)


@contextmanager
def if_killed(clean_up: CleanUp) -> Iterator[None]:
    """Have the watchdog call `clean_up`, which must pickle, if this process dies in the block."""
    if not (reporter := _own_reporter()):
        yield
        return
    key = object()
    try:
        reporter.clean_ups[key] = pickle.dumps(clean_up)
        reporter.board.post_clean_ups(list(reporter.clean_ups.values()))
        yield
    finally:
        reporter.clean_ups.pop(key, None)
        reporter.board.post_clean_ups(list(reporter.clean_ups.values()))


def _own_reporter() -> _Reporter | None:
    return _reporter if _reporter and _reporter.thread == threading.get_ident() else None


def _stop_reporting() -> None:
    global _reporter
    if _reporter:
        _reporter = None
        for timer in (signal.ITIMER_PROF, signal.ITIMER_VIRTUAL):
            signal.setitimer(timer, 0)


def _seconds(variable: str, default: float) -> float:
    text = os.environ.get(variable, "").strip()
    try:
        seconds = float(text or default)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        remedy = f"Give a number such as {default:g}, or 0 for no limit"
        raise ConfigurationError(variable, f"'{text}' is not a number of seconds", remedy)
    return min(seconds, MAX_LIMIT_SECONDS)


os.register_at_fork(after_in_child=_stop_reporting)
