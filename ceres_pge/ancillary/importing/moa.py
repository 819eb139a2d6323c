"""`ceres-pge moa`: analyses and forecasts to MOA files, one for each valid time."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.ancillary import climatology
from ceres_pge.ancillary.analysis import LEVELS, SkinSource, at_elevation
from ceres_pge.ancillary.grid import CELLS_PER_DEGREE, MAP_GRID, Grid
from ceres_pge.ancillary.importing.records import Record, regrid
from ceres_pge.ancillary.importing.sources import scan
from ceres_pge.ancillary.moa import FIELDS, write_moa
from ceres_pge.ancillary.surfmap import read_built_in
from ceres_pge.ancillary.weather import FRESH, time_weights
from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, Fields, blend, filled
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import to_datetime

TIMELESS = ("elevation", "land_fraction")
NEAR_SURFACE = 850  # hPa; a profile that stops above this cannot stand in for the surface.


def import_moa(paths: Sequence[Path], folder: Path, notices: Notices) -> list[Path]:
    written = []
    with ExitStack() as resources:
        records = scan(paths, resources)
        anchors = _anchors(records, paths[0])
        grid = anchors[0].grid
        ground = _built_in_ground(grid)
        for time in sorted({record.time for record in anchors}):
            moment = _Moment(records, grid, time)
            fields = moment.complete(ground)
            notes = {
                "source": ", ".join(path.name for path in paths),
                "skin_temperature_source": moment.skin_source.name.lower(),
                "substitutions": "; ".join(moment.substituted),
                "derived": "; ".join(moment.derived),
            }
            written.append(folder / f"MOA_{to_datetime(time):%Y%m%d%H%M}.nc")
            write_moa(written[-1], time, grid, fields, notes)
            for message, texts in (
                (Message.FIELD_SUBSTITUTED, moment.substituted),
                (Message.FIELD_DERIVED, moment.derived),
            ):
                for text in (text for text in texts if text not in notices.texts(message)):
                    notices.add(message, text)
    return written


def _anchors(records: list[Record], path: Path) -> list[Record]:
    """The records of the best surface temperature, which set MOA's times and grid."""
    for name in ("skin_temperature", "air_temperature", "temperature"):
        found = [r for r in records if r.name == name and (r.level or np.inf) >= NEAR_SURFACE]
        if dated := [record for record in found if np.isfinite(record.time)]:
            return dated
        if found:
            cause = "gives no valid time (no time variable with CF units), so it is no analysis"
            raise InputError(found[0].path, cause, "Name an analysis or forecast of the data's day")
    held = ", ".join(sorted({record.name for record in records})) or "no field that MOA uses"
    raise InputError(
        path,
        f"has no skin, 2 m or low-level temperature; the files named hold {held}",
        f"Add a file with skin temperature, or with levels down to {NEAR_SURFACE} hPa",
    )


def _built_in_ground(grid: Grid) -> Fields:
    """Elevation and land fraction of the built-in map, averaged over each cell of `grid`."""
    maps, _ = read_built_in()
    stacked = np.stack([maps["elevation"], 1 - maps["water_percent"] / 100])
    latitude, longitude = grid.points()
    count = int(np.clip(grid.step * CELLS_PER_DEGREE, 1, 6))
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * grid.step
    total = sum(
        MAP_GRID.interpolate(stacked, MAP_GRID.whole, latitude + north, longitude + east)
        for north in offsets
        for east in offsets
    )
    return dict(zip(TIMELESS, np.reshape(total, (2, *grid.shape)) / count**2, strict=True))


class _Moment:
    """Builds the fields of one time, and records what stood in for each missing one."""

    def __init__(self, records: list[Record], grid: Grid, time: float) -> None:
        self._records, self._grid, self._time = records, grid, time
        self.substituted: list[str] = []
        self.derived: list[str] = []
        self.skin_source = SkinSource.ANALYSIS

    def complete(self, ground: Fields) -> Fields:
        fields = {
            n: self._given_or(n, ground[n], "the built-in map", self.derived) for n in TIMELESS
        }
        usual, usual_profiles = self._climatology(fields["elevation"])
        pressure = fields["surface_pressure"] = self._given_or(
            "surface_pressure", usual["surface_pressure"], "the standard pressure at that elevation"
        )
        fields |= self._profiles(usual_profiles)
        temperature = fields["temperature"]
        air = atmosphere.air_at_surface(LEVELS, temperature, pressure)
        skin = self._given("skin_temperature")
        if not self._levels("temperature") and np.isfinite(skin).all():
            air = self._given_or("air_temperature", skin, "the skin temperature")
        else:
            air = self._given_or("air_temperature", air, "the lowest level", self.derived)
        if not self._levels("temperature"):
            fields["temperature"] = atmosphere.anchored(LEVELS, temperature, pressure, air)
        if np.isnan(skin).mean() > 0.5:
            self.skin_source = SkinSource.AIR_TEMPERATURE
        water = atmosphere.column_water(LEVELS, fields["specific_humidity"], pressure)
        has_humidity = self._levels("specific_humidity") or self._levels("relative_humidity")
        east, north = self._given("east_wind"), self._given("north_wind")
        tropopause = atmosphere.tropopause_pressure(LEVELS, fields["temperature"])
        return fields | {
            "air_temperature": air,
            "skin_temperature": self._or("skin_temperature", skin, air, "the air temperature"),
            "precipitable_water": (
                self._given_or("precipitable_water", water, "the humidity profile", self.derived)
                if has_humidity
                else self._given_or(
                    "precipitable_water", usual["precipitable_water"], "climatology"
                )
            ),
            "wind_speed": self._or(
                "wind_speed", np.hypot(east, north), usual["wind_speed"], "7 m/s"
            ),
            "tropopause_pressure": self._given_or(
                "tropopause_pressure", tropopause, "the temperature profile", self.derived
            ),
        }

    def _profiles(self, usual: Field) -> Fields:
        levels = LEVELS[:, None, None]
        usual_temperature, usual_humidity = np.split(usual, 2)
        temperature = self._on_levels("temperature")
        for level in range(1, LEVELS.size):  # MERRA-2 leaves levels under the ground empty.
            warming = (LEVELS[level] / LEVELS[level - 1]) ** atmosphere.LAPSE_EXPONENT
            if LEVELS[level] > 500:
                temperature[level] = filled(temperature[level], temperature[level - 1] * warming)
        temperature = self._or_aloft("temperature", temperature, usual_temperature)
        saturated = atmosphere.saturation_humidity(temperature, levels)
        specific = self._on_levels("specific_humidity")
        relative = filled(specific / saturated, self._on_levels("relative_humidity"))
        for level in np.flatnonzero(LEVELS > 500).tolist():
            relative[level] = filled(relative[level], relative[level - 1])
        usual_relative = usual_humidity / atmosphere.saturation_humidity(usual_temperature, levels)
        relative = self._or_aloft("humidity", relative, usual_relative)
        return {
            "temperature": temperature,
            "specific_humidity": np.maximum(relative, 0) * saturated,
        }

    def _climatology(self, elevation: Field) -> tuple[Fields, Field]:
        shape = self._grid.shape
        latitude, longitude = self._grid.points()
        surface = climatology.surface_at(latitude, longitude, np.full(latitude.size, self._time))
        usual = at_elevation(surface.reshape(-1, *shape), elevation)
        return usual, climatology.profiles(surface).reshape(-1, *shape)

    def _levels(self, name: str) -> list[float]:
        near = (r for r in self._records if r.name == name and abs(r.time - self._time) <= FRESH)
        return sorted({record.level for record in near if record.level})

    def _on_levels(self, name: str) -> Field:
        """Linear in log pressure; NaN above and below the levels given."""
        given = self._levels(name)
        profile = np.full((LEVELS.size, *self._grid.shape), np.nan, np.float32)
        for index, level in enumerate(LEVELS):
            if given and given[0] <= level + 0.01 and level - 0.01 <= given[-1]:
                above = max(p for p in given if p <= level + 0.01)
                below = min(p for p in given if p >= level - 0.01)
                profile[index] = self._given(name, above)
                if below != above:
                    share = np.log(level / above) / np.log(below / above)
                    profile[index] = blend(profile[index], self._given(name, below), share)
        return profile

    def _given(self, name: str, level: float | None = None) -> Field:
        """The field at this time, interpolated if its own times differ; NaN where absent."""
        by_time = {
            self._time if name in TIMELESS else record.time: record
            for record in self._records
            if (record.name, record.level) == (name, level)
            and (name in TIMELESS or abs(record.time - self._time) <= FRESH)
        }
        times = sorted(by_time)
        weights = time_weights(np.array(times), np.array([self._time]))[:, 0]
        parts = [
            regrid(by_time[time].load(), by_time[time].grid, self._grid) * weight
            for time, weight in zip(times, weights, strict=True)
            if weight
        ]
        if not parts:
            return np.full(self._grid.shape, np.nan, np.float32)
        values = np.sum(parts, axis=0)
        low, high = FIELDS.get(name, (-np.inf, np.inf))
        slack = 0.01 * (high - low)  # Spectral models ring a little past a physical limit.
        return np.where((values >= low - slack) & (values <= high + slack), values, np.nan)

    def _given_or(
        self, name: str, other: Field, origin: str, log: list[str] | None = None
    ) -> Field:
        return self._or(name, self._given(name), other, origin, log)

    def _or(
        self, name: str, values: Field, other: Field, origin: str, log: list[str] | None = None
    ) -> Field:
        missing = np.isnan(values)
        if missing.any():
            where = "" if missing.all() else f" at {missing.mean():.1%} of the points"
            text = f"{name} is missing{where} and comes from {origin}"
            (self.substituted if log is None else log).append(text)
        return filled(values, other)

    def _or_aloft(self, name: str, profile: Field, usual: Field) -> Field:
        lacking = LEVELS[np.isnan(profile).any(axis=(1, 2))]
        if lacking.size:
            span = f"from {lacking.min():.0f} to {lacking.max():.0f} hPa"
            log = self.substituted if lacking.max() >= 200 else self.derived
            log.append(f"{name} is missing {span} and comes from a standard atmosphere")
        return filled(profile, usual)
