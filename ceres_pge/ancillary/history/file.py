"""The CRH file, as a run reads it and as a merge holds it."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE, MAP_TILE, Rectangle
from ceres_pge.ancillary.map_file import GRID_AXES, MapFile, MapPatch, store_axes
from ceres_pge.ancillary.weather import step_middles
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import (
    Dataset,
    create_netcdf,
    open_netcdf,
    read_floats,
    reading,
    require_version,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.times import DAY, parse_time, to_datetime
from ceres_pge.toolkit.variables import definition, store

CRH_VERSION = 1
SYNOPTIC_STEP, SLOTS = 3 * 3600.0, 8
LONGEST_LIFE = 60  # Days, of any entry.
PARTS = ("", "_deviation", "_count", "_age")
BY_CELL = tuple(name + part for name in ("albedo", "snow_albedo", "emittance") for part in PARTS)
BY_SLOT = (*(f"offset_11{part}" for part in PARTS), "offset_3p7", "offset_3p7_deviation")
CANDIDATE = ("candidate", "candidate_count", "candidate_age")
REGIONS = (18, 36)  # Of 10 degrees.
OCEAN_FITS = {"limb_darkening": 2, "ocean_reflectance": 3}  # And their numbers of coefficients.


@dataclass(frozen=True)
class HistoryPatch:
    maps: MapPatch
    slots: list[int]  # The synoptic times that `maps` holds.
    day: int
    corrects_temperature: bool
    source: SkinSource


class History:
    """A frozen CRH."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path = path
        dataset = resources.enter_context(open_netcdf(path))
        self._day, self._source, _ = _read_header(dataset, path)
        self._file = MapFile(dataset, path, (*BY_CELL, *BY_SLOT), "CRH")
        self._corrects_temperature = True

    def check_fit(self, source: SkinSource, time: float, notices: Notices) -> None:
        if source != self._source:
            self._corrects_temperature = False
            notices.add(
                Message.HISTORY_MISMATCH,
                f"{self.path.name} corrects skin temperatures from {self._source.name.lower()}, "
                f"and this run's are from {source.name.lower()}; "
                "only its albedos and emittances are used",
            )
        if (days := abs(time / DAY - self._day)) > LONGEST_LIFE / 2:
            text = f"{self.path.name} ends {days:.0f} days from the data; little of it still counts"
            notices.add(Message.HISTORY_MISMATCH, text)

    def read(self, rectangle: Rectangle, times: Array) -> HistoryPatch:
        before = np.unique(np.floor(step_middles(times) / SYNOPTIC_STEP)).astype(int)
        slots = sorted({int(step % SLOTS) for step in (*before, *(before + 1))})
        maps = self._file.read(MAP_GRID.window(rectangle), slots)
        return HistoryPatch(maps, slots, self._day, self._corrects_temperature, self._source)


@dataclass
class WholeHistory:
    """Every map as stored, with the grid flattened."""

    maps: Fields
    day: int  # Since 1970: the last that was merged, from which the ages count.
    source: SkinSource  # Of the skin temperatures that the offsets correct.
    hours: list[dict[str, Any]] = field(default_factory=list)  # Those merged lately.
    fits: Fields = field(default_factory=dict)

    @classmethod
    def empty(cls, day: int, source: SkinSource) -> "WholeHistory":
        cells = MAP_SHAPE[0] * MAP_SHAPE[1]
        maps = {
            name: np.full((SLOTS, cells) if name in BY_SLOT else cells, definition(name).fill)
            for name in (*BY_CELL, *BY_SLOT, *CANDIDATE)
        }
        shapes = {name: (*REGIONS, terms) for name, terms in OCEAN_FITS.items()}
        fits = {name: np.full(shape, np.nan, np.float32) for name, shape in shapes.items()}
        fits |= {f"{name}_agreement": np.full(REGIONS, np.nan, np.float32) for name in OCEAN_FITS}
        return cls(maps, day, source, [], fits)

    @classmethod
    def read(cls, path: Path) -> "WholeHistory":
        with reading(path), open_netcdf(path) as dataset:
            day, source, hours = _read_header(dataset, path)
            history = cls.empty(day, source)
            history.hours = hours
            MapFile(dataset, path, history.maps, "CRH")  # Refuses a missing or misshapen map.
            for name, values in history.maps.items():
                values[...] = dataset[name][...].reshape(values.shape)
            history.fits = {name: read_floats(dataset[name]) for name in history.fits}
        return history

    def write(self, path: Path) -> None:
        title = "Clear Reflectance History (CRH)"
        with publish(path) as draft, create_netcdf(draft, title) as dataset, writing(draft):
            dataset.setncatts({
                "crh_version": np.int32(CRH_VERSION),
                "last_day": f"{to_datetime(self.day * DAY):%Y-%m-%d}",
                "skin_temperature_source": self.source.name.lower(),
                "hours_merged": json.dumps(self.hours),
            })  # fmt: skip
            store_axes(dataset, MAP_GRID)
            store(dataset, "synoptic_hour", ("synoptic_hour",), np.arange(0, 24, 24 // SLOTS))
            for name, values in self.maps.items():
                slot = ("synoptic_hour",) * (name in BY_SLOT)
                shaped = values.reshape(*values.shape[:-1], *MAP_SHAPE)
                tile = (*[1] * len(slot), *MAP_TILE)
                variable = definition(name).create(dataset, (*slot, *GRID_AXES), tile)
                variable.set_var_chunk_cache(0)  # Or each would keep its own until the end.
                for place in _occupied_tiles(shaped != definition(name).fill):
                    variable[place] = shaped[place]
            for name, values in self.fits.items():
                axes = ("region_row", "region_column", f"{name}_term")
                store(dataset, name, axes[: values.ndim], values)


def _occupied_tiles(present: Array) -> Iterator[tuple[Any, ...]]:
    """Each row of tiles, from its first to its last with a value. The rest need not be stored."""
    height, width = MAP_TILE
    tiles: Any = present.reshape(*present.shape[:-2], -1, height, MAP_SHAPE[1]).any(axis=-2)
    tiles = tiles.reshape(*tiles.shape[:-1], -1, width).any(axis=-1)
    for *slot, row in np.argwhere(tiles.any(axis=-1)).tolist():
        columns = np.flatnonzero(tiles[(*slot, row)]) * width
        yield (
            *slot,
            slice(row * height, (row + 1) * height),
            slice(columns[0], columns[-1] + width),
        )


def _read_header(dataset: Dataset, path: Path) -> tuple[int, SkinSource, list[dict[str, Any]]]:
    require_version(dataset, path, "crh_version", CRH_VERSION, "CRH")
    try:
        return (
            round(parse_time(dataset.getncattr("last_day")) / DAY),
            SkinSource[dataset.getncattr("skin_temperature_source").upper()],
            json.loads(dataset.getncattr("hours_merged")),
        )
    except (AttributeError, KeyError, ValueError) as error:
        cause = f"has damaged attributes ({error})"
        raise InputError(path, cause, "Merge it again from its updates") from error
