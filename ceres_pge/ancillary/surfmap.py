"""The surface map, SURFMAP: land cover, water, relief, and optionally snow and ice."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_TILE, Rectangle
from ceres_pge.ancillary.map_file import GRID_AXES, MapFile, MapPatch, store_axes
from ceres_pge.ancillary.surface_detail import DetailPatch, SurfaceDetail
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import attributes, create_netcdf, open_netcdf, require_version
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.tables import TABLES
from ceres_pge.toolkit.times import parse_time
from ceres_pge.toolkit.variables import store

SURFMAP_VERSION = 1
BUILT_IN = TABLES / "surfmap.nc"
FIXED = ("igbp", "water_percent", "elevation", "roughness")
COVERS = ("snow_percent", "ice_percent")  # Optional, and missing where nothing is known.
STALE_DAYS = 16  # Half a month, for monthly means. The overview's Table A-9 foresees weekly maps.

# IGBP classes, numbered as in CERES.
FORESTS = (1, 2, 3, 4, 5)
OPEN_SHRUBLAND, SAVANNA, GRASSLAND, PERMANENT_ICE, BARREN, WATER = 7, 9, 10, 15, 16, 17


class SurfacePatch(NamedTuple):
    """The 10-minute maps and the finer detail within one rectangle."""

    cells: MapPatch
    detail: DetailPatch  # Always the built-in one.


class Surfmap:
    """An open SURFMAP file, together with the built-in surface detail."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        dataset = resources.enter_context(open_netcdf(path))
        require_version(dataset, path, "surfmap_version", SURFMAP_VERSION, "SURFMAP")
        self.path = path
        self.attributes = attributes(dataset)
        self.names = (*FIXED, *(name for name in COVERS if name in dataset.variables))
        self._file = MapFile(dataset, path, self.names, "SURFMAP")
        self._file.keep_tiles(resources)
        self._detail = SurfaceDetail(resources)

    def read(self, rectangle: Rectangle) -> SurfacePatch:
        """Read the maps and the detail within `rectangle`."""
        cells = self._file.read(MAP_GRID.window(rectangle))
        return SurfacePatch(cells, self._detail.read(rectangle))

    def read_whole(self) -> Fields:
        """Read and unpack every map for the whole globe."""
        patch = self._file.read(MAP_GRID.whole)
        everywhere = np.arange(patch.stored["igbp"].size).reshape(MAP_GRID.shape)
        return {name: patch.at(name, everywhere) for name in self.names}

    def check_age(self, time: float, notices: Notices) -> None:
        """Warn if the snow or the ice is over `STALE_DAYS` from `time` (seconds since 1970)."""
        for cover in ("snow", "ice"):
            if valid := self.attributes.get(f"{cover}_time"):
                try:
                    days = abs(time - parse_time(str(valid))) / 86400
                except ValueError as error:
                    cause = f"has the unreadable {cover}_time '{valid}'"
                    raise InputError(self.path, cause, "Write it as 2019-01-02T00:00Z") from error
                if days > STALE_DAYS:
                    text = (
                        f"{self.path.name}: its {cover} of {valid} is {days:.0f} days from the data"
                    )
                    notices.add(Message.SURFMAP_STALE, text)


def read_built_in() -> tuple[Fields, str]:
    """Return the whole built-in map, and its credits."""
    with ExitStack() as resources:
        surfmap = Surfmap(BUILT_IN, resources)
        return surfmap.read_whole(), surfmap.attributes["source"]


def built_in_map(name: str) -> Array:
    """Return one of the built-in `FIXED` maps, whole and as stored."""
    with open_netcdf(BUILT_IN) as dataset:
        return dataset[name][...]


def write_surfmap(path: Path, maps: Mapping[str, Array], notes: Mapping[str, str]) -> None:
    """Publish 10-minute maps as a SURFMAP file, with `notes` as global attributes."""
    with publish(path) as draft, create_netcdf(draft, "Surface map") as dataset, writing(draft):
        dataset.setncatts({"surfmap_version": np.int32(SURFMAP_VERSION), **notes})
        store_axes(dataset, MAP_GRID)
        for name, values in maps.items():
            store(dataset, name, GRID_AXES, values, MAP_TILE)
