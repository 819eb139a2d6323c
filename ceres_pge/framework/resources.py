"""Fitting the process to the machine."""

import ctypes
import multiprocessing
import os
import signal
import threading
from contextlib import suppress

MAX_DEFAULT_CORES = (
    4  # By default; beyond it one process cannot read and write fast enough for the rest.
)
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's mallopt parameters.


def usable_cores() -> int:
    """Return how many cores the scheduler has given this process, or else how many exist."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_threads(requested: int | None) -> int:
    """Return how many cores a run uses: those `requested`, or the usable ones up to a limit."""
    return requested or min(usable_cores(), MAX_DEFAULT_CORES)


def stop_with_parent() -> None:
    """Make this child process stop when its parent dies, so that it does not keep its locks."""
    parent = multiprocessing.parent_process()

    def watch_parent() -> None:
        if parent:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    with suppress(RuntimeError):  # If no thread can be had, it ends after its task instead.
        threading.Thread(target=watch_parent, daemon=True).start()


def keep_freed_memory() -> None:
    """Stop glibc from returning each temporary array to the kernel and faulting it in again."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 2**25)
        mallopt(_TRIM_THRESHOLD, 2**28)
