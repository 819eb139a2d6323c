"""The small network that turns the tests into odds (`tables/mask_combiner.npz`).

It estimates ln p(tests | cloud, conditions) - ln p(tests | clear, conditions), and is fitted to
simulated pixels by `scripts/fit_mask.py`. Inputs, weights and hidden values are all whole multiples
of a power of two, small enough that float32 sums them exactly. So the order in which a library adds
them, which changes with the chunk, changes no result.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields, is_one_value
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "mask_combiner.npz"
VALUE_STEPS, WEIGHT_STEPS = 64, 256  # To a unit.
LARGEST_INPUT, LARGEST_HIDDEN = 8, 16
# Pixels. BLAS is twice as fast on a tile as on a long matrix, and a few tiles stay in the cache.
TILE, TILES_AT_ONCE, BLOCK = 256, 8, 256 * 32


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


def in_steps(values: Field, out: Field | None = None) -> Field:
    """An input as the network takes it."""
    steps = np.multiply(values, np.float32(VALUE_STEPS), out=out)
    largest = LARGEST_INPUT * VALUE_STEPS
    return np.rint(steps, out=steps).clip(-largest, largest, out=steps)


def log_likelihood_ratios(inputs: Fields) -> tuple[Field, Field]:
    """For a first guess as good as it claims, and for one that may be grossly wrong.

    An input that is left out counts as 0.
    """
    shape = np.broadcast_shapes(*(values.shape for values in inputs.values()))
    size = math.prod(shape)
    # What all pixels share is added once, which leaves the sums exactly as they would be.
    shared = {name: values.flat[0] for name, values in inputs.items() if _is_even(values)}
    rows = {name: values.ravel() for name, values in inputs.items() if name not in shared}
    *hidden, last = _layers(list(rows), shared)
    ratios = np.empty((-(-size // BLOCK), BLOCK // TILE, len(last), TILE), np.float32)
    tiles = np.ones((BLOCK // TILE, len(rows) + 1, TILE), np.float32)
    largest = LARGEST_INPUT * VALUE_STEPS
    for number, start in enumerate(range(0, size, BLOCK)):
        whole, rest = divmod(min(size - start, BLOCK), TILE)
        end = start + whole * TILE
        for place, row in enumerate(rows.values()):
            np.multiply(row[start:end].reshape(whole, TILE), VALUE_STEPS, out=tiles[:whole, place])
            if rest:
                tiles[whole, place, :rest] = row[end:] * VALUE_STEPS
        for first in range(0, whole + bool(rest), TILES_AT_ONCE):
            some = slice(first, first + TILES_AT_ONCE)
            values = np.rint(tiles[some].clip(-largest, largest, out=tiles[some]), out=tiles[some])
            for weight in hidden:
                values = weight @ values
                np.rint(values.clip(0, LARGEST_HIDDEN * VALUE_STEPS, out=values), out=values)
            np.matmul(last, values, out=ratios[number, some])
    trusting, distrusting = (ratios[:, :, k].ravel()[:size].reshape(shape) for k in range(2))
    return trusting, distrusting


def _layers(varying: list[str], shared: dict[str, Any]) -> list[Field]:
    """The weights, with the biases as a last column, for values whose last row is 1."""
    net = network()
    for_varying, for_shared = (
        net.weights[0][:, [net.inputs[name] for name in names]] for names in (varying, shared)
    )
    constant = for_shared @ in_steps(np.array(list(shared.values()), np.float32))
    weights, biases = (for_varying, *net.weights[1:]), (net.biases[0] + constant, *net.biases[1:])
    *hidden, last = (np.column_stack(each) for each in zip(weights, biases, strict=True))
    passing_one = [np.vstack([w, np.eye(w.shape[1], dtype=np.float32)[-1]]) for w in hidden]
    return [np.ascontiguousarray(w) for w in (*passing_one, last / VALUE_STEPS)]


def _is_even(values: Array) -> bool:
    if is_one_value(values):
        return True
    first = values.flat[0]
    return bool((values.flat[:: TILE + 1] == first).all() and (values == first).all())
