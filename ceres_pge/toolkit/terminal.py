"""What reaches the terminal. Off a terminal, success is silent, so that cron sends no mail."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from ceres_pge.toolkit.errors import OutputError
from ceres_pge.toolkit.messages import Notice
from ceres_pge.toolkit.text import one_line

PROGRESS_DELAY = 1.0  # s; shorter work shows no bar.
PROGRESS_INTERVAL = 0.2  # s between two drawings of it.
ProgressCallback = Callable[[int, int], None]  # Takes how much is done, and of how much.


def is_terminal() -> bool:
    """Return whether standard error is a terminal, so that a person is watching."""
    return sys.stderr is not None and sys.stderr.isatty()


def print_info(text: str) -> None:
    """Print progress or a result on standard error, if that is a terminal."""
    if is_terminal():
        _print_line(one_line(text), sys.stderr)


def print_notice(notice: Notice) -> None:
    """Print a notice that no log will keep: a warning always, a lesser one only on a terminal."""
    (print_warning if notice.message.level == "W" else print_info)(notice.text)


def print_warning(text: str) -> None:
    """Print a warning on standard error."""
    print_remark(f"warning: {text}")


def print_error(error: object) -> None:
    """Print an error on standard error."""
    print_remark(f"error: {error}")


def print_remark(text: str) -> None:
    """Print a line after the program's name on standard error, terminal or not."""
    _print_line(f"ceres-pge: {one_line(text)}", sys.stderr)


def announce_wait(text: str) -> None:
    """Print what the process waits for, so that a wait does not look like a hang.

    It is printed even from a worker, whose other messages are held back.
    """
    _print_line(f"ceres-pge: waiting {one_line(text)}", sys.__stderr__)


def print_result(text: str) -> None:
    """Write a command's result to standard output. Raises OutputError."""
    remedy = "Send it to a place with free space"
    if sys.stdout is None:
        raise OutputError("standard output", "is closed", remedy)
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # As with `| head`; click ends the command quietly.
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise OutputError("standard output", cause, remedy) from error


def flush_output() -> None:
    """Flush standard output and standard error, and drop what cannot be written.

    Python would otherwise try again at exit, and change the exit code.
    """
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def progress_bar(unit: str, wanted: bool = True) -> Iterator[ProgressCallback]:
    """Yield a callback that advances a progress bar, which is drawn only on a terminal."""
    if not (wanted and is_terminal()):
        yield lambda done, total: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # No thread, because workers are forked,
    tqdm.set_lock(threading.RLock())  # and no semaphore, because /dev/shm may be full.
    columns, rows = shutil.get_terminal_size()  # tqdm draws nothing if a terminal reports none.
    with tqdm(
        unit=unit,
        ncols=columns - 1,
        nrows=rows,
        delay=PROGRESS_DELAY,
        mininterval=PROGRESS_INTERVAL,
        leave=False,
    ) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


def _print_line(line: str, stream: TextIO | None) -> None:
    if stream is not None:
        with suppress(OSError):  # Nobody can be told, and the work must not fail for that.
            stream.write(f"{line}\n")
            stream.flush()
