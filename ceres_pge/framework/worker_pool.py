"""Sharing the chunks of a run among forked worker processes, which messages call helpers.

Threads would queue for Python's lock between numpy calls, and on a virtual machine each such wait
puts a core to sleep. Arrays travel through shared memory; only their extents use the pipes.
Whatever a worker cannot do, or does not live or wake to do, this process does itself.
"""

import mmap
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from ceres_pge.framework.child_process import PIPE_ERRORS, ChildProcess
from ceres_pge.toolkit.address_space import address_space_cap
from ceres_pge.toolkit.progress import read_limits

BACKLOG = 3  # Chunks waiting for each worker, so that it has work while this process does its own.
SLOT_BYTES = 2**28  # Of address space for each; only what is touched takes memory.
# Where address space is capped, all slots together take half of what a process does not need.
PROCESS_BYTES = 2**30
# A worker is given up when it is silent for the stall limit, and for this many times as long as
# any chunk took this process.
PATIENCE = 10
ALIGNMENT = 64
PREFAULT_BYTES = 80 << 20  # What an AVHRR chunk takes.
PREFAULT_STEP_BYTES = 2 << 20
Extents = list[tuple[int, int]]  # Byte ranges in a slot: a pickle's buffers, then the pickle.
Work = Callable[[Any], Any]


class _Worker:
    """A forked process, its slots of shared memory, and the tasks that it has been sent."""

    def __init__(self, work: Work, slot_bytes: int) -> None:
        self.slots = [mmap.mmap(-1, slot_bytes) for _ in range(BACKLOG)]
        self.child = ChildProcess("fork", _serve, work, self.slots)
        self.free_slots = list(range(BACKLOG))
        self.tasks: deque[_Task] = deque()  # It answers in this order.


@dataclass
class _Task:
    """One chunk, and its result once that is known."""

    chunk: Any
    worker: _Worker | None = None  # While that worker has it.
    slot: int = 0
    is_done: bool = False
    result: Any = None


class _Pool:
    """The workers of one run, and the sending of tasks to them and of results back."""

    def __init__(self, work: Work, count: int, report: Callable[[str], None]) -> None:
        self._work, self._count, self._report = work, count, report
        self._workers: list[_Worker] = []
        self._patience = read_limits().stall

    def work_here(self, task: _Task, item: Any) -> None:
        """Do a task in this process, and learn from it how long a worker may need."""
        start = time.monotonic()
        task.result, task.is_done = self._work(item), True
        if self._patience:
            self._patience = max(self._patience, PATIENCE * (time.monotonic() - start))

    def start(self) -> None:
        """Fork as many of the workers as the machine allows, and report any shortfall."""
        slot_bytes = SLOT_BYTES
        if cap := address_space_cap():
            slot_bytes = min(slot_bytes, (cap - PROCESS_BYTES) // (2 * BACKLOG * self._count))
        if slot_bytes < mmap.PAGESIZE:
            self._report("the cap on address space leaves no room for helpers; one core is used")
            return
        try:
            for _ in range(self._count):
                self._workers.append(_Worker(self._work, slot_bytes))
        except OSError as error:
            self._report(f"a helper cannot be started ({error.strerror}); fewer cores are used")

    def submit(self, task: _Task, item: Any, remaining: int) -> bool:
        """Send `item` to the least busy worker, and return whether one took it.

        No backlog exceeds the `remaining` chunks, or near the end this process would be idle.
        """
        worker = min(self._workers, key=lambda each: len(each.tasks), default=None)
        if worker is None or len(worker.tasks) >= min(BACKLOG, remaining):
            return False
        if not (extents := _pack(item, worker.slots[worker.free_slots[-1]])):
            return False
        task.worker, task.slot = worker, worker.free_slots.pop()
        worker.tasks.append(task)
        with suppress(*PIPE_ERRORS):  # That shows when its answer is collected.
            worker.child.pipe.send((task.slot, extents))
        return True

    def reclaim(self) -> _Task | None:
        """Take back a task that its worker has not begun, if there is one.

        That worker's answer to it is never read, so submit no more afterwards.
        """
        self.collect_ready()
        worker = max(self._workers, key=lambda each: len(each.tasks), default=None)
        if worker is None or len(worker.tasks) < 2:
            return None
        task = worker.tasks.pop()
        task.worker = None
        return task

    def collect_ready(self) -> None:
        """Receive the results that are ready, without waiting."""
        for worker in list(self._workers):
            while worker.tasks and worker.child.pipe.poll():
                self.collect(worker)

    def collect(self, worker: _Worker) -> None:
        """Wait for a worker's next result. If it is dead or stuck, leave its tasks to this one."""
        try:
            worker.child.limit_silence(self._patience)
            extents, piped = worker.child.pipe.recv()
        except PIPE_ERRORS as error:
            self._workers.remove(worker)
            how = worker.child.close()
            if isinstance(error, BlockingIOError):
                how = f"no answer in {self._patience:.3g} s"
            self._report(f"a helper was lost ({how}); its chunks are done again")
            while worker.tasks:
                worker.tasks.pop().worker = None
            return
        task = worker.tasks.popleft()
        task.worker, task.is_done = None, bool(extents or piped)
        if extents:
            task.result = _unpack(extents, worker.slots[task.slot], copy=True)
        elif piped:
            task.result = piped[0]
        worker.free_slots.append(task.slot)

    def close(self) -> None:
        """Kill the workers."""
        for worker in self._workers:
            worker.child.kill()  # It holds no file of its own, so there is nothing to clean up.


def map_chunks(
    work: Work, read: Work, chunks: Sequence[Any], cores: int, report: Callable[[str], None]
) -> Generator[Any, None, None]:
    """Yield `work(read(chunk))` for each chunk, in order, computed on up to `cores` cores.

    This process is one of them, and does all the reading.

    `report` is told of a worker that is lost or cannot be had.
    """
    workers = min(cores, len(chunks) // 2) - 1
    if workers < 1:
        yield from map(work, map(read, chunks))
        return
    pool, longest_queue = _Pool(work, workers, report), 2 * BACKLOG * workers
    queue: deque[_Task] = deque()
    try:
        pool.start()
        for remaining, chunk in zip(range(len(chunks), 0, -1), chunks, strict=True):
            item = read(chunk)
            pool.collect_ready()
            queue.append(_Task(chunk))
            if not pool.submit(queue[-1], item, remaining):
                pool.work_here(queue[-1], item)
            del item
            while remaining == 1 and (reclaimed := pool.reclaim()):
                pool.work_here(reclaimed, read(reclaimed.chunk))
            while queue and (not queue[0].worker or len(queue) > longest_queue or remaining == 1):
                if queue[0].worker:
                    pool.collect(queue[0].worker)
                if not queue[0].is_done:
                    pool.work_here(queue[0], read(queue[0].chunk))
                yield queue.popleft().result
    finally:
        pool.close()


def _serve(pipe: Connection, work: Work, slots: list[mmap.mmap]) -> None:
    _prefault_while_idle(pipe)
    while True:
        slot, extents = pipe.recv()
        pipe.send(_run_task(work, extents, slots[slot]))


def _prefault_while_idle(pipe: Connection) -> None:
    """Touch memory until a task comes. Page faults would double the first chunk's time."""
    pieces: list[bytes] = []
    while len(pieces) * PREFAULT_STEP_BYTES < PREFAULT_BYTES and not pipe.poll():
        pieces.append(b"\1" * PREFAULT_STEP_BYTES)


def _run_task(work: Work, extents: Extents, memory: mmap.mmap) -> tuple[Extents, list[Any]]:
    """Run one task, and return the extents of its result in `memory`.

    A result for which there is no room is returned itself, in the list. After a failure both are
    empty.
    """
    try:
        result = work(_unpack(extents, memory, copy=False))
        result_extents = _pack(result, memory, start=extents[-1][1])
    except Exception:  # The parent does it again, and meets any real fault with its own traceback.
        return [], []
    return result_extents, [] if result_extents else [result]


def _pack(value: Any, memory: mmap.mmap, start: int = 0) -> Extents:
    """Pickle `value` into `memory` from byte `start`; return its extents, or none if no room."""
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    extents: Extents = []
    for data in (*(buffer.raw() for buffer in buffers), memoryview(pickled)):
        first = -(-start // ALIGNMENT) * ALIGNMENT
        if (start := first + data.nbytes) > len(memory):
            return []
        memory[first:start] = data
        extents.append((first, start))
    return extents


def _unpack(extents: Extents, memory: mmap.mmap, copy: bool) -> Any:
    *views, pickled = (memoryview(memory)[first:stop] for first, stop in extents)
    return pickle.loads(pickled, buffers=map(bytearray, views) if copy else views)
