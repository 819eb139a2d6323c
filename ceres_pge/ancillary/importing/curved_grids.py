"""Placing the cells of a polar or any other grid, and taking its values to the 10-minute map."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE
from ceres_pge.ancillary.importing import coordinates
from ceres_pge.ancillary.importing.polar_grids import nsidc_axes, unproject
from ceres_pge.ancillary.importing.records import MAX_AXIS_POINTS
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import unit_vectors
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import read_on_axes, text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, Variable, attributes

Position = tuple[Array, Array]
REACH = 2  # Grid spacings over which a value is lent to coasts.
MOST_CELLS = 2**22  # Finer grids, of under 5 km, are thinned to these.
MOST_STORED_CELLS = 2**30  # IMS at 1 km has 604 million.


def latest_map(variable: Variable, path: Path) -> tuple[dict[str, slice], dict[str, int], float]:
    """Return the two axes of a variable's map, thinned, and the place and time of its latest."""
    times = coordinates.valid_times(variable, path)
    place, time = max(times, key=lambda step: np.nan_to_num(step[1], nan=-np.inf), default=({}, 0))
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    plane = tuple(name for name, size in sizes.items() if name not in place and size != 1)[-2:]
    if len(plane) != 2 or not all(sizes.values()):
        cause = f"{variable.name}, of shape {variable.shape}, is not a map"
        raise InputError(path, cause, "Crop it to an area that it covers")
    rows, columns = (sizes[name] for name in plane)
    if max(rows, columns) > MAX_AXIS_POINTS or rows * columns > MOST_STORED_CELLS:
        raise InputError(path, f"has a grid of {rows} by {columns} points", "Crop or thin it")
    stride = int(np.ceil(np.sqrt(rows * columns / MOST_CELLS)))
    return dict.fromkeys(plane, slice(None, None, stride)), place, time


def candidate_positions(
    variable: Variable, axes: dict[str, slice], usual: Sequence[Mapping[str, Any]]
) -> Iterator[Position]:
    """Yield the latitudes and longitudes that the cells may have: one pair, if the file says.

    The `usual` grid mappings stand in for one that the file has lost.
    """
    dataset = variable.group()
    north, east = (coordinates.find_position(dataset, n) for n in ("latitude", "longitude"))
    if (
        north is not None
        and east is not None
        and set(axes) <= {*north.dimensions, *east.dimensions}
    ):
        latitude, longitude = np.broadcast_arrays(
            read_on_axes(north, axes), read_on_axes(east, axes)
        )
        yield latitude, longitude
        return
    x, y = (_projected(dataset, axes, letter) for letter in "xy")
    if x is not None and y is not None:
        mappings = [
            attributes(v)
            for v in dataset.variables.values()
            if text_attribute(v, "grid_mapping_name")
        ]
        stated = list(filter(None, (unproject(mapping, x, y) for mapping in mappings)))
        yield from stated or filter(None, (unproject(mapping, x, y) for mapping in usual))
        return
    sizes = [len(dataset.dimensions[name]) for name in axes]
    for turn, down, across in product((1, -1), repeat=3):
        for mapping, x, y in nsidc_axes(tuple(sizes[::turn])):
            x, y = (each if turn == 1 else each.T for each in np.meshgrid(x[::across], y[::down]))
            thinned = tuple(axes.values())
            yield from filter(None, [unproject(mapping, x[thinned], y[thinned])])


def nearest_on_map(values: Field, position: Position, wanted: Array) -> Field:
    """Give each `wanted` cell of the 10-minute map the nearest value within reach; else NaN."""
    from scipy.spatial import KDTree

    source = np.stack(unit_vectors(*position), axis=-1)
    spacing = max(
        float(np.nanmedian(np.linalg.norm(np.diff(source, axis=axis), axis=-1))) for axis in (0, 1)
    )
    known = np.isfinite(values + position[0] + position[1])
    row, column = np.nonzero(wanted)
    _, nearest = KDTree(source[known], balanced_tree=False).query(
        np.stack(unit_vectors(MAP_GRID.latitude[row], MAP_GRID.longitude[column]), axis=-1),
        distance_upper_bound=REACH * spacing,
    )
    mapped = np.full(MAP_SHAPE, np.nan, np.float32)
    mapped[wanted] = np.append(values[known], np.nan)[nearest]
    return mapped


def _projected(dataset: Dataset, axes: dict[str, slice], letter: str) -> Array | None:
    """Return the coordinate x or y in m, or None if the file has none."""
    for each in dataset.variables.values():
        is_it = text_attribute(each, "standard_name") == f"projection_{letter}_coordinate"
        is_it |= each.name in (letter, f"{letter}c", f"{letter}grid")
        convert = units.find_conversion(units.HEIGHT, text_attribute(each, "units"))
        if is_it and convert and each.ndim and set(each.dimensions) <= set(axes):
            return convert(read_on_axes(each, axes, dtype=np.float64))
    return None
