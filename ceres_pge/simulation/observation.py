"""The channels and the truth of a sample scene."""

import numpy as np

from ceres_pge.ancillary.grid import cell_centre, map_cell
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.physics.atmosphere import pressure_at_height
from ceres_pge.physics.planck import brightness_temperature, noise_radiance, radiance
from ceres_pge.simulation.radiances import Layer, observe
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.stage import MasterPixels

# Our own choices.
FLAME = np.array(800, np.float32)  # K
SOLAR_NOISE = 0.001  # Of reflectance under an overhead Sun.
SMOKE_BRIGHTNESS = {
    "refl_0p63": 1.0, "refl_0p86": 0.6, "refl_0p94": 0.3, "refl_1p38": 0.0, "refl_1p6": 0.1,
    "refl_2p1": 0.05,
}  # fmt: skip
# By how much each map cell is lastingly unlike its prediction, for the history to learn.
LAND_TINT, LAND_WARMTH, SEA_WARMTH = 0.15, 1.8, 0.3  # A share of the reflectance; K; K.
VISIBLE_SMOKE, VISIBLE_GLINT = 0.05, 0.03  # Reflectance.


def channels_and_truth(
    pixels: MasterPixels, scene: Fields, random: np.random.Generator
) -> tuple[Fields, Fields]:
    """`pixels` holds the clear-sky prediction, which is changed."""
    latitude, longitude = cell_centre(map_cell(pixels["latitude"], pixels["longitude"]))
    pattern = (np.sin(0.9 * latitude) * np.sin(np.radians(40 * longitude))).astype(np.float32)
    land, bands = 1 - pixels["water_fraction"], pixels.instrument.bands
    tint = 1 + LAND_TINT * pattern * land * (1 - pixels["snow_fraction"])
    for role in (role for role in bands if role in SOLAR_ROLES):
        smoke = SMOKE_BRIGHTNESS[role] * scene["smoke"]
        pixels.fields[f"clear_{role}"] = pixels[f"clear_{role}"] * tint + smoke
    where = np.flatnonzero(scene["cloud_optical_depth"] > 0)
    some = pixels.at(where)
    height, *optics = (
        scene[name].take(where)
        for name in ("height", "ice", "particle_radius", "cloud_optical_depth")
    )
    pressure = pressure_at_height(some["surface_pressure"], some["air_temperature"], height)
    ice, radius, depth = optics
    layer = Layer(where, ice, radius, depth, pressure)
    skin = pixels["clear_skin_temperature"] + pattern * (
        SEA_WARMTH + (LAND_WARMTH - SEA_WARMTH) * land
    )
    channels = {}
    for role, seen in observe(pixels, skin, [layer]).items():
        band, noise = bands[role], random.standard_normal(pixels.shape, np.float32)
        if role in SOLAR_ROLES:
            channels[role] = seen + noise * SOLAR_NOISE / pixels["cos_sun_by_day"]
        else:
            seen += radiance(FLAME, band) * pixels[f"gain_{role}"] * scene["fire"]
            kelvin = brightness_temperature(seen + noise * noise_radiance(band), band)
            channels[role] = np.minimum(kelvin, band.saturation)
    return channels, _truth(pixels, scene, layer)


def _truth(pixels: MasterPixels, scene: Fields, layer: Layer) -> Fields:
    cloudy = scene["cloud_optical_depth"] > 0
    classes = {
        SceneClass.CLOUD: cloudy,
        SceneClass.FIRE: scene["fire"] > 0,
        SceneClass.SMOKE: scene["smoke"] > VISIBLE_SMOKE,
        SceneClass.SNOW_ICE: pixels["snow_fraction"] >= 0.5,
        SceneClass.SUNGLINT: pixels["glint"] > VISIBLE_GLINT,
    }
    pressure: Field = np.full(pixels.shape, np.nan, np.float32)
    pressure.put(layer.where, layer.pressure)
    optics = ("cloud_optical_depth", "particle_radius")
    return {
        "cloud_mask": cloudy,
        "scene_class": np.select(list(classes.values()), list(classes)),
        "cloud_phase": np.where(cloudy, scene["ice"] + 1, -1),
        "cloud_effective_pressure": pressure,
        **{name: np.where(cloudy, scene[name], np.nan) for name in optics},
    }
