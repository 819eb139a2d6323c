"""Networks of other shapes than the mask's, against values worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ceres_pge.physics.quantised_network import QuantisedNetwork, quantise


def network_of(folder, *layers):
    """Of the inputs a and b, with (weights, biases) in units for each layer."""
    tables = {"inputs": np.array(["a", "b"]), "layers": len(layers)}
    for n, (weights, biases) in enumerate(layers):
        tables[f"weights_{n}"] = np.int16(256 * np.array(weights))
        tables[f"biases_{n}"] = np.int16(64 * np.array(biases))
    np.savez(folder / "network.npz", **tables)
    return QuantisedNetwork(folder / "network.npz")


def given(**inputs):
    return {name: quantise(np.float32(values)) for name, values in inputs.items()}


def test_one_layer_with_three_outputs(tmp_path):
    network = network_of(tmp_path, ([[1, 0], [0, -2], [0.5, 1]], [0, 1, 0]))
    both = network.evaluate(given(b=[[2, 2]], a=[[1, 30]]))  # 30 is clipped to 8.
    assert_array_equal(both, [[[1, 8]], [[-3, -3]], [[2.5, 6]]])
    assert_array_equal(network.evaluate(given(b=[2, 3])), [[0, 0], [-3, -5], [2, 3]])
    assert [output.shape for output in network.evaluate(given(a=[]))] == [(0,)] * 3


def test_hidden_values_are_clipped_and_rounded(tmp_path):
    network = network_of(tmp_path, ([[4, 0.25]], [0]), ([[2]], [1]))
    (output,) = network.evaluate(given(a=[-1, 1, 7, 0], b=[0, 0, 0, 3 / 64]))
    assert_array_equal(output, [1, 9, 33, 1 + 2 / 64])


def test_what_cannot_be_evaluated_is_refused(tmp_path):
    network = network_of(tmp_path, ([[1, 1]], [0]))
    with pytest.raises(ValueError, match="has no input c"):
        network.evaluate(given(c=[1]))
    with pytest.raises(ValueError, match="one shape"):
        network.evaluate(given(a=[1], b=[1, 2]))
    with pytest.raises(TypeError, match="quantise"):
        network.evaluate({"a": np.float32([1])})
    with pytest.raises(ValueError, match="layer 0 are too large"):
        network_of(tmp_path, ([[64, -64]], [0]))
