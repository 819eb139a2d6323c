"""Child processes that may die at any moment.

Each has a pipe of its own, so its death is the end of that pipe, even in the middle of a message.
The standard library's pools share one pipe and its lock: they then wait for ever, and their
semaphores need room in /dev/shm.
"""

import multiprocessing
import os
import signal
import socket
import struct
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, Literal

from ceres_pge.toolkit.errors import STOP_SIGNALS
from ceres_pge.toolkit.watchdog import die_with_parent

PIPE_ERRORS = (EOFError, OSError)  # What a pipe raises once the other end has died.


class ChildProcess:
    """A process that runs `serve(pipe, *arguments)`, and the parent's end of that pipe.

    Creating one raises OSError if the system allows no more processes.
    """

    def __init__(
        self, method: Literal["fork", "spawn"], serve: Callable[..., None], *arguments: Any
    ) -> None:
        context: Any = multiprocessing.get_context(method)
        self.pipe: Connection
        self.pipe, child_end = context.Pipe()
        inherited = self.pipe if method == "fork" else None
        self._process = context.Process(
            target=_child_main,
            args=(serve, child_end, inherited, os.getpid(), arguments),
            daemon=True,
        )
        # Held back until the child has put aside the handlers that it inherits.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            with child_end:
                self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def limit_silence(self, seconds: float) -> None:
        """Make `pipe.recv` raise BlockingIOError after so long without a byte; 0 means never."""
        timeval = struct.pack("ll", int(seconds), int(seconds % 1 * 1e6))
        with socket.socket(fileno=os.dup(self.pipe.fileno())) as end:
            end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeval)

    def terminate(self) -> None:
        """Ask the process to stop, with SIGTERM."""
        self._process.terminate()

    def kill(self) -> None:
        """Kill the process without waiting for its memory to be freed. It is reaped at exit."""
        self.pipe.close()
        self._process.kill()

    def close(self, timeout: float = 0) -> str:
        """Close the pipe, kill the process after `timeout` seconds, and return how it ended."""
        self.pipe.close()
        self._process.join(timeout)
        self._process.kill()
        self._process.join()
        code = self._process.exitcode
        return f"signal {-code}" if code < 0 else f"exit code {code}"


def _child_main(
    serve: Callable[..., None],
    pipe: Connection,
    inherited: Connection | None,
    parent: int,
    arguments: tuple[Any, ...],
) -> None:
    if inherited:
        inherited.close()  # Or the parent's death would not end the pipe.
        die_with_parent(parent)
    for number in (signal.SIGINT, signal.SIGHUP):  # The parent gets these too, and decides.
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    try:
        serve(pipe, *arguments)
    except (*PIPE_ERRORS, MemoryError):
        raise SystemExit(1) from None  # A parent that lives sees the pipe end, and reports it.
