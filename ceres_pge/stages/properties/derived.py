"""The published properties that follow from a solution."""

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.cloud_geometry import cloud_thickness
from ceres_pge.stages.properties.profile import Level, tropopause_temperature
from ceres_pge.stages.properties.solution import Solution, flags_of, nearest
from ceres_pge.stages.properties.thermal import ThermalChannel, between_nodes
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import bit

CATEGORY_BOUNDS = (700, 500, 300)  # hPa (overview 4.0.4)
ICE_DENSITY = 0.917  # g cm-3


def derive(clouds: MasterPixels, solution: Solution) -> Fields:
    limits, ice = clouds.thresholds["properties.height"], clouds["ice"]
    profiles, temperature = clouds.tables["cloud_profiles"], solution.temperature
    depth = cloud_optics.depth_at(solution.depth)
    first, step = cloud_optics.radius_scale(ice)
    radius = np.exp(first + step * solution.radius)
    colder = tropopause_temperature(clouds) - temperature
    overshoot = np.clip(colder / limits["overshoot_lapse"], 0, limits["highest_overshoot"])
    height = np.maximum(
        Level.of_temperature(clouds, temperature).height + overshoot, limits["lowest"]
    )
    extent = cloud_thickness(ice, depth, temperature)
    # Radiation leaves a thin cloud from its middle, and a thick one from nearer its top.
    top = height + extent * np.minimum(0.5, np.sqrt(1 / depth))
    tropopause = profiles.height.take(profiles.top * profiles.count + np.arange(profiles.count))
    top = np.minimum(top, np.maximum(tropopause.take(clouds["column"]), height))
    base = np.maximum(top - extent, 0)
    pressure, top_pressure, base_pressure = (
        Level.of_height(clouds, z).pressure for z in (height, top, base)
    )
    albedo, passed = between_nodes(
        ThermalChannel(clouds, "bt_11"), ice, solution.radius, solution.depth
    )
    has_depth, has_size = (
        np.where(solution.flags & bit("retrieval_flags", name), np.nan, np.float32(1))
        for name in ("no_depth_signal", "no_size_signal")
    )
    # Path = 4 x density x radius x depth / (3 x extinction efficiency); um g cm-3 is g m-2.
    path = 4 / 3 * radius * depth / cloud_optics.visible_extinction(ice, nearest(solution.radius))
    path *= has_depth * has_size
    return {
        "cloud_phase": ice.astype(np.int8) + 1,
        "cloud_effective_temperature": temperature,
        "cloud_effective_pressure": pressure,
        "cloud_effective_height": (height + clouds["elevation"]) / 1000,
        "cloud_top_pressure": top_pressure,
        "cloud_base_pressure": base_pressure * has_depth,
        "cloud_thickness": (top - base) / 1000 * has_depth,
        "cloud_optical_depth": depth * has_depth,
        "particle_radius": radius * has_size,
        "cloud_emissivity": 1 - albedo - passed,
        "liquid_water_path": np.where(ice, np.nan, path),
        "ice_water_path": np.where(ice, path * ICE_DENSITY, np.nan),
        "height_category": sum(
            ((np.rint(pressure) < p).astype(np.int8) for p in CATEGORY_BOUNDS), np.int8(1)
        ),
        "retrieval_flags": solution.flags | flags_of(at_tropopause=colder >= 0),
    }
