"""Statistics over a pixel's neighbours. Beyond an edge, the edge is repeated.

Each sum adds the same numbers in the same order wherever a chunk begins; a running sum would not.
"""

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Flags


def sum_3x3(values: Array, spacing: int = 1) -> Array:
    """Return the sum over 3 x 3 pixels that are `spacing` apart, as a view of longer lines."""
    lines, width = values.shape
    row = width + 2 * spacing
    padded = np.empty((lines + 2 * spacing + 1, row), values.dtype)  # The last row is slack.
    inner = padded[spacing : spacing + lines]
    inner[:, spacing:-spacing] = values
    inner[:, :spacing], inner[:, -spacing:] = values[:, :1], values[:, -1:]
    padded[:spacing], padded[spacing + lines :] = inner[0], inner[-1]
    # As one long row, which numpy adds several times faster than many short ones.
    flat = padded.ravel()
    for step in (spacing * row, spacing):
        total = flat[: -2 * step] + flat[step:-step]
        total += flat[2 * step :]
        flat = total
    return flat[: lines * row].reshape(lines, row)[:, :width]


def sum_9x9(values: Array) -> Array:
    """Return the sum over the 9 x 9 pixels around each pixel."""
    return sum_3x3(sum_3x3(values), 3)


def indices_9x9(chosen: Array, shape: tuple[int, ...]) -> Array:
    """Return as (pixel, 81) the flat indices that `sum_9x9` sums for a few `chosen` pixels."""
    steps = np.arange(-1, 2)

    def along(place: Array, size: int) -> Array:
        coarse = (place[:, None] + 3 * steps).clip(0, size - 1)
        return (coarse[..., None] + steps).clip(0, size - 1).reshape(-1, 9)

    lines, columns = map(along, np.divmod(chosen, shape[1]), shape)
    return (lines[..., None] * shape[1] + columns[:, None]).reshape(-1, 81)


def count_9x9(flags: Flags) -> Field:
    """Return, as float32, how many of the 9 x 9 flags around each pixel are set."""
    return sum_9x9(flags.view(np.uint8)).astype(np.float32)


def local_deviation(values: Field, typical: float) -> Field:
    """Return the standard deviation over 3 x 3 pixels, which is NaN beside a missing one.

    A `typical` value is taken off first, to keep precision.
    """
    centred = values - typical
    mean = sum_3x3(centred) * (1 / 9)
    return np.sqrt(np.abs(sum_3x3(centred * centred) * (1 / 9) - mean * mean))
