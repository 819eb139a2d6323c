"""What an imager would measure of given clouds over a given clear sky, without noise.

It uses the processor's own gases and cloud tables. That is why simulated data may train, and prove
plumbing and speed, but never skill.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics import atmosphere, cloud_optics
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, blend
from ceres_pge.physics.planck import radiance
from ceres_pge.physics.scattering import ClearAir, gas_transmittance
from ceres_pge.physics.transmittance import absorption_of, vapour_transmittance
from ceres_pge.stages.angles import sun_and_view
from ceres_pge.stages.clear_sky.solar import VAPOUR_ROLES
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.properties.solar import albedo_under_cloud
from ceres_pge.stages.stage import MasterPixels

BRIGHTEST_ALBEDO = 0.95
REFLECTED = {"bt_3p7": "reflected_3p7", "bt_4": "reflected_4"}


@dataclass(frozen=True)
class Layer:
    """A plane cloud in some of the pixels."""

    where: Array  # Flat indices.
    ice: Flags
    radius: Field  # um
    depth: Field  # At 0.64 um.
    pressure: Field  # hPa
    temperature: Field | None = None  # K; that of the air, if not given.
    fraction: Field | float = 1.0  # Of the pixel.
    brightening: Field | float = 1.0  # Of its sunlight, by a slope towards the Sun or a shadow.


def at_pressure(some: MasterPixels, profile: Field, pressure: Field) -> Field:
    """A profile of the columns at each pixel's `pressure`, linear in its logarithm."""
    levels, column = some.tables["columns"].pressure, some["column"]
    upper = np.clip(np.searchsorted(LEVELS, pressure) - 1, 0, LEVELS.size - 1)
    above, below = levels[upper, column], levels[upper + 1, column]
    share = np.clip(np.log(pressure / above) / np.log(below / above + 1e-6), 0, 1)
    return blend(profile[upper, column], profile[upper + 1, column], share)


def observe(clear: MasterPixels, skin: Field, layers: Sequence[Layer]) -> Fields:
    """Reflectance or radiance, by role. `clear` holds the clear sky; `layers` go upwards."""
    seen = {}
    for role in clear.instrument.bands:
        if role in SOLAR_ROLES:
            seen[role] = clear[f"clear_{role}"].copy()
        else:
            seen[role] = clear_radiance(clear, role, skin)
    # Sunlight in the thermal bands is carried apart, since a cloud treats it as in the others.
    sunlight = {role: clear[name].copy() for role, name in REFLECTED.items() if role in seen}
    covered = np.zeros(clear.shape, bool)
    for layer in (layer for layer in layers if layer.where.size):
        cloud = _Cloud(clear.at(layer.where), layer, covered.take(layer.where))
        for role, values in seen.items():
            over = cloud.reflectance if role in SOLAR_ROLES else cloud.emission
            below = values.take(layer.where)
            values.put(layer.where, blend(below, over(role, below), cloud.fraction))
        for role, values in sunlight.items():
            below = values.take(layer.where)
            values.put(layer.where, blend(below, cloud.sunlight(role, below), cloud.fraction))
        covered.put(layer.where, True)
    return seen | {role: seen[role] + values for role, values in sunlight.items()}


class _Cloud:
    def __init__(self, pixels: MasterPixels, layer: Layer, over_cloud: Flags) -> None:
        self._pixels, self._layer, self._over_cloud = pixels, layer, over_cloud
        self._columns, self._bands = pixels.tables["columns"], pixels.instrument.bands
        self.fraction = np.asarray(layer.fraction, np.float32)
        first, step = cloud_optics.radius_scale(layer.ice)
        radius, depth = (np.log(layer.radius) - first) / step, cloud_optics.depth_node(layer.depth)
        self._radius = np.clip(np.rint(radius), 0, cloud_optics.RADII - 1).astype(np.intp)
        self._depth = np.clip(np.rint(depth), 0, cloud_optics.DEPTHS - 1).astype(np.intp)
        own = layer.temperature
        self._temperature = self._here(self._columns.temperature) if own is None else own
        sun = np.minimum(pixels["solar_zenith"], cloud_optics.LAST_ZENITH)
        others = (pixels[name] for name in ("sensor_zenith", "relative_azimuth", "cos_scattering"))
        self._angles = cloud_optics.Angles(layer.ice, sun, *others)

    def emission(self, role: str, below: Field) -> Field:
        solved, fluxes = self._columns[role], cloud_optics.fluxes(self._bands[role].wavelength)
        air, above = self._here(solved.emission), self._here(solved.transmittance)
        cloud = cloud_optics.cloud_index(self._layer.ice, self._radius, self._depth)
        albedo, passed = (
            table.take(self._angles.view_offset + cloud)
            for table in (fluxes.albedo, fluxes.transmittance)
        )
        glow = (1 - albedo - passed) * radiance(self._temperature, self._bands[role])
        return air + above * (glow + albedo * air) + passed * (below - air)

    def sunlight(self, role: str, below: Field) -> Field:
        pixels, band = self._pixels, self._bands[role]
        above = self._here(self._columns[role].transmittance) ** pixels["two_way_depth_ratio_3p7"]
        lit = pixels["toa_solar_radiance_3p7"] * above * band.solar_irradiance
        lit /= self._bands["bt_3p7"].solar_irradiance
        albedo = (1 - pixels["emissivity_3p7"]) * pixels["solar_radiance_3p7"] / lit
        return np.fmax(lit * self._reflected(role, below / lit, albedo), 0)

    def reflectance(self, role: str, below: Field) -> Field:
        pixels, band = self._pixels, self._bands[role]
        geometry = sun_and_view(pixels)
        path, passed, _ = ClearAir(self._layer.pressure, *geometry)(band.wavelength, 0)
        gases = gas_transmittance(band.wavelength, pixels["air_mass"])
        albedo = albedo_under_cloud(pixels, role, self._layer.pressure)
        if role in VAPOUR_ROLES:
            layers = atmosphere.layer_water(self._columns.pressure, self._columns.humidity)
            over, whole = (
                vapour_transmittance(water * pixels["air_mass"], absorption_of(band))
                for water in (
                    self._here(atmosphere.sum_from_top(layers)),
                    pixels["precipitable_water"],
                )
            )
            gases, albedo = gases * over + 1e-9, albedo * whole / (over + 1e-9)
        under = np.maximum(below / gases - path, 0) / passed
        return gases * (path + passed * self._reflected(role, np.minimum(under, 2), albedo))

    def _reflected(self, role: str, below: Field, ground_albedo: Field) -> Field:
        albedo = np.where(self._over_cloud, below, ground_albedo)
        albedo = np.fmin(np.fmax(albedo, 0), BRIGHTEST_ALBEDO)
        reflector = cloud_optics.Reflector(self._bands[role].wavelength, self._angles)
        own = reflector(self._radius, self._depth, albedo, below)
        return np.maximum(own, 0) * self._layer.brightening

    def _here(self, profile: Field) -> Field:
        return at_pressure(self._pixels, profile, self._layer.pressure)
