"""Fitting optical depth and radius to reflected sunlight (Rodgers 2000), by Gauss-Newton steps.

The network's posterior is the prior, widened since it has already seen these channels. The steps
minimise sum((y - F(x))^2 / s_y^2) + sum((x - x_a)^2 / s_a^2), with x in nodes of the cloud tables.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Field, Flags, at_least, nan_unless, quadrature, zero_unless
from ceres_pge.physics.cloud_optics import DEPTHS, RADII, TableCloud
from ceres_pge.physics.cloud_radiance import (
    Below,
    ShortwaveInfraredModel,
    SolarModel,
    SunAndView,
    ThermalModel,
    ground_albedo,
)
from ceres_pge.physics.planck import radiance, radiance_slope
from ceres_pge.stages.clear_sky.surface import ALBEDO_OF
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.properties.posterior import Posterior, Quantiles
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.properties.scene import CloudScene

VISIBLE_ROLES, NEAR_INFRARED_ROLES = ("refl_0p63", "refl_0p86"), ("refl_1p6", "refl_2p1")
# Our own choices.
ROUNDS, LONGEST_STEP, SETTLED_STEP = 2, 16.0, 4.0  # The steps are in nodes, of about 9 % each.
PRIOR_WIDENING, NARROWEST_PRIOR = 2.0, 0.15  # The second is of a logarithm, before the widening.
NOISE = 0.003  # Of a reflectance.
LOWEST_TILTED_SUN = 0.05  # Cosine, beyond which the error from the slopes of tops grows no more.
LOWER_CLOUD_SHARE = 0.5  # Of an absorbing band's reflectance may be that of a lower cloud.


class Channel(NamedTuple):
    """One observation and its model."""

    observed: Field  # NaN where it is not to be used.
    variance: Field
    model: Callable[[TableCloud], Field]
    absorbs: bool  # If not, the radius makes no difference.


class SolarFit(NamedTuple):
    """The result of the fit. The radius is in um."""

    log_depth: Field
    log_radius: Field
    converged: Flags


def fit_sunlight(
    scene: CloudScene,
    geometry: SunAndView,
    posterior: Posterior,
    level: Level,
    ice: Flags,
    log_radius: Quantiles,
) -> SolarFit:
    """Fit one plane cloud of the given phase at `level`, starting from the posterior's medians."""
    first, radius_step = cloud_optics.radius_scale(ice)
    radius = prior_radius = cloud_optics.radius_node(ice, log_radius.median)
    depth = prior_depth = cloud_optics.depth_node(posterior.log_depth.median)
    radius_precision, depth_precision = (
        np.square(step / PRIOR_WIDENING / at_least(quantiles.deviation, NARROWEST_PRIOR))
        for step, quantiles in (
            (radius_step, log_radius),
            (cloud_optics.depth_step(), posterior.log_depth),
        )
    )
    first_guess = TableCloud.at_nodes(ice, np.rint(radius), np.rint(depth))
    channels = list(_Channels(scene, geometry, posterior, level, ice, first_guess))
    weights = [zero_unless(1 / each.variance, ~np.isnan(each.observed)) for each in channels]
    for _ in range(ROUNDS):
        # The normal equations: [[rr, rd], [rd, dd]] x step = [towards_radius, towards_depth].
        rr, rd, dd = radius_precision, np.zeros_like(depth), depth_precision
        towards_radius, towards_depth = rr * (prior_radius - radius), dd * (prior_depth - depth)
        for weight, (misfit, by_radius, by_depth) in zip(
            weights, _linearise(channels, ice, radius, depth), strict=True
        ):
            rr, rd = rr + weight * by_radius**2, rd + weight * by_radius * by_depth
            dd = dd + weight * by_depth**2
            towards_radius += weight * by_radius * misfit
            towards_depth += weight * by_depth * misfit
        determinant = np.maximum(rr * dd - rd * rd, radius_precision * depth_precision)
        radius_change = (dd * towards_radius - rd * towards_depth) / determinant
        depth_change = (rr * towards_depth - rd * towards_radius) / determinant
        length = np.maximum(np.abs(radius_change), np.abs(depth_change))
        shortening = LONGEST_STEP / at_least(length, LONGEST_STEP)
        radius = (radius + shortening * radius_change).clip(0, RADII - 1)
        depth = (depth + shortening * depth_change).clip(0, DEPTHS - 1)
    log_depth = np.log(cloud_optics.depth_at(depth))
    return SolarFit(log_depth, first + radius_step * radius, length < SETTLED_STEP)


def _linearise(
    channels: list[Channel], ice: Flags, radius: Field, depth: Field
) -> Iterator[tuple[Field, Field, Field]]:
    """Yield each channel's misfit at fractional nodes, and its slopes with radius and depth."""
    smaller, thinner = np.floor(radius).clip(0, RADII - 2), np.floor(depth).clip(0, DEPTHS - 2)
    cloud = TableCloud.at_nodes(ice, smaller, thinner)
    larger, thicker = cloud.larger(), cloud.thicker()
    for channel in channels:
        here = channel.model(cloud)
        by_depth = channel.model(thicker) - here
        by_radius: Field = channel.model(larger) - here if channel.absorbs else np.zeros_like(here)
        modelled = here + by_radius * (radius - smaller) + by_depth * (depth - thinner)
        terms: list[Field] = [channel.observed - modelled, by_radius, by_depth]
        if (missing := np.isnan(terms[0])).any():
            terms = [zero_unless(each, ~missing) for each in terms]
        yield terms[0], terms[1], terms[2]


class _Channels:
    """The channels of the fit, with their errors as they are at the first guess."""

    def __init__(
        self,
        scene: CloudScene,
        geometry: SunAndView,
        posterior: Posterior,
        level: Level,
        ice: Flags,
        first_guess: TableCloud,
    ) -> None:
        self._scene, self._geometry, self._level, self._ice = scene, geometry, level, ice
        self._first_guess, self._temperature = first_guess, posterior.temperature
        self._pressures = scene.profiles.pressure(level), scene.pixels["surface_pressure"]
        limits = scene.pixels.thresholds["properties.day"]
        cos_sun = at_least(scene.pixels["cos_sun"], LOWEST_TILTED_SUN)
        tilt = limits["slope_deviation"] * np.sqrt(1 - cos_sun**2) / cos_sun
        self._visible_share = quadrature(limits["reflectance_share"], tilt)
        # Where particles absorb, their shapes matter too, and how their size changes with depth.
        self._absorbing_share = quadrature(
            self._visible_share,
            limits["absorbing_share"].take(ice),
            LOWER_CLOUD_SHARE * posterior.multilayer_probability,
        )

    def __iter__(self) -> Iterator[Channel]:
        scene = self._scene
        lacking = np.ones(scene.pixels.shape, bool)
        for role in filter(scene.has, VISIBLE_ROLES):  # The second only stands in for the first.
            if lacking.any():
                observed = nan_unless(scene.observed(role), lacking)
                lacking = lacking & np.isnan(observed)
                yield self._reflectance(role, observed)
        for role in filter(scene.has, NEAR_INFRARED_ROLES):
            yield self._reflectance(role, scene.observed(role))
        if scene.has("bt_3p7"):
            yield self._shortwave_infrared()

    def _reflectance(self, role: str, observed: Field) -> Channel:
        pixels, absorbs = self._scene.pixels, role in NEAR_INFRARED_ROLES
        wavelength = pixels.instrument.bands[role].wavelength
        open_water = pixels["water_fraction"] * (1 - pixels["snow_fraction"])
        albedo = ground_albedo(wavelength, pixels[ALBEDO_OF[role]], open_water, *self._pressures)
        below = Below(pixels[f"clear_{role}"], albedo)
        model = SolarModel(wavelength, self._geometry, self._ice, self._pressures, below)
        showing = model.reflector.two_way_transmittance(self._first_guess)
        share = self._absorbing_share if absorbs else self._visible_share
        variance = np.square(share * observed) + NOISE**2
        variance += np.square(showing * pixels[f"clear_{role}_uncertainty"])
        return Channel(observed, variance, model, absorbs)

    def _shortwave_infrared(self) -> Channel:
        scene, pixels, angles = self._scene, self._scene.pixels, self._geometry.angles
        band, limits = pixels.instrument.bands["bt_3p7"], pixels.thresholds["properties.infrared"]
        air, kelvin = scene.profiles.air_above(self._level, "bt_3p7"), self._temperature.median
        clear, blackbody = clear_radiance(pixels, "bt_3p7", scene.skin), radiance(kelvin, band)
        emission = ThermalModel(band.wavelength, angles.view_offset, air, blackbody, clear)
        white = pixels["toa_solar_radiance_3p7"] * np.exp(
            np.log(air.transmittance) * pixels["two_way_depth_ratio_3p7"]
        )
        below = Below(
            pixels["reflected_3p7"], (1 - pixels["emissivity_3p7"]) * pixels["solar_radiance_3p7"]
        )
        sunlight = ShortwaveInfraredModel(band.wavelength, angles, self._ice, white, below)
        observed = radiance(scene.observed("bt_3p7"), band)
        showing = emission.transmittance(self._first_guess)
        of_ground = quadrature(
            pixels["gain_bt_3p7"] * radiance_slope(scene.skin, band) * scene.skin_deviation,
            limits["emissivity_share"] * showing * below.seen,
        )
        in_kelvin = quadrature(limits["deviation_3p7"], (1 - showing) * self._temperature.deviation)
        deviation = quadrature(
            scene.noise_3p7,
            showing * of_ground,
            radiance_slope(kelvin, band) * in_kelvin,
            self._absorbing_share * (observed - emission(self._first_guess)),
        )
        return Channel(
            observed, deviation**2, lambda cloud: emission(cloud) + sunlight(cloud), True
        )
