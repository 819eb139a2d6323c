"""The quick helpers against the plain numpy that they stand for."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ceres_pge.physics import arrays
from ceres_pge.physics.grouping import distinct


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_choosing_and_bounding_with_missing_and_infinite_values(kind):
    random = np.random.default_rng(0)
    values, others = random.choice([-np.inf, -2.5, 0, 1e-30, 7, np.inf, np.nan], (2, 9, 40))
    values, others, kept = values.astype(kind), others.astype(kind), random.random((9, 40)) < 0.5
    for ours, plain in (
        (arrays.nan_unless(values, kept), np.where(kept, values, np.nan)),
        (arrays.zero_unless(values, kept), np.where(kept, values, 0)),
        (arrays.at_least(values, 1), np.maximum(values, 1)),
        (arrays.at_most(values, 1), np.minimum(values, 1)),
        (arrays.positive_part(values), np.fmax(values, 0)),
    ):
        assert_array_equal(ours, plain, strict=True)


def test_the_first_match_and_the_bits():
    flags = np.random.default_rng(0).random((31, 500)) < 0.1
    keys = [8, 0, 3, 127]
    first = arrays.first_match(dict(zip(keys, flags, strict=False)), 5)
    assert_array_equal(first, np.select(flags[:4], keys, 5))
    packed = arrays.pack_bits({1 << bit: each for bit, each in enumerate(flags)}, (500,))
    assert_array_equal(packed, 2 ** np.arange(31) @ flags)


@pytest.mark.parametrize("spread", [1, 30, 10**9])
@pytest.mark.parametrize("size", [0, 1, 600])
def test_distinct_sets_of_keys_are_those_of_a_sort(spread, size):
    keys = np.random.default_rng(size).integers(-spread, spread, (3, size)).repeat(2, axis=1)
    expected, inverse = np.unique(keys, axis=1, return_inverse=True)
    places, ranks = distinct(keys[0], keys[1].astype(float), keys[2])
    assert_array_equal(keys[:, places], expected)
    assert_array_equal(ranks, inverse)
