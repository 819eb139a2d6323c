"""Running tasks in local processes."""

import os
import signal
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol, TypeVar

from ceres_pge.framework.child_process import PIPE_ERRORS, ChildProcess
from ceres_pge.framework.resources import stop_with_parent
from ceres_pge.toolkit.address_space import prepare_for_cap
from ceres_pge.toolkit.errors import (
    CLEAN_UP_SECONDS,
    Interrupted,
    MachineError,
    PgeError,
    as_pge_error,
    raise_on_signals,
)
from ceres_pge.toolkit.watchdog import WorkKilledError, call_watched

Key = TypeVar("Key")
MAX_ATTEMPTS = 3  # A task that outlives no worker so many times is taken to be what kills them.


class Workers(Protocol):
    """What the driver asks of a pool of workers, local or on a cluster."""

    def map(
        self, task: Callable[..., Any], calls: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Any]]:
        """Run `task` on each call's arguments; yield its key and result or PgeError as it ends.

        Raises MachineError if none can run.
        """

    def close(self) -> None:
        """Release the workers."""


class LocalWorkers:
    """Runs tasks in up to `count` spawned processes, which are started as they are needed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._children: list[ChildProcess] = []

    def map(
        self, task: Callable[..., Any], calls: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Any]]:
        """Yield each call's key with its result or PgeError, as they finish.

        A call whose worker dies is tried up to `MAX_ATTEMPTS` times in all.
        """
        waiting = deque(calls)
        busy: dict[ChildProcess, Key] = {}
        deaths: Counter[Key] = Counter()
        while waiting or busy:
            while waiting and (child := self._idle_child(busy)):
                busy[child] = waiting.popleft()
                with suppress(*PIPE_ERRORS):  # That shows when its answer is awaited.
                    child.pipe.send((task, calls[busy[child]]))
            ready = wait([child.pipe for child in busy])
            for child in [child for child in busy if child.pipe in ready]:
                key = busy.pop(child)
                try:
                    result = child.pipe.recv()
                except PIPE_ERRORS:
                    self._children.remove(child)
                    result = worker_death_error(calls[key], child.close(timeout=1))
                    deaths[key] += 1
                    if deaths[key] < MAX_ATTEMPTS:
                        waiting.append(key)
                        continue
                yield key, result

    def close(self) -> None:
        """Ask the workers to stop, and kill those that do not clean up in time."""
        for child in self._children:
            child.terminate()
        while self._children:
            self._children.pop().close(timeout=CLEAN_UP_SECONDS)

    def _idle_child(self, busy: Mapping[ChildProcess, Any]) -> ChildProcess | None:
        if len(busy) == len(self._children) < self._count:
            try:
                # Spawned, so that no worker inherits the driver's lock on the month.
                self._children.append(ChildProcess("spawn", _serve))
            except OSError as error:
                if not self._children:
                    cause = f"cannot start a worker ({error.strerror})"
                    remedy = "Raise the limits on processes and open files (ulimit -u and -n)"
                    raise MachineError("reprocess", cause, remedy) from error
        return next((child for child in self._children if child not in busy), None)


def worker_death_error(arguments: tuple[Any, ...], how: str) -> MachineError:
    """Return the error for a task that was given up because its workers died."""
    return MachineError(
        _task_file(arguments),
        f"every worker that took it died ({how})",
        "Memory may have run out: use fewer workers, or run its PCF alone",
    )


def call_under_watch(task: Callable[..., Any], *arguments: Any) -> Any:
    """Return the task's result or PgeError, from a process that is ended if it hangs.

    If that process is killed from outside, the task is tried up to `MAX_ATTEMPTS` times in all.
    """
    for _ in range(MAX_ATTEMPTS):
        try:
            return call_watched(call_catching_errors, task, *arguments)
        except WorkKilledError as error:
            how = error.cause
        except PgeError as error:
            return error
    return worker_death_error(arguments, how)


def call_catching_errors(task: Callable[..., Any], *arguments: Any) -> Any:
    """Return the task's result, or its exception as a PgeError."""
    try:
        return task(*arguments)
    except Exception as error:
        return as_pge_error(error, _task_file(arguments))


def _task_file(arguments: tuple[Any, ...]) -> str:
    """Return the file that a task is about, which every task takes first."""
    first = arguments[0]
    return str(first[0] if isinstance(first, list) else first)


def _serve(pipe: Connection) -> None:
    """Run tasks until a signal comes. A task that it interrupts first removes its drafts."""
    warnings.simplefilter("ignore")
    prepare_for_cap()
    stop_with_parent()
    try:
        while True:
            task, arguments = pipe.recv()
            raise_on_signals()
            result = call_under_watch(task, *arguments)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            pipe.send(result)
    except Interrupted as stop:
        code = stop.exit_code
    os._exit(code)  # Only now is the traceback gone, and with it any lock that was half taken.
