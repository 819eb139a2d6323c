"""A fine band is averaged to the pixels of the 11 um band."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.band_files import nest
from ceres_pge.imagers.granule import block_mean


@pytest.mark.parametrize("factor", [1, 2, 4, 8])
@pytest.mark.parametrize("gaps", [0, 0.05, 0.9, 1])
def test_the_mean_is_of_the_values_that_are_present_and_usable(factor, gaps):
    random, shape = np.random.default_rng(factor), (5 * factor, 7 * factor)
    values, usable = random.uniform(0, 1, shape).astype(np.float32), random.random(shape) >= gaps
    values[random.random(shape) < gaps / 2] = np.nan
    for flags in (usable, None):
        left_out = np.isnan(values) | (False if flags is None else ~flags)
        expected = np.ma.array(values, mask=left_out).reshape(5, factor, 7, factor).mean((1, 3))
        found = block_mean(values, factor, flags)
        assert found == approx(expected.filled(np.nan), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_band_that_reaches_further_is_cut_to_the_window(order):
    fine, window = (np.arange(20) - 0.5) / 2, np.arange(2.0, 6)
    image = np.add.outer(100 * fine, fine)[::order]
    nesting = nest((fine[::order], fine), (window, window))
    found = block_mean(nesting.subpixels(image.__getitem__, slice(1, 3)), nesting.factor)
    assert found == approx(np.add.outer(100 * window[1:3], window))
