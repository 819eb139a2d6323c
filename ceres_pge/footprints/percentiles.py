"""Weighted percentiles: of cloud properties from histograms, and of radiances from a sample."""

import numpy as np

from ceres_pge.footprints.convolution import Pairs
from ceres_pge.physics.arrays import Array, Field, gather
from ceres_pge.physics.atmosphere import accumulate

PERCENTILES = np.array([0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100])
RADIANCE_PERCENTILES = (5, 95)
LEAST_SHARE = 2**-20  # Stands for 0, so that empty bins at either end are passed over.
DRAWS = 110  # Of pixels from a footprint. The 6th and the 105th stand at exactly 5 and 95 %.
STEP_BITS = 23  # Of the share of the weight that one draw stands for.


def of_histograms(histogram: Field) -> Array:
    """From (bin, layer, footprint) to (layer, percentile, footprint), in bins and linear within a
    bin; NaN for an empty layer."""
    columns = histogram.reshape(len(histogram), -1)
    chosen = np.flatnonzero(columns.max(axis=0) > 0)
    result = np.full((PERCENTILES.size, chosen.size + 1), np.nan, np.float32)
    share = accumulate(columns.take(chosen, axis=1, mode="wrap"))
    share /= share[-1].copy()
    column = np.arange(chosen.size)
    levels = np.clip(PERCENTILES / 100, LEAST_SHARE, 1 - LEAST_SHARE).astype(np.float32)
    for values, wanted in zip(result, levels, strict=True):
        below = (share[1:] < wanted).view(np.int8).sum(axis=0, dtype=np.int8)
        place = below.astype(np.intp) * chosen.size + column
        high, low = gather(share[1:], place), gather(share, place)
        values[:-1] = (wanted - low) / (high - low) + below
    order = np.full(columns.shape[1], chosen.size)  # The last of the results is NaN.
    order[chosen] = column
    return (
        result.take(order, axis=1, mode="wrap")
        .reshape(PERCENTILES.size, *histogram.shape[1:])
        .transpose(1, 0, 2)
    )


def of_radiances(pairs: Pairs, totals: Field, radiances: Field) -> Field:
    """(percentile, channel, footprint), from radiances (channel, pixel). `totals` are
    the footprints' sums of weights.

    Pixels are drawn at even steps of their summed weight, so the cost does not grow with their
    number, and a heavy one may be drawn more than once.
    """
    found = np.full(
        (len(RADIANCE_PERCENTILES), len(radiances), pairs.count.size), np.nan, np.float32
    )
    if not (seen := np.flatnonzero(pairs.count)).size:
        return found
    drawn = _drawn(pairs, totals, seen)
    where = seen if seen.size < pairs.count.size else slice(None)
    starts, levels = DRAWS * np.arange(seen.size), np.array(RADIANCE_PERCENTILES)[:, None]
    for channel, values in enumerate(radiances):
        sample = gather(values, drawn)
        if sample.flat[0] or sample.any():  # Sunlight by night needs no sorting.
            sample.sort(axis=1)  # Those that are missing go last.
        known = np.isfinite(sample).sum(axis=1) if np.isnan(sample[:, -1]).any() else DRAWS
        found[:, channel, where] = sample.take(starts + known * levels // 100)
    return found


def _drawn(pairs: Pairs, totals: Field, seen: Array) -> Array:
    """(footprint, draw): the pixels.

    Each footprint's weights are scaled to whole numbers that sum to exactly `DRAWS` draws, so that
    one running sum serves them all, and serves them alike in any batch.
    """
    counts = pairs.count[seen]
    firsts, scale = np.cumsum(counts) - counts, (DRAWS << STEP_BITS) / totals[seen]
    steps = (pairs.weight * scale.repeat(counts)).astype(np.int32)
    steps[firsts] += (DRAWS << STEP_BITS) - np.add.reduceat(steps, firsts, dtype=np.int32)
    steps[0] += 1 << STEP_BITS - 1  # A draw is made in the middle of its share.
    draws_so_far = np.cumsum(steps.astype(np.int64)) >> STEP_BITS
    places = np.cumsum(np.bincount(draws_so_far)[:-1])
    return gather(pairs.pixel, places).reshape(-1, DRAWS)
