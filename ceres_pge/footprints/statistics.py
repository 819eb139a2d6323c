"""The weighted sums over each footprint."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ceres_pge.footprints import percentiles
from ceres_pge.footprints.convolution import Pairs
from ceres_pge.footprints.overlap import CATEGORIES, conditions
from ceres_pge.footprints.pixel_quantities import BINNING, SURFACES, Features
from ceres_pge.physics.arrays import Array, Field, gather
from ceres_pge.toolkit.postponing import postponing

with postponing("numpy.f2py", "numpy.testing"):  # They are half of scipy's time to load.
    from scipy.sparse import coo_array

LAYERS, GROUPS = 2, 3  # The groups are clear, the lower layer and the upper layer.
KINDS = CATEGORIES * SURFACES


class Sums(NamedTuple):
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
    size = pairs.footprint.size
    kind, key = gather(features.kind, pairs.pixel), (KINDS * np.arange(size)).repeat(pairs.count)
    key += kind
    by_kind = _summed(key, pairs.weight, (size, KINDS)).T.copy().reshape(CATEGORIES, SURFACES, -1)
    by_category = by_kind.sum(axis=1)
    kept, group_of = _two_layers(by_category)
    # Each pair's place among (group, footprint).
    targets = (group_of * size + np.arange(size)).astype(np.int32)
    target = gather(targets.T.repeat(SURFACES), key)
    shape = (GROUPS * size, len(features.matrix))
    weights = coo_array((pairs.weight, (target, pairs.pixel.astype(np.int32))), shape)
    totals = (weights @ features.matrix).T.copy().reshape(-1, GROUPS, size)

    cloudy = np.flatnonzero(kind >= SURFACES)
    layer, weight = gather(target, cloudy) - np.intp(size), gather(pairs.weight, cloudy)
    lower, *bins = features.cloud_classes.take(gather(pairs.pixel, cloudy), axis=0).T
    histograms = [
        _summed(classes * np.intp(LAYERS * size) + layer, weight, (count + 1, LAYERS, size))[:count]
        for classes, (_, _, count) in zip(bins, BINNING.values(), strict=False)
    ]
    # Few pixels have two layers, so they are summed apart.
    two = np.flatnonzero(lower > 0)
    stack = (kind[cloudy[two]] // SURFACES * CATEGORIES + lower[two]) * np.intp(size)
    stack += key[cloudy[two]] // KINDS
    stacked = _summed(stack, weight[two], (CATEGORIES, CATEGORIES, size))
    in_layer, layered = (
        np.bincount(each, minlength=LAYERS * size).reshape(LAYERS, size)
        for each in (layer, layer[two])
    )
    whole = by_category.sum(axis=0)
    return Sums(
        pairs.footprint,
        whole * pairs.share,
        pairs.count,
        by_kind.sum(axis=0),
        kept,
        totals,
        np.vstack([pairs.count - in_layer.sum(axis=0), in_layer - layered, layered.sum(axis=0)]),
        conditions(by_category, stacked),
        percentiles.of_radiances(pairs, whole, features.radiances),
        *histograms,
    )


def _summed(places: Array, weights: Field, shape: tuple[int, ...]) -> Field:
    """The weights, added up at their flat places."""
    sums = np.zeros(shape, np.float32)
    np.add.at(sums.ravel(), places, weights)
    return sums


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
