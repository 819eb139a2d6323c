"""Files on the 10-minute grid, read one bounding rectangle at a time."""

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE, Grid, GridWindow, row_and_column
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.toolkit.chunk_reader import cache_blocks
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, attributes, read_floats, reading, unpack
from ceres_pge.toolkit.variables import store

GRID_AXES = ("latitude", "longitude")
CACHE_BYTES = 2**22  # For each variable: the tiles of one band round the globe.


@dataclass(frozen=True)
class MapPatch:
    """Stored values within a window; only those asked for are unpacked."""

    window: GridWindow
    stored: Mapping[str, Array]
    attributes: Mapping[str, dict[str, Any]]

    def index(self, cell: Array) -> Array:
        """Return the index into this patch of each cell of the 10-minute grid."""
        return self.window.flat_index(*row_and_column(cell))

    def at(self, name: str, index: Array) -> Field:
        """Return the unpacked values of the map `name` at indices into this patch."""
        return unpack(self.stored[name].take(index), self.attributes[name])


class MapFile:
    """Some maps of an open SURFMAP or CRH, checked to be on the 10-minute grid."""

    def __init__(self, dataset: Dataset, path: Path, names: Iterable[str], kind: str) -> None:
        self.path = path
        self._attributes = {}
        remedy = f"Make the {kind} again with ceres-pge"
        with reading(path):
            for name in (*GRID_AXES, *names):
                if name not in dataset.variables:
                    raise InputError(path, f"lacks {name}", remedy)
                if name in GRID_AXES:
                    wanted = getattr(MAP_GRID, name)
                    is_right = dataset[name].shape == wanted.shape and np.allclose(
                        read_floats(dataset[name]), wanted, atol=0.01
                    )
                else:
                    leading, plane = dataset[name].shape[:-2], dataset[name].shape[-2:]
                    # Only the history has classes, along one more axis.
                    is_flat = math.prod(leading) == 1 or kind != "SURFMAP"
                    is_right = plane == MAP_SHAPE and len(leading) <= 1 and is_flat
                    self._attributes[name] = attributes(dataset[name])
                if not is_right:
                    cause = f"{name}, of shape {dataset[name].shape}, is not on the 10-minute grid"
                    raise InputError(path, cause, remedy)
        self._dataset = dataset

    def keep_tiles(self, resources: ExitStack) -> None:
        """Cache the decompressed tiles, for reading one window after another."""
        room = dict.fromkeys(self._attributes, CACHE_BYTES)
        cache_blocks(self._dataset, self.path, room, resources)

    def read(self, window: GridWindow, leading: Any = ...) -> MapPatch:
        """Read every map within `window`, as stored.

        `leading` selects along the first axis of the variables that have three.
        """
        with reading(self.path):
            variables = {name: self._dataset.variables[name] for name in self._attributes}
            stored = {
                name: window.read(variable, leading if variable.ndim > 2 else ...)
                for name, variable in variables.items()
            }
        return MapPatch(window, stored, self._attributes)


def store_axes(dataset: Dataset, grid: Grid) -> None:
    """Write the grid's latitude and longitude as coordinate variables."""
    for name in GRID_AXES:
        store(dataset, name, (name,), getattr(grid, name))
