"""Statistics over a pixel's neighbours. Beyond an edge, the edge is repeated.

Each sum adds the same numbers in the same order wherever a chunk begins, as a running sum would not.
"""

import numpy as np

from ceres_pge.physics.arrays import Array, Field


def three_by_three(values: Array, spacing: int = 1) -> Array:
    """The sum of nine pixels, `spacing` apart."""
    for axis in (0, 1):
        total, step = values.copy(), min(spacing, values.shape[axis] - 1)
        source, target = values.swapaxes(0, axis), total.swapaxes(0, axis)
        if step:
            target[step:] += source[:-step]
            target[:step] += source[:1]
            target[:-step] += source[step:]
            target[-step:] += source[-1:]
        else:
            target *= 3
        values = total
    return values


def nine_by_nine(values: Array) -> Array:
    return three_by_three(three_by_three(values), 3)


def local_deviation(values: Field, typical: float) -> Field:
    """Over 3 x 3; NaN beside a missing pixel. `typical` is taken off first, to keep precision."""
    centred = values - typical
    mean = three_by_three(centred) * (1 / 9)
    return np.sqrt(np.maximum(three_by_three(centred * centred) * (1 / 9) - mean * mean, 0))
