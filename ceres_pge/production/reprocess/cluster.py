"""Running tasks on a Dask cluster, which by itself would wait for ever for a worker."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from ceres_pge.production.reprocess.workers import Key, call_under_watch, worker_death_error
from ceres_pge.toolkit.errors import InputError, MachineError
from ceres_pge.toolkit.terminal import announce_wait

ANSWER_SECONDS = 30  # For the scheduler.
FIRST_WORKER_SECONDS = 3600  # A batch queue may be slow to start it.
NEXT_WORKER_SECONDS = 60  # After the last is lost; a nanny restarts one in a few seconds.
QUIET_SECONDS = 5  # A longer wait is announced.
POLL_SECONDS = 1
_RESUME = "run the same command again; it goes on where this one stopped"


class DaskWorkers:
    """Runs tasks on the workers of a Dask scheduler."""

    def __init__(self, address: str, worker_wait: float | None = None) -> None:
        """Connect to a scheduler. `worker_wait` is how many seconds to do without any worker."""
        try:
            import distributed
        except ImportError as error:
            remedy = "Install ceres-pge with the extra 'dask'"
            raise InputError(address, "needs Dask distributed", remedy) from error
        try:
            self._client = distributed.Client(address, timeout=ANSWER_SECONDS)
        except (OSError, ValueError) as error:
            cause = f"is no Dask scheduler ({error})"
            raise InputError(address, cause, "Check the address, and start the cluster") from error
        self._dask, self._address, self._worker_wait = distributed, address, worker_wait
        self._has_had_workers = False

    def map(
        self, task: Callable[..., Any], calls: Mapping[Key, tuple[Any, ...]]
    ) -> Iterator[tuple[Key, Any]]:
        """Yield each call's key with its result or PgeError, as they finish.

        Raises MachineError if the scheduler is lost, or has no worker for too long.
        """
        if not calls:
            return
        self._await_a_worker()
        futures = {
            self._call_scheduler(
                self._client.submit, call_under_watch, task, *arguments, pure=False
            ): key
            for key, arguments in calls.items()
        }
        while futures:
            with suppress(Exception, CancelledError):  # The checks below say what is wrong.
                self._dask.wait(list(futures), POLL_SECONDS, return_when="FIRST_COMPLETED")
            finished = [future for future in futures if future.done()]
            for future in finished:
                if (result := self._result(future, calls[futures[future]])) is not None:
                    yield futures.pop(future), result
            if futures:
                self._await_a_worker()

    def close(self) -> None:
        """Disconnect from the scheduler, which goes on running."""
        with suppress(Exception, CancelledError):  # The scheduler may be gone.
            self._client.close(timeout=QUIET_SECONDS)

    def _result(self, future: Any, arguments: tuple[Any, ...]) -> Any:
        """Return a task's result, or None if it was lost with its worker and Dask will redo it."""
        try:
            return future.result(timeout=ANSWER_SECONDS)
        except TimeoutError:
            return None
        except self._dask.KilledWorker:
            return worker_death_error(arguments, "Dask has given it up")
        except (CancelledError, OSError) as error:
            raise self._lost_scheduler() from error
        except Exception as error:  # The task itself raises nothing.
            cause = f"cannot run a task ({type(error).__name__}: {error})"
            return MachineError(self._address, cause, "Install the same release on every worker")

    def _await_a_worker(self) -> None:
        worker_wait = self._worker_wait
        if worker_wait is None:
            worker_wait = NEXT_WORKER_SECONDS if self._has_had_workers else FIRST_WORKER_SECONDS
        start, is_announced = time.monotonic(), False
        while not self._call_scheduler(self._client.sync, self._count_workers):
            if (waited := time.monotonic() - start) >= worker_wait:
                cause = f"has had no worker for {worker_wait:g} s"
                remedy = f"Start workers or raise --worker-wait, and {_RESUME}"
                raise MachineError(self._address, cause, remedy)
            if waited >= QUIET_SECONDS and not is_announced:
                announce_wait(f"up to {worker_wait:g} s for {self._address} to have a worker")
                is_announced = True
            time.sleep(min(POLL_SECONDS, worker_wait))
        self._has_had_workers = True

    async def _count_workers(self) -> int:
        return len(await asyncio.wait_for(self._client.scheduler.ncores(), ANSWER_SECONDS))

    def _call_scheduler(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return request(*arguments, **options)
        except (Exception, CancelledError) as error:  # A closed client fails in many ways.
            raise self._lost_scheduler() from error

    def _lost_scheduler(self) -> MachineError:
        cause = "the Dask scheduler no longer answers"
        return MachineError(self._address, cause, f"Start the cluster, and {_RESUME}")
