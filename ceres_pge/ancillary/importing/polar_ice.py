"""Sea ice concentration on a polar or any other curved grid, to the 10-minute map."""

from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, map_cell
from ceres_pge.ancillary.importing.curved_grids import (
    Position,
    candidate_positions,
    latest_map,
    nearest_on_map,
)
from ceres_pge.ancillary.importing.meanings import Level
from ceres_pge.ancillary.importing.netcdf import grid_axes, identify_variable
from ceres_pge.ancillary.importing.polar_grids import NSIDC_GRIDS
from ceres_pge.physics.arrays import Array, Field, filled
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import (
    attributes_without_count_range,
    is_numeric,
    read_on_axes,
    require_axes,
    text_attribute,
)
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, Variable

FULL_COVER = 1.001  # Above it are the codes for land, coast and the pole.
MOST_CODES = 5
POLE_HOLE = 84  # Degrees north; no land lies beyond it, and what is unseen there is frozen.
ICE_FREE = 30  # Degrees of latitude within which no sea freezes.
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
    first = variables[0]
    axes, place, time = latest_map(first, path)
    ice: Field = np.array(np.nan, np.float32)
    for variable in (v for v in variables if v.dimensions == first.dimensions):
        require_axes(variable, path, (*place, *axes), all_of=False)
        values = read_on_axes(variable, axes, place, attrs=attributes_without_count_range(variable))
        ice = filled(
            ice, cover_fraction(values, text_attribute(variable, "units"), path, variable.name)
        )
    latitude, longitude = _positions(first, axes, ice, water, path)
    if not np.isfinite(ice + latitude + longitude).any():
        raise InputError(path, f"{first.name} has no valid value", "Name the file of another day")
    ice[np.isnan(ice) & (latitude > POLE_HOLE)] = 1
    wanted = (water > 0) & (np.abs(MAP_GRID.latitude[:, None]) > ICE_FREE)
    return nearest_on_map(ice, (latitude, longitude), wanted), time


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

    best = min(
        candidate_positions(variable, axes, [m for m, _ in NSIDC_GRIDS]), key=misfit, default=None
    )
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
