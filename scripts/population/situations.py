"""Imagers, places, angles and ancillaries: what the processor is given, and believes."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ceres_pge.ancillary import climatology, surfmap
from ceres_pge.ancillary.analysis import SkinSource, at_elevation
from ceres_pge.ancillary.grid import Rectangle, map_cell
from ceres_pge.ancillary.weather import Weather
from ceres_pge.imagers.instruments import SOLAR_ROLES, Instrument, find_instrument
from ceres_pge.physics.arrays import RADIANS, Array, Field, Fields, Flags, blend, filled, ramp
from ceres_pge.physics.geometry import solar_angles
from ceres_pge.stages.history import LEARNED, history_fields
from ceres_pge.stages.registry import plan
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.thresholds import load_thresholds
from ceres_pge.toolkit.times import DAY, parse_time
from population.draws import Draws
from population.weather import with_analyses

IMAGERS = {
    "AVHRR": 0.17, "VIRS": 0.03, "MODIS": 0.13, "VIIRS": 0.12, "ABI": 0.17, "SEVIRI": 0.14,
    "GOES Imager": 0.07, "AHI": 0.03, "AMI": 0.02, "FCI": 0.04, "SLSTR": 0.03, "HIRS": 0.05,
}  # fmt: skip
CHANNEL_LOSS = {0.0: 0.4, 0.15: 0.3, 0.45: 0.3}  # The chance of losing each channel, and its share.
ONE_KIND = {"bt_3p7": 0.14, "refl": 0.07}  # Further chances of losing all channels of one kind.
GUESSED_SHARE = 0.25  # Of imagers that the table does not know.
NOISY_SHARE = 0.15  # Of imagers whose 3.7 um is many times as noisy as specified.
SOURCES = {SkinSource.ANALYSIS: 0.35, SkinSource.AIR_TEMPERATURE: 0.25, SkinSource.CLIMATOLOGY: 0.4}
# Relative to an even spread over latitude and longitude.
SEA_CHANCE, PLAIN_CHANCE, POLAR_CHANCE = 0.24, 0.55, 0.35  # Shores and mountains have 1.
RUGGED = (50, 300)  # m of roughness, from not at all to fully.
HISTORY_SHARE, SNOW_MAP_SHARE = 0.3, 0.55
CLEAR_SKY = ("clear_skin_temperature", "clear_refl_0p63", "reflected_3p7", "usable")


@dataclass(frozen=True)
class Situation:
    believed: MasterPixels
    snow: Field  # The true share of snow or ice.
    has_profiles: Flags
    has_vapour: Flags


@cache
def whole_map() -> surfmap.SurfacePatch:
    with ExitStack() as resources:
        return surfmap.Surfmap(surfmap.BUILT_IN, resources).read(Rectangle(-90, 90, -180, 180))


def pick(random: np.random.Generator, shares: dict):
    return list(shares)[random.choice(len(shares), p=list(shares.values()))]


def draw_imager(random: np.random.Generator) -> Instrument:
    name, loss = pick(random, IMAGERS), pick(random, CHANNEL_LOSS)
    bands = find_instrument(name, "").bands
    roles = [role for role in bands if role == "bt_11" or random.random() > loss]
    for kind, chance in ONE_KIND.items():
        if random.random() < chance:
            roles = [role for role in roles if not role.startswith(kind)]
    roles = [role for role in roles if role != "bt_4" or "bt_3p7" in roles]
    imager = replace(find_instrument(name, "", roles), known=random.random() > GUESSED_SHARE)
    if "bt_3p7" in roles and random.random() < NOISY_SHARE:
        imager = imager.amended("bt_3p7", noise=bands["bt_3p7"].noise * random.uniform(1, 6))
    return imager


def draw_situation(draw: Draws) -> Situation:
    imager = draw_imager(draw.random)
    day = draw.random.uniform(parse_time("1980-01-01"), parse_time("2030-01-01"))
    time = day + DAY * draw.random.random(draw.shape[0])
    fields = _places(draw)
    fields |= _angles(draw, time, fields)
    fields |= {role: np.full(draw.shape, 0.1 if role in SOLAR_ROLES else 270, np.float32)
               for role in imager.bands}  # fmt: skip
    pixels = MasterPixels(
        fields, time, imager, load_thresholds(), "points",
        tables={"surfmap": whole_map(), "weather": Weather([])},
    )  # fmt: skip
    source = draw.random.choice(list(SOURCES), draw.shape, p=list(SOURCES.values()))
    has_profiles = (source == SkinSource.ANALYSIS) & draw.chance(0.85)
    has_vapour = (source != SkinSource.CLIMATOLOGY) & (has_profiles | draw.chance(0.8))
    for stage in plan("release3", fields, CLEAR_SKY).stages:
        if stage.name == "attach_weather":
            snow = _give_weather(draw, pixels, source, has_profiles, has_vapour)
        if stage.name == "surface_spectrum":
            _give_history(draw, pixels)
        stage.run(pixels)
        if stage.name == "atmospheric_columns":
            pixels.tables["columns"] = with_analyses(draw, pixels, snow, has_profiles)
            pixels.fields["column"] = np.arange(draw.shape[0])[:, None]
    pixels.fields["moa_absent"] = ~has_profiles
    return Situation(pixels, snow, has_profiles, has_vapour)


def _places(draw: Draws) -> Fields:
    many = Draws(draw.random, 6 * draw.shape[0])
    latitude, longitude = many.uniform(-89, 89), many.uniform(-180, 180)
    cells = map_cell(latitude, longitude).ravel()
    index = np.arange(cells.size).reshape(many.shape)
    shoreline = whole_map().detail.shoreline(latitude, longitude, cells, index)
    roughness = whole_map().cells.at("roughness", whole_map().cells.index(cells))[index]
    of_land = blend(PLAIN_CHANCE, 1, ramp(filled(roughness, 0), *RUGGED))
    chance = np.where(shoreline.shore > 0, 1, np.where(shoreline.water > 0.5, SEA_CHANCE, of_land))
    chance *= np.maximum(np.cos(latitude * RADIANS), POLAR_CHANCE)
    kept = np.flatnonzero(many.chance(chance))[: draw.shape[0]]
    return {"latitude": latitude[kept], "longitude": longitude[kept]}


def _angles(draw: Draws, time: Array, place: Fields) -> Fields:
    """Mostly at random; but some views are at nadir, near the limb, or into the glint."""
    sun, _ = solar_angles(time[:, None], place["latitude"], place["longitude"])
    view = np.where(draw.chance(0.12), draw.uniform(0, 8), draw.uniform(0, 68))
    view = np.where(draw.chance(0.05), draw.uniform(68, 80), view)
    glinting = draw.chance(0.06) & (sun < 65)
    return {
        "solar_zenith": sun.astype(np.float32),
        "sensor_zenith": np.where(glinting, np.abs(sun + draw.normal(12)).clip(0, 75), view),
        "relative_azimuth": np.where(glinting, np.abs(draw.normal(20)), draw.uniform(0, 180)),
    }


def _give_weather(
    draw: Draws, pixels: MasterPixels, source: Array, has_profiles: Flags, has_vapour: Flags
) -> Field:
    """The day's weather as a CID file would give it. Returns the true share of snow or ice."""
    place = (pixels[name].ravel().astype(float) for name in ("latitude", "longitude"))
    usual = at_elevation(climatology.surface_at(*place, pixels.time), pixels["elevation"].ravel())
    air, sea, water = (
        usual[n][:, None] for n in ("air_temperature", "sea_skin", "precipitable_water")
    )
    land, sun = pixels["water_fraction"] < 0.5, np.maximum(pixels["cos_sun"], 0)
    anomaly = draw.normal(np.where(land, 2 + 4 * ramp(air, 295, 270), 1.5))
    snow = np.where(land, _lying_snow(draw, air + anomaly / 2), _sea_ice(draw, pixels, sea))
    snow = np.where(land, np.maximum(snow, pixels["snow_fraction"] * draw.chance(0.97)), snow)
    frost = draw.chance(0.25 * ramp(air + anomaly, 279, 272) * land) * draw.uniform(0, 0.15)
    mapped = np.where(draw.chance(0.85), snow, np.where(land, _lying_snow(draw, air), snow))
    mapped = np.where(
        draw.chance(0.4), np.rint(mapped + 0.3), mapped + draw.normal(0.1) * (mapped > 0)
    )
    has_map = draw.chance(np.where(source == SkinSource.CLIMATOLOGY, 0.15, SNOW_MAP_SHARE))
    pixels.fields["snow_fraction"] = np.where(has_map, mapped.clip(0, 1), pixels["snow_fraction"])
    air = air + anomaly + 10 * (sun - 0.25) * land
    skin = np.where(land, air - 2 + draw.uniform(3, 20) * sun * (1 - snow), sea + draw.normal(1))
    skin = np.where(pixels["snow_fraction"] > 0.5, np.minimum(skin + anomaly * ~land, 274), skin)
    pixels.fields |= {
        "skin_temperature": np.where(source == SkinSource.ANALYSIS, skin, np.nan),
        "air_temperature": np.where(
            has_profiles | (source == SkinSource.AIR_TEMPERATURE), air, np.nan
        ),
        "precipitable_water": np.where(
            has_vapour, np.minimum(water * draw.factor(0.35) * np.exp(0.05 * anomaly), 7), np.nan
        ),
    }
    return np.maximum(snow, frost).astype(np.float32)


def _lying_snow(draw: Draws, air: Field) -> Field:
    cover = np.where(draw.chance(ramp(air, 275, 258)), 1, draw.uniform(0.1, 1))
    return (draw.chance(0.95 * ramp(air, 281, 264)) * cover).astype(np.float32)


def _sea_ice(draw: Draws, pixels: MasterPixels, sea: Field) -> Field:
    chance = np.maximum(0.9 * pixels["snow_fraction"], 0.25 * ramp(sea, 276, 272))
    cover = np.where(draw.chance(0.6 * pixels["snow_fraction"]), 1, draw.uniform(0.1, 1))
    return (draw.chance(chance) * cover).astype(np.float32)


def _give_history(draw: Draws, pixels: MasterPixels) -> None:
    """A history that changes the uncertainties. The truth is then drawn within them."""
    weight = draw.chance(HISTORY_SHARE) * draw.uniform(0.3, 0.97)
    land = 1 - pixels["water_fraction"]
    albedo = np.where(pixels["mapped_albedo"] > 0, pixels["mapped_albedo"], 0.08) * draw.factor(
        0.25
    )
    known = {
        "albedo": (
            0.012 + albedo * land,
            (0.005 + (0.008 + 0.08 * albedo) * land) * draw.factor(0.5),
        ),
        "bt_11": (0 * land, (0.7 + 1.8 * land) * draw.factor(0.5)),
        "texture": ((0.12 + 0.4 * land) * draw.factor(0.8), 0 * land),
    }
    for name in LEARNED:
        parts = (*known[name], weight) if name in known else (0 * land,) * 3
        pixels.fields |= dict(zip(history_fields(name), map(np.float32, parts), strict=True))
