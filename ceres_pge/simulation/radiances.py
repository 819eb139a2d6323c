"""What the imager would measure of a true scene.

It uses the processor's own radiative transfer, with other surfaces and with noise. That is why a
simulated hour proves plumbing and speed, and nothing about skill.
"""

import numpy as np

from ceres_pge.ancillary.grid import cell_centre, map_cell
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.planck import (
    brightness_temperature,
    noise_radiance,
    radiance,
)
from ceres_pge.physics.scattering import gas_transmittance
from ceres_pge.physics.transmittance import absorption_of, vapour_transmittance
from ceres_pge.stages.clear_sky.solar import air_terms, ground_albedo
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.properties.profile import CloudProfiles, Level
from ceres_pge.stages.properties.thermal import ThermalChannel
from ceres_pge.stages.stage import MasterPixels

FLAME = 800.0  # K
SOLAR_NOISE = 0.001  # Of reflectance under an overhead Sun.
# The tabulated band that stands for each solar channel, and the smoke's brightness in it.
SOLAR = {
    "refl_0p63": (0.64, 1.0), "refl_0p86": (0.64, 0.6), "refl_0p94": (0.64, 0.5),
    "refl_1p38": (0.64, 0.0), "refl_1p6": (1.62, 0.1), "refl_2p1": (1.62, 0.05),
}  # fmt: skip


class Observation:
    def __init__(self, pixels: MasterPixels, scene: Fields, random: np.random.Generator) -> None:
        """`pixels` holds the clear-sky prediction."""
        self._pixels, self._scene, self._random = pixels, scene, random
        # Each map cell is lastingly a little unlike its class, for the history to learn.
        latitude, longitude = cell_centre(map_cell(pixels["latitude"], pixels["longitude"]))
        quirk = (np.sin(0.9 * latitude) * np.sin(np.radians(40 * longitude))).astype(np.float32)
        land = 1 - pixels["water_fraction"]
        self._tint = 1 + 0.2 * quirk * land * (1 - pixels["snow_fraction"])
        pixels.fields["skin_below"] = pixels["clear_skin"] + quirk * (0.3 + 1.5 * land)
        pixels.fields["view_offset"] = cloud_optics.secant_offset(pixels["cos_view"])
        pixels.tables["cloud_profiles"] = CloudProfiles(pixels)
        self._cloudy = np.flatnonzero(scene["cloud_optical_depth"] > 0)
        clouds = self._clouds = pixels.at(self._cloudy)
        ice, radius, depth, height = (
            scene[n].take(self._cloudy)
            for n in ("ice", "particle_radius", "cloud_optical_depth", "height")
        )
        first, step = cloud_optics.radius_scale(ice)
        self._radius = np.rint((np.log(radius) - first) / step).astype(np.intp)
        self._depth = np.rint(cloud_optics.depth_node(depth)).astype(np.intp)
        self._index = cloud_optics.cloud_index(ice, self._radius, self._depth)
        self._level = Level.of_height(clouds, height)
        self._temperature = self._level.value(pixels.tables["columns"].temperature)
        sun = np.minimum(clouds["solar_zenith"], 84)
        angles = (clouds[name] for name in ("sensor_zenith", "relative_azimuth", "cos_scattering"))
        self._angles = cloud_optics.Angles(ice, sun, *angles)

    def channels(self) -> Fields:
        bands = self._pixels.instrument.bands
        return {
            role: self._solar(role) if role in SOLAR_ROLES else self._thermal(role)
            for role in bands
        }

    def truth(self) -> Fields:
        scene, pixels = self._scene, self._pixels
        cloudy = scene["cloud_optical_depth"] > 0
        classes = {
            SceneClass.CLOUD: cloudy,
            SceneClass.FIRE: scene["fire"] > 0,
            SceneClass.SMOKE: scene["smoke"] > 0.05,
            SceneClass.SNOW_ICE: pixels["snow_fraction"] >= 0.5,
            SceneClass.SUNGLINT: pixels["glint"] > 0.03,
        }
        pressure = np.full(pixels.shape, np.nan, np.float32)
        pressure.put(self._cloudy, self._level.pressure)
        return {
            "cloud_mask": cloudy,
            "scene_class": np.select(list(classes.values()), list(classes)),
            "cloud_phase": np.where(cloudy, scene["ice"] + 1, -1),
            "cloud_effective_pressure": pressure,
            **{
                n: np.where(cloudy, scene[n], np.nan)
                for n in ("cloud_optical_depth", "particle_radius")
            },
        }

    def _noise(self, deviation: float) -> Field:
        return self._random.standard_normal(self._pixels.shape, np.float32) * deviation

    def _reflectance(self, wavelength: float, albedo: Array, ground: Array) -> Field:
        return cloud_optics.Reflector(wavelength, self._angles)(
            self._radius, self._depth, albedo, ground
        )

    def _thermal(self, role: str) -> Field:
        pixels, clouds, band = self._pixels, self._clouds, self._pixels.instrument.bands[role]
        flame = (
            radiance(np.array(FLAME, np.float32), band)
            * pixels[f"gain_{role}"]
            * self._scene["fire"]
        )
        seen = clear_radiance(pixels, role, pixels["skin_below"]) + flame
        channel = ThermalChannel(clouds, role)
        channel.place(self._level, self._temperature)
        cloudy = channel.radiance(*channel.optics(self._index))
        if role in ("bt_3p7", "bt_4"):
            seen += pixels["reflected_3p7"]
            lit = clouds["sun_3p7"] * channel.transmittance ** clouds["both_ways_3p7"]
            ground = clouds["reflected_3p7"] / lit
            cloudy += np.fmax(
                lit * self._reflectance(band.wavelength, 1 - clouds["emissivity_3p7"], ground), 0
            )
        seen.put(self._cloudy, cloudy)
        seen += self._noise(noise_radiance(band))
        return np.minimum(brightness_temperature(seen, band), band.saturation)

    def _solar(self, role: str) -> Field:
        pixels, clouds, band = self._pixels, self._clouds, self._pixels.instrument.bands[role]
        tabulated, smokiness = SOLAR[role]
        air, total, direct = air_terms(pixels, band.wavelength)
        albedo = (
            pixels["albedo_0p63"]
            if role == "refl_0p63"
            else ground_albedo(pixels, "1p6" if tabulated > 1 else "0p86")
        )
        albedo = albedo * self._tint
        seen = (
            air
            + total * albedo * pixels["anisotropy"]
            + direct * pixels["glint"]
            + smokiness * self._scene["smoke"]
        )
        gases = gas_transmittance(band.wavelength, clouds["air_mass"])
        seen.put(
            self._cloudy,
            gases
            * self._reflectance(
                tabulated, albedo.take(self._cloudy), seen.take(self._cloudy) / gases
            ),
        )
        if role in ("refl_0p94", "refl_1p38"):
            above = np.ones(pixels.shape, np.float32)
            above.put(self._cloudy, (self._level.pressure / clouds["surface_pressure"]) ** 4.5)
            seen *= vapour_transmittance(
                pixels["precipitable_water"] * above * pixels["air_mass"], absorption_of(band)
            )
        return seen + self._noise(SOLAR_NOISE) / pixels["sunlight"]
