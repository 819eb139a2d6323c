"""The fields of MOA at one time, from whatever records there are, and what stood in."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from ceres_pge.ancillary import climatology
from ceres_pge.ancillary.analysis import LEVELS, SkinSource, at_elevation
from ceres_pge.ancillary.grid import Grid, Rectangle
from ceres_pge.ancillary.importing import plausibility
from ceres_pge.ancillary.importing.records import TIMELESS, Record, regrid
from ceres_pge.ancillary.moa import FIELDS
from ceres_pge.ancillary.weather import FRESH, time_weights
from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, Fields, blend, filled, ramp

JUDGED = ("elevation", "land_fraction", "surface_pressure", "skin_temperature", "air_temperature")
LIMITS = FIELDS | {
    "east_wind": (-150, 150), "north_wind": (-150, 150), "relative_humidity": (0, 2.5),
    "humidity_over_water": (0, 2.5), "land_ice_fraction": (0, 1),
}  # fmt: skip
HUMIDITIES = ("specific_humidity", "relative_humidity", "humidity_over_water")
SAMPLE_POINTS = 20_000
WEATHER_TOP = 200  # hPa; a standard atmosphere above it is no cause for a warning.
UNDER_GROUND = 500  # hPa; no ground is higher.
ALL_ICE, ALL_WATER = 250.16, 273.16  # K (ECMWF's IFS documentation, part IV).


def mixed_phase_saturation(temperature: Field, pressure: Field) -> Field:
    """Return the specific humidity (kg kg-1) at which a weather centre's relative humidity is 1.

    It is over ice in cold air: the share of water grows as the square of the temperature between
    `ALL_ICE` and `ALL_WATER`. Tetens' formula over ice, with the IFS's constants. A `temperature`
    of 240 K and a `pressure` of 400 hPa give 0.000423.
    """
    vapour_pressure = 6.1121 * np.exp(22.587 * (temperature - ALL_WATER) / (temperature + 0.7))
    ratio = atmosphere.VAPOUR_MASS_RATIO
    over_ice = (
        ratio
        * vapour_pressure
        / np.maximum(pressure - (1 - ratio) * vapour_pressure, vapour_pressure)
    )
    water_share = ramp(temperature, ALL_ICE, ALL_WATER) ** 2
    return blend(over_ice, atmosphere.saturation_humidity(temperature, pressure), water_share)


class MoaFieldBuilder:
    """The maker of every MOA field at one valid time, with stand-ins for what is absent.

    Call `complete` for each band of rows of the grid, and then ask what stood in.
    """

    def __init__(self, records: list[Record], grid: Grid, time: float) -> None:
        self._grid, self._time = grid, time
        self._records: dict[tuple[str, float | None], list[Record]] = defaultdict(list)
        for record in sorted(records, key=lambda record: -record.rank):  # The last is preferred.
            if record.name in TIMELESS or abs(record.time - time) <= FRESH:
                self._records[record.name, record.level].append(record)
        self._missing: Counter[tuple[str, str, bool]] = Counter()  # Points, by field and stand-in.
        self._lacking_levels: dict[str, set[float]] = defaultdict(set)
        self._loaded: Counter[str] = Counter()
        self._impossible: Counter[str] = Counter()
        self._samples: list[tuple[Fields, Fields]] = []

    def complete(self, first_row: int, band: Grid, ground: Fields) -> Fields:
        """Return every MOA field on `band`, which is the grid's rows from `first_row`.

        `ground` is the built-in map on the same points.
        """
        self._band, self._rows = band, slice(first_row, first_row + band.shape[0])
        given = {name: self._given(name) for name in JUDGED}
        given["land_fraction"] = self._with_ice_sheets(given["land_fraction"], ground)
        given["temperature"] = self._on_levels("temperature")
        fields = {
            n: self._fill(n, given[n], ground[n], "the built-in map", True)
            for n in ("elevation", "land_fraction")
        }
        usual = self._climatology(fields["elevation"])
        self._keep_sample(given, usual | ground)
        pressure = fields["surface_pressure"] = self._fill(
            "surface_pressure", given["surface_pressure"], usual["surface_pressure"],
            "the standard pressure at that elevation",
        )  # fmt: skip
        fields |= self._profiles(given["temperature"], usual)
        skin, air = given["skin_temperature"], given["air_temperature"]
        if self._levels("temperature"):
            lowest = atmosphere.air_at_surface(LEVELS, fields["temperature"], pressure)
            air = self._fill("air_temperature", air, lowest, "the lowest level", True)
        else:
            air = self._fill("air_temperature", air, skin, "the skin temperature")
            air = self._fill("air_temperature", air, usual["air_temperature"], "climatology")
            fields["temperature"] = atmosphere.shift_to_surface_air(
                LEVELS, fields["temperature"], pressure, air
            )
        water = self._given("precipitable_water")
        if any(map(self._levels, HUMIDITIES)):
            column = atmosphere.column_water(LEVELS, fields["specific_humidity"], pressure)
            water = self._fill("precipitable_water", water, column, "the humidity profile", True)
        wind = np.hypot(self._given("east_wind"), self._given("north_wind"))
        tropopause = atmosphere.tropopause_pressure(LEVELS, fields["temperature"])
        return fields | {
            "air_temperature": air,
            "skin_temperature": self._fill("skin_temperature", skin, air, "the air temperature"),
            "precipitable_water": self._fill(
                "precipitable_water", water, usual["precipitable_water"], "climatology"
            ),
            "wind_speed": self._fill("wind_speed", wind, usual["wind_speed"], "7 m/s"),
            "tropopause_pressure": self._fill(
                "tropopause_pressure", self._given("tropopause_pressure"), tropopause,
                "the temperature profile", True,
            ),
        }  # fmt: skip

    @property
    def skin_source(self) -> SkinSource:
        """Return where most of the skin temperatures came from."""
        missing = self._missing["skin_temperature", "the air temperature", False]
        is_mostly_air = missing > np.prod(self._grid.shape) / 2
        return SkinSource.AIR_TEMPERATURE if is_mostly_air else SkinSource.ANALYSIS

    @property
    def lacks_a_field(self) -> bool:
        """Tell whether no file gave a field that analyses usually have."""
        given = {name for name, _ in self._records}
        usual = {*JUDGED, "temperature", "precipitable_water", "east_wind", "north_wind"}
        return not (usual <= given and given.intersection(HUMIDITIES))

    def substituted(self) -> list[str]:
        """Describe each field for which something less certain stood in."""
        return self._stand_ins(is_derived=False)

    def derived(self) -> list[str]:
        """Describe each field that was worked out from others, and needs no warning."""
        return self._stand_ins(is_derived=True)

    def alarms(self) -> list[str]:
        """Describe what is implausible. Raises InputError for what cannot be used at all."""
        given, usual = (
            {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
            for parts in zip(*self._samples, strict=True)
        )
        origins: dict[str, Path] = {n: found[-1].path for (n, _), found in self._records.items()}
        return plausibility.check_analysis(given, usual, origins) + [
            f"{origins[name].name}: most values of {name} lie outside {LIMITS[name][0]} to "
            f"{LIMITS[name][1]}, and are not used"
            for name, count in self._impossible.items()
            if count > self._loaded[name] / 2
        ]

    def _stand_ins(self, is_derived: bool) -> list[str]:
        texts = []
        for (name, origin, kind), count in self._missing.items():
            share = count / np.prod(self._grid.shape)
            if count and kind == is_derived:
                where = "" if share == 1 else f" at {share:.1%} of the points"
                texts.append(f"{name} is missing{where} and comes from {origin}")
        for name, levels in self._lacking_levels.items():
            if levels and (max(levels) < WEATHER_TOP) == is_derived:
                span = f"from {min(levels):.0f} to {max(levels):.0f} hPa"
                texts.append(f"{name} is missing {span} and comes from a standard atmosphere")
        return texts

    def _with_ice_sheets(self, land: Field, ground: Fields) -> Field:
        """Add the ice sheets to the land fraction if it is MERRA-2's FRLAND, which lacks them."""
        if all(
            r.variable.upper() != "FRLAND" for r in self._records.get(("land_fraction", None), ())
        ):
            return land
        return np.minimum(
            land + filled(self._given("land_ice_fraction"), ground["land_ice_fraction"]), 1
        )

    def _profiles(self, temperature: Field, usual: Fields) -> Fields:
        levels, low = LEVELS[:, None, None], np.flatnonzero(LEVELS > UNDER_GROUND).tolist()
        for level in low:  # MERRA-2 leaves levels under the ground empty.
            warming = (LEVELS[level] / LEVELS[level - 1]) ** atmosphere.LAPSE_EXPONENT
            temperature[level] = filled(temperature[level], temperature[level - 1] * warming)
        temperature = self._fill_profile("temperature", temperature, usual["temperature"])
        saturated = atmosphere.saturation_humidity(temperature, levels)
        specific = self._on_levels("specific_humidity")
        if self._levels("humidity_over_water"):
            specific = filled(specific, self._on_levels("humidity_over_water") * saturated)
        if self._levels("relative_humidity"):
            stated = self._on_levels("relative_humidity")
            specific = filled(specific, stated * mixed_phase_saturation(temperature, levels))
        relative: Field = specific / saturated
        for level in low:
            relative[level] = filled(relative[level], relative[level - 1])
        usual_relative = usual["humidity"] / atmosphere.saturation_humidity(
            usual["temperature"], levels
        )
        relative = self._fill_profile("humidity", relative, usual_relative)
        return {
            "temperature": temperature,
            "specific_humidity": np.maximum(relative, 0) * saturated,
        }

    def _climatology(self, elevation: Field) -> Fields:
        shape = self._band.shape
        latitude, longitude = self._band.points()
        place = latitude, longitude, np.full(latitude.size, self._time)
        surface = climatology.surface_at(*place)
        temperature, humidity = np.split(climatology.profiles(*place).reshape(-1, *shape), 2)
        aloft = {"temperature": temperature, "humidity": humidity}
        usual = at_elevation(surface.reshape(-1, *shape), elevation)
        return usual | aloft | {"latitude": latitude.reshape(shape)}

    def _keep_sample(self, *sets: Fields) -> None:
        size = int(np.prod(self._band.shape))
        count = min(max(SAMPLE_POINTS * size // int(np.prod(self._grid.shape)), 1), size)
        points = np.linspace(0, size - 1, count).astype(int)
        given, usual = (
            {
                name: values.reshape(*values.shape[:-2], -1)[..., points]
                for name, values in each.items()
            }
            for each in sets
        )
        self._samples.append((given, usual))

    def _levels(self, name: str) -> list[float]:
        return sorted(level for field, level in self._records if field == name and level)

    def _on_levels(self, name: str) -> Field:
        """Interpolate to `LEVELS`, linearly in log pressure; NaN beyond the levels given."""
        given = self._levels(name)
        profile = np.full((LEVELS.size, *self._band.shape), np.nan, np.float32)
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
        """Return the field at this time, interpolated if its own times differ; NaN if absent."""
        by_time = defaultdict(list)
        for record in self._records.get((name, level), ()):
            by_time[self._time if name in TIMELESS else record.time].append(record)
        times = sorted(by_time)
        weights = time_weights(np.array(times), np.array([self._time]))[:, 0]
        parts = [self._joined(by_time[t]) * w for t, w in zip(times, weights, strict=True) if w]
        return np.sum(parts, axis=0) if parts else np.full(self._band.shape, np.nan, np.float32)

    def _joined(self, records: list[Record]) -> Field:
        """Read the file that was named last, and the earlier ones where it has no value."""
        values = np.full(self._band.shape, np.nan, np.float32)
        for record in reversed({record.path: record for record in records}.values()):
            if np.isnan(values).any():
                values = filled(values, self._load(record))
        return values

    def _load(self, record: Record) -> Field:
        own, rows = self._band, self._rows
        if not record.grid.is_same_as(self._grid):
            south, north = self._band.latitude[[0, -1]]
            rows = record.grid.window(Rectangle(south, north, -180, 180)).rows
            own = Grid(record.grid.latitude[rows], record.grid.longitude)
        values = record.load(rows)
        low, high = LIMITS[record.name]
        slack = 0.01 * (high - low)  # Spectral models ring a little past a physical limit.
        is_impossible = (values < low - slack) | (values > high + slack)
        self._loaded[record.name] += int(np.isfinite(values).sum())
        self._impossible[record.name] += int(is_impossible.sum())
        values[is_impossible] = np.nan
        return regrid(values, own, self._band)

    def _fill(
        self, name: str, values: Field, other: Field, origin: str, is_derived: bool = False
    ) -> Field:
        """Fill the gaps in `values` from `other`, and count them under `origin`."""
        self._missing[name, origin, is_derived] += int((np.isnan(values) & ~np.isnan(other)).sum())
        return filled(values, other)

    def _fill_profile(self, name: str, profile: Field, usual: Field) -> Field:
        """Fill the gaps in a profile from the `usual` one, and note the levels that had any."""
        self._lacking_levels[name].update(LEVELS[np.isnan(profile).any(axis=(1, 2))].tolist())
        return filled(profile, usual)
