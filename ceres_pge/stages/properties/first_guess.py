"""The prior and the first guess, for each kind of cloud."""

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Field, Flags, at_least, at_most, filled, zero_unless
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.stages.clear_sky.solar import visible_role
from ceres_pge.stages.properties.state import Kind, Prior, State
from ceres_pge.stages.properties.thermal import ABSORBED_SHARE
from ceres_pge.stages.stage import MasterPixels

MELTING, HOMOGENEOUS_FREEZING = 273.15, 233.15  # K
# Our own choices.
WARMEST_EXCESS = 4.0  # K above 11 um or the surface air, whichever is the warmer.
COLDEST_EXCESS = 2.0  # K below the opaque temperature, which a cloud that mirrors the sky may be.
COLDEST_TOP = 170.0  # K
SKIN_DEVIATIONS = 4  # The most that the skin may be moved.
TRANSMITTANCE_RANGE = (0.03, 0.95)  # Of a first guess.
HALF_REFLECTING = (12.0, 8.0)  # Optical depth at which water, and ice, get halfway to `BRIGHTEST`.
BRIGHTEST = 1.1


def prior_of(clouds: MasterPixels, kind: Kind) -> Prior:
    limits, opaque = clouds.thresholds["properties.prior"], clouds["opaque_temperature"]
    phase = int(kind != Kind.WATER)
    coldest = np.minimum(clouds["tropopause_temperature"], opaque - COLDEST_EXCESS)
    coldest = at_least(coldest, COLDEST_TOP)
    warmest: Field = np.maximum(clouds["bt_11"], clouds["air_temperature"]) + WARMEST_EXCESS
    mean, deviation = _temperature_prior(clouds, kind)
    first, step = cloud_optics.radius_scale(np.array(bool(phase)))
    radius = (np.log(clouds.thresholds["properties.day"]["radius"][phase]) - first) / step
    spreads = clouds.thresholds["properties.infrared"]
    thinnest = at_least(cloud_optics.depth_node(limits["thinnest"]), 0)
    thickest = np.array(cloud_optics.DEPTHS - 1, np.float32)
    depth = limits["depth"][phase]
    below, below_deviation = clouds["skin_below"], clouds["skin_deviation"]
    below_range = (
        below - SKIN_DEVIATIONS * below_deviation,
        below + SKIN_DEVIATIONS * below_deviation,
    )
    if kind == Kind.WATER:
        coldest = at_least(coldest, HOMOGENEOUS_FREEZING)
    elif kind != Kind.GREY:
        warmest = at_most(warmest, MELTING)
    if kind == Kind.TWO_LAYER:
        below, below_deviation = _water_prior(clouds, clouds["layer_temperature"] > opaque)
        below_range = at_least(opaque, HOMOGENEOUS_FREEZING), clouds["air_temperature"]
        depth = limits["depth"][2]
    return Prior(
        State(mean, radius, cloud_optics.depth_node(depth), below),
        State(
            deviation,
            spreads["radius_deviation"][phase] / step,
            spreads["depth_deviation"] / cloud_optics.depth_step(),
            below_deviation,
        ),
        State(np.minimum(coldest, warmest), np.zeros((), np.float32), thinnest, below_range[0]),
        State(
            warmest,
            np.array(cloud_optics.RADII - 1, np.float32),
            thickest,
            np.maximum(*below_range),
        ),
    )


def is_coherent(clouds: MasterPixels) -> Flags:
    """A pixel that is no colder than a uniform layer beside it is that layer, thin or broken."""
    margin = clouds.thresholds["properties.infrared"]["coherent_deviation"]
    return clouds["layer_temperature"] < clouds["opaque_temperature"] + margin


def _temperature_prior(clouds: MasterPixels, kind: Kind) -> tuple[Field, Field]:
    limits = clouds.thresholds["properties.prior"]
    if kind == Kind.WATER:
        return _water_prior(clouds, is_coherent(clouds))
    if kind == Kind.GREY:  # Anywhere in the troposphere.
        top, bottom = clouds["tropopause_temperature"], clouds["air_temperature"]
        return (top + bottom) / 2, np.maximum((bottom - top) / 2, limits["deviation"][0])
    # A high tropopause is poorly known, and most cirrus lies far under it.
    mean = (clouds["tropopause_temperature"] + limits["cirrus_warmth"] + limits["cirrus"]) / 2
    return mean, limits["deviation"][1]


def _water_prior(clouds: MasterPixels, like_layer: Flags) -> tuple[Field, Field]:
    limits = clouds.thresholds["properties.prior"]
    own = clouds.thresholds["properties.infrared"]["coherent_deviation"]
    usual = clouds["air_temperature"] - limits["water_chill"]
    return (
        np.where(like_layer, clouds["layer_temperature"], usual),
        np.where(like_layer, own, limits["deviation"][0]),
    )


def first_guess(clouds: MasterPixels, kind: Kind, prior: Prior) -> State:
    """A cloud that gives the observed 11 um: at the temperature of CO2 slicing or of the prior, or
    warmer if sunlight shows it to be thicker."""
    band, opaque = clouds.instrument.bands["bt_11"], clouds["opaque_temperature"]
    temperature = np.minimum(prior.mean.temperature, opaque)
    if kind != Kind.WATER:
        temperature = np.minimum(filled(clouds["sliced_temperature"], temperature), opaque)
    below = np.clip(prior.mean.below, prior.lowest.below, prior.highest.below)
    behind = below if kind == Kind.TWO_LAYER else opaque + clouds["clear_bt_11"] - clouds["bt_11"]
    seen, cloud, clear = (radiance(kelvin, band) for kelvin in (opaque, temperature, behind))
    passed = zero_unless((seen - cloud) / (clear - cloud), clear > seen)
    passed = np.clip(passed, *TRANSMITTANCE_RANGE)
    depth = -np.log(passed) * clouds["cos_view"] / ABSORBED_SHARE
    if kind == Kind.WATER:  # Most are opaque.
        depth = np.maximum(depth, cloud_optics.depth_at(prior.mean.depth) * ~is_coherent(clouds))
    if (role := visible_role(clouds)) and kind != Kind.TWO_LAYER and clouds["daylit"].any():
        ground = clouds[f"clear_{role}"]
        share = np.clip((clouds[role] - ground) / (BRIGHTEST - ground), 0, TRANSMITTANCE_RANGE[1])
        by_sunlight = HALF_REFLECTING[kind != Kind.WATER] * share / (1 - share)
        shows = clouds["daylit"] & (clouds[role] > ground + clouds[f"clear_{role}_uncertainty"])
        depth = np.where(
            shows, by_sunlight if kind == Kind.WATER else np.maximum(by_sunlight, depth), depth
        )
        passed = np.exp(-ABSORBED_SHARE * depth / clouds["cos_view"])
        cloud = np.clip((seen - passed * clear) / (1 - passed), cloud, np.maximum(seen, cloud))
        temperature = np.where(shows, brightness_temperature(cloud, band), temperature)
    radius = np.full_like(opaque, prior.mean.radius)
    return State(temperature, radius, cloud_optics.depth_node(depth), below)
