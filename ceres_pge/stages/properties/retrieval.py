"""The stage that retrieves every cloudy pixel, by one estimation by day and by night."""

import numpy as np

from ceres_pge.imagers.instruments import ROLES, Instrument
from ceres_pge.physics.arrays import Fields
from ceres_pge.stages.angles import SUN_AND_VIEW
from ceres_pge.stages.clear_sky.solar import CLEAR_REFLECTANCES
from ceres_pge.stages.clear_sky.surface import ALBEDOS, EMISSIVITIES
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS
from ceres_pge.stages.mask.classes import MISSING
from ceres_pge.stages.stage import MasterPixels, stage

MEASURES = (
    "cloud_top_pressure", "cloud_effective_pressure", "cloud_base_pressure",
    "cloud_effective_temperature", "cloud_effective_height", "cloud_thickness",
    "cloud_optical_depth", "particle_radius", "cloud_emissivity", "liquid_water_path",
    "ice_water_path", "lower_cloud_pressure", "cloud_top_pressure_uncertainty",
    "cloud_optical_depth_uncertainty", "particle_radius_uncertainty",
)  # fmt: skip
CLASSES = ("cloud_phase", "height_category", "multilayer", "height_method", "optics_method")
PROPERTIES = (*MEASURES, *CLASSES, "retrieval_flags")


def _preload(instrument: Instrument) -> None:
    from ceres_pge.stages.properties.clouds import load_thermal_tables

    load_thermal_tables(instrument)


@stage(
    needs=[
        "cloud_mask", "column", "columns", "saturated", *SUN_AND_VIEW, "cos_sun", "air_mass",
        "solar_zenith", "sensor_zenith", "azimuth", "water_fraction", "snow_fraction",
        "elevation", "air_temperature", "surface_pressure", "precipitable_water", "skin_source",
        "moa_absent", "clear_skin_temperature", "clear_bt_11", "clear_bt_11_uncertainty",
        "layer_bt_11", "texture_bt_11",
    ],
    uses=[
        *ROLES, *CLEAR_TERMS, *CLEAR_REFLECTANCES, *ALBEDOS, *EMISSIVITIES, "n_star_skin",
        "toa_solar_radiance_3p7", "solar_radiance_3p7", "reflected_3p7", "two_way_depth_ratio_3p7",
        "noise_3p7",
    ],
    adds=PROPERTIES,
    preload=_preload,
)  # fmt: skip
def cloud_properties(pixels: MasterPixels) -> Fields:
    from ceres_pge.stages.properties.clouds import retrieve_clouds  # A mask job does without it.

    fields: Fields = {name: np.full(pixels.shape, np.nan, np.float32) for name in MEASURES}
    fields |= {name: np.full(pixels.shape, MISSING, np.int8) for name in CLASSES}
    fields["retrieval_flags"] = np.zeros(pixels.shape, np.int8)
    for chosen, found in retrieve_clouds(pixels):
        for name, values in found.items():
            fields[name].ravel()[chosen] = values
    return fields
