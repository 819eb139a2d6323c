"""Weighted percentiles: of cloud properties from histograms, and of radiances from a sample."""

import numpy as np

from ceres_pge.footprints.convolution import Pairs
from ceres_pge.physics.arrays import Array, Field

PERCENTILES = np.array([0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100])
RADIANCE_PERCENTILES = (5, 95)
LEAST_SHARE = 2**-20  # Stands for 0, so that empty bins at either end are passed over.
DRAWS = 110  # Of pixels from a footprint. The 6th and the 105th stand at exactly 5 and 95 %.
WEIGHT_STEPS = 2**16  # Whole numbers sum alike in any batch of footprints.


def of_histograms(histogram: Field) -> Array:
    """From (footprint, layer, bin) to (layer, percentile, footprint), in bins and linear within a
    bin; NaN for an empty layer."""
    rows = histogram.reshape(-1, histogram.shape[-1])
    result = np.full((PERCENTILES.size, len(rows)), np.nan, np.float32)
    chosen = np.flatnonzero(rows.any(axis=1))
    share = np.zeros((rows.shape[1] + 1, chosen.size), np.float32)
    share[1:] = rows[chosen].T
    for number in range(1, len(share)):  # Several times quicker than `cumsum` down a column.
        share[number] += share[number - 1]
    share /= share[-1].copy()
    column = np.arange(chosen.size)
    levels = np.clip(PERCENTILES / 100, LEAST_SHARE, 1 - LEAST_SHARE).astype(np.float32)
    for values, wanted in zip(result, levels, strict=True):
        above = (share < wanted).view(np.int8).sum(axis=0, dtype=np.int8)
        place = above.astype(np.intp) * chosen.size + column
        high, low = share.take(place), share.take(place - chosen.size)
        values[chosen] = above - (high - wanted) / (high - low)
    return result.reshape(PERCENTILES.size, *histogram.shape[:2]).transpose(2, 0, 1)


def of_radiances(pairs: Pairs, pixels: Array, radiances: Field) -> Field:
    """(footprint, channel, percentile), from radiances (channel, pixel). `pixels` counts each
    footprint's.

    Pixels are drawn at even steps of their summed weight, so the cost does not grow with their
    number, and a heavy one may be drawn more than once.
    """
    found = np.full((pixels.size, len(radiances), len(RADIANCE_PERCENTILES)), np.nan, np.float32)
    if not (seen := np.flatnonzero(pixels)).size:
        return found
    summed = np.cumsum((pairs.weight * WEIGHT_STEPS + 1).astype(np.int64))
    ends = summed[np.cumsum(pixels)[seen] - 1]
    totals = np.diff(ends, prepend=0)[:, None]
    steps = (totals * ((np.arange(DRAWS) + 0.5) / DRAWS)).astype(np.int64)
    drawn = pairs.pixel.take(np.searchsorted(summed, ends[:, None] - totals + steps, "right"))
    for channel, values in enumerate(radiances):
        sample = values.take(drawn)
        sample.sort(axis=1)  # Those that are missing go last.
        known = np.full(seen.size, DRAWS)
        gappy = np.isnan(sample[:, -1])
        known[gappy] = np.isfinite(sample[gappy]).sum(axis=1)
        rank = known[:, None] * RADIANCE_PERCENTILES // 100
        found[seen, channel] = sample.take(rank + DRAWS * np.arange(seen.size)[:, None])
    return found
