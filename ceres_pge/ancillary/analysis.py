"""The weather of one moment on a grid, and its interpolation to the ground under a pixel."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ceres_pge.ancillary.grid import Grid, GridWindow
from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.physics.atmosphere import LAPSE_RATE, VAPOUR_SCALE_HEIGHT, pressure_at_height

# Every profile is on these levels, in hPa.
LEVELS = np.array([
    10, 30, 50, 70, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500, 550, 600, 650, 700, 750,
    800, 850, 900, 950, 1000,
], np.float32)  # fmt: skip
# What `Analysis.surface` stacks. Skin temperatures are reduced to sea level and multiplied by a
# weight, so that after interpolation a coast's land and sea each keep their own.
SURFACE_ROWS = (
    "land_skin", "land_weight", "sea_skin", "sea_weight", "elevation", "air_temperature",
    "log_pressure", "precipitable_water", "wind_speed", "tropopause_pressure",
)  # fmt: skip
LEAST_WEIGHT = 1e-4  # Lets an island borrow the sea's temperature where the grid has no land.


class SkinSource(IntEnum):
    """Where a skin temperature comes from, in order from the most certain to the least."""

    ANALYSIS = 0
    AIR_TEMPERATURE = 1
    CLIMATOLOGY = 2


class Analysis(NamedTuple):
    """The weather at one time (seconds since 1970), within a window of its grid."""

    time: float
    grid: Grid
    window: GridWindow
    source: SkinSource
    surface: Field  # (SURFACE_ROWS, row, column)
    profiles: Field | None = None  # (temperature then humidity on LEVELS, row, column)


def stack_surface(fields: Fields, land_skin: Field, sea_skin: Field, land: Field | None) -> Field:
    """Stack the surface fields as `Analysis.surface`, ready for interpolation.

    Skin temperatures are in K. Without a `land` fraction both hold everywhere.
    """
    land_weight = sea_weight = np.ones_like(land_skin)
    if land is not None:  # A mixed cell tells little about either.
        land_weight, sea_weight = land**4 + LEAST_WEIGHT, (1 - land) ** 4 + LEAST_WEIGHT
    reduction = fields["elevation"] * LAPSE_RATE
    rows: Fields = fields | {
        "land_skin": (land_skin + reduction) * land_weight,
        "land_weight": land_weight,
        "sea_skin": (sea_skin + reduction) * sea_weight,
        "sea_weight": sea_weight,
        "log_pressure": np.log(fields["surface_pressure"]),
    }
    return np.stack([rows[name] for name in SURFACE_ROWS])


def at_elevation(surface: Field, elevation: Field | None = None) -> Fields:
    """Unstack interpolated `SURFACE_ROWS`, moved from the grid's own ground to `elevation` (m).

    Temperatures (K) fall at the standard lapse rate, pressure (hPa) follows the hypsometric
    equation, and precipitable water (cm) falls exponentially. From sea level to 1000 m, 288.15 K,
    1013.25 hPa and 2 cm become 281.65 K, 898.7 hPa and 1.27 cm.
    """
    row = dict(zip(SURFACE_ROWS, surface, strict=True))
    elevation = row["elevation"] if elevation is None else elevation
    climb = elevation - row["elevation"]
    air = row["air_temperature"]
    return {
        "land_skin": row["land_skin"] / row["land_weight"] - elevation * LAPSE_RATE,
        "sea_skin": row["sea_skin"] / row["sea_weight"] - elevation * LAPSE_RATE,
        "land_weight": row["land_weight"],
        "sea_weight": row["sea_weight"],
        "elevation": elevation,
        "air_temperature": air - climb * LAPSE_RATE,
        "surface_pressure": pressure_at_height(np.exp(row["log_pressure"]), air, climb),
        "precipitable_water": row["precipitable_water"] * np.exp(climb / -VAPOUR_SCALE_HEIGHT),
        "wind_speed": row["wind_speed"],
        "tropopause_pressure": row["tropopause_pressure"],
    }
