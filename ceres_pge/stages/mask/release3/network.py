"""The small network that turns the tests into odds (`tables/mask_combiner.npz`).

It estimates ln p(tests | cloud, conditions) - ln p(tests | clear, conditions), and is fitted to
simulated pixels by `scripts/fit_mask.py`. Inputs, weights and hidden values are all whole multiples
of a power of two, small enough that float32 sums them exactly. So the order in which a library adds
them, which changes with the chunk, changes no result.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields, is_one_value
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "mask_combiner.npz"
VALUE_STEPS, WEIGHT_STEPS = 64, 256  # To a unit.
LARGEST_INPUT, LARGEST_HIDDEN = 8, 16
# Pixels. BLAS is twice as fast on a tile as on a long matrix, and a few tiles stay in the cache.
TILE, TILES_AT_ONCE, BLOCK = 256, 16, 256 * 64
CACHE_LINE = 16  # Values.


class Network(NamedTuple):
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


def in_steps(values: Field) -> Array:
    """An input as the network takes it. Call it as each is made, while it is in the cache.

    Only a pixel that is not usable may lack a value.
    """
    if is_one_value(values) and values.size > 1:
        return np.broadcast_to(in_steps(values.flat[:1]), values.shape)
    return _rounded(values * VALUE_STEPS, -LARGEST_INPUT, LARGEST_INPUT).astype(np.int16)


def _rounded(steps: Field, least: int, most: int) -> Field:
    """In place."""
    return np.rint(steps.clip(least * VALUE_STEPS, most * VALUE_STEPS, out=steps), out=steps)


def log_likelihood_ratios(inputs: Fields) -> tuple[Field, Field]:
    """For a first guess as good as it claims, and for one that may be grossly wrong.

    The inputs are `in_steps`. One that is left out counts as 0.
    """
    shape = next(iter(inputs.values())).shape
    size = math.prod(shape)
    # What all pixels share is added once, which leaves the sums exactly as they would be.
    shared = {name: values.flat[0] for name, values in inputs.items() if _is_even(values)}
    # Inputs that are one and the same array share a row, and the sum of their weights.
    names_of: dict[int, list[str]] = {}
    for name in (name for name in inputs if name not in shared):
        names_of.setdefault(id(inputs[name]), []).append(name)
    varying = [inputs[names[0]].ravel() for names in names_of.values()]
    layers = _layers(list(names_of.values()), shared)
    width = min(-(-size // TILE) * TILE, BLOCK)
    # Rows that are a power of two apart would compete for one place in the cache.
    block = _aligned(len(varying) + 1, width + CACHE_LINE)
    block[:, width - TILE :], block[-1] = 0, 1  # Nothing is written beyond the last pixel.
    hidden = [_aligned(TILES_AT_ONCE, len(weights) + 1, TILE) for weights in layers[:-1]]
    for room in hidden:
        room[:, -1] = 1
    ratios = np.empty((len(layers[-1]), size + TILE), np.float32)
    for start in range(0, size, BLOCK):
        count = min(size - start, BLOCK)
        for row, values in zip(block[:, :count], varying, strict=False):
            row[:] = values[start : start + count]
        end = -(-count // TILE) * TILE
        _feed(layers, hidden, _tiles(block[:, :end]), _tiles(ratios[:, start : start + end]))
    trusting, distrusting = (each[:size].reshape(shape) for each in ratios)
    return trusting, distrusting


def _aligned(*shape: int) -> Field:
    """An empty array that begins on a line of the cache, which speeds BLAS by a tenth."""
    size = math.prod(shape)
    room = np.empty(size + CACHE_LINE, np.float32)
    return room[-(room.ctypes.data // room.itemsize) % CACHE_LINE :][:size].reshape(shape)


def _tiles(matrix: Field) -> Field:
    """A view, (tile, row, pixel)."""
    return matrix.reshape(len(matrix), -1, TILE).transpose(1, 0, 2)


def _feed(layers: list[Field], hidden: list[Field], tiles: Field, out: Field) -> None:
    """`hidden` is room for each hidden layer's values, above a row of ones."""
    for first in range(0, len(tiles), TILES_AT_ONCE):
        values = tiles[first : first + TILES_AT_ONCE]
        for weights, room in zip(layers, hidden, strict=False):
            np.matmul(weights, values, out=room[: len(values), :-1])
            values = _rounded(room[: len(values)], 0, LARGEST_HIDDEN)
        np.matmul(layers[-1], values, out=out[first : first + TILES_AT_ONCE])


def _layers(varying: list[list[str]], shared: dict[str, Any]) -> list[Field]:
    """The weights for a block, whose rows are the `varying` inputs and then a row of ones.

    Each layer has its biases as a last column.
    """
    net = network()
    inputs_of_rows = np.zeros((len(net.inputs), len(varying) + 1), np.float32)
    for row, names in enumerate(varying):
        for name in names:
            inputs_of_rows[net.inputs[name], row] = 1
    for name, steps in shared.items():
        inputs_of_rows[net.inputs[name], -1] = steps
    first = net.weights[0] @ inputs_of_rows
    first[:, -1] += net.biases[0]
    later = zip(net.weights[1:], net.biases[1:], strict=True)
    *hidden, last = first, *(np.column_stack([weights, biases]) for weights, biases in later)
    return [*hidden, last / VALUE_STEPS]


def _is_even(values: Array) -> bool:
    if is_one_value(values):
        return True
    flat = values.ravel()
    return bool(
        flat[0] == flat[-1] and (flat[:: TILE + 1] == flat[0]).all() and (flat == flat[0]).all()
    )
