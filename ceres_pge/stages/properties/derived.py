"""The published properties that follow from an estimate."""

from enum import IntEnum

import numpy as np

from ceres_pge.imagers.instruments import role_bit
from ceres_pge.physics import atmosphere, cloud_optics
from ceres_pge.physics.arrays import (
    Array,
    Field,
    Fields,
    Flags,
    at_least,
    at_most,
    first_match,
    nan_unless,
    quadrature,
)
from ceres_pge.physics.cloud_geometry import cloud_thickness, height_category
from ceres_pge.stages.clear_sky.solar import visible_role
from ceres_pge.stages.properties.first_guess import is_coherent
from ceres_pge.stages.properties.forward import emissivity_11
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.properties.state import Estimate, Kind, State
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import bit

ICE_DENSITY = 0.917  # g cm-3
DEEPEST_CENTRE = 0.5  # Share of its thickness by which a cloud radiates from below its top.
THICKNESS_SHARE = 0.3  # Of that distance is uncertain; our own choice.
BRIGHT_Z = 2  # Uncertainties of the clear sky; our own choice.
CORRELATED = 1.4  # On the temperature's deviation: a wrong profile misleads all channels alike.
SHARED_DEPTH_SHARE = 0.1  # Of the depth, from errors that all channels share; our own choice.
LAYERED_DEPTH_SHARE = 0.3  # Of the optical depth of two layers is uncertain; our own choice.


class HeightMethod(IntEnum):
    WINDOW = 0
    VISIBLE_INFRARED = 1
    INFRARED = 2
    CO2_SLICING = 3
    TWO_LAYER = 4
    SPATIAL_COHERENCE = 5


class OpticsMethod(IntEnum):
    NONE = 0
    VISIBLE_3P7 = 1
    VISIBLE_1P6 = 2
    SNOW_1P6_3P7 = 3
    VISIBLE_ONLY = 4
    INFRARED = 5


def derive(clouds: MasterPixels, found: Estimate, kind: Array) -> Fields:
    state, deviation = State(*found.state), State(*found.deviation)
    glaciation = clouds.thresholds["properties.prior"]["glaciation"][0]
    ice = np.where(kind == Kind.GREY, state.temperature < glaciation, kind != Kind.WATER)
    optics, has_depth, has_size = _optics(clouds, state, deviation, kind, ice)
    fields = _heights(clouds, state, deviation, ice)
    for name in ("cloud_base_pressure", "cloud_thickness"):
        fields[name] = nan_unless(fields[name], has_depth)
    lower = np.full(clouds.shape, np.nan, np.float32)
    layered = np.flatnonzero(kind == Kind.TWO_LAYER)
    lower[layered] = Level.of_temperature(clouds.at(layered), state.below[layered]).pressure
    conditions = {
        "not_converged": ~found.converged,
        "depth_at_table_edge": (state.depth <= 0) | (state.depth >= cloud_optics.DEPTHS - 1),
        "radius_at_table_edge": (state.radius <= 0) | (state.radius >= cloud_optics.RADII - 1),
        "no_depth_signal": ~has_depth,
        "no_size_signal": ~has_size,
        "at_tropopause": state.temperature <= clouds["tropopause_temperature"],
        "n_star_used": clouds["n_star_used"],
    }
    flags = [holds * np.int8(bit("retrieval_flags", name)) for name, holds in conditions.items()]
    return fields | optics | _methods(clouds, kind, has_depth | has_size) | {
        "cloud_phase": ice.astype(np.int8) + 1,
        "cloud_effective_temperature": state.temperature,
        "cloud_emissivity": emissivity_11(clouds, kind, state),
        "multilayer": kind == Kind.TWO_LAYER,
        "lower_cloud_pressure": lower,
        "retrieval_flags": np.bitwise_or.reduce(flags),
    }  # fmt: skip


def _heights(clouds: MasterPixels, state: State, deviation: State, ice: Flags) -> Fields:
    limits, temperature = clouds.thresholds["properties.height"], state.temperature
    depth = cloud_optics.depth_at(state.depth)
    colder = clouds["tropopause_temperature"] - temperature
    overshoot = np.clip(colder / limits["overshoot_lapse"], 0, limits["highest_overshoot"])
    height = Level.of_temperature(clouds, temperature).height + overshoot
    height = at_least(height, limits["lowest"])
    extent = cloud_thickness(ice.astype(np.float32), depth, temperature)
    # Radiation leaves a thin cloud from its middle, and a thick one from nearer its top.
    above_centre = extent * at_most(np.sqrt(1 / depth), DEEPEST_CENTRE)
    tropopause = clouds.tables["cloud_profiles"].tropopause_height.take(clouds["column"])
    top = np.minimum(height + above_centre, np.maximum(tropopause, height))
    base = at_least(top - extent, 0)
    pressure, top_pressure, base_pressure = (
        Level.of_height(clouds, z).pressure for z in (height, top, base)
    )
    profile_error = limits["profile_deviation"].take(clouds["weather_source"])
    metres = quadrature(CORRELATED * deviation.temperature, profile_error) / atmosphere.LAPSE_RATE
    metres = quadrature(metres, THICKNESS_SHARE * above_centre)
    return {
        "cloud_effective_pressure": pressure,
        "cloud_effective_height": (height + clouds["elevation"]) / 1000,
        "cloud_top_pressure": top_pressure,
        "cloud_top_pressure_uncertainty": (
            top_pressure * metres / (atmosphere.METRES_PER_KELVIN * temperature)
        ),
        "cloud_base_pressure": base_pressure,
        "cloud_thickness": (top - base) / 1000,
        "height_category": height_category(pressure),
    }


def _optics(
    clouds: MasterPixels, state: State, deviation: State, kind: Array, ice: Flags
) -> tuple[Fields, Flags, Flags]:
    """The values that the channels fixed; and where they fixed the depth, and the size."""
    limits = clouds.thresholds["properties.infrared"]
    first, step = cloud_optics.radius_scale(ice)
    radius, depth = np.exp(first + step * state.radius), cloud_optics.depth_at(state.depth)
    radius_share, depth_share = step * deviation.radius, cloud_optics.depth_step() * deviation.depth
    has_size = radius_share < limits["informative"] * limits["radius_deviation"].take(ice)
    has_size &= kind != Kind.GREY
    has_depth = depth_share < limits["informative"] * limits["depth_deviation"]
    # In the infrared, the local slope promises a signal that a thicker cloud would no longer give.
    has_depth &= clouds["daylit"] | (depth <= limits["thickest"])
    if role := visible_role(clouds):  # A bright cloud has a depth, if an uncertain one.
        margin = BRIGHT_Z * clouds[f"clear_{role}_uncertainty"]
        has_depth |= clouds["daylit"] & (clouds[role] > clouds[f"clear_{role}"] + margin)
    depth_error = depth * quadrature(depth_share, SHARED_DEPTH_SHARE)
    if (layered := (kind == Kind.TWO_LAYER) & clouds["daylit"]).any():
        # The optical depth is the whole column's wherever sunlight shows it.
        depth = np.where(layered, cloud_optics.depth_at(clouds["column_depth"]), depth)
        depth_error = np.where(layered, depth * LAYERED_DEPTH_SHARE, depth_error)
        has_depth |= layered
    depth, radius = nan_unless(depth, has_depth), nan_unless(radius, has_size)
    path = water_path(ice, radius, depth, np.rint(state.radius).astype(np.intp))
    fields = {
        "cloud_optical_depth": depth,
        "cloud_optical_depth_uncertainty": nan_unless(depth_error, has_depth),
        "particle_radius": radius,
        "particle_radius_uncertainty": radius * radius_share,
        "liquid_water_path": nan_unless(path, ~ice),
        "ice_water_path": nan_unless(path * ICE_DENSITY, ice),
    }
    return fields, has_depth, has_size


def water_path(ice: Flags, radius: Field, depth: Field, radius_node: Array) -> Field:
    """4 r tau / (3 Q), in g m-2 for r in um and a density of 1 g cm-3; Q is the extinction."""
    return 4 / 3 * radius * depth / cloud_optics.visible_extinction(ice, radius_node)


def _methods(clouds: MasterPixels, kind: Array, has_optics: Flags) -> Fields:
    """Which channels and which first guess had the most say."""

    def had(role: str | None) -> Flags:
        if role is None or role not in clouds:
            return np.zeros(clouds.shape, bool)
        return (
            clouds["daylit"]
            & np.isfinite(clouds[role])
            & (clouds["saturated"] & role_bit(role) == 0)
        )

    visible, near, short = (
        had(visible_role(clouds)),
        had("refl_1p6") | had("refl_2p1"),
        had("bt_3p7"),
    )
    snowy = (
        clouds["albedo_0p63"] * clouds["snow_fraction"]
        > clouds.thresholds["properties.day"]["snow_albedo"]
    )
    optics = {
        OpticsMethod.NONE: ~has_optics,
        OpticsMethod.SNOW_1P6_3P7: near & short & (snowy | ~visible),
        OpticsMethod.VISIBLE_3P7: visible & short,
        OpticsMethod.VISIBLE_1P6: near,
        OpticsMethod.VISIBLE_ONLY: visible,
    }
    heights = {
        HeightMethod.TWO_LAYER: kind == Kind.TWO_LAYER,
        HeightMethod.CO2_SLICING: (kind != Kind.WATER) & np.isfinite(clouds["sliced_temperature"]),
        HeightMethod.VISIBLE_INFRARED: visible | near,
        HeightMethod.SPATIAL_COHERENCE: (kind == Kind.WATER) & is_coherent(clouds),
        HeightMethod.INFRARED: has_optics,
    }
    return {
        "optics_method": first_match(optics, OpticsMethod.INFRARED),
        "height_method": first_match(heights, HeightMethod.WINDOW),
    }
