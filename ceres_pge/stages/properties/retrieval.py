"""The stage that retrieves every cloudy pixel, by one estimation by day and by night."""

from dataclasses import replace

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.imagers.instruments import ROLES, Instrument
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Fields, blend, filled
from ceres_pge.stages.angles import SUN_AND_VIEW
from ceres_pge.stages.clear_sky.solar import CLEAR_REFLECTANCES
from ceres_pge.stages.clear_sky.surface import ALBEDOS, EMISSIVITIES
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS
from ceres_pge.stages.mask.classes import MISSING
from ceres_pge.stages.properties.choice import likeliest
from ceres_pge.stages.properties.co2_slicing import slice_co2
from ceres_pge.stages.properties.derived import derive
from ceres_pge.stages.properties.forward import THERMAL
from ceres_pge.stages.properties.profile import CloudProfiles, opaque_temperature
from ceres_pge.stages.properties.thermal import observation_terms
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
MOST_AT_ONCE = 80_000  # Pixels; a longer chunk is done in parts, to bound the memory.


def _load_thermal_tables(instrument: Instrument) -> None:
    for role in (role for role in THERMAL if role in instrument.bands):
        cloud_optics.fluxes(instrument.bands[role].wavelength)


@stage(
    needs=[
        "cloud_mask", "column", "columns", "saturated", *SUN_AND_VIEW, "cos_sun", "air_mass",
        "solar_zenith", "sensor_zenith", "relative_azimuth", "water_fraction", "snow_fraction",
        "elevation", "air_temperature", "surface_pressure", "precipitable_water", "skin_source",
        "moa_absent", "clear_skin", "clear_bt_11", "clear_bt_11_uncertainty", "layer_bt_11",
        "texture_bt_11",
    ],
    uses=[
        *ROLES, *CLEAR_TERMS, *CLEAR_REFLECTANCES, *ALBEDOS, *EMISSIVITIES, "n_star_skin",
        "sun_3p7", "lit_3p7", "reflected_3p7", "both_ways_3p7", "noise_3p7",
    ],
    adds=PROPERTIES,
    preload=_load_thermal_tables,
)  # fmt: skip
def cloud_properties(pixels: MasterPixels) -> Fields:
    fields: Fields = {name: np.full(pixels.shape, np.nan, np.float32) for name in MEASURES}
    fields |= {name: np.full(pixels.shape, MISSING, np.int8) for name in CLASSES}
    fields["retrieval_flags"] = np.zeros(pixels.shape, np.int8)
    cloudy, sunlit = pixels["cloud_mask"] == 1, pixels["cos_sun"] > 0
    if cloudy.any():
        pixels = replace(pixels, tables={"cloud_profiles": CloudProfiles(pixels)})
    for alike in (np.flatnonzero(cloudy & sunlit), np.flatnonzero(cloudy & ~sunlit)):
        for chosen in np.array_split(alike, -(-alike.size // MOST_AT_ONCE)) if alike.size else ():
            clouds = pixels.at(chosen)
            _prepare(clouds)
            for name, values in derive(clouds, *likeliest(clouds)).items():
                fields[name].ravel()[chosen] = values
    return fields


def _prepare(clouds: MasterPixels) -> None:
    """Add what every kind of cloud needs."""
    limits, skin = clouds.thresholds["properties.height"], clouds["clear_skin"]
    found = clouds["n_star_skin"] if "n_star_skin" in clouds else np.full_like(skin, np.nan)
    variance = clouds["clear_bt_11_uncertainty"] ** 2
    weight = np.isfinite(found) * variance / (variance + limits["n_star_deviation"] ** 2)
    without_profiles = clouds["moa_absent"] * np.int8(SkinSource.AIR_TEMPERATURE)
    daylit = clouds["solar_zenith"] < clouds.thresholds["properties.day"]["lowest_sun"]
    clouds.fields.update(clouds.tables["cloud_profiles"].search_terms(clouds))
    opaque = opaque_temperature(clouds)
    clouds.fields.update(
        skin_below=blend(skin, filled(found, skin), weight),
        skin_deviation=np.sqrt(variance * (1 - weight)),
        n_star_used=np.isfinite(found),
        weather_source=np.maximum(clouds["skin_source"], without_profiles).astype(np.intp),
        daylit=daylit & np.isfinite(clouds["cos_scattering"]),
        view_offset=cloud_optics.secant_offset(clouds["cos_view"]),
        opaque_temperature=opaque,
        layer_temperature=opaque + clouds["layer_bt_11"] - clouds["bt_11"],
        tropopause_temperature=clouds.tables["cloud_profiles"].tropopause.take(clouds["column"]),
    )
    for role in (role for role in THERMAL if role in clouds.instrument.bands):
        clouds.fields.update(observation_terms(clouds, role))
    clouds.fields["sliced_temperature"] = slice_co2(clouds)
