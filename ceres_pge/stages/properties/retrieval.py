"""The stage that sends each cloudy pixel to the methods that suit it."""

from dataclasses import replace

import numpy as np

from ceres_pge.imagers.instruments import ROLES
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Fields, blend, filled
from ceres_pge.stages.clear_sky.solar import AIR, SURFACE
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS
from ceres_pge.stages.mask.classes import MISSING
from ceres_pge.stages.properties.co2_slicing import Sliced, slice_co2
from ceres_pge.stages.properties.daytime import choose_methods, retrieve_by_day
from ceres_pge.stages.properties.derived import derive
from ceres_pge.stages.properties.infrared import retrieve_in_infrared
from ceres_pge.stages.properties.phase import is_ice
from ceres_pge.stages.properties.profile import (
    CloudProfiles,
    Level,
    opaque_temperature,
    tropopause_temperature,
)
from ceres_pge.stages.properties.solution import (
    HeightMethod,
    OpticsMethod,
    Solution,
    by_phase,
    flags_of,
)
from ceres_pge.stages.stage import MasterPixels, stage

MEASURES = (
    "cloud_top_pressure", "cloud_effective_pressure", "cloud_base_pressure",
    "cloud_effective_temperature", "cloud_effective_height", "cloud_thickness",
    "cloud_optical_depth", "particle_radius", "cloud_emissivity", "liquid_water_path",
    "ice_water_path", "lower_cloud_pressure",
)  # fmt: skip
CLASSES = ("cloud_phase", "height_category", "multilayer", "height_method", "optics_method")
PROPERTIES = (*MEASURES, *CLASSES, "retrieval_flags")
SEMI_TRANSPARENT = 1.0  # K; the prior for water is this much colder than an opaque cloud.


@stage(
    needs=[
        "cloud_mask",
        "clear_skin",
        "clear_refl_0p63",
        "layer_bt_11",
        *AIR,
        *SURFACE,
        "column",
        "columns",
        "saturated",
        "solar_zenith",
        "sensor_zenith",
        "relative_azimuth",
        "cos_sun",
        "clear_bt_11",
        "clear_bt_11_uncertainty",
        "clear_refl_0p63_uncertainty",
        "albedo_0p63",
        "anisotropy",
        "glint",
        "skin_source",
        "air_temperature",
        "precipitable_water",
        "elevation",
    ],
    uses=[
        *ROLES,
        *CLEAR_TERMS,
        "n_star_skin",
        "reflected_3p7",
        "refl_3p7",
        "sun_3p7",
        "lit_3p7",
        "both_ways_3p7",
        "emissivity_3p7",
    ],
    adds=PROPERTIES,
)
def cloud_properties(pixels: MasterPixels) -> Fields:
    fields: Fields = {name: np.full(pixels.shape, np.nan, np.float32) for name in MEASURES}
    fields |= {name: np.full(pixels.shape, MISSING, np.int8) for name in CLASSES}
    fields["retrieval_flags"] = np.zeros(pixels.shape, np.int8)
    chosen = np.flatnonzero(pixels["cloud_mask"] == 1)
    if chosen.size:
        pixels = replace(pixels, tables={"cloud_profiles": CloudProfiles(pixels)})
        for name, values in _retrieve(pixels.at(chosen)).items():
            fields[name].ravel()[chosen] = values
    return fields


def _retrieve(clouds: MasterPixels) -> Fields:
    used_n_star = _prepare(clouds)
    sliced = slice_co2(clouds)
    height_method = _set_prior(clouds, sliced)
    optics_method = choose_methods(clouds)
    size = optics_method.size
    solution = Solution.empty(size)
    in_infrared = optics_method == OpticsMethod.INFRARED
    veiled = np.zeros(size, bool)
    for method in set(OpticsMethod) - {OpticsMethod.NONE, OpticsMethod.INFRARED}:
        if (chosen := np.flatnonzero(optics_method == method)).size:
            by_day, veiled[chosen] = retrieve_by_day(clouds.at(chosen), method)
            solution.put(chosen, by_day)
    # Sunlight sees the whole column, so its temperature is too warm under a thin top.
    sunlit_temperature = solution.temperature.copy()
    margin = clouds.thresholds["properties.infrared"]["sliced_deviation"].take(
        clouds["skin_source"].astype(np.intp)
    )
    veiled |= ~in_infrared & (sliced.temperature < solution.temperature - 2 * margin)
    height_method[~in_infrared & ~veiled] = HeightMethod.VISIBLE_INFRARED
    if (chosen := np.flatnonzero(in_infrared)).size:
        solution.put(chosen, retrieve_in_infrared(clouds.at(chosen)))
    if (chosen := np.flatnonzero(veiled)).size:
        top = retrieve_in_infrared(clouds.at(chosen)).temperature
        solution.temperature[chosen] = np.minimum(top, solution.temperature[chosen])
    two_layers = np.isfinite(sliced.lower_pressure)
    solution.temperature[two_layers] = sliced.temperature[two_layers]
    height_method[two_layers] = HeightMethod.TWO_LAYER
    silent = flags_of(no_depth_signal=in_infrared, no_size_signal=in_infrared)
    optics_method[in_infrared & (solution.flags & silent == silent)] = OpticsMethod.NONE
    height_method[
        (optics_method == OpticsMethod.NONE) & (height_method == HeightMethod.INFRARED)
    ] = HeightMethod.WINDOW
    solution.flags |= flags_of(n_star_used=used_n_star)
    fields = derive(clouds, solution)
    lower = _lower_layer(
        clouds, np.where(veiled, sunlit_temperature, np.nan), fields["cloud_effective_pressure"]
    )
    lower = filled(sliced.lower_pressure, lower)
    return fields | {
        "height_method": height_method,
        "optics_method": optics_method,
        "lower_cloud_pressure": lower,
        "multilayer": np.isfinite(lower),
    }


def _prepare(clouds: MasterPixels) -> Array:
    """Adds what every method needs. Returns where N* has corrected the skin temperature."""
    skin = clouds["clear_skin"]
    found = clouds["n_star_skin"] if "n_star_skin" in clouds else np.full_like(skin, np.nan)
    variance = clouds["clear_bt_11_uncertainty"] ** 2
    weight = variance / (variance + clouds.thresholds["properties.height"]["n_star_deviation"] ** 2)
    clouds.fields["skin_below"] = filled(blend(skin, found, weight), skin)
    clouds.fields["view_offset"] = cloud_optics.secant_offset(clouds["cos_view"])
    clouds.fields["opaque_temperature"] = opaque_temperature(clouds)
    clouds.fields["ice"] = is_ice(clouds)
    return np.isfinite(found)


def _set_prior(clouds: MasterPixels, sliced: Sliced) -> Array:
    """The best first guess of the temperature, and the method that it came from."""
    limits, opaque = clouds.thresholds["properties.infrared"], clouds["opaque_temperature"]
    has_slice = sliced.temperature < opaque + SEMI_TRANSPARENT
    clouds.fields["ice"] = clouds["ice"] | (
        sliced.temperature < clouds.thresholds["properties.phase"]["frozen_below"]
    )
    ice = clouds["ice"]
    cirrus = np.minimum(
        opaque - SEMI_TRANSPARENT, tropopause_temperature(clouds) + limits["cirrus_warmth"]
    )
    prior = blend(opaque - SEMI_TRANSPARENT, cirrus, ice)
    deviation = by_phase(limits["temperature_deviation"], clouds)
    method = np.full(opaque.shape, HeightMethod.INFRARED, np.int8)
    # A warmer pixel beside a uniform layer is that layer, thin or broken.
    layer = opaque + clouds["layer_bt_11"] - clouds["bt_11"]
    coherent = np.flatnonzero(~ice & (layer < opaque + SEMI_TRANSPARENT))
    prior[coherent], deviation[coherent] = layer[coherent], limits["coherent_deviation"]
    method[coherent] = HeightMethod.SPATIAL_COHERENCE
    chosen = np.flatnonzero(has_slice & ice)
    own = limits["sliced_deviation"].take(clouds["skin_source"].take(chosen)) ** 2
    usual = deviation[chosen] ** 2
    prior[chosen] = blend(sliced.temperature[chosen], prior[chosen], own / (own + usual))
    deviation[chosen], method[chosen] = (
        np.sqrt(own * usual / (own + usual)),
        HeightMethod.CO2_SLICING,
    )
    clouds.fields.update(prior_temperature=prior, prior_deviation=deviation)
    return method


def _lower_layer(clouds: MasterPixels, sunlit_temperature: Field, pressure: Field) -> Field:
    """The pressure of a layer far enough under a thin top: the one that sunlight found, or else a
    uniform one beside the pixel. NaN if there is none."""
    beside = np.where(
        clouds["ice"] & (clouds["layer_bt_11"] > clouds["bt_11"]), clouds["layer_bt_11"], np.nan
    )
    temperature = np.fmax(sunlit_temperature, beside)
    lower = np.full_like(pressure, np.nan)
    chosen = np.flatnonzero(np.isfinite(temperature))
    lower[chosen] = Level.of_temperature(clouds.at(chosen), temperature[chosen]).pressure
    separation = clouds.thresholds["properties.height"]["layer_separation"]
    return np.where(lower >= pressure + separation, lower, np.nan)
