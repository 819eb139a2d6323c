"""Weighted percentiles: of cloud properties from histograms, and of radiances from a sample."""

import numpy as np

from ceres_pge.footprints.convolution import PixelWeights
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.atmosphere import sum_from_top

PERCENTILES = np.array([0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100])
RADIANCE_PERCENTILES = (5, 95)
LEAST_SHARE = 2**-20  # Stands for 0, so that empty bins at either end are passed over.
DRAWS = 110  # Of pixels from a footprint. The 6th and the 105th stand at exactly 5 and 95 %.
STEP_BITS = 23  # Of the share of the weight that one draw stands for.


def histogram_percentiles(histogram: Field) -> Array:
    """Return the `PERCENTILES` of histograms, in bins from the lower edge of the first.

    The axes go from (bin, layer, footprint) to (layer, percentile, footprint). Weight is taken as
    even within a bin. An empty layer gives NaN.
    """
    columns = histogram.reshape(len(histogram), -1)
    occupied = np.flatnonzero(columns.max(axis=0) > 0)
    result = np.full((PERCENTILES.size, occupied.size + 1), np.nan, np.float32)
    cumulative = sum_from_top(columns.take(occupied, axis=1))
    cumulative /= cumulative[-1].copy()
    column = np.arange(occupied.size)
    levels = np.clip(PERCENTILES / 100, LEAST_SHARE, 1 - LEAST_SHARE).astype(np.float32)
    for values, level in zip(result, levels, strict=True):
        below = (cumulative[1:] < level).view(np.int8).sum(axis=0, dtype=np.int8)
        place = below.astype(np.intp) * occupied.size + column
        high, low = cumulative[1:].take(place), cumulative.take(place)
        values[:-1] = (level - low) / (high - low) + below
    order = np.full(columns.shape[1], occupied.size)  # The last of the results is NaN.
    order[occupied] = column
    return (
        result.take(order, axis=1)
        .reshape(PERCENTILES.size, *histogram.shape[1:])
        .transpose(1, 0, 2)
    )


def radiance_percentiles(batch: PixelWeights, totals: Field, radiances: Field) -> Field:
    """Return the weighted `RADIANCE_PERCENTILES`, as (percentile, channel, footprint).

    `radiances` are (channel, pixel), and `totals` are the footprints' sums of weights. Pixels are
    drawn at even steps of their summed weight, so the cost does not grow with their number, and a
    heavy one may be drawn more than once.
    """
    percentiles = np.full(
        (len(RADIANCE_PERCENTILES), len(radiances), batch.count.size), np.nan, np.float32
    )
    if not (with_pixels := np.flatnonzero(batch.count)).size:
        return percentiles
    drawn = _draw_pixels(batch, totals, with_pixels)
    where = with_pixels if with_pixels.size < batch.count.size else slice(None)
    starts, levels = DRAWS * np.arange(with_pixels.size), np.array(RADIANCE_PERCENTILES)[:, None]
    for channel, values in enumerate(radiances):
        sample = values.take(drawn)
        if sample.flat[0] or sample.any():  # Sunlight by night needs no sorting.
            sample.sort(axis=1)  # Those that are missing go last.
        known = np.isfinite(sample).sum(axis=1) if np.isnan(sample[:, -1]).any() else DRAWS
        percentiles[:, channel, where] = sample.take(starts + known * levels // 100)
    return percentiles


def _draw_pixels(batch: PixelWeights, totals: Field, with_pixels: Array) -> Array:
    """Draw pixels at even steps of each footprint's summed weight, as (footprint, draw).

    Each footprint's weights are scaled to whole numbers that sum to exactly `DRAWS` draws, so that
    one running sum serves them all, and serves them alike in any batch.
    """
    counts = batch.count[with_pixels]
    firsts, scale = np.cumsum(counts) - counts, (DRAWS << STEP_BITS) / totals[with_pixels]
    steps = (batch.weight * scale.repeat(counts)).astype(np.int32)
    steps[firsts] += (DRAWS << STEP_BITS) - np.add.reduceat(steps, firsts, dtype=np.int32)
    steps[0] += 1 << STEP_BITS - 1  # A draw is made in the middle of its share.
    draws_so_far = np.cumsum(steps.astype(np.int64)) >> STEP_BITS
    places = np.cumsum(np.bincount(draws_so_far)[:-1])
    return batch.pixel.take(places).reshape(-1, DRAWS)
