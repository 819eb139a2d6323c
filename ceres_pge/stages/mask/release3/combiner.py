"""The small network that turns the tests into odds (`tables/mask_combiner.npz`).

It estimates ln p(tests | cloud, conditions) - ln p(tests | clear, conditions), and is fitted to
simulated pixels by `scripts/fit_mask.py`. Inputs, weights and hidden values are all whole multiples
of a power of two, small enough that float32 sums them exactly. So the order in which a library adds
them, which changes with the chunk, changes no result.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "mask_combiner.npz"
VALUE_STEPS, WEIGHT_STEPS = 64, 256  # To a unit.
LARGEST_INPUT, LARGEST_HIDDEN = 8, 16
# Pixels. BLAS is twice as fast on a tile as on a long matrix, and a few tiles stay in the cache.
TILE, TILES_AT_ONCE, BLOCK = 256, 6, 256 * 42


@dataclass(frozen=True)
class Network:
    inputs: dict[str, int]  # The column of each in the first layer.
    weights: tuple[Field, ...]  # (to, from), for each layer.
    biases: tuple[Field, ...]  # (to,), in steps of a value.


@cache
def network() -> Network:
    with np.load(PATH) as file:
        layers = range(int(file["layers"]))
        return Network(
            {name: column for column, name in enumerate(file["inputs"].tolist())},
            tuple(file[f"weights_{n}"].astype(np.float32) / WEIGHT_STEPS for n in layers),
            tuple(file[f"biases_{n}"].astype(np.float32) for n in layers),
        )


def in_steps(values: Field) -> Field:
    """An input as the network takes it."""
    steps = np.multiply(values, np.float32(VALUE_STEPS), order="C")
    largest = LARGEST_INPUT * VALUE_STEPS
    return np.clip(np.rint(steps, out=steps), -largest, largest, out=steps)


def log_likelihood_ratios(inputs: Fields) -> tuple[Field, Field]:
    """For a first guess as good as it claims, and for one that may be grossly wrong.

    An input that is left out counts as 0.
    """
    net, shape = network(), np.broadcast_shapes(*(values.shape for values in inputs.values()))
    size = math.prod(shape)
    # What all pixels share is added once, which leaves the sums exactly as they would be.
    shared = {name: values.flat[0] for name, values in inputs.items() if _is_even(values)}
    rows = {name: values.ravel() for name, values in inputs.items() if name not in shared}
    for_shared, for_rows = (
        net.weights[0][:, [net.inputs[name] for name in names]] for names in (shared, rows)
    )
    constant = for_shared @ in_steps(np.array(list(shared.values()), np.float32))
    hidden = zip(
        (np.ascontiguousarray(for_rows), *net.weights[1:-1]),
        (net.biases[0] + constant, *net.biases[1:-1]),
        strict=True,
    )
    layers = [(weight, np.repeat(bias[:, None], TILE, axis=1)) for weight, bias in hidden]
    ratios = np.empty((-(-size // BLOCK), BLOCK // TILE, len(net.weights[-1]), TILE), np.float32)
    block = np.zeros((len(rows), BLOCK), np.float32)
    for number, start in enumerate(range(0, size, BLOCK)):
        for target, row in zip(block[:, : size - start], rows.values(), strict=True):
            target[...] = row[start : start + BLOCK]
        tiles = block.reshape(len(rows), BLOCK // TILE, TILE).swapaxes(0, 1)
        for first in range(0, -(-min(size - start, BLOCK) // TILE), TILES_AT_ONCE):
            some = slice(first, first + TILES_AT_ONCE)
            values = in_steps(tiles[some])
            for weight, bias in layers:
                values = weight @ values
                values += bias
                np.rint(np.clip(values, 0, LARGEST_HIDDEN * VALUE_STEPS, out=values), out=values)
            ratios[number, some] = net.weights[-1] @ values
    trusting, distrusting = (
        ((ratios[:, :, k].ravel()[:size] + bias) / VALUE_STEPS).reshape(shape)
        for k, bias in enumerate(net.biases[-1])
    )
    return trusting, distrusting


def _is_even(values: Array) -> bool:
    return values.flat[0] == values.flat[-1] and bool((values == values.flat[0]).all())
