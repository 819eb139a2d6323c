"""Placing clouds in their atmospheric columns, and what the air above them does."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Array, Field, Flags, at_least, blend, nan_unless, ramp
from ceres_pge.physics.cloud_radiance import AirAbove
from ceres_pge.physics.planck import Band, surface_temperature
from ceres_pge.stages.clear_sky.columns import Columns

INVERSION_DEPTH = 2000.0  # m above the ground in which a cloud may be warmer than the surface air.
FADING_DEPTHS = 1.8  # Times the boundary layer's depth. Both are our own choices.
SEARCHED_LEVELS, LEAST_RISE = 32, 1e-4


class CloudProfiles:
    """A chunk's columns, prepared for looking up the level of a temperature.

    Going up from the ground, a cloud is put where the air first becomes as cold as it is, and so
    under an inversion, not above it.
    """

    def __init__(self, columns: Columns, limits: Mapping[str, Any]) -> None:
        """Take the thresholds of `properties.height` as `limits`."""
        temperature = columns.temperature
        self.columns, self.count = columns, temperature.shape[1]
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


def _at_pressure(columns: Columns, profile: Field, pressure: Field) -> Field:
    """Interpolate each column of a profile to its own `pressure` (hPa)."""
    column = np.arange(pressure.size)
    upper, share = _Search(np.log(columns.pressure))(column, np.log(pressure))
    return blend(profile[upper, column], profile[upper + 1, column], share)


def _upwards(combine: np.ufunc, profile: Field) -> Field:
    """Accumulate a profile from the ground up."""
    result = profile.copy()
    for level in reversed(range(len(result) - 1)):
        combine(result[level], result[level + 1], out=result[level])
    return result


class Level(NamedTuple):
    """A place between two levels in the column of each of some pixels."""

    upper: Array  # Flat indices into a profile of (level, column).
    lower: Array
    share: Field  # Of the way down.

    def value(self, profile: Field) -> Field:
        """Interpolate a profile of the chunk's columns to this place."""
        return blend(profile.take(self.upper), profile.take(self.lower), self.share)


class PixelProfiles:
    """The profiles of some pixels. Heights are in m above the ground."""

    def __init__(
        self, chunk: CloudProfiles, column: Array, over_water: Flags, surface_pressure: Field
    ) -> None:
        self._chunk, self._column, self._surface_pressure = chunk, column, surface_pressure
        self._searched = column + over_water * np.intp(chunk.count)
        self.tropopause_temperature = np.maximum(
            chunk.falling.top.take(self._searched), chunk.tropopause.take(column)
        )
        self.tropopause_height = chunk.tropopause_height.take(column)
        self.ground_temperature = chunk.falling.bottom.take(self._searched)
        self.warmest_temperature = -chunk.inverted.top.take(column)  # Near the ground.

    def level_of_temperature(self, temperature: Field) -> Level:
        """Find a temperature (K): at the tropopause if colder, in a ground inversion if warmer."""
        within = np.maximum(temperature, self.tropopause_temperature)
        upper, share = self._chunk.falling(self._searched, within)
        if (warm := np.flatnonzero(temperature > self.ground_temperature)).size:
            reached = np.minimum(temperature.take(warm), self.warmest_temperature.take(warm))
            upper[warm], share[warm] = self._chunk.inverted(self._column.take(warm), -reached)
        return self._level(upper, share)

    def level_of_height(self, height: Field) -> Level:
        """Find a height."""
        return self._level(*self._chunk.sinking(self._column, -height))

    def height(self, level: Level) -> Field:
        """Return the height of a level."""
        return level.value(self._chunk.height)

    def pressure(self, level: Level) -> Field:
        """Return the pressure (hPa) of a level."""
        levels = self._chunk.columns.pressure
        upper, lower = levels.take(level.upper), levels.take(level.lower)
        ground = levels[-1].take(self._column)
        found = upper * np.exp(level.share * np.log(lower / upper))
        # The column's ground is rounded, and the pixel's own counts for more the nearer it is.
        return found + (self._surface_pressure - ground) * np.square(found / ground)

    def air_above(self, level: Level, role: str) -> AirAbove:
        """Return the radiance and the transmittance of the air above a level, in one band."""
        solved = self._chunk.columns[role]
        return AirAbove(level.value(solved.emission), level.value(solved.transmittance))

    def opaque_cloud(self, bt_11: Field, band: Band) -> tuple[Field, Level]:
        """Return the temperature (K) and the level of a black cloud that would give `bt_11`."""
        temperature = bt_11
        for _ in range(2):
            level = self.level_of_temperature(temperature)
            air = self.air_above(level, "bt_11")
            temperature = surface_temperature(bt_11, air.transmittance, air.radiance, band)
        return temperature, level

    def _level(self, upper: Array, share: Field) -> Level:
        index = upper * np.intp(self._chunk.count) + self._column
        return Level(index, index + self._chunk.count, share)


class _Search:
    """A bisection for values in profiles that never fall downwards."""

    def __init__(self, profiles: Field) -> None:
        self._last = len(profiles) - 2
        # A column's levels lie together, with enough to spare that no step leaves them.
        self._table = np.full((profiles.shape[1], SEARCHED_LEVELS), np.inf, np.float32)
        self._table[:, : len(profiles)] = profiles.T
        self.top, self.bottom = profiles[0].copy(), profiles[-1].copy()

    def __call__(self, column: Array, value: Field) -> tuple[Array, Field]:
        """Return the level above the lowest place with `value`, and the share of the way down."""
        table, first = self._table.ravel(), column * SEARCHED_LEVELS
        # Levels are counted in single bytes, which numpy handles far faster than indices.
        index, level, step = first, np.zeros(first.shape, np.int8), SEARCHED_LEVELS // 2
        while step:
            level += (table[step:].take(index) <= value).view(np.int8) * np.int8(step)
            step //= 2
            if not step:
                level = np.minimum(level, np.full_like(level, self._last))
            index = first + level
        above, below = table.take(index), table[1:].take(index)
        share = (value - above) / (below - above).clip(LEAST_RISE, np.inf)
        return level, share.clip(0, 1)
