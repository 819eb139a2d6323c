"""The surface classes by which the history's time scales and bounds go (`tables/history.toml`)."""

from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields, Flags, first_match
from ceres_pge.toolkit.tables import load_toml

# Our own choices.
POLAR = 66.5  # Degrees of latitude.
HIGH, ROUGH = 1750.0, 250.0  # m of elevation and of roughness.
LAST_WOODY_TYPE = 9  # IGBP's forests, shrublands and savannas come first.
EMITTANCE_LIFE = 60  # Days, whatever the class.
LEAST_LAND = 0.25  # Share of a cell.


@cache
def bounds(kind: str, column: str) -> Field:
    """Return a column of the "infrared" or "visible" table, by class."""
    table = load_toml("history")[kind]
    return np.array(list(table["rows"].values()), np.float32)[:, table["columns"].index(column)]


def class_number(kind: str, name: str) -> int:
    """Return the number of a class of the "infrared" or "visible" table."""
    return list(load_toml("history")[kind]["rows"]).index(name)


def is_water_cell(water_fraction: Field) -> Flags:
    """Flag the cells whose water the history keeps. Of the others it keeps the land."""
    return water_fraction > 1 - LEAST_LAND


def classify(latitude: Array, mapped: Fields) -> tuple[Array, Array]:
    """Return each cell's infrared class, and the visible class of its snow-free ground."""
    water, polar = is_water_cell(mapped["water_fraction"]), np.abs(latitude) > POLAR
    snow = mapped["snow_fraction"] >= 0.5
    inshore = water & ((mapped["water_fraction"] < 1) | (mapped["elevation"] != 0))
    infrared = {
        "polar_sea": water & (polar | snow),
        "coast_or_lake": inshore,
        "open_ocean": water,
        "snow_land": snow,
        "rough_land": (mapped["elevation"] > HIGH) | (mapped["roughness"] > ROUGH),
        "land": ~water,
    }
    visible = {
        "lake_or_polar_sea": inshore | (water & polar),
        "ocean": water,
        "polar_land": polar,
        "woody": mapped["surface_type"] <= LAST_WOODY_TYPE,
        "open_land": ~water,
    }
    return _first_match("infrared", infrared), _first_match("visible", visible)


def _first_match(kind: str, conditions: Fields) -> Array:
    return first_match({class_number(kind, name): holds for name, holds in conditions.items()}, 0)
