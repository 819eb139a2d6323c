"""Placing clouds in their atmospheric columns, and what the air above them does."""

from functools import cached_property

import numpy as np

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Array, Field, Fields, at_least, blend, nan_unless, ramp
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.stages.stage import MasterPixels

INVERSION_DEPTH = 2000.0  # m above the ground in which a cloud may be warmer than the surface air.
FADING_DEPTHS = 1.8  # Times the boundary layer's depth. Both are our own choices.
SEARCHED_LEVELS, LEAST_RISE = 32, 1e-4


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
        self.tropopause, self.tropopause_height = (
            _at_pressure(columns, profile, columns.tropopause)
            for profile in (temperature, self.height)
        )
        # An analysis smooths the inversion over marine stratus, and climatology has none.
        depth, low = limits["boundary_layer"], self.height < limits["boundary_layer"]
        lapse = np.diff(temperature, axis=0) / -np.diff(self.height, axis=0)
        least_lapse = np.fmin.reduce(nan_unless(lapse, low[:-1]), axis=0, initial=1)
        capped = ramp(least_lapse, 2 * limits["inversion_lapse"] + 1e-9, limits["inversion_lapse"])
        # Above the boundary layer its chill fades out, so that no height is left without a cloud.
        fading = ramp(self.height, FADING_DEPTHS * depth + 1, depth)
        searched = []
        for own_lapse, applies in zip(
            limits["boundary_lapse"],
            (columns.from_climatology, np.maximum(capped, columns.from_climatology)),
            strict=True,
        ):
            chill = at_least(temperature - temperature[-1] + own_lapse * self.height, 0)
            chill = np.where(low, chill, (chill * low).max(axis=0) * fading)
            searched.append(_upwards(np.minimum, temperature - applies * chill))
        self.falling = _Search(np.concatenate(searched, axis=1))  # Over land, then over water.
        near_ground = np.where(self.height < INVERSION_DEPTH, temperature, -np.inf)
        self.inverted = _Search(-_upwards(np.maximum, near_ground))
        self.sinking = _Search(-self.height)

    def search_terms(self, clouds: MasterPixels) -> Fields:
        """What `Level.of_temperature` needs of each pixel: its profile, and the ends of it (K)."""
        column = clouds["column"] + (clouds["water_fraction"] >= 0.5) * self.count
        tropopause = self.tropopause.take(clouds["column"])
        return {
            "search_column": column,
            "coldest_level": np.maximum(self.falling.top.take(column), tropopause),
            "lowest_level": self.falling.bottom.take(column),
        }

    @cached_property
    def vapour(self) -> Field:
        """cm of water above each level."""
        layers = atmosphere.layer_water(self.columns.pressure, self.columns.humidity)
        return atmosphere.sum_from_top(layers)


def _at_pressure(columns: Columns, profile: Field, pressure: Field) -> Field:
    """One value for each column."""
    column = np.arange(pressure.size)
    upper, share = _Search(np.log(columns.pressure))(column, np.log(pressure))
    return blend(profile[upper, column], profile[upper + 1, column], share)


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
        self._index = upper * np.intp(self.profiles.count) + clouds["column"]
        self._next = self._index + self.profiles.count

    @classmethod
    def of_temperature(cls, clouds: MasterPixels, temperature: Field) -> "Level":
        """The tropopause for anything colder; within a surface inversion for anything warmer."""
        profiles: CloudProfiles = clouds.tables["cloud_profiles"]
        column = clouds["search_column"]
        upper, share = profiles.falling(column, np.maximum(temperature, clouds["coldest_level"]))
        warm = np.flatnonzero(temperature > clouds["lowest_level"])
        if warm.size:
            own = clouds["column"].take(warm)
            reached = np.minimum(temperature.take(warm), -profiles.inverted.top.take(own))
            upper[warm], share[warm] = profiles.inverted(own, -reached)
        return cls(clouds, upper, share)

    @classmethod
    def of_height(cls, clouds: MasterPixels, height: Field) -> "Level":
        """`height` in m above the ground."""
        return cls(clouds, *clouds.tables["cloud_profiles"].sinking(clouds["column"], -height))

    def value(self, profile: Field) -> Field:
        return blend(np.take(profile, self._index), np.take(profile, self._next), self._share)

    @property
    def height(self) -> Field:
        return self.value(self.profiles.height)

    @property
    def pressure(self) -> Field:
        levels = self.profiles.columns.pressure
        upper, lower = np.take(levels, self._index), np.take(levels, self._next)
        ground = levels[-1].take(self._clouds["column"])
        found = upper * np.exp(self._share * np.log(lower / upper))
        # The column's ground is rounded, and the pixel's own counts for more the nearer it is.
        return found + (self._clouds["surface_pressure"] - ground) * np.square(found / ground)

    def air_above(self, role: str) -> tuple[Field, Field]:
        """Its radiance and its transmittance."""
        solved = self.profiles.columns[role]
        return self.value(solved.emission), self.value(solved.transmittance)

    def black_temperature(self, overcast: Field) -> Field:
        """Of a black cloud here that the sensor would see as `overcast` at 11 um."""
        emission, transmittance = self.air_above("bt_11")
        return brightness_temperature(
            at_least((overcast - emission) / transmittance, 1),
            self._clouds.instrument.bands["bt_11"],
        )


class _Search:
    """Finds values in profiles that never fall downwards, by bisection."""

    def __init__(self, profiles: Field) -> None:
        self._last = len(profiles) - 2
        # A column's levels lie together, with enough to spare that no step leaves them.
        self._table = np.full((profiles.shape[1], SEARCHED_LEVELS), np.inf, np.float32)
        self._table[:, : len(profiles)] = profiles.T
        self.top, self.bottom = profiles[0].copy(), profiles[-1].copy()

    def __call__(self, column: Array, value: Field) -> tuple[Array, Field]:
        """The level above the lowest place that has `value`, and the share of the way down."""
        table, first = self._table.ravel(), column * SEARCHED_LEVELS
        # Levels are counted in single bytes, which numpy handles far faster than indices.
        index, level, step = first, np.zeros(first.shape, np.int8), SEARCHED_LEVELS // 2
        while step:
            level += (np.take(table[step:], index) <= value).view(np.int8) * np.int8(step)
            step //= 2
            if not step:
                level = np.minimum(level, np.full_like(level, self._last))
            index = first + level
        above, below = np.take(table, index), np.take(table[1:], index)
        share = (value - above) / (below - above).clip(LEAST_RISE, np.inf)
        return level, share.clip(0, 1)


def opaque_temperature(clouds: MasterPixels) -> Field:
    """Of a black cloud that would give the observed 11 um, through the air above it."""
    observed = radiance(clouds["bt_11"], clouds.instrument.bands["bt_11"])
    temperature = clouds["bt_11"]
    for _ in range(2):
        temperature = Level.of_temperature(clouds, temperature).black_temperature(observed)
    return temperature
