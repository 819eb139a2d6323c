"""Repair of corrupt scan-line times, such as the bit errors that riddle old AVHRR tapes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

PLAUSIBLE = (1e8, 4.2e9)  # Seconds since 1970: from 1973 to 2103.
NEIGHBOURS = 10  # On each side; a longer run of equally wrong times passes for a real gap.
BLOCK_LINES = 2**16  # Judged at once, to bound the memory.
TOLERANCE = 10.0  # s, besides the time that the neighbours span.


def plausible(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the times (seconds since 1970), with NaN for one at which no imager flew."""
    return np.where((times > PLAUSIBLE[0]) & (times < PLAUSIBLE[1]), times, np.nan)


def repair_times(times: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the times (s) with the outliers replaced from their neighbours, and flag those."""
    times = plausible(times)
    good = np.flatnonzero(np.isfinite(times))
    if good.size < 2:
        return times, np.zeros(times.size, bool)
    steps = np.diff(times[good])
    in_order = (steps >= 0).all() or (steps <= 0).all()
    if not in_order or np.abs(steps).max() > 86400:
        padded = np.pad(times[good], NEIGHBOURS, mode="reflect")
        windows = sliding_window_view(padded, 2 * NEIGHBOURS + 1)
        blocks = np.array_split(windows, good.size // BLOCK_LINES + 1)
        expected = np.concatenate([np.median(block, axis=1) for block in blocks])
        tolerance = TOLERANCE + 2 * NEIGHBOURS * np.median(np.abs(steps))
        good = good[np.abs(times[good] - expected) <= tolerance]
    lines = np.arange(times.size)
    bad = ~np.isin(lines, good)
    if not bad.any() or good.size < 2:
        return times, np.zeros(times.size, bool)
    step = np.median(np.diff(times[good]) / np.diff(good))
    estimate = np.interp(lines, good, times[good] - step * good) + step * lines
    return np.where(bad, estimate, times), bad
