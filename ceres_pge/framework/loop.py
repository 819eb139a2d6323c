"""The chunk loop (overview 4.0.7.3). Only this process reads inputs and writes products."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from ceres_pge.framework.chunk import Chunk, plan_chunks
from ceres_pge.framework.inputs import Inputs, Lines
from ceres_pge.framework.off_disk import count_with_space, crop_space, restore_space
from ceres_pge.framework.worker_pool import map_chunks
from ceres_pge.products.pixel_file import PixelFile
from ceres_pge.products.product import Product, Run
from ceres_pge.products.qc import tally
from ceres_pge.stages.registry import Plan, plan
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.messages import Message
from ceres_pge.toolkit.terminal import ProgressCallback


def process_chunks(
    inputs: Inputs,
    run: Run,
    products: Sequence[Product],
    cores: int,
    advance: ProgressCallback | None,
) -> tuple[tally.Tally, Counter[str]]:
    """Run the stages on every chunk, and feed the results to the products.

    Returns the QC counts, and the CPU seconds of each step.
    """
    wanted = {*tally.NEEDS, *(name for product in products for name in product.needs)}
    steps = plan(run.edition, inputs.fields, wanted)
    planned = list(
        plan_chunks(inputs.swath, run.chunk_lines, steps.halo if run.layout == "image" else 0)
    )
    seconds: Counter[str] = Counter()
    total: tally.Tally | None = None

    def read(chunk: Chunk) -> tuple[Chunk, Lines]:
        with timed(seconds, "read"):
            return chunk, inputs.read(chunk.halo_start, chunk.halo_stop)

    for stage in steps.stages:
        with timed(seconds, stage.name):
            stage.preload(run.instrument)
    kept = frozenset(name for each in products for name in (*each.needs, *each.uses))
    work = partial(_process_chunk, run, steps, products, kept)
    report = partial(run.notices.add, Message.HELPER_LOST)
    with closing(map_chunks(work, read, planned, cores, report)) as outcomes:
        for chunk, (counts, reductions, chunk_seconds) in zip(planned, outcomes, strict=True):
            total = total + counts if total else counts
            seconds.update(chunk_seconds)
            for product, reduced in zip(products, reductions, strict=True):
                with timed(seconds, product.label):
                    product.append(reduced)
            if advance:
                advance(chunk.row + chunk.stop - chunk.start, run.times.size)
    assert total, "a swath always has a line in its window"
    return total, seconds


def _process_chunk(
    run: Run,
    steps: Plan,
    products: Sequence[Product],
    kept: frozenset[str],
    item: tuple[Chunk, Lines],
) -> tuple[tally.Tally, list[Any], Counter[str]]:
    """Run the stages on one chunk; return its counts, each product's part, and CPU seconds."""
    chunk, (fields, times, tables) = item
    above = chunk.start - chunk.halo_start
    pixels = MasterPixels(
        fields, times, run.instrument, run.thresholds, run.layout, chunk.row - above, tables
    )
    seconds: Counter[str] = Counter()
    with np.errstate(all="ignore"):  # NaN stands for missing throughout.
        margins = crop_space(pixels)
        for stage, unneeded, halo in zip(
            steps.stages, steps.spent(kept | tally.READS), steps.halos_after, strict=True
        ):
            with timed(seconds, stage.name):
                stage.run(pixels)
                pixels.forget(unneeded)
            first = chunk.row - pixels.first_line
            pixels.keep_lines(max(first - halo, 0), first + chunk.stop - chunk.start + halo)
        with timed(seconds, "count"):
            counts = count_with_space(pixels, margins)
        pixels.forget(tally.READS - kept)
        restore_space(pixels, margins)
        pixels = pixels.restricted_to("an output", kept)
        reductions: list[Any] = []
        compressed: dict[str, bytes] = {}
        for product in products:
            with timed(seconds, product.label):
                if isinstance(product, PixelFile):
                    reductions.append(product.reduce_chunk(pixels, compressed))
                else:
                    reductions.append(product.reduce_chunk(pixels))
    return counts, reductions, seconds


@contextmanager
def timed(seconds: Any, name: str) -> Iterator[None]:
    """Add the CPU time (s) that this thread spends in the block to `seconds[name]`."""
    start = time.thread_time()
    yield
    seconds[name] += time.thread_time() - start
