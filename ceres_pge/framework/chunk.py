"""Dividing a swath into chunks of scan lines, each with its halo."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ceres_pge.imagers.swath import Swath
from ceres_pge.toolkit.logical_ids import Id

CHUNK_PIXELS = 164_000  # Large enough to hide Python's overhead, small enough to stay in cache.
SSF_CHUNK_PIXELS = 110_000  # The footprints' sums take half as much memory again.
MIN_LINES = 64  # Or the halo would be much of the work.
# But a very wide swath has fewer if much is asked of each pixel: ABI's disk then fits in 1 GB.
MAX_WIDE_PIXELS, MAX_WIDE_MASK_PIXELS = 175_000, 300_000
MASK_OUTPUTS = {Id.MASK, Id.CRH_UPDATE, Id.QC_JSON, Id.QC_HTML}
MAX_POINT_PIXELS = 2**14  # Scattered points each need a column of their own.
MAX_CHUNK_PIXELS = 2**22  # Whatever the PCF asks for; chunk size changes no result.


class Chunk(NamedTuple):
    """A run of scan lines and its halo, as line numbers of the swath. Stops are exclusive."""

    start: int
    stop: int
    halo_start: int
    halo_stop: int
    row: int  # Of the products, for the line `start`.


def chunk_lines(swath: Swath, requested: int | None, outputs: Collection[Id]) -> int:
    """Return the lines per chunk: as `requested` up to a limit, or to suit swath and outputs."""
    if requested:
        return min(requested, max(MAX_CHUNK_PIXELS // swath.pixel_count, 1))
    if swath.layout == "points":
        return max(MAX_POINT_PIXELS // swath.pixel_count, 1)
    usual = SSF_CHUNK_PIXELS if Id.SSF in outputs else CHUNK_PIXELS
    most = MAX_WIDE_MASK_PIXELS if MASK_OUTPUTS.issuperset(outputs) else MAX_WIDE_PIXELS
    return max(usual // swath.pixel_count, min(MIN_LINES, most // swath.pixel_count))


def plan_chunks(swath: Swath, lines: int, halo: int) -> Iterator[Chunk]:
    """Yield chunks of at most `lines` that cover the time window, with `halo` lines each side.

    A halo never crosses a gap in the swath, but does reach beyond the time window.
    """
    row = 0
    for first, last in swath.segments():
        edges = np.flatnonzero(np.diff(swath.selected[first:last], prepend=False, append=False))
        for start, end in (edges.reshape(-1, 2) + first).tolist():
            while start < end:
                stop = min(start + lines - row % lines, end)  # In step with the products' blocks.
                yield Chunk(start, stop, max(start - halo, first), min(stop + halo, last), row)
                row, start = row + stop - start, stop
