"""The infrared retrieval: temperature, optical depth and size from 3.7, 8.5, 11 and 12 um.

It serves by night, at twilight, and by day for clouds that sunlight cannot show. The channels
cannot fix all three for every cloud, so it is an optimal estimation (Rodgers 2000), and reports
only what they did fix.
"""

from typing import Any

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Field
from ceres_pge.physics.cloud_optics import DEPTHS, RADII
from ceres_pge.physics.planck import SECOND_RADIATION_CONSTANT, noise_radiance, radiance_slope
from ceres_pge.stages.properties.profile import Level, tropopause_temperature
from ceres_pge.stages.properties.solution import (
    Solution,
    by_phase,
    edge_flags,
    first_radius,
    flags_of,
)
from ceres_pge.stages.properties.thermal import ThermalChannel
from ceres_pge.stages.stage import MasterPixels

ROUNDS = 5
LONGEST_STEPS = (12.0, 6.0, 10.0)  # K, and nodes of radius and depth.
SETTLED = 0.5  # The last step's square, in units of the solution's own uncertainty.
THICKEST_GUESS = 0.03  # Transmittance.
WARMEST_EXCESS = 3.0  # K above the opaque temperature or the ground, whichever is the warmer.


def retrieve_in_infrared(clouds: MasterPixels) -> Solution:
    """Starts from the fields `prior_temperature` and `prior_deviation`."""
    limits, ice = clouds.thresholds["properties.infrared"], clouds["ice"]
    has_night = (clouds["cos_sun"] <= 0).any()
    roles = [
        r
        for r in ("bt_11", "bt_12", "bt_8p5", "bt_3p7")
        if r in clouds and (r != "bt_3p7" or has_night)
    ]
    channels = [ThermalChannel(clouds, role) for role in roles]
    level = Level.of_temperature(clouds, clouds["prior_temperature"])
    channels[0].place(level, clouds["prior_temperature"])
    window = channels[0]
    passed = (window.observed - window.overcast) / (window.clear - window.overcast)
    passed = np.fmin(np.fmax(passed, THICKEST_GUESS), 0.97)
    # A cloud absorbs at 11 um about half of what it scatters in the visible.
    depth = cloud_optics.depth_node(-2 * np.log(passed) * clouds["cos_view"])
    prior = [clouds["prior_temperature"], first_radius(clouds), np.clip(depth, 0, DEPTHS - 1)]
    radius_step = cloud_optics.radius_scale(ice)[1]
    depth_step = np.log(cloud_optics.depth_at(np.array(1)) / cloud_optics.depth_at(np.array(0)))
    certainty = [
        1 / clouds["prior_deviation"] ** 2,
        (radius_step / by_phase(limits["radius_deviation"], clouds)) ** 2,
        np.full_like(depth, (depth_step / limits["depth_deviation"]) ** 2),
    ]
    opaque = clouds["opaque_temperature"]
    lowest: tuple[Any, ...] = (np.minimum(tropopause_temperature(clouds), opaque), 0, 0)
    highest: tuple[Any, ...] = (
        np.maximum(opaque, clouds["air_temperature"]) + WARMEST_EXCESS,
        RADII - 1,
        DEPTHS - 1,
    )
    weights = _weights(clouds, channels, passed)
    state = list(prior)
    for number in range(ROUNDS):
        level = Level.of_temperature(clouds, state[0]) if number else level
        normal: list[list[Any]] = [[*[0] * i, certainty[i]] for i in range(3)]
        pull = [c * (first - now) for c, first, now in zip(certainty, prior, state, strict=True)]
        for weight, (misfit, *slopes) in zip(
            weights, _linearised(clouds, channels, level, state), strict=True
        ):
            for i in range(3):
                weighted = weight * slopes[i]
                pull[i] = pull[i] + weighted * misfit
                for j in range(i + 1):
                    normal[i][j] = normal[i][j] + weighted * slopes[j]
        step, variance = _solve_symmetric(normal, pull)
        lengths = [np.abs(s) / most for s, most in zip(step, LONGEST_STEPS, strict=True)]
        shrink = 1 / np.max(lengths, axis=0, initial=1)
        before = state
        state = [
            np.fmin(np.fmax(now + shrink * change, low), high)
            for now, change, low, high in zip(state, step, lowest, highest, strict=True)
        ]
    moved: Any = sum(
        (now - old) ** 2 / doubt for now, old, doubt in zip(state, before, variance, strict=True)
    )
    vague = [
        ~(doubt * c < limits["informative"] ** 2)
        for doubt, c in zip(variance, certainty, strict=True)
    ]
    # The local slope promises a signal that a slightly thicker cloud would no longer give.
    opaque_cloud = state[2] > cloud_optics.depth_node(limits["thickest"])
    vague_depth = ~(np.sqrt(variance[2]) * depth_step < 1 - limits["informative"] / 2)
    flags = edge_flags(state[1], state[2]) | flags_of(
        not_converged=~(moved < SETTLED),
        no_size_signal=vague[1],
        no_depth_signal=opaque_cloud | vague_depth,
    )
    return Solution(state[0], state[1], state[2], flags)


def _weights(clouds: MasterPixels, channels: list[ThermalChannel], passed: Field) -> list[Field]:
    """One over the variance of 11 um and of each difference from it; 0 where it is missing."""
    limits = clouds.thresholds["properties.infrared"]
    clear = limits["clear_difference_deviation"].take(clouds["skin_source"].astype(np.intp))
    weights = []
    for channel in channels:
        noise = noise_radiance(channel.band) / radiance_slope(clouds[channel.role], channel.band)
        model, below, usable = limits["difference_deviation"], clear, np.isfinite(channel.observed)
        if channel.role == "bt_11":
            model, below = limits["window_deviation"], clouds["clear_bt_11_uncertainty"]
        elif channel.role == "bt_3p7":
            model, below, usable = (
                limits["deviation_3p7"],
                2 * clear,
                usable & (clouds["cos_sun"] <= 0),
            )
        weights.append(np.where(usable, 1 / (model**2 + noise**2 + (passed * below) ** 2), 0))
        channel.observed = np.where(usable, channel.observed, channel.clear)
    return weights


def _linearised(
    clouds: MasterPixels, channels: list[ThermalChannel], level: Level, state: list[Field]
) -> list[list[Field]]:
    """For each measurement, in K: observed minus modelled, and its slope with each unknown."""
    temperature, radius, depth = state
    small, thin = (
        np.minimum(radius.astype(np.intp), RADII - 2),
        np.minimum(depth.astype(np.intp), DEPTHS - 2),
    )
    cloud = cloud_optics.cloud_index(clouds["ice"], small, thin)
    larger, thicker = radius - small.astype(np.float32), depth - thin.astype(np.float32)
    rows: list[list[Field]] = []
    for channel in channels:
        channel.place(level, temperature)
        albedo, passed = channel.optics(cloud)
        base = channel.radiance(albedo, passed)
        by_radius = channel.radiance(*channel.optics(cloud + DEPTHS)) - base
        by_depth = channel.radiance(*channel.optics(cloud + 1)) - base
        modelled = base + larger * by_radius + thicker * by_depth
        # Planck's law is close to exponential in 1 / T, which these two lines use.
        steepness = SECOND_RADIATION_CONSTANT * channel.band.wavenumber
        by_temperature = (
            (1 - albedo - passed)
            * channel.transmittance
            * channel.black
            * steepness
            / temperature**2
        )
        kelvin = np.square(clouds["bt_11"]) / steepness
        row: list[Field] = [kelvin * np.log(channel.observed / modelled)]
        kelvin /= modelled
        row += [kelvin * slope for slope in (by_temperature, by_radius, by_depth)]
        rows.append(
            [own - window for own, window in zip(row, rows[0], strict=True)] if rows else row
        )
    return rows


def _solve_symmetric(
    lower: list[list[Field]], right: list[Field]
) -> tuple[list[Field], list[Field]]:
    """A 3 x 3 system for each pixel, given by its lower triangle; and its inverse's diagonal."""
    (a,), (b, c), (d, e, f) = lower
    first, second = b / a, d / a
    pivot = c - first * b
    third = (e - first * d) / pivot
    last = f - second * d - third * third * pivot
    middle = right[1] - first * right[0]
    z = (right[2] - second * right[0] - third * middle) / last
    y = middle / pivot - third * z
    x = right[0] / a - first * y - second * z
    corner = first * third - second
    return [x, y, z], [
        1 / a + first**2 / pivot + corner**2 / last,
        1 / pivot + third**2 / last,
        1 / last,
    ]
