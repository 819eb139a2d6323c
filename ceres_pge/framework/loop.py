"""The chunk loop (overview 4.0.7.3).

This thread does all reading and writing, because netCDF4 and HDF4 are not thread-safe. Worker
threads run the stages meanwhile.
"""

import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from ceres_pge.framework.chunk import Chunk, chunks
from ceres_pge.framework.inputs import Inputs
from ceres_pge.products import tally
from ceres_pge.products.product import Product, Run
from ceres_pge.stages.registry import Plan, plan
from ceres_pge.stages.stage import MasterPixels

Outcome = tuple[tally.Tally, list[Any], Counter[str]]


def process(
    inputs: Inputs, run: Run, products: Sequence[Product], threads: int
) -> tuple[tally.Tally, Counter[str]]:
    """Feed every chunk to the products. Returns the counts, and the CPU seconds of each step."""
    wanted = {*tally.NEEDS, *(name for product in products for name in product.needs)}
    steps = plan(run.edition, inputs.fields, wanted)
    seconds: Counter[str] = Counter()
    total: tally.Tally | None = None

    def read(chunk: Chunk) -> MasterPixels:
        with _timed(seconds, "read"):
            fields, times, tables = inputs.read(chunk.halo_start, chunk.halo_stop)
        first_line = chunk.row - (chunk.start - chunk.halo_start)
        return MasterPixels(
            fields, times, run.instrument, run.thresholds, run.layout, first_line, tables
        )

    def outcomes() -> Iterator[Outcome]:
        planned = chunks(inputs.swath, run.chunk_lines, steps.halo if run.layout == "image" else 0)
        if threads == 1:
            yield from (_work(read(chunk), chunk, steps, products) for chunk in planned)
            return
        pending: deque[Future[Outcome]] = deque()
        for chunk in planned:
            pending.append(pool.submit(_work, read(chunk), chunk, steps, products))
            while len(pending) > threads + 1 or (pending and pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    pool = ThreadPoolExecutor(threads)
    try:
        for counts, digests, spent in outcomes():
            total = total + counts if total else counts
            seconds.update(spent)
            with _timed(seconds, "write"):
                for product, digest in zip(products, digests, strict=True):
                    product.append(digest)
    finally:
        pool.shutdown(cancel_futures=True)
    assert total, "a swath always has a line in its window"
    return total, seconds


def _work(pixels: MasterPixels, chunk: Chunk, steps: Plan, products: Sequence[Product]) -> Outcome:
    seconds: Counter[str] = Counter()
    with np.errstate(all="ignore"):  # NaN stands for missing throughout.
        for number, stage in enumerate(steps.stages, start=1):
            with _timed(seconds, stage.name):
                pixels.fields |= stage(pixels)
            if number == steps.trim_after:
                pixels = pixels.lines(chunk.start - chunk.halo_start, chunk.stop - chunk.halo_start)
        with _timed(seconds, "count"):
            counts = tally.count(pixels)
        digests = []
        for product in products:
            with _timed(seconds, f"pack {type(product).__name__}"):
                digests.append(product.digest(pixels))
    return counts, digests, seconds


@contextmanager
def _timed(seconds: Any, name: str) -> Iterator[None]:
    start = time.thread_time()
    yield
    seconds[name] += time.thread_time() - start
