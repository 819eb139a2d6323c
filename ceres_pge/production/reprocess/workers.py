"""Where tasks run: in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Protocol, TypeVar

from ceres_pge.framework.machine import stop_with_parent
from ceres_pge.toolkit.errors import (
    InputError,
    Interrupted,
    PgeError,
    as_pge_error,
    raise_on_signals,
)

Key = TypeVar("Key")
CONNECT_SECONDS = 30
WORKER_WAIT_SECONDS = 3600  # A batch queue may be slow to start the first one.


class Workers(Protocol):
    def map(
        self, task: Callable[..., Any], calls: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Any]]:
        """Each call's result or PgeError, as they finish."""

    def close(self) -> None: ...


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = self._new_pool()

    def map(
        self, task: Callable[..., Any], calls: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Any]]:
        futures = {
            self._pool.submit(_call, task, *arguments): key for key, arguments in calls.items()
        }
        lost = []
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenProcessPool):
                lost.append(futures[future])
            else:
                yield futures[future], future.result()
        if lost:
            self.close()
            self._pool = self._new_pool()
        if lost and len(calls) == 1:
            yield lost[0], _died(task)
        else:
            for key in lost:  # Alone, so that one that kills its worker takes no other with it.
                yield from self.map(task, {key: calls[key]})

    def close(self) -> None:
        children = multiprocessing.active_children()
        self._pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.terminate()
        for child in children:
            child.join()

    def _new_pool(self) -> ProcessPoolExecutor:
        # Spawned, so that no worker inherits the driver's lock on the month.
        return ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"), _start_worker)


class DaskWorkers:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            remedy = "Install ceres-pge with the extra 'dask'"
            raise InputError(address, "needs Dask distributed", remedy) from error
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS)
            self._client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            cause = f"is no Dask scheduler with a worker ({error})"
            raise InputError(address, cause, "Check the address, and start the cluster") from error
        self._as_completed = distributed.as_completed

    def map(
        self, task: Callable[..., Any], calls: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Any]]:
        futures = {
            self._client.submit(_caught, task, *args, pure=False): key
            for key, args in calls.items()
        }
        for future in self._as_completed(futures):
            try:
                yield futures[future], future.result()
            except Exception as error:  # Dask has already tried it again on other workers.
                yield futures[future], as_pge_error(error, self._client.scheduler.address)

    def close(self) -> None:
        self._client.close()


def _died(task: Callable[..., Any]) -> PgeError:
    return PgeError(task.__name__, "its worker died", "Run its PCF alone; memory may have run out")


def _caught(task: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return task(*arguments)
    except Exception as error:
        return as_pge_error(error, str(arguments[0]))


def _call(task: Callable[..., Any], *arguments: Any) -> Any:
    """In a local worker, which a signal stops at once, or, in a task, once its drafts are gone."""
    raise_on_signals()
    try:
        return _caught(task, *arguments)
    except Interrupted as stop:
        os._exit(stop.exit_code)
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)


def _start_worker() -> None:
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    stop_with_parent()
