"""A small neural network, evaluated so that no result depends on the chunk or on the library.

Inputs, weights and hidden values are all whole multiples of a power of two, small enough that
float32 sums them exactly. So the order in which BLAS adds them changes nothing.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ceres_pge.physics.arrays import Array, Field

VALUE_STEPS, WEIGHT_STEPS = 64, 256  # Quantisation steps to a unit.
LARGEST_INPUT, LARGEST_HIDDEN = 8, 16
LARGEST_EXACT = 2**24  # float32 holds every whole number up to it.
# Pixels. BLAS is twice as fast on a tile as on a long matrix, and a few tiles stay in the cache.
TILE, TILES_AT_ONCE, BLOCK = 256, 16, 256 * 64
CACHE_LINE = 16  # Values.


def quantise(values: Field) -> Array:
    """Return an input as a network takes it: clipped to -8 to 8, in int16 steps of 1/64.

    0.51 gives 33 steps. NaN gives an arbitrary number, so the outputs of such a pixel mean nothing.
    """
    return _clip_and_round(values * VALUE_STEPS, -LARGEST_INPUT, LARGEST_INPUT).astype(np.int16)


def compress(values: Field) -> Field:
    """Return x / sqrt(1 + |x|), which is linear near 0 and gentle far from it. 3 gives 1.5."""
    root = np.abs(values)
    root += 1
    return np.divide(values, np.sqrt(root, out=root), out=root)


class QuantisedNetwork:
    """Evaluate a fully connected network that is stored in an .npz file.

    The file holds `inputs`, their names; `layers`, their number; and, for each layer n from 0,
    `weights_n` as (to, from) in steps of 1/256 and `biases_n` in steps of 1/64. A hidden layer
    clips its values to 0-16 and rounds them to steps of 1/64. The last layer is linear.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with np.load(path) as file:
            layers = range(int(file["layers"]))
            # The column of each input in the first layer.
            self.inputs = {name: column for column, name in enumerate(file["inputs"].tolist())}
            self.weights = [file[f"weights_{n}"].astype(np.float32) / WEIGHT_STEPS for n in layers]
            self.biases = [file[f"biases_{n}"].astype(np.float32) for n in layers]  # In steps.
        self._require_exact_sums()

    def evaluate(self, inputs: Mapping[str, Array]) -> tuple[Field, ...]:
        """Return each output of the network, as float32 in the shape that the inputs share.

        The inputs are given by name, as `quantise` returns them. One that is left out counts as 0.
        """
        shape = self._shape_of(inputs)
        size = math.prod(shape)
        flat = {name: values.ravel() for name, values in inputs.items()}
        # An input that all pixels share joins the biases, which leaves the sums exactly the same.
        constant = {name: int(values[0]) for name, values in flat.items() if _is_constant(values)}
        varying = [name for name in flat if name not in constant]
        matrices = self._matrices(varying, constant)
        outputs = _feed_blocks(matrices, [flat[name] for name in varying], size)
        return tuple(output[:size].reshape(shape) for output in outputs)

    def _require_exact_sums(self) -> None:
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            largest = VALUE_STEPS * (LARGEST_HIDDEN if layer else LARGEST_INPUT)
            sums = np.abs(weights).sum(axis=1) * largest + np.abs(biases)
            if sums.max() * WEIGHT_STEPS >= LARGEST_EXACT:
                raise ValueError(
                    f"{self.path}: the weights of layer {layer} are too large to be summed exactly."
                    " Fit the network again with more weight decay"
                )

    def _shape_of(self, inputs: Mapping[str, Array]) -> tuple[int, ...]:
        """Return the shape that the inputs share, and refuse any that the network cannot take."""
        for name, values in inputs.items():
            if name not in self.inputs:
                raise ValueError(f"{self.path} has no input {name}. Fit the network again with it")
            if values.dtype != np.int16:
                raise TypeError(f"the input {name} is {values.dtype}. Pass it through quantise")
        shapes = {values.shape for values in inputs.values()}
        if len(shapes) != 1:
            raise ValueError(f"{self.path} needs inputs of one shape, and has {sorted(shapes)}")
        return shapes.pop()

    def _matrices(self, varying: list[str], constant: dict[str, int]) -> list[Field]:
        """Return each layer's weights, with its biases as a last column.

        The first layer has a column for each of the `varying` inputs, in that order.
        """
        first = self.weights[0]
        constant_part = first[:, [self.inputs[name] for name in constant]] @ np.array(
            list(constant.values()), np.float32
        )
        weights = [first[:, [self.inputs[name] for name in varying]], *self.weights[1:]]
        biases = [self.biases[0] + constant_part, *self.biases[1:]]
        *hidden, last = (
            np.ascontiguousarray(np.column_stack(pair))
            for pair in zip(weights, biases, strict=True)
        )
        return [*hidden, last / VALUE_STEPS]


def _is_constant(values: Array) -> bool:
    """Tell whether all values are equal. Most inputs are ruled out by a sample of them."""
    if not values.size or values[0] != values[-1]:
        return False
    return all((part == values[0]).all() for part in (values[:: TILE + 1], values))


def _clip_and_round(steps: Field, least: int, most: int) -> Field:
    """Clip to limits that are given in units, and round to whole quantisation steps, in place."""
    return np.rint(steps.clip(least * VALUE_STEPS, most * VALUE_STEPS, out=steps), out=steps)


def _feed_blocks(matrices: list[Field], rows: list[Array], size: int) -> Field:
    """Return (output, pixel) for input `rows` of `size` pixels, padded beyond the last of them."""
    width = min(_whole_tiles(size), BLOCK)
    # Rows that are a power of two apart would compete for one place in the cache.
    block = _aligned(len(rows) + 1, width + CACHE_LINE)
    block[:, width - TILE :] = 0  # The padding of the last tile.
    block[-1] = 1  # A last row of ones multiplies the biases, here and in the hidden layers.
    hidden = [_aligned(TILES_AT_ONCE, len(matrix) + 1, TILE) for matrix in matrices[:-1]]
    for buffer in hidden:
        buffer[:, -1] = 1
    outputs = np.empty((len(matrices[-1]), size + TILE), np.float32)
    for start in range(0, size, BLOCK):
        count = min(size - start, BLOCK)
        for row, values in zip(block[:-1, :count], rows, strict=True):
            row[:] = values[start : start + count]
        end = _whole_tiles(count)
        out = _as_tiles(outputs[:, start : start + end])
        _feed_tiles(matrices, hidden, _as_tiles(block[:, :end]), out)
    return outputs


def _feed_tiles(matrices: list[Field], hidden: list[Field], tiles: Field, out: Field) -> None:
    """Pass `tiles` through the layers into `out`, with a buffer in `hidden` for each layer."""
    for first in range(0, len(tiles), TILES_AT_ONCE):
        values = tiles[first : first + TILES_AT_ONCE]
        for matrix, buffer in zip(matrices[:-1], hidden, strict=True):
            np.matmul(matrix, values, out=buffer[: len(values), :-1])
            values = _clip_and_round(buffer[: len(values)], 0, LARGEST_HIDDEN)
        np.matmul(matrices[-1], values, out=out[first : first + TILES_AT_ONCE])


def _whole_tiles(pixels: int) -> int:
    """Round a number of pixels up to a multiple of the tile."""
    return -(-pixels // TILE) * TILE


def _as_tiles(matrix: Field) -> Field:
    """Return a view of (row, pixel) as (tile, row, pixel)."""
    return matrix.reshape(len(matrix), -1, TILE).transpose(1, 0, 2)


def _aligned(*shape: int) -> Field:
    """Return an empty array that begins on a line of the cache, which speeds BLAS by a tenth."""
    size = math.prod(shape)
    memory = np.empty(size + CACHE_LINE, np.float32)
    return memory[-(memory.ctypes.data // memory.itemsize) % CACHE_LINE :][:size].reshape(shape)
