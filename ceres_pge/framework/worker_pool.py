"""Sharing the chunks of a run among forked helper processes.

Threads would queue for Python's lock between numpy calls, and on a virtual machine each such wait
puts a core to sleep. Arrays travel through shared memory; only their places use the pipes.
Helpers are only a help: whatever one cannot do or does not live to do, this process does itself.
"""

import mmap
import pickle
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from ceres_pge.framework.child_process import GONE, Child
from ceres_pge.toolkit.address_space import address_space_cap

BACKLOG = 3  # Chunks waiting for each helper, so that it has work while this process does its own.
SLOT_BYTES = 2**28  # Of address space for each; only what is touched takes memory.
# Where address space is capped, all slots together take half of what a process does not need.
OWN_BYTES = 2**30
ALIGNMENT = 64
TOUCHED_BYTES, PIECE_BYTES = 80 << 20, 2 << 20  # What an AVHRR chunk takes, and a step of that.
Places = list[tuple[int, int]]  # In a slot: a pickle's buffers, then the pickle.
Work = Callable[[Any], Any]


class _Helper:
    def __init__(self, work: Work, slot_bytes: int) -> None:
        self.slots = [mmap.mmap(-1, slot_bytes) for _ in range(BACKLOG)]
        self.child = Child("fork", _serve, work, self.slots)
        self.free = list(range(BACKLOG))
        self.turns: deque[_Turn] = deque()  # It answers in this order.


@dataclass
class _Turn:
    chunk: Any
    helper: _Helper | None = None  # While it is away.
    slot: int = 0
    is_done: bool = False
    result: Any = None


class _Crew:
    def __init__(self, work: Work, count: int, report: Callable[[str], None]) -> None:
        self._work, self._count, self._report = work, count, report
        self._helpers: list[_Helper] = []

    def start(self) -> None:
        slot_bytes = SLOT_BYTES
        if cap := address_space_cap():
            slot_bytes = min(slot_bytes, (cap - OWN_BYTES) // (2 * BACKLOG * self._count))
        if slot_bytes < mmap.PAGESIZE:
            self._report("the cap on address space leaves no room for helpers; one core is used")
            return
        try:
            for _ in range(self._count):
                self._helpers.append(_Helper(self._work, slot_bytes))
        except OSError as error:
            self._report(f"a helper cannot be started ({error.strerror}); fewer cores are used")

    def hand_over(self, turn: _Turn, item: Any, remaining: int) -> bool:
        """Whether a helper took it. Near the end, a long backlog would leave this process idle."""
        helper = min(self._helpers, key=lambda each: len(each.turns), default=None)
        if helper is None or len(helper.turns) >= min(BACKLOG, remaining):
            return False
        if not (places := _pack(item, helper.slots[helper.free[-1]])):
            return False
        turn.helper, turn.slot = helper, helper.free.pop()
        helper.turns.append(turn)
        with suppress(*GONE):  # That shows when its answer is collected.
            helper.child.pipe.send((turn.slot, places))
        return True

    def take_back(self) -> _Turn | None:
        """A chunk that no helper has begun. Its answer is never read, so hand over no more."""
        self.collect_ready()
        helper = max(self._helpers, key=lambda each: len(each.turns), default=None)
        if helper is None or len(helper.turns) < 2:
            return None
        turn = helper.turns.pop()
        turn.helper = None
        return turn

    def collect_ready(self) -> None:
        for helper in list(self._helpers):
            while helper.turns and helper.child.pipe.poll():
                self.collect(helper)

    def collect(self, helper: _Helper) -> None:
        """Waits for its next answer."""
        try:
            places, spilled = helper.child.pipe.recv()
        except GONE:
            self._helpers.remove(helper)
            self._report(f"a helper was lost ({helper.child.end()}); its chunks are done again")
            while helper.turns:
                helper.turns.pop().helper = None
            return
        turn = helper.turns.popleft()
        turn.helper, turn.is_done = None, bool(places or spilled)
        if places:
            turn.result = _unpack(places, helper.slots[turn.slot], copy=True)
        elif spilled:
            turn.result = spilled[0]
        helper.free.append(turn.slot)

    def dismiss(self) -> None:
        for helper in self._helpers:
            helper.child.abandon()  # It holds no file of its own, so there is nothing to clean up.


def share_out(
    work: Work, read: Work, chunks: Sequence[Any], cores: int, report: Callable[[str], None]
) -> Generator[Any, None, None]:
    """`work(read(chunk))` of each chunk, in order. This process is one of the `cores`, and reads.

    `report` is told of a helper that is lost or cannot be had.
    """
    helpers = min(cores, len(chunks) // 2) - 1
    if helpers < 1:
        yield from map(work, map(read, chunks))
        return
    crew, longest_queue = _Crew(work, helpers, report), 2 * BACKLOG * helpers
    queue: deque[_Turn] = deque()
    try:
        crew.start()
        for remaining, chunk in zip(range(len(chunks), 0, -1), chunks, strict=True):
            item = read(chunk)
            crew.collect_ready()
            queue.append(_Turn(chunk))
            if not crew.hand_over(queue[-1], item, remaining):
                queue[-1].result, queue[-1].is_done = work(item), True
            del item
            while remaining == 1 and (late := crew.take_back()):
                late.result, late.is_done = work(read(late.chunk)), True
            while queue and (not queue[0].helper or len(queue) > longest_queue or remaining == 1):
                if queue[0].helper:
                    crew.collect(queue[0].helper)
                if not queue[0].is_done:
                    queue[0].result = work(read(queue[0].chunk))
                yield queue.popleft().result
    finally:
        crew.dismiss()


def _serve(pipe: Connection, work: Work, slots: list[mmap.mmap]) -> None:
    _touch_memory_while_idle(pipe)
    while True:
        slot, places = pipe.recv()
        pipe.send(_answer(work, places, slots[slot]))


def _touch_memory_while_idle(pipe: Connection) -> None:
    """Its page faults would otherwise double the time of the first chunk."""
    pieces: list[bytes] = []
    while len(pieces) * PIECE_BYTES < TOUCHED_BYTES and not pipe.poll():
        pieces.append(b"\1" * PIECE_BYTES)


def _answer(work: Work, places: Places, memory: mmap.mmap) -> tuple[Places, list[Any]]:
    """The result's places, or itself if there is no room, or neither."""
    try:
        result = work(_unpack(places, memory, copy=False))
        stowed = _pack(result, memory, start=places[-1][1])
    except Exception:  # The parent does it again, and meets any real fault with its own traceback.
        return [], []
    return stowed, [] if stowed else [result]


def _pack(value: Any, memory: mmap.mmap, start: int = 0) -> Places:
    """Empty if there is no room."""
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    places: Places = []
    for data in (*(buffer.raw() for buffer in buffers), memoryview(pickled)):
        first = -(-start // ALIGNMENT) * ALIGNMENT
        if (start := first + data.nbytes) > len(memory):
            return []
        memory[first:start] = data
        places.append((first, start))
    return places


def _unpack(places: Places, memory: mmap.mmap, copy: bool) -> Any:
    *views, pickled = (memoryview(memory)[first:stop] for first, stop in places)
    return pickle.loads(pickled, buffers=map(bytearray, views) if copy else views)
