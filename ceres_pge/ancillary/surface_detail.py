"""What SURFMAP's 10-minute cells are too coarse for: the shoreline, and the land's albedo by place.

`tables/surface_detail.nc` holds the albedo on a 4-minute grid. It holds the shoreline at one minute
(1.9 km), as a tile for each cell that has a shore in it or near it.
"""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from ceres_pge.ancillary.grid import (
    CELLS_PER_DEGREE,
    MAP_GRID,
    Grid,
    GridWindow,
    Rectangle,
    row_and_column,
)
from ceres_pge.ancillary.map_file import CACHE_BYTES
from ceres_pge.physics.arrays import Array, Field, Flags, positive_part
from ceres_pge.toolkit.chunk_reader import cache_blocks
from ceres_pge.toolkit.netcdf import open_netcdf
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "surface_detail.nc"
TILE_SIDE = 60 // CELLS_PER_DEGREE  # Minutes.
TILES_PER_BLOCK = 1024  # The storage chunk. The tiles of a block lie near each other.
# A minute's code counts its quarters of water, then whether that is sea, then its shore level.
QUARTERS, SHORE_LEVELS = 5, 16
ALL_LAND, ALL_LAKE, ALL_SEA = 0, QUARTERS - 1, 2 * QUARTERS - 1
ALBEDO_PER_DEGREE = 15
ALBEDO_STEP = 0.005  # A stored 0 means that the albedo is not known.
ALBEDO_GRID = Grid(
    (np.arange(180 * ALBEDO_PER_DEGREE) + 0.5) / ALBEDO_PER_DEGREE - 90,
    (np.arange(360 * ALBEDO_PER_DEGREE) + 0.5) / ALBEDO_PER_DEGREE - 180,
)

_CODES = np.arange(2 * QUARTERS * SHORE_LEVELS)
_WATER = (_CODES % QUARTERS / (QUARTERS - 1)).astype(np.float32)
_IS_SEA = _CODES // QUARTERS % 2 == 1
_SHORE = (_CODES // (2 * QUARTERS) / (SHORE_LEVELS - 1)).astype(np.float32)


def encode(water: Array, is_sea: Array, shore: Array) -> Array:
    """Pack a minute's share of water, whether that is sea, and its shore level into a byte.

    `water` and `shore` are from 0 to 1, as in `Shoreline`.
    """
    quarters, level = np.rint(water * (QUARTERS - 1)), np.rint(shore * (SHORE_LEVELS - 1))
    return (quarters + QUARTERS * (is_sea & (quarters > 0)) + 2 * QUARTERS * level).astype(np.uint8)


class Shoreline(NamedTuple):
    """The water under some pixels, and in the 10-minute cells that hold them."""

    water: Field  # For each pixel: the share of its own minute.
    shore: Field  # For each pixel: the RMS change of `water` if its position is some 2 km off.
    cell_water: Field  # For each cell: the share of the whole.
    cell_has_sea: Flags  # For each cell: its water is sea, and no lake.


class DetailPatch(NamedTuple):
    """The shoreline tiles and the albedo map within one rectangle."""

    window: GridWindow
    tile_of_cell: Array  # Into `tiles`; or, for a cell that is all alike, -1 - its code.
    tiles: Array  # (tile, minute)
    albedo_window: GridWindow
    albedo: Array

    def shoreline(self, latitude: Field, longitude: Field, cells: Array, index: Array) -> Shoreline:
        """Look up the water at each pixel, and in each of the 10-minute `cells`.

        `index` gives each pixel's place in `cells`.
        """
        tile = self.tile_of_cell.take(self.window.flat_index(*row_and_column(cells)))
        code, is_mixed = np.maximum(-1 - tile, 0), tile >= 0
        cell_water, cell_has_sea = _WATER.take(code), _IS_SEA.take(code)
        water, shore = cell_water.take(index), np.zeros(index.shape, np.float32)
        if is_mixed.any():
            codes = self.tiles[tile[is_mixed]]
            above = codes // QUARTERS
            quarters = (codes - above * QUARTERS).sum(axis=1, dtype=np.int16)
            cell_water[is_mixed] = quarters / ((QUARTERS - 1) * TILE_SIDE**2)
            cell_has_sea[is_mixed] = (above & 1).any(axis=1)
            near = np.flatnonzero(is_mixed.take(index))
            row, column = (_minute_in_cell(angle.take(near)) for angle in (latitude, longitude))
            code = self.tiles[tile.take(index.take(near)), row * TILE_SIDE + column]
            water.put(near, _WATER.take(code))
            shore.put(near, _SHORE.take(code))
        return Shoreline(water, shore, cell_water, cell_has_sea)

    def red_albedo(self, latitude: Field, longitude: Field) -> Field:
        """Return snow-free land's albedo at 0.65 um in northern summer; 0 where it is unknown."""
        row, column = (
            positive_part((angle + start) * ALBEDO_PER_DEGREE).astype(np.int32)
            for angle, start in ((latitude, 90), (longitude, 180))
        )
        stored = self.albedo.take(self.albedo_window.flat_index(row, column))
        return stored * np.float32(ALBEDO_STEP)


def _minute_in_cell(angle: Field) -> Array:
    """Return in which minute (0 to 9) of its cell a latitude or longitude lies."""
    cells = angle * CELLS_PER_DEGREE
    share = np.fmax(cells - np.floor(cells), 0)
    return np.minimum(share * TILE_SIDE, TILE_SIDE - 1).astype(np.intp)


class SurfaceDetail:
    """The built-in shoreline and albedo maps, open for reading."""

    def __init__(self, resources: ExitStack) -> None:
        self._dataset = resources.enter_context(open_netcdf(PATH))
        room = dict.fromkeys(self._dataset.variables, CACHE_BYTES)
        cache_blocks(self._dataset, PATH, room, resources)

    def read(self, rectangle: Rectangle) -> DetailPatch:
        """Read the shoreline tiles and the albedo within `rectangle`."""
        window, albedo_window = MAP_GRID.window(rectangle), ALBEDO_GRID.window(rectangle)
        tile_of_cell = window.read(self._dataset["tile_of_cell"])
        mixed = tile_of_cell >= 0
        block, place = np.divmod(tile_of_cell[mixed], TILES_PER_BLOCK)
        tiles = np.empty((block.size, TILE_SIDE**2), np.uint8)
        for number in np.flatnonzero(np.bincount(block)).tolist():
            here = np.flatnonzero(block == number)
            tiles[here] = self._dataset.variables["tiles"][number].take(place[here], axis=0)
        tile_of_cell[mixed] = np.arange(block.size)
        albedo = albedo_window.read(self._dataset["red_albedo"])
        return DetailPatch(window, tile_of_cell, tiles, albedo_window, albedo)
