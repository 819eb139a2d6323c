"""A cloud's infrared radiance (clouds chapter 6.1), with its scattering from the tables."""

from functools import cached_property

import numpy as np

from ceres_pge.imagers.instruments import CO2_ROLES, role_bit
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Field, Fields, nan_unless
from ceres_pge.physics.planck import SECOND_RADIATION_CONSTANT, noise_radiance, radiance
from ceres_pge.stages.clear_sky.surface import EMISSIVITY_OF
from ceres_pge.stages.properties.estimation import Linearised
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.properties.solar import ShortwaveInfrared, Sunlight, lower_cloud_nodes
from ceres_pge.stages.properties.state import Kind, Nodes, State
from ceres_pge.stages.stage import MasterPixels

ABSORBED_SHARE = 0.5  # Of the visible optical depth, for large particles in the infrared.
DOUBLING_VAPOUR = 4.0  # cm, which doubles a window's clear-sky error; our own choice.
# A real cloud warms with depth, and each band sees to a depth of its own. This is by how much that
# differs from 11 um's, as a share; our own estimates.
SEEN_DEEPER = {"bt_3p7": 1.0, "bt_11": 0.0, "bt_12": 0.15}
USUALLY_SEEN_DEEPER = 0.3
OWN_DEVIATION = {"bt_11": "window_deviation", "bt_3p7": "deviation_3p7"}  # Names of thresholds.


def grey_transmittance(clouds: MasterPixels, depth_node: Field) -> Field:
    return np.exp(-ABSORBED_SHARE * cloud_optics.depth_at(depth_node) / clouds["cos_view"])


def clear_deviation(clouds: MasterPixels, role: str) -> Field:
    """K by which the channel's clear sky may be wrong, even with the right skin temperature."""
    if role in CO2_ROLES:
        return clouds.thresholds["properties.height"]["co2_deviation"].take(
            clouds["weather_source"]
        )
    limits = clouds.thresholds["properties.infrared"]
    if role not in EMISSIVITY_OF:
        return limits["vapour_deviation"].take(clouds["weather_source"])
    usual = limits["clear_difference_deviation"].take(clouds["weather_source"])
    return usual * (1 + clouds["precipitable_water"] / DOUBLING_VAPOUR) / 2


def observation_terms(clouds: MasterPixels, role: str) -> Fields:
    """What a channel's model needs whatever the cloud. The pixels are all sunlit, or all dark."""
    limits, band = clouds.thresholds["properties.infrared"], clouds.instrument.bands[role]
    saturated = clouds["saturated"] & role_bit(role) != 0
    observed = radiance(
        nan_unless(clouds[role], ~saturated) if saturated.any() else clouds[role], band
    )
    is_shortwave = role == "bt_3p7"
    kelvin = clouds["bt_11" if is_shortwave else role]
    per_kelvin = SECOND_RADIATION_CONSTANT * band.wavenumber / np.square(kelvin)
    own = limits[OWN_DEVIATION.get(role, "difference_deviation")]
    emitted = radiance(kelvin, band) if is_shortwave and (clouds["cos_sun"] > 0).all() else observed
    noise = clouds["noise_3p7"] if is_shortwave and "noise_3p7" in clouds else noise_radiance(band)
    terms = {
        "radiance": observed,
        "least_variance": noise**2 + np.square(own * per_kelvin * emitted),
        "air_error": clear_deviation(clouds, role) * per_kelvin,  # As a share of a radiance.
    }
    if role in EMISSIVITY_OF:
        ground = (1 - clouds[EMISSIVITY_OF[role]]) * (1 - clouds["water_fraction"])
        terms["ground_variance"] = np.square(limits["emissivity_share"] * ground)
    return {f"{name}_{role}": values for name, values in terms.items()}


class ThermalChannel:
    """I = I_c + t (I_below - I_c) + r (2 I_air - I_c), with I_c = I_air + T B(cloud).

    The air above the cloud emits I_air and transmits T. The cloud transmits the share t of what
    comes from below, and mirrors the share r of the sky, which is about as bright downwards as the
    air is upwards. At 3.7 um by day, reflected sunlight is added.
    """

    def __init__(
        self, clouds: MasterPixels, role: str, kind: Kind, sunlight: Sunlight | None
    ) -> None:
        limits, band = clouds.thresholds["properties.infrared"], clouds.instrument.bands[role]
        self._clouds, self._role, self._band, self._kind = clouds, role, band, kind
        self._fluxes = cloud_optics.fluxes(band.wavelength)
        self._steepness = SECOND_RADIATION_CONSTANT * band.wavenumber  # dB/dT is B this / T^2.
        self._observed, self._least_variance, self._air_error = (
            clouds[f"{term}_{role}"] for term in ("radiance", "least_variance", "air_error")
        )
        self._shortwave = ShortwaveInfrared(sunlight) if sunlight and role == "bt_3p7" else None
        self._below_variance = np.square(self._air_error)
        if role in EMISSIVITY_OF and kind != Kind.TWO_LAYER:
            self._below_variance += clouds[f"ground_variance_{role}"]
        warming = limits["top_warming"][int(kind != Kind.WATER)] * (kind != Kind.GREY)
        self._warming = warming * np.float32(SEEN_DEEPER.get(role, USUALLY_SEEN_DEEPER))
        self._optics_share = limits["optics_share"]

    @cached_property
    def _lower_albedo(self) -> Field:
        nodes = lower_cloud_nodes(cloud_optics.DEPTHS - 1)
        opaque = cloud_optics.cloud_index(np.zeros((), bool), *nodes)
        return self._fluxes.albedo.take(self._clouds["view_offset"] + opaque)

    def linearise(
        self, state: State, nodes: Nodes, level: Level, lower: Level | None
    ) -> Linearised:
        air, above = level.air_above(self._role)
        black = above * radiance(state.temperature, self._band)
        below, by_below = self._from_below(state.below, lower)
        overcast = air + black
        contrast, mirrored = below - overcast, air - black
        if self._kind == Kind.GREY:
            passed = grey_transmittance(self._clouds, state.depth)
            modelled, emissivity = overcast + passed * contrast, 1 - passed
            by_radius = np.zeros_like(passed)
            by_depth = passed * np.log(passed + 1e-30) * cloud_optics.depth_step() * contrast
        else:
            tables = self._fluxes.albedo, self._fluxes.transmittance
            reflected, transmitted = nodes.interpolate(self._clouds["view_offset"], *tables)
            albedo, albedo_by_radius, albedo_by_depth = reflected
            passed, by_radius, by_depth = transmitted
            modelled = overcast + passed * contrast + albedo * mirrored
            by_radius = by_radius * contrast + albedo_by_radius * mirrored
            by_depth = by_depth * contrast + albedo_by_depth * mirrored
            emissivity = 1 - albedo - passed
        # Along the profile, what the air above loses in emission the cloud gains: only B changes.
        by_temperature = emissivity * black * self._steepness / np.square(state.temperature)
        of_cloud = np.square(self._air_error * air)
        of_cloud += np.square(self._optics_share * passed * contrast)
        if self._warming:
            of_cloud += np.square(self._warming * by_temperature)
        variance = self._least_variance + self._below_variance * np.square(passed * below)
        variance += np.square(emissivity) * of_cloud
        if self._shortwave:
            shine, shine_by_radius, shine_by_depth, its_variance = self._shortwave(
                nodes, above, passed
            )
            modelled, variance = modelled + shine, variance + its_variance
            by_radius, by_depth = by_radius + shine_by_radius, by_depth + shine_by_depth
        slopes = (by_temperature, by_radius, by_depth, passed * by_below)
        return Linearised(self._observed - modelled, variance, slopes)

    def _from_below(self, temperature: Field, lower: Level | None) -> tuple[Field, Field]:
        """The radiance at the sensor without the cloud, and its slope with `temperature`."""
        clouds = self._clouds
        if lower is None:
            gain, path = clouds[f"gain_{self._role}"], clouds[f"path_{self._role}"]
        else:
            air, above = lower.air_above(self._role)
            gain, path = above * (1 - self._lower_albedo), air * (1 + self._lower_albedo)
        emitted = gain * radiance(temperature, self._band)
        return emitted + path, emitted * self._steepness / np.square(temperature)
