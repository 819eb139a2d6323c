"""Putting convolved footprints, which come in no order, back in that of the IES."""

from collections import defaultdict

import numpy as np

from ceres_pge.footprints.swath_convolution import ConvolvedFootprints
from ceres_pge.physics.arrays import Fields
from ceres_pge.toolkit.variables import definition

BLOCK = 2**14  # Footprints that are inverted and written together.
ZERO_IF_UNSEEN = ("imager_pixels", "imager_coverage", "overlap_pixels")


class ReorderBuffer:
    """A store that holds the convolved footprints of each block until the block is asked for."""

    def __init__(self) -> None:
        self.unseen: Fields = {}  # What is stored of a footprint without pixels, once any has come.
        self._parts: dict[int, list[ConvolvedFootprints]] = defaultdict(list)

    def add(self, done: ConvolvedFootprints) -> None:
        """File each of these footprints under its block of the IES."""
        self.unseen = self.unseen or {
            name: np.full(
                (*x.shape[:-1], 1), 0 if name in ZERO_IF_UNSEEN else definition(name).fill, x.dtype
            )
            for name, x in done.parameters.items()
        }
        starts = done.footprints // BLOCK * BLOCK
        for start in np.unique(starts).tolist():
            self._parts[start].append(done.subset(starts == start))

    def pop(self, start: int, size: int) -> Fields:
        """Remove and return the parameters of the `size` footprints from `start`, in order.

        A footprint that was never added gets the values of `unseen`.
        """
        parts = self._parts.pop(start, [])
        footprints = np.concatenate([np.zeros(0, np.intp), *(each.footprints for each in parts)])
        order = np.full(size, footprints.size)  # Which is the place of the unseen.
        order[footprints - start] = np.arange(footprints.size)
        return {
            name: np.concatenate([*(each.parameters[name] for each in parts), unseen], -1).take(
                order, axis=-1
            )
            for name, unseen in self.unseen.items()
        }
