"""The atmospheric columns of a chunk, and infrared radiative transfer through them.

Pixels that share a box of 55 km at most, a time step, a view angle and a surface pressure share a
column. A column depends on nothing but those, so no result depends on the chunk.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS, at_elevation
from ceres_pge.ancillary.grid import (
    BOX_DEGREES,
    CELLS_PER_DEGREE,
    boxes_joined_in_longitude,
    row_and_column,
)
from ceres_pge.ancillary.weather import TIME_STEP
from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import (
    RADIANS,
    Array,
    Field,
    Fields,
    Flags,
    at_least,
    filled,
    ramp,
)
from ceres_pge.physics.geometry import solar_angles
from ceres_pge.physics.grouping import distinct
from ceres_pge.physics.planck import Band, radiance
from ceres_pge.physics.transmittance import (
    Layers,
    absorption_of,
    co2_concentration,
    transmittance_to_space,
)
from ceres_pge.stages.stage import MasterPixels, Quantity, Results, Table, stage
from ceres_pge.stages.surface_map import Visits

BOX = round(BOX_DEGREES * CELLS_PER_DEGREE)  # Map cells along a side.
_ABREAST = boxes_joined_in_longitude(
    np.arange(BOX_DEGREES / 2 - 90, 90, BOX_DEGREES)
)  # By row of boxes.
SECANT_STEP = 0.04  # Of its logarithm; 0.1 K at most in the window.
PRESSURE_STEP = 10.0  # hPa
AIR_STEP = 0.5  # K; this and the next only for what a CID file gives.
WATER_STEP = 0.04  # Of its logarithm.
LEAST_WATER = 0.01  # cm
# For fitting a climatological profile to what a CID file gives. All are our own choices.
NIGHT_INVERSION = 7.0  # K by which the air over land is chilled below the air mass by night.
MIXING_COS_SUN = 0.7  # Cosine of the solar zenith at which that has been mixed away.
# K for each e-fold more vapour than usual, as GFS shows over winter land.
WARMING_PER_LOG_VAPOUR = 10.0


@dataclass(frozen=True)
class BandColumns:
    """These are one band's radiative terms, as (level, column) from the top down to the surface.

    Radiances are in mW m-2 sr-1 cm.
    """

    transmittance: Field  # From the level to the sensor.
    emission: Field  # The radiance that the air above the level sends to the sensor.
    blackbody_radiance: Field  # The Planck radiance of the level.

    @cached_property
    def overcast(self) -> Field:
        """Return the radiance that the sensor sees of a black cloud at each level."""
        return self.emission + self.transmittance * self.blackbody_radiance

    @cached_property
    def reflected_sky_radiance(self) -> Field:
        """Return each column's sky radiance, as the sensor sees it in a mirror on the ground."""
        to_ground = self.transmittance[-1] / at_least(self.transmittance, 1e-12)
        layers = atmosphere.layer_means(self.blackbody_radiance) * np.diff(to_ground, axis=0)
        return atmosphere.sum_from_top(layers)[-1] * self.transmittance[-1]


class Columns:
    """The columns hold a chunk's profiles, and solve each band's radiative transfer on demand.

    Pressure (hPa), temperature (K) and specific humidity (kg kg-1) are (level, column). The levels
    under the ground repeat the surface.
    """

    def __init__(
        self,
        profiles: tuple[Field, Field, Field],
        tropopause: Field,
        secant: Field,
        bands: Mapping[str, Band],
        time: Array,
        from_climatology: Flags,
    ) -> None:
        self.pressure, self.temperature, self.humidity = profiles
        self.tropopause, self.from_climatology = tropopause, from_climatology
        self.secant = secant
        self._layers = Layers(*profiles, secant)
        self._bands, self._co2 = bands, co2_concentration(time)
        self._solved: dict[str, BandColumns] = {}

    def __getitem__(self, role: str) -> BandColumns:
        """Return the radiative terms of the channel `role`, for air that does not scatter."""
        if role not in self._solved:
            band = self._bands[role]
            transmittance = transmittance_to_space(self._layers, absorption_of(band), self._co2)
            blackbody_radiance = radiance(self.temperature, band)
            layer_emission = atmosphere.layer_means(blackbody_radiance) * (
                transmittance[:-1] - transmittance[1:]
            )
            self._solved[role] = BandColumns(
                transmittance, atmosphere.sum_from_top(layer_emission), blackbody_radiance
            )
        return self._solved[role]


@stage(
    needs=["visit", "visits", "weather", "cos_view", "surface_pressure", "water_fraction"],
    uses=["given_air_temperature", "given_precipitable_water"],
    adds=[
        Quantity("column", "index", "into columns"),
        Table("columns", "the atmospheric profiles, and each band's transmittance and emission"),
    ],
)
def atmospheric_columns(pixels: MasterPixels) -> Results:
    """Group the pixels into atmospheric columns, and build the profiles of each."""
    box_of_visit, boxes = _boxes(pixels.tables["visits"])
    bins: Fields = {
        "secant": np.log(pixels["cos_view"]) / -SECANT_STEP,
        "pressure": pixels["surface_pressure"] / PRESSURE_STEP,
    }
    if "given_air_temperature" in pixels:
        bins["air"] = filled(pixels["given_air_temperature"], 0) / AIR_STEP
        bins["land"] = 1 - pixels["water_fraction"]
    if "given_precipitable_water" in pixels:
        water = at_least(pixels["given_precipitable_water"], LEAST_WATER) / LEAST_WATER
        bins["water"] = filled(np.log(water) / WATER_STEP + 1, 0)
    box = box_of_visit.astype(np.int32).take(pixels["visit"])
    bins = {name: np.rint(values) for name, values in bins.items()}
    member, index = distinct(box, *bins.values())
    columns = _build(pixels, boxes, box.take(member), {n: x.take(member) for n, x in bins.items()})
    return {"column": index, "columns": columns}


def _boxes(visits: Visits) -> tuple[Array, tuple[Array, Array, Array]]:
    """Return the box of each visit, and the latitude, longitude and time of each box."""
    row, column = (index // BOX for index in row_and_column(visits.cell))
    abreast = _ABREAST.take(row)
    member, box = distinct(np.floor(visits.time / TIME_STEP), row, column := column // abreast)
    latitude = (row[member] + 0.5) * BOX_DEGREES - 90
    longitude = (column[member] + 0.5) * abreast[member] * BOX_DEGREES - 180
    return box, (latitude, longitude, visits.time[member])


def _build(
    pixels: MasterPixels, boxes: tuple[Array, Array, Array], box: Array, bins: Fields
) -> Columns:
    """Build the columns from the meteorology, fitted to their surface pressure and a CID's values.

    `boxes` are latitudes, longitudes and times. `box` and `bins` are of each column.
    """
    sample = pixels.tables["weather"].sample(*boxes, profiles=True).at(box)
    place = [each.take(box) for each in boxes]
    temperature, humidity = np.split(sample.profiles, 2)
    pressure = bins["pressure"] * PRESSURE_STEP
    analysed = at_elevation(sample.surface)
    climb = np.log(analysed["surface_pressure"] / pressure) * atmosphere.METRES_PER_KELVIN
    ground = at_elevation(
        sample.surface, analysed["elevation"] + climb * analysed["air_temperature"]
    )
    air, water = ground["air_temperature"], ground["precipitable_water"]
    free_air = air  # The temperature at the ground of the air aloft, without the night's chill.
    if "air" in bins:
        given = bins["air"] > 0
        air = np.where(given, bins["air"] * AIR_STEP, air)
        solar_zenith, _ = solar_angles(place[2], *(x.astype(np.float32) for x in place[:2]))
        inversion = NIGHT_INVERSION * (1 - ramp(np.cos(solar_zenith * RADIANS), 0, MIXING_COS_SUN))
        free_air = air + inversion * given * bins["land"]
    if "water" in bins:
        usual, given_water = water, LEAST_WATER * np.exp((bins["water"] - 1) * WATER_STEP)
        water = np.where(bins["water"] > 0, given_water, water)
        free_air = free_air + WARMING_PER_LOG_VAPOUR * np.log(water / usual)
    if sample.from_climatology.any():
        shifted = atmosphere.shift_to_surface_air(LEVELS, temperature, pressure, free_air)
        temperature = np.where(sample.from_climatology, shifted, temperature)
    _, lowest_humidity = atmosphere.lowest_above_ground(LEVELS, humidity, pressure)
    levels = np.minimum(np.append(LEVELS, np.float32(np.inf))[:, None], pressure)
    humidity = atmosphere.extend_to_surface(LEVELS, humidity, pressure, lowest_humidity)
    humidity *= water / (
        atmosphere.sum_from_top(atmosphere.layer_water(levels, humidity))[-1] + 1e-6
    )
    return Columns(
        (levels, atmosphere.extend_to_surface(LEVELS, temperature, pressure, air), humidity),
        ground["tropopause_pressure"],
        np.exp(bins["secant"] * SECANT_STEP),
        pixels.instrument.bands,
        place[2],
        sample.from_climatology,
    )
