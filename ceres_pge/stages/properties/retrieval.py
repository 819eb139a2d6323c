"""The stage that retrieves every cloudy pixel, in the same way by day and by night."""

from collections.abc import Iterator

import numpy as np

from ceres_pge.imagers.instruments import ROLES, Instrument
from ceres_pge.physics.arrays import Array, Fields, Flags
from ceres_pge.stages.angles import SUN_AND_VIEW
from ceres_pge.stages.clear_sky.solar import CLEAR_REFLECTANCES
from ceres_pge.stages.clear_sky.surface import ALBEDOS
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS
from ceres_pge.stages.mask.classes import MISSING
from ceres_pge.stages.properties.profile import CloudProfiles
from ceres_pge.stages.properties.scene import CloudScene
from ceres_pge.stages.stage import MasterPixels, stage

MEASURES = (
    "cloud_top_pressure", "cloud_effective_pressure", "cloud_base_pressure",
    "cloud_effective_temperature", "cloud_effective_height", "cloud_thickness",
    "cloud_optical_depth", "particle_radius", "cloud_emissivity", "liquid_water_path",
    "ice_water_path", "lower_cloud_pressure", "cloud_top_pressure_uncertainty",
    "cloud_optical_depth_uncertainty", "particle_radius_uncertainty", "ice_probability",
    "multilayer_probability",
)  # fmt: skip
CLASSES = ("cloud_phase", "height_category", "multilayer", "height_method", "optics_method")
PROPERTIES = (*MEASURES, *CLASSES, "retrieval_flags")
BATCH_PIXELS = 24_000  # Retrieved at a time, so that their fields stay in the cache.


def _preload(instrument: Instrument) -> None:
    from ceres_pge.stages.properties.posterior import network

    network()


@stage(
    needs=[
        "cloud_mask", "column", "columns", "saturated", *SUN_AND_VIEW, "cos_sun", "solar_zenith",
        "sensor_zenith", "azimuth", "glint", "water_fraction", "snow_fraction", "shore",
        "roughness", "elevation", "air_temperature", "surface_pressure", "precipitable_water",
        "column_humidity", "skin_source", "moa_absent", "clear_skin_temperature",
        "clear_bt_11", "clear_bt_11_uncertainty", "coherent_layer_temperature", "texture_bt_11",
        "texture_refl_0p63",
    ],
    uses=[
        *ROLES, *CLEAR_TERMS, *CLEAR_REFLECTANCES, *ALBEDOS, "emissivity_3p7",
        "toa_solar_radiance_3p7", "solar_radiance_3p7", "reflected_3p7", "two_way_depth_ratio_3p7",
        "noise_3p7", "n_star_skin_temperature",
    ],
    adds=PROPERTIES,
    preload=_preload,
)  # fmt: skip
def cloud_properties(pixels: MasterPixels) -> Fields:
    """Retrieve the phase, heights and optics of each cloudy pixel."""
    # A job of the mask alone need not load this.
    from ceres_pge.stages.properties.derived import retrieve_scene

    fields: Fields = {name: np.full(pixels.shape, np.nan, np.float32) for name in MEASURES}
    fields |= {name: np.full(pixels.shape, MISSING, np.int8) for name in CLASSES}
    fields["retrieval_flags"] = np.zeros(pixels.shape, np.int16)
    cloudy = pixels["cloud_mask"] == 1
    if cloudy.any():
        profiles = CloudProfiles(pixels.tables["columns"], pixels.thresholds["properties.height"])
        for batch in batches(cloudy, pixels["cos_sun"] > 0):
            for name, values in retrieve_scene(CloudScene.of(pixels.at(batch), profiles)).items():
                fields[name].ravel()[batch] = values
    return fields


def batches(cloudy: Flags, sunlit: Flags) -> Iterator[Array]:
    """Yield the flat indices of the cloudy pixels, in batches that are all sunlit or all dark."""
    for alike in (np.flatnonzero(cloudy & sunlit), np.flatnonzero(cloudy & ~sunlit)):
        if alike.size:
            yield from np.array_split(alike, -(-alike.size // BATCH_PIXELS))
