"""Fitting the process to the machine."""

import ctypes
import os
from contextlib import suppress

MOST_THREADS = 4  # By default; beyond it the one I/O thread cannot keep the workers fed.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's mallopt parameters.


def usable_cores() -> int:
    """Those that the scheduler has given this process, where the system can say."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_threads(asked: int | None) -> int:
    return asked or min(usable_cores(), MOST_THREADS)


def keep_freed_memory() -> None:
    """Stop glibc from returning each temporary array to the kernel and faulting it in again."""
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 2**25)
        mallopt(_TRIM_THRESHOLD, 2**28)
