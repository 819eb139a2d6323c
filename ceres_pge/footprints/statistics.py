"""The weighted sums over each footprint."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ceres_pge.footprints import percentiles
from ceres_pge.footprints.convolution import Pairs
from ceres_pge.footprints.features import BINNING, SURFACES, Features
from ceres_pge.footprints.overlap import CATEGORIES, conditions
from ceres_pge.physics.arrays import Array, Field, gather

GROUPS = 3  # Clear, the lower layer and the upper layer.


@dataclass(frozen=True)
class Sums:
    """Each has the footprints along its last axis."""

    footprint: Array
    coverage: Field
    pixels: Array
    by_surface: Array  # (IGBP class, footprint)
    category: Array  # (layer, footprint); 0 for none.
    totals: Field  # (column, group, footprint)
    overlap_pixels: Array  # (4, footprint): clear, lower only, upper only, over a lower cloud.
    by_condition: Array  # (the eleven conditions of overlap, footprint)
    radiance_percentiles: Field  # (percentile, channel, footprint)
    depth_histogram: Field  # (bin, layer, footprint)
    emissivity_histogram: Field


def add_up(pairs: Pairs, features: Features) -> Sums:
    from scipy.sparse import coo_array

    size, weight = pairs.footprint.size, pairs.weight.astype(np.float64)
    row = np.arange(size, dtype=np.int32).repeat(pairs.count)

    def by_class(classes: Array, count: int, rows: Array = row, width: int = size) -> Array:
        """The weights, (class, row)."""
        key = np.multiply(classes, width, dtype=np.int32) + rows
        return np.bincount(key, weight, count * width).reshape(count, width)

    category, surface, lower, *bins = (gather(each, pairs.pixel) for each in features.classes)
    by_kind = by_class(category * SURFACES + surface, CATEGORIES * SURFACES)
    by_kind = by_kind.reshape(CATEGORIES, SURFACES, size)
    by_category = by_kind.sum(axis=1)
    kept, group_of = _two_layers(by_category)
    # Each pair's row among those of all the groups.
    targets = (group_of * size + np.arange(size)).astype(np.int32)
    target = gather(targets, np.multiply(category, size, dtype=np.int32) + row)
    histograms = [
        by_class(classes, count + 1, target, GROUPS * size)[:count, size:].astype(np.float32)
        for classes, (_, _, count) in zip(bins, BINNING.values(), strict=True)
    ]
    weights = coo_array(
        (pairs.weight, (target, pairs.pixel.astype(np.int32))),
        (GROUPS * size, len(features.matrix)),
    )
    # Few pixels have two layers, so they are summed apart.
    two = np.flatnonzero(lower > 0)
    stack = (category[two] * CATEGORIES + lower[two]).astype(np.intp) * size + row[two]
    stacked = np.bincount(stack, weight[two], CATEGORIES**2 * size)
    in_group, layered = (
        np.bincount(each, minlength=GROUPS * size).reshape(GROUPS, size)
        for each in (target, target[two])
    )
    return Sums(
        pairs.footprint,
        (by_category.sum(axis=0) * pairs.share).astype(np.float32),
        pairs.count,
        by_kind.sum(axis=0),
        kept,
        (weights @ features.matrix).T.copy().reshape(-1, GROUPS, size),
        np.vstack([in_group - layered, layered.sum(axis=0)]),
        conditions(by_category, stacked.reshape(CATEGORIES, CATEGORIES, size)),
        percentiles.of_radiances(pairs, features.radiances),
        *(each.reshape(len(each), GROUPS - 1, size) for each in histograms),
    )


def _two_layers(shares: Array) -> tuple[Array, Array]:
    """The two largest height categories, lower first; and the group that each category joins."""
    cloud = shares.copy()
    cloud[0] = 0  # Where no cloud is left, the largest is then category 0, or none.
    largest = cloud.argmax(axis=0)
    cloud[largest, np.arange(largest.size)] = 0
    second = cloud.argmax(axis=0)
    lower = np.where(second > 0, np.minimum(largest, second), largest)
    upper = np.maximum(largest, second) * (second > 0)
    return np.array([lower, upper]), _groups().take(lower * CATEGORIES + upper, axis=1)


@cache
def _groups() -> Array:
    """(category, lower layer x upper layer). A third or fourth category joins the nearer layer, or
    the lower if it lies midway."""
    category, lower, upper = np.indices((CATEGORIES,) * 3)
    is_upper = (upper > 0) & (np.abs(category - upper) < np.abs(category - lower))
    return ((category > 0) * (1 + is_upper)).reshape(CATEGORIES, -1)
