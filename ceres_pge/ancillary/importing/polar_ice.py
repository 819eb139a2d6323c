"""Sea ice concentration on a polar or any other curved grid, to the 10-minute map."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE, map_cell
from ceres_pge.ancillary.importing import coordinates
from ceres_pge.ancillary.importing.netcdf import grid_axes, identify_variable
from ceres_pge.ancillary.importing.polar_grids import NSIDC_GRIDS, nsidc_axes, unproject
from ceres_pge.ancillary.importing.records import require_grid_size
from ceres_pge.ancillary.importing.variable_aliases import Level
from ceres_pge.physics.arrays import Array, Field, filled
from ceres_pge.physics.geometry import unit_vectors, wrap_longitude
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import (
    attributes_without_count_range,
    is_numeric,
    read_on_axes,
    require_axes,
    text_attribute,
)
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, Variable, attributes

Position = tuple[Array, Array]
FULL_COVER = 1.001  # Above it are the codes for land, coast and the pole.
MOST_CODES = 5
REACH = 2  # Grid spacings over which a value is lent to coasts.
POLE_HOLE = 84  # Degrees north; no land lies beyond it, and what is unseen there is frozen.
ICE_FREE = 30  # Degrees of latitude within which no sea freezes.
MOST_CELLS = 2**22  # Finer grids, of under 5 km, are thinned to these.
ICY, MOST_ICE_ON_LAND = 0.15, 0.25  # The usual ice edge; our own choice, beyond coasts and shelves.


def polar_ice_variables(dataset: Dataset) -> list[Variable]:
    """Return the variables that give the ice concentration with the lowest rank.

    A file on latitude and longitude axes has none.
    """
    if grid_axes(dataset):
        return []
    ranks = {
        variable: identity.rank
        for variable in dataset.variables.values()
        if variable.ndim > 1 and is_numeric(variable)
        and (identity := identify_variable(variable, Level.SURFACE))
        and identity.name == "ice_cover"
    }  # fmt: skip
    return [variable for variable, rank in ranks.items() if rank == min(ranks.values())]


def read_polar_ice(variables: list[Variable], path: Path, water: Field) -> tuple[Field, float]:
    """Return the ice fraction on the 10-minute map, NaN where unknown, and its time.

    `water` is in percent. Of several satellites' fields, the later fill the gaps of the first.
    """
    from scipy.spatial import KDTree

    first = variables[0]
    times = coordinates.valid_times(first, path)
    place, time = max(times, key=lambda step: np.nan_to_num(step[1], nan=-np.inf), default=({}, 0))
    sizes = dict(zip(first.dimensions, first.shape, strict=True))
    plane = tuple(name for name, size in sizes.items() if name not in place and size != 1)[-2:]
    if len(plane) != 2 or not all(sizes.values()):
        cause = f"{first.name}, of shape {first.shape}, is not a map"
        raise InputError(path, cause, "Crop it to an area that it covers")
    require_grid_size(path, *(sizes[name] for name in plane))
    stride = int(np.ceil(np.sqrt(sizes[plane[0]] * sizes[plane[1]] / MOST_CELLS)))
    axes = dict.fromkeys(plane, slice(None, None, stride))
    ice: Field = np.array(np.nan, np.float32)
    for variable in (v for v in variables if v.dimensions == first.dimensions):
        require_axes(variable, path, (*place, *plane), all_of=False)
        values = read_on_axes(variable, axes, place, attrs=attributes_without_count_range(variable))
        ice = filled(
            ice, cover_fraction(values, text_attribute(variable, "units"), path, variable.name)
        )
    latitude, longitude = _positions(first, axes, ice, water, path)
    known = np.isfinite(ice) & np.isfinite(latitude + longitude)
    if not known.any():
        raise InputError(path, f"{first.name} has no valid value", "Name the file of another day")
    hole = np.isnan(ice) & (latitude > POLE_HOLE)
    ice[hole], known[hole] = 1, True
    source = np.stack(unit_vectors(latitude, longitude), axis=-1)
    spacing = float(np.nanmedian(np.linalg.norm(np.diff(source, axis=1), axis=-1)))
    east, north = np.meshgrid(MAP_GRID.longitude, MAP_GRID.latitude)
    wanted = (water > 0) & (np.abs(north) > ICE_FREE)
    _, nearest = KDTree(source[known]).query(
        np.stack(unit_vectors(north[wanted], east[wanted]), axis=-1),
        distance_upper_bound=REACH * spacing,
    )
    mapped = np.full(MAP_SHAPE, np.nan, np.float32)
    mapped[wanted] = np.append(ice[known], np.nan)[nearest]
    return mapped, time


def cover_fraction(values: Field, stated: object, path: Path, name: str) -> Field:
    """Convert a cover in the `stated` units to a fraction, with NaN for the codes.

    The codes may outnumber the ice, so units are judged by distinct values.
    """
    kinds = np.unique(values[values > 0])
    ice = units.conversion(units.FRACTION, stated, kinds[:-MOST_CODES], path, name)(values)
    return np.where((ice >= 0) & (ice <= FULL_COVER), ice, np.nan)


def _positions(
    variable: Variable, axes: dict[str, slice], ice: Field, water: Field, path: Path
) -> Position:
    """Return each cell's latitude and longitude. Where there is a choice, the coasts decide."""

    def is_land(position: Position) -> Array:
        return water.take(map_cell(position[0], wrap_longitude(position[1]))) == 0

    def misfit(position: Position) -> float:
        land = is_land(position)
        return float(np.mean(land != np.isnan(ice)) + np.mean(land & (ice > ICY)))

    best = min(_candidates(variable, axes), key=misfit, default=None)
    if best is None:
        raise InputError(
            path,
            f"{variable.name}, of shape {variable.shape}, has no positions and is not on a whole "
            "grid of NSIDC",
            "Keep its latitude and longitude, or its x, y and grid mapping",
        )
    misplaced = (is_land(best) | (np.abs(best[0]) < ICE_FREE))[ice > ICY]
    if misplaced.size and misplaced.mean() > MOST_ICE_ON_LAND:
        cause = f"has {misplaced.mean():.0%} of its sea ice on land or in the tropics"
        raise InputError(path, cause, "Check its positions, and that land is marked as missing")
    return best


def _candidates(variable: Variable, axes: dict[str, slice]) -> Iterator[Position]:
    dataset = variable.group()
    north, east = (coordinates.find_position(dataset, n) for n in ("latitude", "longitude"))
    if (
        north is not None
        and east is not None
        and set(axes) <= set(north.dimensions) & set(east.dimensions)
    ):
        yield read_on_axes(north, axes), read_on_axes(east, axes)
        return
    x, y = (_projected(dataset, axes, letter) for letter in "xy")
    if x is not None and y is not None:
        mappings = [
            attributes(v)
            for v in dataset.variables.values()
            if text_attribute(v, "grid_mapping_name")
        ]
        stated = list(filter(None, (unproject(mapping, x, y) for mapping in mappings)))
        yield from stated or filter(None, (unproject(mapping, x, y) for mapping, _ in NSIDC_GRIDS))
        return
    sizes = [len(dataset.dimensions[name]) for name in axes]
    for turn, down, across in product((1, -1), repeat=3):
        for mapping, x, y in nsidc_axes(tuple(sizes[::turn])):
            x, y = (each if turn == 1 else each.T for each in np.meshgrid(x[::across], y[::down]))
            thinned = tuple(axes.values())
            yield from filter(None, [unproject(mapping, x[thinned], y[thinned])])


def _projected(dataset: Dataset, axes: dict[str, slice], letter: str) -> Array | None:
    """Return the coordinate x or y in m, or None if the file has none."""
    for each in dataset.variables.values():
        is_it = text_attribute(each, "standard_name") == f"projection_{letter}_coordinate"
        is_it |= each.name in (letter, f"{letter}c", f"{letter}grid")
        convert = units.find_conversion(units.HEIGHT, text_attribute(each, "units"))
        if is_it and convert and each.ndim and set(each.dimensions) <= set(axes):
            return convert(read_on_axes(each, axes, dtype=np.float64))
    return None
