"""The MOA file: the meteorology of one moment, with every field complete."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS, Analysis, SkinSource, stack_surface
from ceres_pge.ancillary.grid import Grid, GridWindow, Rectangle
from ceres_pge.ancillary.map_file import CACHE_BYTES, GRID_AXES, store_axes
from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.physics.atmosphere import SEA_LEVEL_PRESSURE, pressure_at_height
from ceres_pge.toolkit.chunk_reader import cache_blocks
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    Dataset,
    attributes,
    create_netcdf,
    open_netcdf,
    packing,
    read_floats,
    read_times,
    reading,
    require_size,
    require_version,
    unpack,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.variables import definition, store

MOA_VERSION = 1
# The fields, with the range that each must lie in; wider than any weather.
SURFACE_FIELDS = {
    "skin_temperature": (150, 380), "air_temperature": (150, 350), "surface_pressure": (250, 1150),
    "precipitable_water": (0, 15), "wind_speed": (0, 150), "tropopause_pressure": (30, 700),
    "elevation": (-600, 9000), "land_fraction": (0, 1),
}  # fmt: skip
PROFILE_FIELDS = {"temperature": (120, 380), "specific_humidity": (0, 0.1)}
FIELDS = SURFACE_FIELDS | PROFILE_FIELDS
TILE = 48  # Grid points along each side of a storage chunk.
MAX_GRID_POINTS = 30_000_000  # ERA5 has one million.
# The deepest typhoon and the strongest high stay within this of the standard; our own choice.
GROSS_PRESSURE = 150  # hPa
STANDARD_TEMPERATURE = np.array(288.15)  # K at sea level (ICAO)
_REMEDY = "Make it again with 'ceres-pge moa'"


class MoaFile:
    """A MOA file whose header has been checked, with its valid time and grid.

    Unless it `stays_open`, it is opened anew when first read; a month takes no handles.
    """

    def __init__(self, path: Path, resources: ExitStack, stays_open: bool = False) -> None:
        self.path = path
        self._resources = resources
        with reading(path), ExitStack() as checking:
            dataset = self._dataset if stays_open else checking.enter_context(open_netcdf(path))
            require_version(dataset, path, "moa_version", MOA_VERSION, "MOA")
            if missing := {"time", "pressure", *GRID_AXES, *FIELDS} - set(dataset.variables):
                raise InputError(path, f"lacks {', '.join(sorted(missing))}", _REMEDY)
            self._check_dimensions(dataset)
            self.time = float(np.ravel(read_times(dataset["time"], path))[0])
            self.grid = Grid(*(read_floats(dataset[name], dtype=np.float64) for name in GRID_AXES))
            self._check_values(dataset)
            notes = attributes(dataset)
        source = str(notes.get("skin_temperature_source")).upper()
        self.source = SkinSource.__members__.get(source, SkinSource.ANALYSIS)
        self.substitutions = str(notes.get("substitutions", ""))
        self.alarms = str(notes.get("alarms", ""))

    def read(self, rectangle: Rectangle) -> Analysis:
        """Read enough of each field to interpolate in `rectangle`, refusing impossible values."""
        window = self.grid.window(rectangle.with_profile_boxes())
        fields = {name: self._read_field(name, window) for name in FIELDS}
        skin = fields["skin_temperature"]
        surface = stack_surface(fields, skin, skin, fields["land_fraction"])
        profiles = np.concatenate([fields[name] for name in PROFILE_FIELDS])
        return Analysis(self.time, self.grid, window, self.source, surface, profiles)

    @cached_property
    def _dataset(self) -> Dataset:
        dataset = self._resources.enter_context(open_netcdf(self.path))
        room = {name: CACHE_BYTES * (4 if name in PROFILE_FIELDS else 1) for name in FIELDS}
        cache_blocks(dataset, self.path, room, self._resources)
        return dataset

    def _read_field(self, name: str, window: GridWindow) -> Field:
        with reading(self.path):
            variable = self._dataset.variables[name]
            values = unpack(window.read(variable), packing(variable))
        low, high = FIELDS[name]
        if not (values.min() >= low and values.max() <= high * 1.001):
            raise InputError(self.path, f"{name} is missing or outside {low} to {high}", _REMEDY)
        return values

    def _check_dimensions(self, dataset: Dataset) -> None:
        wanted: dict[str, tuple[str, ...]] = {name: (name,) for name in (*GRID_AXES, "pressure")}
        wanted |= dict.fromkeys(SURFACE_FIELDS, GRID_AXES)
        wanted |= dict.fromkeys(PROFILE_FIELDS, ("pressure", *GRID_AXES))
        for name, dimensions in wanted.items():
            if (found := dataset[name].dimensions) != dimensions:
                cause = f"{name} is on ({', '.join(found)}), not on ({', '.join(dimensions)})"
                raise InputError(self.path, cause, _REMEDY)
        require_size(self.path, "its grid", dataset["elevation"].shape, MAX_GRID_POINTS)
        require_size(self.path, "its levels", dataset["pressure"].shape, LEVELS.size)
        if dataset["time"].size != 1:
            raise InputError(self.path, f"holds {dataset['time'].size} times, not one", _REMEDY)

    def _check_values(self, dataset: Dataset) -> None:
        axes = (self.grid.latitude, self.grid.longitude)
        if not (
            np.isfinite(self.time)
            and all(axis.size > 1 and (np.diff(axis) > 0).all() for axis in axes)
            and np.allclose(np.diff(axes[1]), self.grid.step, rtol=0.05)
            and np.array_equal(read_floats(dataset["pressure"]), LEVELS)
        ):
            cause = "does not have the time, rising axes or levels of MOA"
            raise InputError(self.path, cause, _REMEDY)
        # One tile, so that a month of files is still quick to name.
        middle = tuple(
            slice(n // 2 // TILE * TILE, (n // 2 // TILE + 1) * TILE) for n in self.grid.shape
        )
        pressure, ground = (
            read_floats(dataset[n], middle) for n in ("surface_pressure", "elevation")
        )
        if cause := pressure_conflict(pressure, ground):
            raise InputError(self.path, cause, _REMEDY)


def pressure_conflict(pressure: Field, elevation: Field, allowed: float = 0.5) -> str:
    """Say how surface pressures (hPa) conflict with their elevation (m), or return "".

    They do if over the `allowed` share are `GROSS_PRESSURE` from the standard atmosphere's.
    """
    error = pressure - pressure_at_height(SEA_LEVEL_PRESSURE, STANDARD_TEMPERATURE, elevation)
    is_gross = np.abs(error[np.isfinite(error)]) > GROSS_PRESSURE
    if not is_gross.size or is_gross.mean() <= allowed:
        return ""
    return (
        f"surface_pressure is over {GROSS_PRESSURE} hPa from the usual at its elevation, "
        f"at {is_gross.mean():.0%} of the points"
    )


def write_moa(
    path: Path, time: float, grid: Grid, fields: Fields, notes: Mapping[str, str]
) -> None:
    """Publish a MOA file of whole `FIELDS`, valid at `time` (seconds since 1970)."""
    with create_moa(path, time, grid) as dataset:
        dataset.setncatts(dict(notes))
        store_rows(dataset, 0, fields)


@contextmanager
def create_moa(path: Path, time: float, grid: Grid, tile_rows: int = TILE) -> Iterator[Dataset]:
    """Yield an empty MOA file for `store_rows` to fill, and publish it if no error is raised."""
    tile = (min(tile_rows, grid.shape[0]), min(TILE, grid.shape[1]))
    with (
        publish(path) as draft,
        create_netcdf(draft, "Meteorology (MOA)") as dataset,
        writing(draft),
    ):
        dataset.setncattr("moa_version", np.int32(MOA_VERSION))
        store(dataset, "time", (), np.array(time))
        store(dataset, "pressure", ("pressure",), LEVELS)
        store_axes(dataset, grid)
        for name in FIELDS:
            aloft = {"pressure": LEVELS.size} if name in PROFILE_FIELDS else {}
            variable = definition(name).create(
                dataset, (*aloft, *GRID_AXES), (*aloft.values(), *tile)
            )
            variable.set_var_chunk_cache(CACHE_BYTES)
            variable.setncattr("coordinates", "time")
        yield dataset


def store_rows(dataset: Dataset, first: int, fields: Fields) -> None:
    """Write rows of every field from the row `first`, clipped to the field's range."""
    for name, limits in FIELDS.items():
        values = definition(name).pack(np.clip(fields[name], *limits))
        dataset[name][..., first : first + values.shape[-2], :] = values
