"""Weighted percentiles: of cloud properties from histograms, and of radiances from a sample."""

import numpy as np

from ceres_pge.footprints.convolution import Pairs
from ceres_pge.physics.arrays import Array, Field, gather
from ceres_pge.physics.atmosphere import accumulate

PERCENTILES = np.array([0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100])
RADIANCE_PERCENTILES = (5, 95)
LEAST_SHARE = 2**-20  # Stands for 0, so that empty bins at either end are passed over.
DRAWS = 110  # Of pixels from a footprint. The 6th and the 105th stand at exactly 5 and 95 %.
WEIGHT_STEPS = 2**16  # Whole numbers sum alike in any batch of footprints.


def of_histograms(histogram: Field) -> Array:
    """From (bin, layer, footprint) to (layer, percentile, footprint), in bins and linear within a
    bin; NaN for an empty layer."""
    columns = histogram.reshape(len(histogram), -1)
    result = np.full((PERCENTILES.size, columns.shape[1]), np.nan, np.float32)
    chosen = np.flatnonzero(columns.max(axis=0) > 0)
    share = accumulate(columns.take(chosen, axis=1, mode="wrap"))
    share /= share[-1].copy()
    column = np.arange(chosen.size)
    levels = np.clip(PERCENTILES / 100, LEAST_SHARE, 1 - LEAST_SHARE).astype(np.float32)
    for values, wanted in zip(result, levels, strict=True):
        above = (share < wanted).view(np.int8).sum(axis=0, dtype=np.int8)
        place = above.astype(np.intp) * chosen.size + column
        high, low = share.take(place), share.take(place - chosen.size)
        values[chosen] = above - (high - wanted) / (high - low)
    return result.reshape(PERCENTILES.size, *histogram.shape[1:]).transpose(1, 0, 2)


def of_radiances(pairs: Pairs, radiances: Field) -> Field:
    """(percentile, channel, footprint), from radiances (channel, pixel).

    Pixels are drawn at even steps of their summed weight, so the cost does not grow with their
    number, and a heavy one may be drawn more than once.
    """
    found = np.full(
        (len(RADIANCE_PERCENTILES), len(radiances), pairs.count.size), np.nan, np.float32
    )
    if not (seen := np.flatnonzero(pairs.count)).size:
        return found
    drawn = _drawn(pairs, seen)
    starts, levels = DRAWS * np.arange(seen.size), np.array(RADIANCE_PERCENTILES)[:, None]
    for channel, values in enumerate(radiances):
        sample = gather(values, drawn)
        sample.sort(axis=1)  # Those that are missing go last.
        known = np.isfinite(sample).sum(axis=1) if np.isnan(sample[:, -1]).any() else DRAWS
        found[:, channel, seen] = sample.take(starts + known * levels // 100)
    return found


def _drawn(pairs: Pairs, seen: Array) -> Array:
    """(footprint, draw): the pixels."""
    summed = np.cumsum((pairs.weight * WEIGHT_STEPS + 1).astype(np.int32), dtype=np.int64)
    ends = summed[np.cumsum(pairs.count)[seen] - 1]
    totals = np.diff(ends, prepend=0)
    wanted = np.floor(np.outer(totals, (np.arange(DRAWS) + 0.5) / DRAWS))
    wanted += (ends - totals)[:, None]
    # np.interp searches onwards from its last find, in a third of the time of np.searchsorted.
    places = np.interp(wanted, summed, np.arange(1.0, summed.size + 1), left=0)
    return gather(pairs.pixel, places.astype(np.intp))
