"""The weighted sums over each footprint."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ceres_pge.footprints.convolution import PixelWeights
from ceres_pge.footprints.overlap import CATEGORIES, overlap_conditions
from ceres_pge.footprints.percentiles import radiance_percentiles
from ceres_pge.footprints.pixel_quantities import HISTOGRAM_BINS, SURFACES, PixelQuantities
from ceres_pge.physics.arrays import Array, Field

LAYERS, GROUPS = 2, 3  # The groups are clear, the lower layer and the upper layer.
KINDS = CATEGORIES * SURFACES  # A pixel's kind is its height category and its surface type.


class FootprintSums(NamedTuple):
    """The point-spread-weighted sums of some footprints, which lie along the last axis of each."""

    footprint: Array
    coverage: Field  # The share of the point spread function that has pixels.
    pixels: Array  # Their number.
    by_surface: Array  # (IGBP class, footprint)
    category: Array  # (layer, footprint); 0 for none.
    totals: Field  # (column, group, footprint)
    overlap_pixels: Array  # (4, footprint): clear, lower only, upper only, over a lower cloud.
    by_condition: Array  # (the eleven conditions of overlap, footprint)
    radiance_percentiles: Field  # (percentile, channel, footprint)
    depth_histogram: Field  # (bin, layer, footprint)
    emissivity_histogram: Field


def sum_over_footprints(batch: PixelWeights, quantities: PixelQuantities) -> FootprintSums:
    """Sum the pixels' quantities over each footprint of a batch, with their point-spread weights.

    The clear pixels and the two cloud layers are summed apart.
    """
    size = batch.footprint.size
    kind = quantities.kind.take(batch.pixel)
    key = (KINDS * np.arange(size)).repeat(batch.count)  # Flat index into (footprint, kind).
    key += kind
    by_kind = _weighted_histogram(key, batch.weight, (size, KINDS))
    by_kind = by_kind.T.copy().reshape(CATEGORIES, SURFACES, -1)
    by_category = by_kind.sum(axis=1)
    layer_categories, group_of = _two_layers(by_category)
    # The flat index into (group, footprint) of the sum that each pixel joins.
    targets = (group_of * size + np.arange(size)).astype(np.int32)
    target = targets.T.repeat(SURFACES).take(key)
    shape = (GROUPS * size, len(quantities.matrix))
    weights = coo_array((batch.weight, (target, batch.pixel.astype(np.int32))), shape)
    totals = (weights @ quantities.matrix).T.copy().reshape(-1, GROUPS, size)

    cloudy = np.flatnonzero(kind >= SURFACES)
    layer, weight = target.take(cloudy) - np.intp(size), batch.weight.take(cloudy)
    lower_category, *bins = quantities.cloud_classes.take(batch.pixel.take(cloudy), axis=0).T
    depth_histogram, emissivity_histogram = [
        _weighted_histogram(
            classes * np.intp(LAYERS * size) + layer, weight, (count + 1, LAYERS, size)
        )[:count]
        for classes, (_, _, count) in zip(bins, HISTOGRAM_BINS.values(), strict=False)
    ]
    # Few pixels have two layers, so they are summed apart.
    multilayer = np.flatnonzero(lower_category > 0)
    upper_category = kind[cloudy[multilayer]] // SURFACES
    stack = (upper_category * CATEGORIES + lower_category[multilayer]) * np.intp(size)
    stack += key[cloudy[multilayer]] // KINDS
    stacked = _weighted_histogram(stack, weight[multilayer], (CATEGORIES, CATEGORIES, size))
    in_layer, in_layer_over_cloud = (
        np.bincount(each, minlength=LAYERS * size).reshape(LAYERS, size)
        for each in (layer, layer[multilayer])
    )
    clear, single_layer = batch.count - in_layer.sum(axis=0), in_layer - in_layer_over_cloud
    total_weight = by_category.sum(axis=0)
    return FootprintSums(
        footprint=batch.footprint,
        coverage=total_weight * batch.coverage_per_weight,
        pixels=batch.count,
        by_surface=by_kind.sum(axis=0),
        category=layer_categories,
        totals=totals,
        overlap_pixels=np.vstack([clear, single_layer, in_layer_over_cloud.sum(axis=0)]),
        by_condition=overlap_conditions(by_category, stacked),
        radiance_percentiles=radiance_percentiles(batch, total_weight, quantities.radiances),
        depth_histogram=depth_histogram,
        emissivity_histogram=emissivity_histogram,
    )


def _weighted_histogram(places: Array, weights: Field, shape: tuple[int, ...]) -> Field:
    """Add up the weights at their flat indices `places`, in an array of `shape`."""
    sums = np.zeros(shape, np.float32)
    np.add.at(sums.ravel(), places, weights)
    return sums


def _two_layers(shares: Array) -> tuple[Array, Array]:
    """Return the two largest height categories, lower first, and the group that each one joins.

    `shares` are weights by (category, footprint), and the groups are on the same axes.
    """
    cloud = shares.copy()
    cloud[0] = 0  # Where no cloud is left, the largest is then category 0, or none.
    largest = cloud.argmax(axis=0)
    cloud[largest, np.arange(largest.size)] = 0
    second = cloud.argmax(axis=0)
    lower = np.where(second > 0, np.minimum(largest, second), largest)
    upper = np.maximum(largest, second) * (second > 0)
    return np.array([lower, upper]), _group_table().take(lower * CATEGORIES + upper, axis=1)


@cache
def _group_table() -> Array:
    """Tabulate the group of each category, as (category, lower layer x upper layer).

    A third or fourth category joins the nearer layer, or the lower if it lies midway.
    """
    category, lower, upper = np.indices((CATEGORIES,) * 3)
    is_upper = (upper > 0) & (np.abs(category - upper) < np.abs(category - lower))
    return ((category > 0) * (1 + is_upper)).reshape(CATEGORIES, -1)
