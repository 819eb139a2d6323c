"""The CRH file, as a run reads it and as a merge holds it."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE, MAP_TILE, Rectangle
from ceres_pge.ancillary.history.update import Hour
from ceres_pge.ancillary.map_file import GRID_AXES, MapFile, MapPatch, store_axes
from ceres_pge.ancillary.weather import step_middles
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import (
    Dataset,
    attributes,
    create_netcdf,
    open_netcdf,
    read_floats,
    reading,
    require_version,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.times import DAY, parse_time, to_datetime
from ceres_pge.toolkit.variables import definition, store

CRH_VERSION = 2
SYNOPTIC_STEP, SLOTS = 3 * 3600.0, 8
LONGEST_LIFE = 60  # Days, of any entry.
PARTS = ("", "_deviation", "_count", "_age")
BY_CELL = tuple(name + part for name in ("albedo", "snow_albedo", "emittance") for part in PARTS)
# These share the count and the age of `offset_11`.
WITH_OFFSET = ("offset_3p7", "offset_3p7_deviation", "texture_11", "texture_11_deviation")
BY_SLOT = (*(f"offset_11{part}" for part in PARTS), *WITH_OFFSET)
# The composite's extremes over its short and its long window. Only a merge reads them.
DARKEST, WARMEST = ("candidate", "darkest_long"), ("warmest_short", "warmest_long")
EXTREME_PARTS = ("", "_count", "_age")
SLOT_MAPS = (*BY_SLOT, *(name + part for name in WARMEST for part in EXTREME_PARTS))
MAPS = (*BY_CELL, *(name + part for name in DARKEST for part in EXTREME_PARTS), *SLOT_MAPS)
SINCE_VERSION_2 = ("texture_11", "darkest_long", *WARMEST)
REGIONS = (18, 36)  # Of 10 degrees.
OCEAN_FITS = {"limb_darkening": 2, "ocean_reflectance": 3}  # And their numbers of coefficients.
_REMEDY = "Merge it again from its updates"


class HistoryHeader(NamedTuple):
    """What a CRH says of itself."""

    day: int  # Since 1970: the last that was merged.
    source: SkinSource
    hours: list[dict[str, Any]]
    instruments: list[list[str]]  # Platform and instrument. Release 1.0 did not record them.

    def unnamed_platforms(self) -> set[str]:
        """Return the platforms whose instrument is not recorded."""
        return {hour["platform"] for hour in self.hours} - {p for p, _ in self.instruments}

    def misfit(self, instrument: str, last_time: float) -> str | None:
        """Say why data that end at `last_time` may not use this history, or return None."""
        if self.day > last_time // DAY:
            return f"runs to {to_datetime(self.day * DAY):%Y-%m-%d}, which is after the data"
        names = sorted({name for _, name in self.instruments})
        is_foreign = instrument.casefold() not in map(str.casefold, names)
        if names and is_foreign and not self.unnamed_platforms():
            return f"was learned from another instrument ({', '.join(names)}, not {instrument})"
        return None


class HistoryPatch(NamedTuple):
    """The history's maps within one rectangle."""

    maps: MapPatch
    slots: list[int]  # The synoptic times that `maps` holds.
    day: int
    corrects_temperature: bool
    source: SkinSource


class History:
    """A CRH file as a run uses it: open for reading, and never changed."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path = path
        dataset = resources.enter_context(open_netcdf(path))
        self.header = _read_header(dataset, path)
        self._file = MapFile(dataset, path, _stored(dataset, (*BY_CELL, *BY_SLOT)), "CRH")
        self._file.keep_tiles(resources)
        self._corrects_temperature = True

    def check_fit(
        self, platform: str, instrument: str, source: SkinSource, times: Array, notices: Notices
    ) -> bool:
        """Tell whether a run may use this history, and report what of it cannot be used."""
        if misfit := self.header.misfit(instrument, float(times.max())):
            text = f"the CRH {self.path.name} {misfit}: defaults by surface type stand in"
            notices.add(Message.HISTORY_SET_ASIDE, text)
            return False
        unnamed = self.header.unnamed_platforms()
        if unnamed and all(hour["platform"] != platform for hour in self.header.hours):
            notices.add(
                Message.HISTORY_MISMATCH,
                f"the CRH {self.path.name} is from {', '.join(sorted(unnamed))}, not {platform}, "
                "and names no instrument; it is used, but may be from another instrument",
            )
        learned_from = self.header.source
        if source != learned_from:
            self._corrects_temperature = False
            notices.add(
                Message.HISTORY_MISMATCH,
                f"{self.path.name} corrects skin temperatures from {learned_from.name.lower()}, "
                f"and this run's are from {source.name.lower()}; "
                "only its albedos and emittances are used",
            )
        if (days := abs(times.min() / DAY - self.header.day)) > LONGEST_LIFE / 2:
            text = f"{self.path.name} ends {days:.0f} days from the data; little of it still counts"
            notices.add(Message.HISTORY_MISMATCH, text)
        return True

    def read(self, rectangle: Rectangle, times: Array) -> HistoryPatch:
        """Read the maps within `rectangle`, for the synoptic times on both sides of `times`."""
        before = np.unique(np.floor(step_middles(times) / SYNOPTIC_STEP)).astype(int)
        slots = sorted({int(step % SLOTS) for step in (*before, *(before + 1))})
        maps = self._file.read(MAP_GRID.window(rectangle), slots)
        return HistoryPatch(
            maps, slots, self.header.day, self._corrects_temperature, self.header.source
        )


@dataclass
class InMemoryHistory:
    """A CRH in memory for a merge: every map as stored, with the grid flattened."""

    maps: Fields
    day: int  # Since 1970: the last that was merged, from which the ages count.
    source: SkinSource  # Of the skin temperatures that the offsets correct.
    hours: list[dict[str, Any]] = field(default_factory=list)  # Those merged lately.
    fits: Fields = field(default_factory=dict)
    instruments: list[list[str]] = field(default_factory=list)  # Of those hours, by platform.

    @classmethod
    def empty(cls, day: int, source: SkinSource, names: Iterable[str] = MAPS) -> "InMemoryHistory":
        """Make a history of the maps `names`, without any entry."""
        cells = MAP_SHAPE[0] * MAP_SHAPE[1]
        maps = {
            name: np.full((SLOTS, cells) if name in SLOT_MAPS else cells, definition(name).fill)
            for name in names
        }
        shapes = {name: (*REGIONS, terms) for name, terms in OCEAN_FITS.items()}
        fits = {name: np.full(shape, np.nan, np.float32) for name, shape in shapes.items()}
        fits |= {f"{name}_agreement": np.full(REGIONS, np.nan, np.float32) for name in OCEAN_FITS}
        return cls(maps, day, source, [], fits)

    @classmethod
    def read(cls, path: Path) -> "InMemoryHistory":
        """Read a whole CRH. The maps that its version lacks are empty."""
        with reading(path), open_netcdf(path) as dataset:
            header = _read_header(dataset, path)
            names = _stored(dataset, MAPS)
            history = cls.empty(header.day, header.source, [n for n in MAPS if n not in names])
            history.hours, history.instruments = header.hours, header.instruments
            MapFile(dataset, path, names, "CRH")  # Refuses a missing or misshapen map.
            for name in names:
                variable = dataset[name]
                variable.set_var_chunk_cache(0)  # Or each would keep its own until the end.
                history.maps[name] = variable[...].reshape(*variable.shape[:-2], -1)
            history.fits = {name: read_floats(dataset[name]) for name in history.fits}
        return history

    def write(self, path: Path) -> None:
        """Publish the history as a CRH file of the current version."""
        title = "Clear Reflectance History (CRH)"
        with publish(path) as draft, create_netcdf(draft, title) as dataset, writing(draft):
            dataset.setncatts({
                "crh_version": np.int32(CRH_VERSION),
                "last_day": f"{to_datetime(self.day * DAY):%Y-%m-%d}",
                "skin_temperature_source": self.source.name.lower(),
                "hours_merged": json.dumps(self.hours),
                "instruments": json.dumps(self.instruments),
            })  # fmt: skip
            store_axes(dataset, MAP_GRID)
            store(dataset, "synoptic_hour", ("synoptic_hour",), np.arange(0, 24, 24 // SLOTS))
            for name, values in self.maps.items():
                slot = ("synoptic_hour",) * (name in SLOT_MAPS)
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
    """Yield each row of tiles, from its first to its last with a value.

    The rest need not be stored.
    """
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


def read_header(path: Path) -> HistoryHeader:
    """Read what a CRH file says of itself, without its maps."""
    with reading(path), open_netcdf(path) as dataset:
        return _read_header(dataset, path)


def _read_header(dataset: Dataset, path: Path) -> HistoryHeader:
    require_version(dataset, path, "crh_version", CRH_VERSION, "CRH")
    _check_shapes(dataset, path)
    try:
        instruments = json.loads(attributes(dataset).get("instruments", "[]"))
        return HistoryHeader(
            round(parse_time(dataset.getncattr("last_day")) / DAY),
            SkinSource[dataset.getncattr("skin_temperature_source").upper()],
            [Hour.from_json(h)._asdict() for h in json.loads(dataset.getncattr("hours_merged"))],
            [[str(platform), str(name)] for platform, name in instruments],
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(path, f"has damaged attributes ({error})", _REMEDY) from error


def _stored(dataset: Dataset, names: tuple[str, ...]) -> list[str]:
    """Return those of the maps that the file's version has. The others count as empty."""
    is_first = float(attributes(dataset)["crh_version"]) == 1
    return [name for name in names if not (is_first and name.startswith(SINCE_VERSION_2))]


def _check_shapes(dataset: Dataset, path: Path) -> None:
    """Refuse misshapen maps before any is read, because a small file can declare any size."""
    shapes: dict[str, tuple[int, ...]] = {
        **{name: (size,) for name, size in zip(GRID_AXES, MAP_SHAPE, strict=True)},
        **{n: (SLOTS, *MAP_SHAPE) if n in SLOT_MAPS else MAP_SHAPE for n in _stored(dataset, MAPS)},
        **{name: (*REGIONS, terms) for name, terms in OCEAN_FITS.items()},
        **{f"{name}_agreement": REGIONS for name in OCEAN_FITS},
    }
    for name, shape in shapes.items():
        if name not in dataset.variables:
            raise InputError(path, f"lacks {name}", _REMEDY)
        if dataset[name].shape != shape:
            cause = f"declares {name} as {dataset[name].shape}, where a CRH has {shape}"
            raise InputError(path, cause, _REMEDY)
