"""A cloud's infrared radiance (clouds chapter 6.1), with its scattering from the tables."""

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.planck import radiance
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.stage import MasterPixels


class ThermalChannel:
    """radiance = overcast + t (clear - overcast) - r (overcast - 2 x the air above).

    The cloud transmits the share t of what comes from below, and mirrors the share r of the sky.
    The sky is about as bright downwards as the air above is upwards, hence the 2.
    """

    def __init__(self, clouds: MasterPixels, role: str) -> None:
        self.role, self.band = role, clouds.instrument.bands[role]
        self.observed = radiance(clouds[role], self.band)
        self.clear = clear_radiance(clouds, role, clouds["skin_below"])
        self._fluxes = cloud_optics.fluxes(self.band.wavelength)
        self._view = clouds["view_offset"]

    def place(self, level: Level, temperature: Field) -> None:
        self._air, self.transmittance = level.air_above(self.role)
        self.black = radiance(temperature, self.band)
        self.overcast = self._air + self.transmittance * self.black
        self._from_below, self._mirrored = self.clear - self.overcast, 2 * self._air - self.overcast

    def optics(self, cloud: Array) -> tuple[Field, Field]:
        """r and t, for a `cloud_index`."""
        index = self._view + cloud
        return self._fluxes.albedo.take(index), self._fluxes.transmittance.take(index)

    def radiance(self, albedo: Field, passed: Field) -> Field:
        return self.overcast + passed * self._from_below + albedo * self._mirrored

    def overcast_behind(self, albedo: Field, passed: Field) -> Field:
        """The `overcast` that would make `radiance` equal the observed."""
        emitted = self.observed - passed * self.clear - albedo * 2 * self._air
        return emitted / np.maximum(1 - albedo - passed, 0.01)


def between_nodes(
    channel: ThermalChannel, ice: Array, radius: Field, depth: Field
) -> tuple[Field, Field]:
    """r and t at the nearest radius, linear in depth."""
    lower = np.minimum(depth.astype(np.intp), cloud_optics.DEPTHS - 2)
    cloud = cloud_optics.cloud_index(ice, np.rint(radius).astype(np.intp), lower)
    share = depth - lower.astype(np.float32)
    (albedo, passed), (more_albedo, more_passed) = channel.optics(cloud), channel.optics(cloud + 1)
    return albedo + share * (more_albedo - albedo), passed + share * (more_passed - passed)
