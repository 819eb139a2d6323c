"""Attaching the surface maps to the pixels.

SURFMAP is sampled once for each visit: the land, or the water, of one map cell in one time step.
The shoreline and the land's albedo are sampled for each pixel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ceres_pge.ancillary import climatology, surfmap
from ceres_pge.ancillary.grid import cell_centre, map_cell
from ceres_pge.ancillary.history.classes import is_water_cell
from ceres_pge.ancillary.map_file import MapPatch
from ceres_pge.ancillary.weather import TIME_STEP
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, filled
from ceres_pge.physics.grouping import distinct
from ceres_pge.stages.stage import MasterPixels, Quantity, Results, Table, stage

# Our own choices.
TUNDRA_LATITUDE = 55  # Degrees; poleward of it, open shrubland is not desert.
OVERRULED_WATER = 0.6  # A SURFMAP cell that is this far from the shoreline's share overrules it.
OVERRULED_SHORE = 0.5


@dataclass(frozen=True)
class Visits:
    """A visit is the land, or the water, of one map cell in one time step; these are a chunk's."""

    cell: Array
    time: Array
    is_water: Flags
    is_lake: Flags
    is_cell_kind: Flags  # It is the kind of surface, land or water, that the history keeps there.
    elevation: Field  # m
    mapped: Fields  # SURFMAP, for the whole cell.

    @cached_property
    def place_and_time(self) -> tuple[Array, Array, Array]:
        """Return the latitude and longitude (degrees) of each visit's cell, and its time (s)."""
        return *cell_centre(self.cell), self.time


@stage(
    needs=["latitude", "longitude", "surfmap"],
    uses=["snow_fraction"],
    adds=[
        "igbp", "water_fraction", "shore", "elevation", "roughness", "snow_fraction",
        Quantity("surface_type", "index", "row of the surface table: the land's IGBP class"),
        Quantity("mapped_albedo", "1", "of snow-free land at 0.63 um, by place; 0 if not known"),
        Quantity("visit", "index", "into visits"),
        Table("visits", "the land or the water of each map cell, in each time step"),
    ],
)  # fmt: skip
def attach_surface(pixels: MasterPixels) -> Results:
    """Add the surface's class, albedo, elevation and roughness (m), and shares of water and snow.

    The stage also groups the pixels into visits, for which later stages sample their maps.
    """
    patch: surfmap.SurfacePatch = pixels.tables["surfmap"]
    place = pixels["latitude"], pixels["longitude"]
    step = (pixels.time // TIME_STEP).astype(np.int32).repeat(pixels.shape[1])
    cell = map_cell(*place)
    member, visit = distinct(step.reshape(pixels.shape), cell)
    steps, cells = step.take(member), cell.take(member)
    in_patch = patch.cells.index(cells)
    cell_water = filled(patch.cells.at("water_percent", in_patch), 0) / 100
    shoreline = patch.detail.shoreline(*place, cells, visit)
    water, shore = shoreline.water, shoreline.shore
    if (overruled := np.abs(cell_water - shoreline.cell_water) > OVERRULED_WATER).any():
        water = np.where(overruled.take(visit), cell_water.take(visit), water)
        shore = np.where(overruled.take(visit), np.float32(OVERRULED_SHORE), shore)
    # The pixels that are not of their cell's kind make visits of their own.
    is_water = is_water_cell(cell_water)
    others = np.flatnonzero((water >= 0.5) != is_water.take(visit))
    split, rank = np.unique(visit.take(others), return_inverse=True)
    visit.put(others, cells.size + rank)
    origin = np.concatenate([np.arange(cells.size), split])
    is_cell_kind = np.arange(origin.size) < cells.size
    is_water = is_water[origin] == is_cell_kind
    is_sea = is_water & shoreline.cell_has_sea[origin]
    cells, times = cells[origin], (steps[origin] + 0.5) * TIME_STEP
    mapped = _sample_map(patch.cells, in_patch[origin], cells, times, is_water)
    elevation = np.where(is_sea, 0, mapped["elevation"])
    visits = Visits(cells, times, is_water, is_water & ~is_sea, is_cell_kind, elevation, mapped)
    visited = {name: mapped[name] for name in ("igbp", "surface_type", "snow_fraction")}
    visited |= {"elevation": elevation, "roughness": np.where(is_sea, 0, mapped["roughness"])}
    fields = {name: values.take(visit) for name, values in visited.items()}
    if "snow_fraction" in pixels:
        fields["snow_fraction"] = filled(pixels["snow_fraction"], fields["snow_fraction"])
    fields |= {"water_fraction": water, "shore": shore, "visit": visit}
    return {**fields, "mapped_albedo": patch.detail.red_albedo(*place), "visits": visits}


def _sample_map(patch: MapPatch, index: Array, cell: Array, time: Array, is_water: Flags) -> Fields:
    """Return SURFMAP's values for each visit, with the climatology's sea ice where it has none."""
    latitude, longitude = cell_centre(cell)
    igbp, water, elevation, roughness = (filled(patch.at(n, index), 0) for n in surfmap.FIXED)
    igbp = np.where((igbp >= 1) & (igbp < surfmap.WATER), igbp, surfmap.WATER).astype(np.int8)
    snow, ice = (
        patch.at(name, index) / 100 if name in patch.stored else np.full_like(water, np.nan)
        for name in surfmap.COVERS
    )
    snow = np.where(igbp == surfmap.PERMANENT_ICE, 1, filled(snow, 0))
    if (guess := np.isnan(ice) & is_water).any():
        ice[guess] = climatology.sea_ice(latitude[guess], longitude[guess], time[guess])
    is_tundra = (igbp == surfmap.OPEN_SHRUBLAND) | (igbp == surfmap.BARREN)
    is_tundra &= np.abs(latitude) > TUNDRA_LATITUDE
    # SURFMAP has no class for an island that is too small for it.
    is_grass = is_tundra | (igbp == surfmap.WATER)
    return {
        "igbp": igbp,
        "surface_type": np.where(is_grass, surfmap.GRASSLAND, igbp).astype(np.intp),
        "water_fraction": np.clip(water / 100, 0, 1),
        "elevation": elevation,
        "roughness": roughness,
        "snow_fraction": np.clip(np.where(is_water, ice, snow), 0, 1),
    }
