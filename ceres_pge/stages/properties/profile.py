"""Placing clouds in their atmospheric columns, and what the air above them does."""

import numpy as np

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Array, Field, blend
from ceres_pge.physics.planck import Band, brightness_temperature, radiance
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.stages.stage import MasterPixels

INVERSION_DEPTH = 2000.0  # m above the ground in which a cloud may be warmer than the surface air.


class CloudProfiles:
    """A chunk's columns, prepared for looking up the level of a temperature.

    Going up from the ground, a cloud is put where the air first becomes as cold as it is, and so
    under an inversion, not above it.
    """

    def __init__(self, pixels: MasterPixels) -> None:
        columns: Columns = pixels.tables["columns"]
        limits, temperature = pixels.thresholds["properties.height"], columns.temperature
        self.columns, (self.levels, self.count) = columns, temperature.shape
        self.height = atmosphere.heights(columns.pressure, temperature)
        # The last level that is not below the tropopause.
        self.top = np.maximum((columns.pressure <= columns.tropopause + 5).sum(axis=0) - 1, 0)
        stratosphere = np.arange(self.levels)[:, None] < self.top
        low = self.height < limits["boundary_layer"]
        # An analysis smooths the inversion over marine stratus, and climatology has none.
        stable = np.diff(temperature, axis=0) < -limits["inversion_lapse"] * np.diff(
            self.height, axis=0
        )
        capped = (stable & low[:-1]).any(axis=0) | columns.from_climatology
        searched = []
        for lapse, applies in zip(
            limits["boundary_lapse"], (columns.from_climatology, capped), strict=True
        ):
            mixed = np.minimum(temperature, temperature[-1] - lapse * self.height)
            profile = np.where(low & applies, mixed, temperature)
            searched.append(_upwards(np.minimum, np.where(stratosphere, np.inf, profile)))
        self.falling = np.concatenate(searched, axis=1)  # Over land, then over water.
        self.rising = _upwards(
            np.maximum, np.where(self.height < INVERSION_DEPTH, temperature, -np.inf)
        )


def _upwards(combine: np.ufunc, profile: Field) -> Field:
    result = profile.copy()
    for level in reversed(range(len(result) - 1)):
        combine(result[level], result[level + 1], out=result[level])
    return result


class Level:
    """A place between two levels in the column of each of some pixels."""

    def __init__(self, clouds: MasterPixels, upper: Array, share: Field) -> None:
        self._clouds, self._share = clouds, share
        self.profiles: CloudProfiles = clouds.tables["cloud_profiles"]
        self._index = upper * self.profiles.count + clouds["column"]

    @classmethod
    def of_temperature(cls, clouds: MasterPixels, temperature: Field) -> "Level":
        """The tropopause for anything colder; within a surface inversion for anything warmer."""
        profiles: CloudProfiles = clouds.tables["cloud_profiles"]
        column = clouds["column"] + (clouds["water_fraction"] >= 0.5) * profiles.count
        coldest = profiles.falling[0].take(column)
        upper, share = _crossing(profiles.falling, column, np.maximum(temperature, coldest))
        warm = np.flatnonzero(temperature > profiles.falling[-1].take(column))
        if warm.size:
            own = clouds["column"].take(warm)
            reached = np.minimum(temperature.take(warm), profiles.rising[0].take(own))
            upper[warm], share[warm] = _crossing(-profiles.rising, own, -reached)
        return cls(clouds, upper, share)

    @classmethod
    def of_height(cls, clouds: MasterPixels, height: Field) -> "Level":
        """`height` in m above the ground."""
        return cls(
            clouds, *_crossing(-clouds.tables["cloud_profiles"].height, clouds["column"], -height)
        )

    def value(self, profile: Field) -> Field:
        return blend(
            profile.take(self._index), profile.take(self._index + self.profiles.count), self._share
        )

    @property
    def height(self) -> Field:
        return self.value(self.profiles.height)

    @property
    def pressure(self) -> Field:
        upper, lower = (
            self.profiles.columns.pressure.take(self._index + k * self.profiles.count)
            for k in (0, 1)
        )
        return upper * np.exp(self._share * np.log(lower / upper))

    def air_above(self, role: str) -> tuple[Field, Field]:
        """Its radiance and its transmittance."""
        solved = self.profiles.columns[role]
        return self.value(solved.emission), self.value(solved.transmittance)

    def overcast(self, role: str, temperature: Field) -> Field:
        """What the sensor would see of a black cloud here."""
        emission, transmittance = self.air_above(role)
        return emission + transmittance * radiance(temperature, self._band(role))

    def black_temperature(self, overcast: Field) -> Field:
        """The inverse of `overcast` at 11 um."""
        emission, transmittance = self.air_above("bt_11")
        return brightness_temperature(
            np.maximum((overcast - emission) / transmittance, 1), self._band("bt_11")
        )

    def _band(self, role: str) -> Band:
        return self._clouds.instrument.bands[role]


def _crossing(table: Field, column: Array, value: Field) -> tuple[Array, Field]:
    """The lowest place at which a table that never falls downwards equals `value`, by bisection."""
    levels, count = table.shape
    upper = np.zeros(column.size, np.intp)
    for step in (16, 8, 4, 2, 1):
        trial = np.minimum(upper + step, levels - 2)
        upper += (trial - upper) * (table.take(trial * count + column) <= value)
    above, below = table.take(upper * count + column), table.take((upper + 1) * count + column)
    return upper, np.clip((value - above) / np.maximum(below - above, 1e-4), 0, 1)


def tropopause_temperature(clouds: MasterPixels) -> Field:
    return clouds.tables["cloud_profiles"].falling[0].take(clouds["column"])


def opaque_temperature(clouds: MasterPixels) -> Field:
    """Of a black cloud that would give the observed 11 um, through the air above it."""
    observed = radiance(clouds["bt_11"], clouds.instrument.bands["bt_11"])
    temperature = clouds["bt_11"]
    for _ in range(2):
        temperature = Level.of_temperature(clouds, temperature).black_temperature(observed)
    return temperature
