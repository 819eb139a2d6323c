"""Estimating each kind of cloud that a pixel may hold, and keeping the likeliest."""

import math

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Flags, filled
from ceres_pge.stages.properties.estimation import estimate
from ceres_pge.stages.properties.first_guess import first_guess, prior_of
from ceres_pge.stages.properties.forward import CloudModel, emissivity_11
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.properties.state import Estimate, Kind, State
from ceres_pge.stages.stage import MasterPixels

BATCH_PIXELS = 40_000  # Estimated at a time, which bounds the memory.
# Our own choices.
SUNLIT_ROUNDS, DARK_ROUNDS, FURTHER_ROUNDS = 2, 3, 3  # Sunlight gives the better first guess.
HOPEFUL_GAIN, HOPEFUL_MARGIN = 2, 6  # Times the last step's gain; and of the cost.
# A kind is not tried where the best so far has a sum of squares this small: it could hardly win.
PERFECT_MISFIT, GOOD_MISFIT = 2.0, 5.0
SURELY_WATER = 268.0  # K
LEAST_TEXTURE = 0.3  # K, of noise and of the ground.
# Without profiles the absorbing channels err alike, which a second layer can mimic.
UNPROFILED_LAYER_COST = np.float32(3)
LOWER_DEPTH_RANGE = (4.0, 100.0)
THICKEST_TOP = 3.5  # Optical depth; a thicker one hides what is under it.


def likeliest(clouds: MasterPixels) -> tuple[Estimate, Array]:
    """The estimate and its `Kind`. The pixels are all sunlit, or all dark."""
    limits, opaque = clouds.thresholds["properties.phase"], clouds["opaque_temperature"]
    best, kinds = Estimate.none(opaque.size), np.full(opaque.size, Kind.ICE, np.int8)
    first_rounds = SUNLIT_ROUNDS if (clouds["cos_sun"] > 0).all() else DARK_ROUNDS

    def attempt(kind: Kind, where: Flags) -> None:
        if not (chosen := np.flatnonzero(where)).size:
            return
        found, before = (
            _in_batches(clouds, chosen, kind, None, first_rounds),
            best.cost.take(chosen),
        )
        # Most have settled by now, or fit so much worse than another kind that they cannot win.
        promising = found.cost - HOPEFUL_GAIN * found.gain < before + HOPEFUL_MARGIN
        if (going := np.flatnonzero(promising & ~found.converged)).size:
            start = found.state.take(going, axis=1)
            found.put(going, _in_batches(clouds, chosen[going], kind, start, FURTHER_ROUNDS))
        if kind == Kind.TWO_LAYER:
            found.cost[~_has_two_layers(clouds.at(chosen), State(*found.state))] = np.inf
        better = np.flatnonzero((found.cost < before) | (np.isinf(before) & (kind <= Kind.ICE)))
        best.put(chosen[better], found if better.size == chosen.size else found.at(better))
        kinds[chosen[better]] = kind

    attempt(Kind.WATER, opaque >= limits["frozen_below"])
    surely_water = (best.misfit < GOOD_MISFIT) & (State(*best.state).temperature > SURELY_WATER)
    attempt(Kind.ICE, ~surely_water)
    # Sunlight sees the whole column, nearly all of which is then the lower cloud.
    thinnest, thickest = cloud_optics.depth_node(np.array(LOWER_DEPTH_RANGE, np.float32))
    depth = np.fmin(np.fmax(State(*best.state).depth, thinnest), thickest)
    clouds.fields.update(column_depth=depth, lower_depth=np.rint(depth).astype(np.intp))
    attempt(Kind.GREY, (best.misfit > PERFECT_MISFIT) & (clouds["cos_sun"] <= 0))
    # In the infrared alone one layer mimics two closely; sunlight shows them plainly.
    unexplained = best.misfit > np.where(clouds["daylit"], GOOD_MISFIT, PERFECT_MISFIT)
    attempt(Kind.TWO_LAYER, unexplained & (opaque < clouds["air_temperature"]))
    return best, kinds


def _in_batches(
    clouds: MasterPixels, chosen: Array, kind: Kind, start: Array | None, rounds: int
) -> Estimate:
    """Of the `chosen` pixels, from the state `start` or from their first guess."""
    size, parts = math.ceil(chosen.size / math.ceil(chosen.size / BATCH_PIXELS)), []
    for batch in (slice(first, first + size) for first in range(0, chosen.size, size)):
        guess = None if start is None else State(*start[:, batch])
        parts.append(_estimate(clouds.at(chosen[batch]), kind, guess, rounds))
    return Estimate.joined(parts)


def _estimate(clouds: MasterPixels, kind: Kind, start: State | None, rounds: int) -> Estimate:
    prior = prior_of(clouds, kind)
    start = start or first_guess(clouds, kind, prior)
    found = estimate(CloudModel(clouds, kind, start), prior, start, rounds)
    found.cost[...] += _prior_cost(clouds, kind, State(*found.state))
    return found


def _has_two_layers(clouds: MasterPixels, state: State) -> Flags:
    upper, lower = (
        Level.of_temperature(clouds, x).pressure for x in (state.temperature, state.below)
    )
    apart = lower - upper >= clouds.thresholds["properties.height"]["layer_separation"]
    return apart & (cloud_optics.depth_at(state.depth) <= THICKEST_TOP)


def _prior_cost(clouds: MasterPixels, kind: Kind, state: State) -> Field:
    """-2 ln of how usual such a cloud is, beyond what its Gaussian prior says."""
    limits = clouds.thresholds["properties.prior"]
    cost = np.full(clouds.shape, -2 * np.log(limits["shares"][kind]), np.float32)
    cost += _texture_cost(clouds, kind, state)
    if kind in (Kind.WATER, Kind.ICE):
        centre, width = limits["glaciation"]
        towards_ice = (centre - state.temperature) / width
        cost += 2 * _softplus(towards_ice if kind == Kind.WATER else -towards_ice)
    if kind == Kind.TWO_LAYER:
        cost += UNPROFILED_LAYER_COST * clouds["moa_absent"]
    return cost


def _softplus(values: Field) -> Field:
    """ln(1 + e^x), ten times as fast as `np.logaddexp`."""
    size = np.abs(values)
    return (values + size) / 2 + np.log(1 + np.exp(-size))


def _texture_cost(clouds: MasterPixels, kind: Kind, state: State) -> Field:
    """An opaque layer is uniform, and a thin or broken one is not (clouds chapter 6.3.2 b)."""
    opaque, partial, spread = clouds.thresholds["properties.prior"]["texture"]
    emissivity = emissivity_11(clouds, np.array(kind), state)
    contrast = np.abs(state.below - state.temperature)
    usual = contrast * (opaque + partial * emissivity * (1 - emissivity)) + LEAST_TEXTURE
    return filled(np.square(np.log((clouds["texture_bt_11"] + LEAST_TEXTURE) / usual) / spread), 0)
