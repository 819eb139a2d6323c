"""The published variables, from the posterior, the heights and the optics."""

from enum import IntEnum

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, first_match, nan_unless, pack_bits
from ceres_pge.physics.cloud_geometry import height_category
from ceres_pge.stages.properties.co2_slicing import has_co2_signal
from ceres_pge.stages.properties.heights import centre_heights, cloud_heights, lower_cloud_pressure
from ceres_pge.stages.properties.optics import Optics, cloud_optical_properties, has_any
from ceres_pge.stages.properties.posterior import Posterior, cloud_posterior
from ceres_pge.stages.properties.scene import CloudScene
from ceres_pge.stages.properties.solar_fit import NEAR_INFRARED_ROLES, VISIBLE_ROLES
from ceres_pge.toolkit.variables import bit

EDGE = 0.01  # Of a node: a value this near the end of a table is at it.


class HeightMethod(IntEnum):
    """The values of `height_method`."""

    WINDOW = 0
    VISIBLE_INFRARED = 1
    INFRARED = 2
    CO2_SLICING = 3
    TWO_LAYER = 4
    SPATIAL_COHERENCE = 5


class OpticsMethod(IntEnum):
    """The values of `optics_method`."""

    NONE = 0
    VISIBLE_3P7 = 1
    VISIBLE_1P6 = 2
    SNOW_1P6_3P7 = 3
    VISIBLE_ONLY = 4
    INFRARED = 5


def retrieve_scene(scene: CloudScene) -> Fields:
    """Return every variable of the retrieval, for a batch of cloudy pixels."""
    posterior = cloud_posterior(scene)
    centre = centre_heights(scene, posterior.temperature)
    optics = cloud_optical_properties(scene, posterior, centre.mean)
    heights = cloud_heights(scene, posterior, centre, optics.depth)
    multilayer = np.rint(100 * posterior.multilayer_probability) >= 50
    lower = np.full_like(optics.depth, np.nan)
    if multilayer.any():
        lower = nan_unless(
            lower_cloud_pressure(scene, posterior, heights.centre_pressure), multilayer
        )
    measured = optics.has_depth & ~optics.is_bound
    return _optical_variables(optics) | _methods(scene, optics, multilayer) | {
        "cloud_phase": optics.ice.astype(np.int8) + 1,
        "ice_probability": posterior.ice_probability,
        "cloud_effective_temperature": posterior.temperature.mean,
        "cloud_effective_pressure": heights.centre_pressure,
        "cloud_effective_height": (heights.centre + scene.pixels["elevation"]) / 1000,
        "cloud_top_pressure": heights.top_pressure,
        "cloud_top_pressure_uncertainty": heights.top_pressure_deviation,
        "cloud_base_pressure": nan_unless(heights.base_pressure, measured),
        "cloud_thickness": nan_unless(heights.thickness / 1000, measured),
        "height_category": height_category(heights.centre_pressure),
        "cloud_emissivity": 1 - np.exp(-posterior.absorption),
        "multilayer": multilayer,
        "multilayer_probability": posterior.multilayer_probability,
        "lower_cloud_pressure": lower,
        "retrieval_flags": _flags(scene, posterior, optics),
    }  # fmt: skip


def _optical_variables(optics: Optics) -> Fields:
    """Return the values that the channels have fixed. A bound has no uncertainty."""
    depth = nan_unless(optics.least_depth, optics.has_depth)
    radius = nan_unless(optics.radius, optics.has_radius)
    path = cloud_optics.water_path(optics.ice, radius, depth)
    return {
        "cloud_optical_depth": depth,
        "cloud_optical_depth_uncertainty": nan_unless(
            depth * optics.depth_deviation, ~optics.is_bound
        ),
        "particle_radius": radius,
        "particle_radius_uncertainty": radius * optics.radius_deviation,
        "liquid_water_path": nan_unless(path, ~optics.ice),
        "ice_water_path": nan_unless(path, optics.ice),
    }


def _flags(scene: CloudScene, posterior: Posterior, optics: Optics) -> Array:
    def at_edge(node: Field, count: int) -> Flags:
        return (node < EDGE) | (node > count - 1 - EDGE)

    depth_node = cloud_optics.depth_node(np.log(optics.depth))
    radius_node = cloud_optics.radius_node(optics.ice, np.log(optics.radius))
    conditions = {
        "not_converged": ~optics.converged,
        "depth_at_table_edge": at_edge(depth_node, cloud_optics.DEPTHS),
        "radius_at_table_edge": at_edge(radius_node, cloud_optics.RADII),
        "no_depth_signal": ~optics.has_depth,
        "no_size_signal": ~optics.has_radius,
        "at_tropopause": posterior.temperature.mean <= scene.profiles.tropopause_temperature,
        "depth_is_lower_bound": optics.has_depth & optics.is_bound,
    }
    if "n_star_skin_temperature" in scene.pixels:
        conditions["n_star_used"] = np.isfinite(scene.pixels["n_star_skin_temperature"])
    masks = {bit("retrieval_flags", name): holds for name, holds in conditions.items()}
    return pack_bits(masks, scene.pixels.shape)


def _methods(scene: CloudScene, optics: Optics, multilayer: Flags) -> Fields:
    """Name the evidence that each pixel had. The network weighs all of it together."""
    pixels, sunlit = scene.pixels, optics.daylight >= 0.5
    visible, near, short = (
        sunlit & has_any(scene, roles)
        for roles in (VISIBLE_ROLES, NEAR_INFRARED_ROLES, ("bt_3p7",))
    )
    snow_albedo = pixels["albedo_0p63"] * pixels["snow_fraction"]
    snowy = snow_albedo > pixels.thresholds["properties.day"]["snow_albedo"]
    margin = pixels.thresholds["properties.infrared"]["coherent_deviation"]
    in_layer = pixels["coherent_layer_temperature"] < pixels["bt_11"] + margin
    of_optics = {
        OpticsMethod.NONE: ~(optics.has_depth | optics.has_radius),
        OpticsMethod.SNOW_1P6_3P7: near & short & (snowy | ~visible),
        OpticsMethod.VISIBLE_3P7: visible & short,
        OpticsMethod.VISIBLE_1P6: near,
        OpticsMethod.VISIBLE_ONLY: visible,
    }
    of_height = {
        HeightMethod.TWO_LAYER: multilayer,
        HeightMethod.CO2_SLICING: optics.ice & has_co2_signal(pixels, scene.skin),
        HeightMethod.VISIBLE_INFRARED: visible | near,
        HeightMethod.SPATIAL_COHERENCE: ~optics.ice & in_layer,
        HeightMethod.INFRARED: optics.has_depth & ~optics.is_bound,
    }
    return {
        "optics_method": first_match(of_optics, OpticsMethod.INFRARED),
        "height_method": first_match(of_height, HeightMethod.WINDOW),
    }
