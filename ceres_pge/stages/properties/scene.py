"""What every step of the retrieval needs to know of a batch of cloudy pixels."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.imagers.instruments import role_bit
from ceres_pge.physics.arrays import Array, Field, blend, filled, nan_unless
from ceres_pge.physics.cloud_optics import Angles
from ceres_pge.physics.cloud_radiance import SunAndView
from ceres_pge.physics.planck import noise_radiance
from ceres_pge.stages.angles import sun_and_view
from ceres_pge.stages.properties.profile import CloudProfiles, Level, PixelProfiles
from ceres_pge.stages.stage import MasterPixels


@dataclass(frozen=True)
class CloudScene:
    """Cloudy pixels in one dimension, which are all sunlit or all dark."""

    pixels: MasterPixels
    profiles: PixelProfiles
    skin: Field  # K, of the ground under the cloud.
    skin_deviation: Field  # K
    opaque_temperature: Field  # K, of a black cloud that would give the observed 11 um.
    opaque_level: Level
    geometry: SunAndView | None  # None in the dark.

    @classmethod
    def of(cls, pixels: MasterPixels, chunk: CloudProfiles) -> "CloudScene":
        """Prepare some pixels of the chunk whose profiles are given."""
        over_water = pixels["water_fraction"] >= 0.5
        profiles = PixelProfiles(chunk, pixels["column"], over_water, pixels["surface_pressure"])
        opaque = profiles.opaque_cloud(pixels["bt_11"], pixels.instrument.bands["bt_11"])
        geometry = None
        if (pixels["cos_sun"] > 0).all():
            names = ("solar_zenith", "sensor_zenith", "azimuth", "cos_scattering")
            geometry = SunAndView(Angles(*(pixels[name] for name in names)), *sun_and_view(pixels))
        return cls(pixels, profiles, *skin_under_cloud(pixels), *opaque, geometry)

    def has(self, role: str) -> bool:
        """Tell whether the imager has a channel."""
        return role in self.pixels.instrument.bands

    def observed(self, role: str) -> Field:
        """Return a channel, with NaN where it is saturated."""
        saturated = self.pixels["saturated"] & role_bit(role) != 0
        return nan_unless(self.pixels[role], ~saturated) if saturated.any() else self.pixels[role]

    @property
    def noise_3p7(self) -> Field | float:
        """Return the noise of the 3.7 um radiance: the scan line's, if the mask has measured it."""
        if "noise_3p7" in self.pixels:
            return self.pixels["noise_3p7"]
        return noise_radiance(self.pixels.instrument.bands["bt_3p7"])


def skin_under_cloud(pixels: MasterPixels) -> tuple[Field, Field]:
    """Return the skin temperature and its deviation (K), improved by N* where that has a result."""
    skin, deviation = pixels["clear_skin_temperature"], pixels["clear_bt_11_uncertainty"]
    if "n_star_skin_temperature" not in pixels:
        return skin, deviation
    found, variance = pixels["n_star_skin_temperature"], np.square(deviation)
    own_variance = pixels.thresholds["properties.height"]["n_star_deviation"] ** 2
    weight = np.isfinite(found) * variance / (variance + own_variance)
    return blend(skin, filled(found, skin), weight), deviation * np.sqrt(1 - weight)


def weather_source(pixels: MasterPixels) -> Array:
    """Return the `SkinSource` that describes the profiles, to index a threshold of three values."""
    without_profiles = pixels["moa_absent"] * np.int8(SkinSource.AIR_TEMPERATURE)
    return np.maximum(pixels["skin_source"], without_profiles).astype(np.intp)
