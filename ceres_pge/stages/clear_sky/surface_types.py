"""Defaults by kind of surface (`tables/surface_types.toml`)."""

from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Field, blend
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.tables import load_toml

SNOW, SEA_ICE = 0, 18  # Rows of the table; those between are IGBP classes.


def surface_property(column: str, where: MasterPixels | int) -> Field:
    """Return a column of the surface table, for each pixel's `surface_type` or for one row."""
    return (
        _column(column)[where]
        if isinstance(where, int)
        else _column(column).take(where["surface_type"])
    )


def snow_weighted_property(column: str, pixels: MasterPixels) -> Field:
    """Return a column for each pixel, drawn towards the row of snow by its `snow_fraction`."""
    own, snow = surface_property(column, pixels), pixels["snow_fraction"]
    return blend(own, surface_property(column, SNOW), snow) if snow.max() else own


@cache
def _column(name: str) -> Field:
    table = load_toml("surface_types")
    return np.array(table["rows"], np.float32)[:, table["columns"].index(name)].copy()
