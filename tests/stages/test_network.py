"""The network of the mask: its arithmetic, its account of itself, and its population."""

import numpy as np
import pytest
from population.batch import draw_for_mask
from pytest import approx

from ceres_pge.physics.quantised_network import BLOCK, quantise
from ceres_pge.stages.mask.release3 import network
from ceres_pge.stages.mask.release3.cloud_tests import GROUPS, TESTS
from ceres_pge.stages.mask.release3.departures import DEPARTURES
from ceres_pge.stages.mask.release3.odds import network_inputs, pixel_odds
from tests.support.jobs import run
from tests.support.scenes import Scene


@pytest.mark.parametrize("size", [1, 255, BLOCK + 300])
def test_the_network_is_plain_matrix_products_of_any_number_of_pixels(size):
    net, random = network.network(), np.random.default_rng(size)
    matrix = random.normal(0, 2, (len(net.inputs), size)).astype(np.float32)
    matrix[::3], matrix[1::6] = matrix[::3, :1], 0
    values = np.clip(np.rint(64 * matrix.astype(float)), -512, 512)
    for weight, bias in zip(net.weights[:-1], net.biases, strict=False):
        values = np.rint(np.clip(weight @ values + bias[:, None], 0, 1024))
    expected = (net.weights[-1] @ values + net.biases[-1][:, None]) / 64
    given = {name: matrix[row] for name, row in net.inputs.items() if matrix[row].any()}
    inputs = {name: quantise(values) for name, values in given.items()}
    np.testing.assert_array_equal(network.log_likelihood_ratios(inputs), expected)


def test_a_test_that_did_not_run_has_no_field_unless_an_output_wants_it():
    night = Scene(solar_zenith=120)
    assert "z_window" in night.run() and "z_visible" not in night.run()
    assert np.isnan(night.run("cloud_mask", "z_visible")["z_visible"]).all()


def test_a_chunk_without_a_usable_pixel_runs_no_test():
    pixels = Scene().change(bt_11=np.nan).run()
    assert (pixels["cloud_mask"] == -1).all() and not pixels["tests_run"].any()


def test_the_validation_product_accounts_for_each_probability(sample, tmp_path):
    result = run(tmp_path, **sample)
    log_odds = sum(result[f"evidence_{group}"] for group in ("none", *GROUPS))
    asked = result["scene_class"] != 5  # A fire is clear, whatever the odds.
    assert np.abs(1 / (1 + np.exp(-log_odds)) - result["cloud_probability"])[asked].max() < 0.025
    cold = result["z_window"] > 10
    assert cold.sum() > 1000 and np.median(result["evidence_thick_high"][cold]) > 3
    assert (result["z_window"][cold] * result["clear_bt_11_uncertainty"][cold]) == approx(
        (result["clear_bt_11"] - result["bt_11"])[cold], rel=0.03
    )


def test_the_fit_still_suits_a_new_draw_of_its_population():
    """It fails when the clear sky or the tests have changed, and `fit_mask.py` must run again."""
    odds, cloudy = [], []
    for seed in range(10**6, 10**6 + 6):
        with np.errstate(all="ignore"):
            batch = draw_for_mask(seed, 2000)
            pixel_odds.run(batch.pixels)
            inputs = network_inputs(batch.pixels, (*TESTS, *DEPARTURES))
        assert set(inputs) <= set(network.network().inputs)
        odds.append(batch.pixels["pixel_log_odds"][~batch.lost] - np.log(0.6 / 0.4))
        cloudy.append(batch.cloudy[~batch.lost])
    probability, cloudy = 1 / (1 + np.exp(-np.concatenate(odds))), np.concatenate(cloudy)
    assert np.mean((probability > 0.5) == cloudy) > 0.9
    for low, high in ((0, 0.15), (0.15, 0.5), (0.5, 0.9), (0.9, 1)):
        chosen = (probability >= low) & (probability <= high)
        assert cloudy[chosen].mean() == approx(probability[chosen].mean(), abs=0.07)
