"""The forward model: what a sensor sees of a plane cloud, through the air and over what is below.

The retrieval and the simulator both call it. Each band's model is prepared once for some pixels,
and is then a function of the cloud. Radiance is in mW m-2 sr-1 cm, and pressure in hPa.
"""

from typing import NamedTuple

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Flags, at_least, at_most, positive_part
from ceres_pge.physics.cloud_optics import Angles, Reflector, TableCloud
from ceres_pge.physics.illumination import curved_earth_cosine
from ceres_pge.physics.scattering import ClearAir, gas_transmittance, rayleigh_spherical_albedo

LONGEST_OZONE_BAND = 0.7  # um. Ozone lies above every cloud; other gases thin out with the air.
LONGEST_SKYLIGHT = 1.0  # um; beyond it the air scatters too little to matter.
DIFFUSE_AIR_MASS = 2 * 1.66  # Down and up, with the usual diffusivity factor.
# Our own choices.
WATER_DIFFUSE_ALBEDO = 0.05  # Fresnel reflection of skylight, which the direct beam's glint lacks.
BRIGHTEST_ALBEDO, BRIGHTEST_REFLECTANCE = 0.95, 10.0  # Of what lies below; glint may exceed 1.
FAINTEST = 1e-9  # A transmittance or a radiance that is divided by.
# Skylight comes most from the horizon, and a cloud sends it on at a low angle: beyond its albedo,
# this gain times the secant's excess, down to this cosine. A fit to the cloud tables.
GRAZING_GAIN, GRAZING_SECANT, GRAZING_COSINE = 0.12, 1.25, 0.25


class AirAbove(NamedTuple):
    """The air between a cloud and the sensor, in one infrared band."""

    radiance: Field
    transmittance: Field

    def overcast(self, blackbody_radiance: Field) -> Field:
        """Return the radiance at the sensor of a black cloud under this air."""
        return self.radiance + self.transmittance * blackbody_radiance


class ThermalModel:
    """The emitted radiance in one band (clouds chapter 6.1), with the cloud's scattering.

    I = I_c + t (I_below - I_c) + r t_air (I_air - B), where I_c = I_air + t_air B. The cloud, of
    Planck radiance B, transmits the share t of what comes from below. It mirrors the share r of the
    sky, which is taken to be as bright downwards as the air is upwards.
    """

    def __init__(
        self, wavelength: float, view_offset: Array, air: AirAbove, blackbody: Field, below: Field
    ) -> None:
        """Take `below` as the radiance at the sensor without this cloud."""
        self._fluxes, self._view_offset = cloud_optics.fluxes(wavelength), view_offset
        self._overcast = air.overcast(blackbody)
        self._contrast = below - self._overcast
        self._mirrored = air.transmittance * (air.radiance - blackbody)

    def __call__(self, cloud: TableCloud) -> Field:
        index = self._view_offset + cloud.cloud
        radiance = self._overcast + self._fluxes.transmittance.take(index) * self._contrast
        return radiance + self._fluxes.albedo.take(index) * self._mirrored

    def transmittance(self, cloud: TableCloud) -> Field:
        """Return the share of the radiance from below that passes the cloud."""
        return self._fluxes.transmittance.take(self._view_offset + cloud.cloud)


class SunAndView(NamedTuple):
    """The geometry of some sunlit pixels."""

    angles: Angles
    cos_sun: Field
    cos_view: Field
    cos_scattering: Field


class Below(NamedTuple):
    """The ground, or a lower cloud, in one solar band."""

    seen: Field  # At the sensor without this cloud: a reflectance, or at 3.7 um a radiance.
    albedo: Field  # For the diffuse light under this cloud, in the same unit.


def ground_albedo(
    wavelength: float, albedo: Field, open_water: Field, pressure: Field, surface_pressure: Field
) -> Field:
    """Return the diffuse albedo of the ground and the air together, from a cloud at `pressure`."""
    between = at_least(surface_pressure - pressure, 0)
    air = rayleigh_spherical_albedo(wavelength, between)
    ground = albedo + WATER_DIFFUSE_ALBEDO * open_water
    if wavelength > LONGEST_OZONE_BAND:
        ground *= gas_transmittance(wavelength, DIFFUSE_AIR_MASS * between / surface_pressure)
    return air + np.square(1 - air) * ground


class SolarModel:
    """The reflectance in one band: R = g (R_air + T (R_cloud + skylight)).

    Above the cloud, the gases transmit g, and the molecules reflect R_air and transmit T.
    """

    def __init__(
        self,
        wavelength: float,
        geometry: SunAndView,
        ice: Flags,
        pressures: tuple[Field, Field],
        below: Below,
        vapour_transmittance: Field | float = 1.0,
    ) -> None:
        """Take the `pressures` of the cloud and the ground, and the vapour's two-way effect."""
        pressure, surface_pressure = pressures
        cos_sun, cos_view = curved_earth_cosine(geometry.cos_sun), geometry.cos_view
        air_mass = 1 / cos_sun + 1 / cos_view
        if wavelength > LONGEST_OZONE_BAND:
            air_mass *= pressure / surface_pressure
        gases = gas_transmittance(wavelength, air_mass)
        air = ClearAir(pressure, cos_sun, cos_view, geometry.cos_scattering)
        air_reflectance, air_transmittance, _ = air(wavelength, 0)
        self._air = np.minimum(gases * air_reflectance, below.seen)
        self._transmittance = gases * air_transmittance * vapour_transmittance + FAINTEST
        self._below = at_most((below.seen - self._air) / self._transmittance, BRIGHTEST_REFLECTANCE)
        self._albedo = at_most(below.albedo, BRIGHTEST_ALBEDO)
        self.reflector = Reflector(wavelength, geometry.angles, ice)
        self._skylight = None
        if wavelength < LONGEST_SKYLIGHT:
            self._skylight = _Skylight(rayleigh_spherical_albedo(wavelength, pressure), geometry)

    def __call__(self, cloud: TableCloud) -> Field:
        reflectance = self.reflector(cloud, self._albedo, self._below)
        if self._skylight:
            reflectance += self._skylight(self.reflector, cloud, reflectance, self._albedo)
        return self._air + self._transmittance * reflectance


class _Skylight:
    """What a cloud gains because light that the air has scattered meets its albedo instead."""

    def __init__(self, sky_albedo: Field, geometry: SunAndView) -> None:
        self._sky_albedo = sky_albedo
        cosines = at_least(geometry.cos_sun, 0), geometry.cos_view
        self._diffuse_shares = [sky_albedo / (2 * cosine + sky_albedo) for cosine in cosines]
        self._grazing = [
            GRAZING_GAIN * (1 / at_least(cosine, GRAZING_COSINE) - GRAZING_SECANT)
            for cosine in cosines
        ]

    def __call__(
        self, reflector: Reflector, cloud: TableCloud, reflectance: Field, ground: Field
    ) -> Field:
        albedos, angles = [], reflector.angles
        for offset, grazing in zip(
            (angles.sun_offset, angles.view_offset), self._grazing, strict=True
        ):
            own = reflector.fluxes.albedo.take(offset + cloud.cloud)
            albedos.append(own + np.square(1 - own) * ground + grazing)
        (of_sun, of_view), (arriving, leaving) = albedos, self._diffuse_shares
        gain = arriving * (of_view - reflectance) + leaving * (of_sun - reflectance)
        gain += self._sky_albedo * of_sun * of_view
        # The clear sky's prediction already holds the skylight on the ground.
        return gain * (1 - reflector.direct_transmittance(cloud))


class ShortwaveInfraredModel:
    """The radiance of reflected sunlight near 3.7 um, where the air absorbs but hardly scatters."""

    def __init__(
        self, wavelength: float, angles: Angles, ice: Flags, white_radiance: Field, below: Below
    ) -> None:
        """Take `white_radiance` as that of a white cloud at this level, at the sensor."""
        self._white = positive_part(white_radiance) + FAINTEST
        self._below = at_most(positive_part(below.seen / self._white), BRIGHTEST_REFLECTANCE)
        self._albedo = at_most(positive_part(below.albedo / self._white), BRIGHTEST_ALBEDO)
        self.reflector = Reflector(wavelength, angles, ice)

    def __call__(self, cloud: TableCloud) -> Field:
        return self._white * self.reflector(cloud, self._albedo, self._below)
