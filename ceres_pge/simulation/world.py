"""The made-up weather and snow over the real map."""

from pathlib import Path

import numpy as np

from ceres_pge.ancillary import climatology
from ceres_pge.ancillary.analysis import LEVELS, at_elevation
from ceres_pge.ancillary.grid import CELLS_PER_DEGREE, MAP_GRID, Grid
from ceres_pge.ancillary.moa import write_moa
from ceres_pge.ancillary.surfmap import read_built_in, write_surfmap
from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Array, Fields, blend, ramp
from ceres_pge.physics.geometry import solar_angles
from ceres_pge.simulation.orbit import START
from ceres_pge.toolkit.times import DAY

NOTE = {"simulated": "Simulated by ceres-pge; for tests and benchmarks, never evidence of skill."}
GRID_STEP = 2  # Degrees
GRID = Grid(
    np.arange(-90 + GRID_STEP / 2, 90, GRID_STEP), np.arange(-180 + GRID_STEP / 2, 180, GRID_STEP)
)
SNOW_RANGE = (273.0, 269.0)  # K of monthly mean air temperature, from no snow to full cover.
SUN_HEATING = 14.0  # K of land under an overhead Sun.


class World:
    """The sample's surface and weather: the built-in map and climatology, with a moving wave."""

    def __init__(self) -> None:
        self._maps, self._credits = read_built_in()
        size = GRID_STEP * CELLS_PER_DEGREE
        self._elevation, water = (
            self._maps[name].reshape(GRID.shape[0], size, -1, size).mean(axis=(1, 3))
            for name in ("elevation", "water_percent")
        )
        self._land = 1 - water / 100

    def write_surfmap(self, path: Path) -> None:
        """Write the built-in map with the climatology's sea ice, and snow where its air is cold."""
        place = (*GRID.points(), np.full(self._land.size, START))
        air = at_elevation(climatology.surface_at(*place), np.zeros(self._land.size, np.float32))[
            "air_temperature"
        ]
        coarse = np.stack([air, climatology.sea_ice(*place)]).reshape(2, *GRID.shape)
        air, ice = GRID.interpolate(coarse, GRID.whole, *MAP_GRID.points()).reshape(
            2, *MAP_GRID.shape
        )
        snow = ramp(air - atmosphere.LAPSE_RATE * self._maps["elevation"], *SNOW_RANGE)
        covers = {"snow_percent": snow * 100, "ice_percent": ice * 100}
        write_surfmap(path, self._maps | covers, {"source": self._credits, **NOTE})

    def write_moa(self, path: Path, time: float) -> None:
        """Write the weather at `time` (s since 1970) as a MOA file."""
        attrs = {"skin_temperature_source": "analysis", **NOTE}
        write_moa(path, time, GRID, self._weather(time), attrs)

    def _weather(self, time: float) -> Fields:
        latitude, longitude = (x.reshape(GRID.shape).astype(np.float32) for x in GRID.points())
        place = *GRID.points(), np.full(latitude.size, time)
        surface = climatology.surface_at(*place)
        usual = at_elevation(surface.reshape(-1, *GRID.shape), self._elevation)
        temperature, humidity = np.split(climatology.profiles(*place).reshape(-1, *GRID.shape), 2)
        wave: Array = np.sin(np.radians(5 * longitude - 72 * (time - START) / DAY + 3 * latitude))
        wave *= np.sin(np.radians(2 * latitude)) ** 2
        sun = np.maximum(
            np.cos(np.radians(solar_angles(np.array(time), latitude, longitude)[0])), 0
        )
        air, pressure = (
            usual["air_temperature"] + wave * (1 + 3 * self._land),
            usual["surface_pressure"],
        )
        water = usual["precipitable_water"] * np.exp(0.25 * wave)
        land_skin = air + SUN_HEATING * (sun - 0.25)
        return {
            "skin_temperature": blend(usual["sea_skin"], land_skin, self._land),
            "air_temperature": air,
            "surface_pressure": pressure,
            "precipitable_water": water,
            "wind_speed": 7 + 4 * wave,
            "tropopause_pressure": usual["tropopause_pressure"],
            "elevation": self._elevation,
            "land_fraction": self._land,
            "temperature": atmosphere.shift_to_surface_air(LEVELS, temperature, pressure, air),
            "specific_humidity": humidity
            * water
            / atmosphere.column_water(LEVELS, humidity, pressure),
        }
