"""The default mask: departures from the predicted clear sky, weighed into a probability."""

from dataclasses import replace

from ceres_pge.imagers.instruments import ROLES
from ceres_pge.physics.arrays import Fields
from ceres_pge.stages.clear_sky.solar import AIR, SURFACE
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS
from ceres_pge.stages.mask.classes import MASK_FIELDS
from ceres_pge.stages.mask.release3 import (
    fire,
    infrared,
    lookalikes,
    pixel_tests,
    shadow,
    spatial_tests,
    sunlit,
    verdict,
)
from ceres_pge.stages.stage import MasterPixels, stage

STEPS = (
    infrared.infrared_expectations,
    sunlit.sunlit_expectations,
    lookalikes.lookalikes,
    pixel_tests.pixel_tests,
    spatial_tests.spatial_tests,
    fire.fire,
    shadow.shadow,
    verdict.release3_mask,
)
TEST_NAMES = spatial_tests.TEST_NAMES
OUTPUTS = (*MASK_FIELDS, "cloud_probability")


@stage(
    needs=[
        *AIR,
        *SURFACE,
        "usable",
        "saturated",
        "latitude",
        "longitude",
        "solar_zenith",
        "sensor_zenith",
        "relative_azimuth",
        "cos_sun",
        "clear_bt_11",
        "clear_bt_11_uncertainty",
        "clear_skin",
        "skin_source",
        "clear_refl_0p63",
        "clear_refl_0p63_uncertainty",
        "precipitable_water",
        "anisotropy",
        "glint",
        "roughness",
        "solar_heating",
        "texture_bt_11",
        "texture_refl_0p63",
    ],
    uses=[
        *ROLES,
        *CLEAR_TERMS,
        "refl_3p7",
        "sun_3p7",
        "lit_3p7",
        "diffuse_3p7",
        "reflected_3p7",
        "emissivity_3p7",
        "default_emissivity_3p7",
        "emissivity_8p5",
        "emissivity_11",
        "history_bt_11",
        "history_bt_11_weight",
        "history_bt_3p7",
        "history_bt_3p7_weight",
        "history_emittance_weight",
    ],
    adds=OUTPUTS,
    halo=shadow.REACH,
)
def release3_mask(pixels: MasterPixels) -> Fields:
    local = replace(pixels, fields=dict(pixels.fields))
    for step in STEPS:
        if step is not fire.fire or "bt_3p7" in local:
            local.fields |= step(local)
    return {name: local[name] for name in OUTPUTS}


STAGES = (release3_mask,)
