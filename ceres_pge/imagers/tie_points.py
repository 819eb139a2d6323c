"""Interpolation from the sparse points at which a file gives its geolocation."""

import numpy as np

from ceres_pge.physics.arrays import Array, Field


def interpolate_along_scan(values: Field, ties: Array, pixel_count: int) -> Field:
    """Interpolate `values` from (line, tie point) to (line, pixel).

    It is a cubic through the four nearest of the evenly spaced `ties`, which are pixel positions.
    """
    position = (np.arange(pixel_count) - ties[0]) / (ties[1] - ties[0])
    first = np.clip(np.floor(position).astype(int) - 1, 0, ties.size - 4)
    x = (position - first).astype(np.float32)
    weights = (
        (x - 1) * (x - 2) * (x - 3) / -6,
        x * (x - 2) * (x - 3) / 2,
        x * (x - 1) * (x - 3) / -2,
        x * (x - 1) * (x - 2) / 6,
    )
    return np.sum([values.take(first + k, axis=1) * w for k, w in enumerate(weights)], axis=0)
