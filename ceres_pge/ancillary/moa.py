"""The MOA file: the meteorology of one moment, with every field complete."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS, Analysis, SkinSource, stack_surface
from ceres_pge.ancillary.grid import Grid, Rectangle, Window
from ceres_pge.ancillary.map_file import CACHE_BYTES, GRID_AXES, store_axes
from ceres_pge.physics.arrays import Field, Fields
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
    require_version,
    unpack,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.variables import store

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
MARGIN = 0.5  # Degrees; atmospheric columns stand up to this far from their pixels.
_REMEDY = "Make it again with 'ceres-pge moa'"


class MoaFile:
    """Opened when first read, so that naming a month of files costs no handles."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path = path
        self._resources = resources
        with reading(path), open_netcdf(path) as dataset:
            require_version(dataset, path, "moa_version", MOA_VERSION, "MOA")
            if missing := {"time", "pressure", *GRID_AXES, *FIELDS} - set(dataset.variables):
                raise InputError(path, f"lacks {', '.join(sorted(missing))}", _REMEDY)
            self.time = float(np.ravel(read_times(dataset["time"], path))[0])
            self.grid = Grid(*(read_floats(dataset[name], dtype=np.float64) for name in GRID_AXES))
            self._check_layout(dataset)
            notes = attributes(dataset)
        source = str(notes.get("skin_temperature_source")).upper()
        self.source = SkinSource.__members__.get(source, SkinSource.ANALYSIS)
        self.substitutions = str(notes.get("substitutions", ""))

    def read(self, rectangle: Rectangle) -> Analysis:
        window = self.grid.window(rectangle, MARGIN)
        fields = {name: self._read_field(name, window) for name in FIELDS}
        skin = fields["skin_temperature"]
        surface = stack_surface(fields, skin, skin, fields["land_fraction"])
        profiles = np.concatenate([fields[name] for name in PROFILE_FIELDS])
        return Analysis(self.time, self.grid, window, self.source, surface, profiles)

    @cached_property
    def _dataset(self) -> Dataset:
        dataset = self._resources.enter_context(open_netcdf(self.path))
        if dataset.data_model.startswith("NETCDF4"):
            for name in FIELDS:
                dataset[name].set_var_chunk_cache(
                    CACHE_BYTES * (4 if name in PROFILE_FIELDS else 1)
                )
        return dataset

    def _read_field(self, name: str, window: Window) -> Field:
        with reading(self.path):
            variable = self._dataset[name]
            values = unpack(window.read(variable), packing(variable))
        low, high = FIELDS[name]
        if not (values.min() >= low and values.max() <= high * 1.001):
            raise InputError(self.path, f"{name} is missing or outside {low} to {high}", _REMEDY)
        return values

    def _check_layout(self, dataset: Dataset) -> None:
        axes = (self.grid.latitude, self.grid.longitude)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(SURFACE_FIELDS, self.grid.shape)
        shapes |= dict.fromkeys(PROFILE_FIELDS, (LEVELS.size, *self.grid.shape))
        if not (
            np.isfinite(self.time)
            and all(axis.ndim == 1 and axis.size > 1 and (np.diff(axis) > 0).all() for axis in axes)
            and np.array_equal(read_floats(dataset["pressure"]), LEVELS)
            and all(dataset[name].shape == shape for name, shape in shapes.items())
        ):
            raise InputError(self.path, "does not have the time, axes or levels of MOA", _REMEDY)


def write_moa(
    path: Path, time: float, grid: Grid, fields: Fields, notes: Mapping[str, str]
) -> None:
    tile = tuple(min(TILE, size) for size in grid.shape)
    with (
        publish(path) as draft,
        create_netcdf(draft, "Meteorology (MOA)") as dataset,
        writing(draft),
    ):
        dataset.setncatts({"moa_version": np.int32(MOA_VERSION), **notes})
        store(dataset, "time", (), np.array(time))
        store(dataset, "pressure", ("pressure",), LEVELS)
        store_axes(dataset, grid)
        for name, limits in FIELDS.items():
            values = np.clip(fields[name], *limits)
            if name in PROFILE_FIELDS:
                variable = store(
                    dataset, name, ("pressure", *GRID_AXES), values, (LEVELS.size, *tile)
                )
            else:
                variable = store(dataset, name, GRID_AXES, values, tile)
            variable.setncattr("coordinates", "time")
