"""Sharing the chunks of a run among forked helper processes.

Threads would queue for Python's lock between numpy calls, and on a virtual machine each such wait
puts a core to sleep. Arrays travel through shared memory; only their descriptions use the pipes.
"""

import mmap
import multiprocessing
import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from ceres_pge.framework.machine import stop_with_parent

BACKLOG = 3  # Chunks waiting for each helper, so that it has work while this process does its own.
SLOT_BYTES = 2**28  # Of address space for each; only what is touched takes memory.
ALIGNMENT = 64
Parcel = tuple[bytes, list[tuple[int, int]]]  # A pickle, and where its buffers lie in a slot.

_inherited: dict[str, Any] = {}  # What the helpers get by being forked.


def share_out(
    work: Callable[[Any], Any], items: Iterable[Any], count: int, cores: int
) -> Generator[Any, None, None]:
    """`work` of each of the `count` items, in order. This process is one of the `cores`."""
    helpers = min(cores, count // 2) - 1
    if helpers < 1:
        yield from map(work, items)
        return
    slots = [mmap.mmap(-1, SLOT_BYTES) for _ in range(BACKLOG * helpers)]
    free = list(range(len(slots)))
    _inherited.update(work=work, slots=slots)
    pool = ProcessPoolExecutor(helpers, multiprocessing.get_context("fork"), _start_helper)
    queue: deque[list[Any]] = deque()  # In order: [slot, future] while away, then [None, result].

    def collect(entry: list[Any]) -> None:
        slot, future = entry
        entry[:] = None, _unpack(future.result(), slots[slot], copy=True)
        free.append(slot)

    try:
        for remaining, item in zip(range(count, 0, -1), items, strict=True):
            for entry in [e for e in queue if e[0] is not None and e[1].done()]:
                collect(entry)
            # Near the end, a long backlog would leave this process idle.
            if free and len(slots) - len(free) < remaining * helpers:
                slot = free.pop()
                future: Future[Parcel] = pool.submit(_help, slot, _pack(item, slots[slot]))
                queue.append([slot, future])
            else:
                queue.append([None, work(item)])
            del item
            while queue and (queue[0][0] is None or len(queue) > 2 * len(slots) or remaining == 1):
                if queue[0][0] is not None:
                    collect(queue[0])
                yield queue.popleft()[1]
    finally:
        pool.shutdown(cancel_futures=True)
        _inherited.clear()


def _start_helper() -> None:
    """It holds no file of its own, so a signal need not be answered with any clean-up."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    stop_with_parent()


def _help(slot: int, parcel: Parcel) -> Parcel:
    memory = _inherited["slots"][slot]
    result = _inherited["work"](_unpack(parcel, memory, copy=False))
    return _pack(result, memory, start=max((stop for _, stop in parcel[1]), default=0))


def _pack(value: Any, memory: mmap.mmap, start: int = 0) -> Parcel:
    places: list[tuple[int, int]] = []

    def stow(buffer: pickle.PickleBuffer) -> bool:
        first = -(-(places[-1][1] if places else start) // ALIGNMENT) * ALIGNMENT
        data = buffer.raw()
        if first + data.nbytes > len(memory):
            return True  # No room: it goes through the pipe.
        memory[first : first + data.nbytes] = data
        places.append((first, first + data.nbytes))
        return False

    return pickle.dumps(value, protocol=5, buffer_callback=stow), places


def _unpack(parcel: Parcel, memory: mmap.mmap, copy: bool) -> Any:
    views = (memoryview(memory)[first:stop] for first, stop in parcel[1])
    return pickle.loads(parcel[0], buffers=map(bytearray, views) if copy else views)
