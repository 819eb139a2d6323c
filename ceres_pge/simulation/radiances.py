"""What an imager would measure of given clouds over a given clear sky, without noise.

It uses the processor's own gases and forward model. That is why simulated data may train, and prove
plumbing and speed, but never skill.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics import atmosphere, cloud_optics
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, blend
from ceres_pge.physics.cloud_optics import Angles, TableCloud
from ceres_pge.physics.cloud_radiance import (
    FAINTEST,
    AirAbove,
    Below,
    ShortwaveInfraredModel,
    SolarModel,
    SunAndView,
    ThermalModel,
    ground_albedo,
)
from ceres_pge.physics.planck import radiance
from ceres_pge.physics.transmittance import absorption_of, vapour_transmittance
from ceres_pge.stages.angles import sun_and_view
from ceres_pge.stages.clear_sky.solar import VAPOUR_ROLES
from ceres_pge.stages.clear_sky.surface import ALBEDO_OF
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.stage import MasterPixels

THIN_DEPTH = 2.0  # An optical depth whose transmittance the tables resolve in every band.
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
    warming: Field | None = None  # K from its top to its base; `temperature` is what 11 um sees.


def at_pressure(some: MasterPixels, profile: Field, pressure: Field) -> Field:
    """Return a profile of the columns at each pixel's `pressure`, linear in its logarithm."""
    levels, column = some.tables["columns"].pressure, some["column"]
    upper = np.clip(np.searchsorted(LEVELS, pressure) - 1, 0, LEVELS.size - 1)
    above, below = levels[upper, column], levels[upper + 1, column]
    share = np.clip(np.log(pressure / above) / np.log(below / above + 1e-6), 0, 1)
    return blend(profile[upper, column], profile[upper + 1, column], share)


def observe(clear: MasterPixels, skin: Field, layers: Sequence[Layer]) -> Fields:
    """Return each role's reflectance or radiance. `clear` holds the clear sky; `layers` go up."""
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
    """One layer, in the pixels that hold it."""

    def __init__(self, pixels: MasterPixels, layer: Layer, over_cloud: Flags) -> None:
        self._pixels, self._layer, self._over_cloud = pixels, layer, over_cloud
        self._columns, self._bands = pixels.tables["columns"], pixels.instrument.bands
        self.fraction = np.asarray(layer.fraction, np.float32)
        self._cloud = TableCloud.nearest(layer.ice, layer.radius, layer.depth)
        own = layer.temperature
        self._temperature = self._here(self._columns.temperature) if own is None else own
        names = ("solar_zenith", "sensor_zenith", "azimuth", "cos_scattering")
        self._angles = Angles(*(pixels[name] for name in names))

    def emission(self, role: str, below: Field) -> Field:
        """Return the emitted radiance at the sensor, where it was `below` without this layer."""
        band, temperature = self._bands[role], self._temperature
        if self._layer.warming is not None:
            deeper = self._emission_depth(role) - self._emission_depth("bt_11")
            temperature = temperature + self._layer.warming * deeper
        offset, blackbody = self._angles.view_offset, radiance(temperature, band)
        return ThermalModel(band.wavelength, offset, self._air(role), blackbody, below)(self._cloud)

    def sunlight(self, role: str, below: Field) -> Field:
        """Return the radiance of the sunlight in a thermal band, in the same way."""
        pixels, band = self._pixels, self._bands[role]
        brighter = band.solar_irradiance / self._bands["bt_3p7"].solar_irradiance
        white = (
            pixels["toa_solar_radiance_3p7"]
            * self._air(role).transmittance ** pixels["two_way_depth_ratio_3p7"]
        )
        ground = (1 - pixels["emissivity_3p7"]) * pixels["solar_radiance_3p7"] * brighter
        under = Below(below, np.where(self._over_cloud, below, ground))
        model = ShortwaveInfraredModel(
            band.wavelength, self._angles, self._layer.ice, white * brighter, under
        )
        return np.fmax(model(self._cloud), 0) * self._layer.brightening

    def reflectance(self, role: str, below: Field) -> Field:
        """Return the reflectance in a solar band, in the same way."""
        pixels, band, layer = self._pixels, self._bands[role], self._layer
        pressures = layer.pressure, pixels["surface_pressure"]
        open_water = pixels["water_fraction"] * (1 - pixels["snow_fraction"])
        albedo = ground_albedo(band.wavelength, pixels[ALBEDO_OF[role]], open_water, *pressures)
        above = np.ones_like(albedo)
        if role in VAPOUR_ROLES:
            layers = atmosphere.layer_water(self._columns.pressure, self._columns.humidity)
            amounts = self._here(atmosphere.sum_from_top(layers)), pixels["precipitable_water"]
            above, whole = (
                vapour_transmittance(amount * pixels["air_mass"], absorption_of(band)) + FAINTEST
                for amount in amounts
            )
            albedo = albedo * whole / above
        under = Below(below, np.where(self._over_cloud, below / above, albedo))
        geometry = SunAndView(self._angles, *sun_and_view(pixels))
        model = SolarModel(band.wavelength, geometry, layer.ice, pressures, under, above)
        return np.maximum(model(self._cloud), 0) * layer.brightening

    def _emission_depth(self, role: str) -> Field:
        """Return the share of the layer's thickness from which a band's emission comes.

        Emission is centred at the share 1 / x - 1 / (e^x - 1) of a slant absorbing depth x. With
        extinction that grows evenly downwards, the share of the thickness is the root of that.
        """
        layer, fluxes = self._layer, cloud_optics.fluxes(self._bands[role].wavelength)
        thin = TableCloud.nearest(layer.ice, layer.radius, np.full_like(layer.depth, THIN_DEPTH))
        transmittance = fluxes.transmittance.take(self._angles.view_offset + thin.cloud)
        slant = np.clip(-np.log(transmittance) * layer.depth / THIN_DEPTH, 0.05, 80)
        return np.sqrt(1 / slant - 1 / np.expm1(slant))

    def _air(self, role: str) -> AirAbove:
        solved = self._columns[role]
        return AirAbove(self._here(solved.emission), self._here(solved.transmittance))

    def _here(self, profile: Field) -> Field:
        return at_pressure(self._pixels, profile, self._layer.pressure)
