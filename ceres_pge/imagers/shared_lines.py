"""Lines that two imager files both hold: finding them, and choosing whose values count."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ceres_pge.imagers.granule import Granule
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices

SAME_PLACE = 0.2  # Degrees; two files' navigation of one line differs by less.
COMPARED_PIXELS = 2**17  # At a time.
Lines = NDArray[np.intp]


def find_twins(granule: Granule, earlier: Granule) -> tuple[Lines, Lines]:
    """Return the lines of `granule` that `earlier` has at the same time and place, and its own."""
    none = np.zeros(0, np.intp)
    if np.nanmin(granule.times) > np.nanmax(earlier.times) + 1:
        return none, none
    by_time = np.argsort(earlier.times, kind="stable")[: np.isfinite(earlier.times).sum()]
    known = earlier.times[by_time]
    steps = np.diff(known)
    tolerance = min(np.median(steps[steps > 0]) / 2, 1) if steps.any() else 1e-3
    after = np.minimum(np.searchsorted(known, granule.times - tolerance), known.size - 1)
    lines = np.flatnonzero(np.abs(known[after] - granule.times) <= tolerance)
    if not lines.size:
        return none, none
    # The lines of one scan may share a time, and then pair off in their order.
    after, number = after[lines], np.arange(lines.size)
    within_scan = number - np.maximum.accumulate(number * (np.diff(after, prepend=-1) != 0))
    last_of_scan = np.searchsorted(known, known[after], side="right") - 1
    twins = by_time[np.minimum(after + within_scan, last_of_scan)]
    if _lie_apart(granule, int(lines[0]), earlier, int(twins[0])):
        return none, none
    return lines, twins


def prefer_second(
    granules: tuple[Granule, Granule], lines: tuple[Lines, Lines], notices: Notices
) -> NDArray[np.bool_]:
    """Flag the pairs of `lines` whose values are to come from the second of the `granules`.

    Where they differ the newer file counts, unless it cannot be read there. Both are then named.
    """
    is_second_newer = age_rank(granules[1].paths) > age_rank(granules[0].paths)
    from_second, differing = np.zeros(lines[0].size, bool), 0
    failures: dict[int, InputError] = {}
    for block in _blocks(lines, max(COMPARED_PIXELS // granules[0].pixel_count, 1)):
        read: dict[int, Fields] = {}
        for side, granule in enumerate(granules):
            try:
                read[side] = granule.read(
                    int(lines[side][block][0]), int(lines[side][block][-1]) + 1
                )
            except InputError as error:
                failures[side] = error
        if len(read) < 2:
            from_second[block] = 1 in read
        elif count := _count_differing(read[0], read[1]):
            from_second[block], differing = is_second_newer, differing + count
    for side, granule in enumerate(granules):
        granule.release()
        if failure := failures.get(side):
            other = granules[1 - side].path
            text = f"{failure.where} {failure.cause}; its lines there are taken from {other}"
            notices.add(Message.LINES_DISAGREE, text)
    if differing:
        older, newer = (each.path for each in granules[:: 1 if is_second_newer else -1])
        text = f"{older} and {newer} differ in {differing} lines; the latter, the newer, is used"
        notices.add(Message.LINES_DISAGREE, text)
    return from_second


def age_rank(paths: Sequence[Path]) -> tuple[float, str]:
    """Return what orders files from old to new: the time of modification, and then the name."""
    modified = 0.0
    with suppress(OSError):
        modified = max(path.stat().st_mtime for path in paths)
    return modified, paths[0].name


def _blocks(lines: tuple[Lines, Lines], most: int) -> Iterator[slice]:
    """Yield the runs of up to `most` pairs whose lines are consecutive in both files."""
    edges = np.flatnonzero((np.diff(lines[0]) != 1) | (np.diff(lines[1]) != 1)) + 1
    for start, stop in pairwise([0, *edges.tolist(), lines[0].size]):
        for first in range(start, stop, most):
            yield slice(first, min(first + most, stop))


def _count_differing(first: Fields, second: Fields) -> int:
    """Count the lines in which any value differs, or is in one file only."""
    differs = np.full(first["latitude"].shape, first.keys() != second.keys())
    for name in first.keys() & second.keys():
        differs |= ~np.isclose(first[name], second[name], rtol=1e-6, atol=1e-6, equal_nan=True)
    return int(differs.any(axis=1).sum())


def _lie_apart(granule: Granule, line: int, other: Granule, twin: int) -> bool:
    try:
        ours, theirs = granule.read(line, line + 1), other.read(twin, twin + 1)
    except InputError:
        return False
    finally:
        granule.release()
        other.release()
    east = wrap_longitude(ours["longitude"] - theirs["longitude"])
    north = ours["latitude"] - theirs["latitude"]
    apart = np.hypot(north, east * np.cos(np.radians(ours["latitude"])))
    return bool((apart > SAME_PLACE).mean() > 0.5)
