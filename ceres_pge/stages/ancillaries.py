"""Attaching the surface map and the meteorology to the pixels.

Both are sampled once for each visit, a map cell in one time step, and then spread to its pixels.
"""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary import climatology, surfmap
from ceres_pge.ancillary.analysis import SkinSource, at_elevation
from ceres_pge.ancillary.grid import COLUMNS, ROWS, cell_centre, map_cell
from ceres_pge.ancillary.map_file import MapPatch
from ceres_pge.ancillary.weather import TIME_STEP
from ceres_pge.physics.arrays import Array, Field, Fields, blend, distinct, filled
from ceres_pge.stages.clear_sky.surface_types import SNOW, by_type
from ceres_pge.stages.stage import MasterPixels, Quantity, Results, Table, stage

TUNDRA_LATITUDE = 55  # Degrees; poleward of it, open shrubland is not desert. Our own choice.
RESOLVED_WEIGHT = 0.01  # Below it, MOA has no grid point of the pixel's own kind nearby.
FROM_CID = ("skin_temperature", "air_temperature", "surface_pressure", "precipitable_water")


@dataclass(frozen=True)
class Visits:
    cell: Array
    time: Array

    @property
    def place_and_time(self) -> tuple[Array, Array, Array]:
        return *cell_centre(self.cell), self.time


@stage(
    needs=["latitude", "longitude", "surfmap"],
    uses=["snow_fraction"],
    adds=[
        "igbp",
        "water_fraction",
        "elevation",
        "roughness",
        "snow_fraction",
        Quantity("surface_type", "", ""),
        Quantity("visit", "", ""),
        Table("visits", "the cell and time of each visit"),
        Table("mapped", "the surface map at each visit"),
    ],
)
def attach_surface(pixels: MasterPixels) -> Results:
    """`surface_type` is the row of the surface table: the IGBP class, with tundra as grassland."""
    step = np.floor(pixels.time / TIME_STEP).astype(np.int64)[:, None]
    keys = step * (ROWS * COLUMNS) + map_cell(pixels["latitude"], pixels["longitude"])
    first, visit = distinct(keys)
    steps, cells = np.divmod(keys.take(first), ROWS * COLUMNS)
    visits = Visits(cells, (steps + 0.5) * TIME_STEP)
    mapped = _sample_map(pixels.tables["surfmap"], visits)
    fields = {name: values.take(visit) for name, values in mapped.items()}
    if "snow_fraction" in pixels:
        fields["snow_fraction"] = filled(pixels["snow_fraction"], fields["snow_fraction"])
    return {**fields, "visit": visit, "visits": visits, "mapped": mapped}


def _sample_map(patch: MapPatch, visits: Visits) -> Fields:
    index = patch.index(visits.cell)
    igbp, water, elevation, roughness = (filled(patch.at(n, index), 0) for n in surfmap.FIXED)
    igbp = np.where((igbp >= 1) & (igbp < surfmap.WATER), igbp, surfmap.WATER).astype(np.int8)
    water = np.clip(water / 100, 0, 1)
    snow, ice = (
        patch.at(name, index) / 100 if name in patch.stored else np.full_like(water, np.nan)
        for name in surfmap.COVERS
    )
    snow = np.where(igbp == surfmap.PERMANENT_ICE, 1, filled(snow, 0))
    if (guess := np.isnan(ice) & (water > 0)).any():
        ice[guess] = climatology.sea_ice(*(x[guess] for x in visits.place_and_time))
    is_polar = np.abs(cell_centre(visits.cell)[0]) > TUNDRA_LATITUDE
    is_tundra = is_polar & np.isin(igbp, (surfmap.OPEN_SHRUBLAND, surfmap.BARREN))
    return {
        "igbp": igbp,
        "surface_type": np.where(is_tundra, surfmap.GRASSLAND, igbp).astype(np.intp),
        "water_fraction": water,
        "elevation": elevation,
        "roughness": roughness,
        "snow_fraction": np.clip(blend(snow, filled(ice, 0), water), 0, 1),
    }


@stage(
    needs=[
        "visit",
        "surface_type",
        "water_fraction",
        "snow_fraction",
        "cos_sun",
        "mapped",
        "visits",
        "weather",
    ],
    uses=FROM_CID,
    adds=[
        *FROM_CID,
        "wind_speed",
        "skin_source",
        Quantity("skin_spread", "", ""),
        Quantity("solar_heating", "", ""),
        Quantity("moa_absent", "", ""),
        *(Quantity(f"given_{name}", "", "as the CID file gives it") for name in FROM_CID[1:]),
    ],
)
def attach_weather(pixels: MasterPixels) -> Fields:
    """What a CID file gives takes precedence. `skin_spread` (K) is the doubt along a coast."""
    limits, mapped = pixels.thresholds["clear_sky"], pixels.tables["mapped"]
    sample = pixels.tables["weather"].sample(*pixels.tables["visits"].place_and_time)
    ground = at_elevation(sample.surface, mapped["elevation"])
    water = mapped["water_fraction"]
    contrast = np.abs(ground["land_skin"] - ground["sea_skin"]) * np.sqrt(water * (1 - water))
    no_land, no_sea = (ground[f"{kind}_weight"] < RESOLVED_WEIGHT for kind in ("land", "sea"))
    unresolved = no_land * (1 - water) + no_sea * water
    visited = {
        **{name: ground[name] for name in (*FROM_CID[1:], "wind_speed")},
        "skin_temperature": blend(ground["land_skin"], ground["sea_skin"], water),
        "skin_spread": limits["coast"] * contrast + limits["unresolved"] * unresolved,
        "skin_source": sample.source,
        "moa_absent": sample.from_climatology,
    }
    fields = {name: values.take(pixels["visit"]) for name, values in visited.items()}
    land = 1 - pixels["water_fraction"]
    heating = blend(by_type("heating", pixels), by_type("heating", SNOW), pixels["snow_fraction"])
    fields["solar_heating"] = heating * np.fmax(pixels["cos_sun"], 0) * land
    if "air_temperature" in pixels:
        # Over open water, any sea temperature is a better guess than the air's.
        better = (fields["skin_source"] != SkinSource.ANALYSIS) & (land > 0.5)
        _take_given(fields, pixels["air_temperature"], better, SkinSource.AIR_TEMPERATURE)
    if fields["skin_source"].any():
        fields["skin_temperature"] += _skin_over_air(pixels, fields, heating) * land
    if "skin_temperature" in pixels:
        _take_given(fields, pixels["skin_temperature"], np.True_, SkinSource.ANALYSIS)
    for name in (name for name in FROM_CID[1:] if name in pixels):
        fields[f"given_{name}"] = pixels[name]
        fields[name] = filled(pixels[name], fields[name])
    return fields


def _take_given(fields: Fields, given: Field, better: Array | np.bool_, source: SkinSource) -> None:
    use = np.isfinite(given) & better
    fields["skin_temperature"][use] = given[use]
    fields["skin_source"][use] = source


def _skin_over_air(pixels: MasterPixels, fields: Fields, heating: Field) -> Field:
    """K by which clear land departs from the air, or from the air's monthly mean."""
    limits, sun = pixels.thresholds["clear_sky"], np.fmax(pixels["cos_sun"], 0)
    over_air = heating * sun - limits["night_cooling"]
    over_mean = limits["diurnal_swing"] * (sun - limits["mean_sun"])
    source = fields["skin_source"]
    return over_air * (source != SkinSource.ANALYSIS) + over_mean * (
        source == SkinSource.CLIMATOLOGY
    )
