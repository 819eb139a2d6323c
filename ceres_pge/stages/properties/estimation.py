"""Optimal estimation (Rodgers 2000), for many pixels at once.

It minimises J = sum((y - F(x))^2 / s_y^2) + sum((x - x_a)^2 / s_a^2) by Gauss-Newton steps,
dx = (K' W K + S_a^-1)^-1 (K' W (y - F) - S_a^-1 (x - x_a)), within the bounds of x.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Field, zero_unless
from ceres_pge.stages.properties.state import Estimate, Prior, State

# Our own choices.
LONGEST_STEPS = (12.0, 7.0, 12.0, 12.0)  # K, nodes, nodes, K.
SETTLED = 4.0  # A step that lowers J by less is small enough for the model to be linear along it.
TAIL_FREEDOM = 6  # Of Student's t, by which a channel that no cloud explains counts for less.
LEVEL_FREEDOM = 2  # The same, for the prior of the temperature.
PINNED = np.float32(1e6)  # The precision that holds an unknown on a bound that it presses against.
RESOLUTION = np.finfo(np.float32).resolution

Triangle = list[list[Field]]  # The lower half of a symmetric matrix for each pixel.


class Linearised(NamedTuple):
    """One channel at one state. A missing value has a misfit of NaN."""

    misfit: Field  # Observed less modelled.
    variance: Field
    slopes: tuple[Field | None, ...]  # With each unknown; None for no dependence.


ForwardModel = Callable[[State], Sequence[Linearised]]


def estimate(model: ForwardModel, prior: Prior, first_guess: State, rounds: int) -> Estimate:
    """Only the last round is robust: before it, a large misfit may only mean a poor guess."""
    # np.fmax and np.fmin are four times as fast between two arrays as with one number.
    shape = first_guess[0].shape
    lowest, highest = (
        State(*(each if np.ndim(each) else np.full(shape, each) for each in bound))
        for bound in (prior.lowest, prior.highest)
    )
    prior = replace(prior, lowest=lowest, highest=highest)
    precision = [1 / each**2 for each in prior.deviation]
    state = _bounded(first_guess, prior)
    for number in range(rounds):
        channels = model(state)
        # Clouds lie at every level, so the prior's pull weakens with the distance from its own.
        remoteness = np.square(
            (state.temperature - prior.mean.temperature) / prior.deviation.temperature
        )
        precision[0] = (
            (LEVEL_FREEDOM + 1) / (LEVEL_FREEDOM + remoteness) / prior.deviation.temperature**2
        )
        normal, pull = _normal_equations(channels, robust=number == rounds - 1)
        for i, (now, mean) in enumerate(zip(state, prior.mean, strict=True)):
            normal[i][i] += precision[i]
            pull[i] += precision[i] * (mean - now)
        held = [list(row) for row in normal]
        for i, (now, low, high) in enumerate(zip(state, prior.lowest, prior.highest, strict=True)):
            pressing = (pull[i] < 0) & (now <= low) | (pull[i] > 0) & (now >= high)
            if pressing.any():
                held[i][i] = normal[i][i] + PINNED * pressing
        step = _solve(*_factorise(held), pull)
        lengths = [np.abs(each) / most for each, most in zip(step, LONGEST_STEPS, strict=True)]
        shrink = 1 / reduce(np.maximum, lengths).clip(1, np.inf)
        before = state
        state = _bounded(
            State(*(x + shrink * dx for x, dx in zip(state, step, strict=True))), prior
        )
    factors, pivots = _factorise(normal)
    deviation = np.sqrt(_inverse_diagonal(factors, pivots))
    misfit, cost = _data_cost(channels)
    cost += _student_cost(remoteness, LEVEL_FREEDOM)
    for now, mean, own in zip(before[1:], prior.mean[1:], precision[1:], strict=True):
        cost += own * (now - mean) ** 2
    # Occam's term: a kind that can fit anything gains little by fitting this.
    for pivot, spread in zip(pivots, prior.deviation, strict=True):
        cost += np.log(pivot * spread**2)
    gain = np.abs(_dot([now - then for now, then in zip(state, before, strict=True)], pull))
    settled = gain < SETTLED
    misfit -= gain * settled
    cost -= gain * settled
    return Estimate(np.array(state), deviation, misfit, cost, gain, settled)


def _bounded(state: State, prior: Prior) -> State:
    """NaN, too, becomes a bound."""
    limits = zip(state, prior.lowest, prior.highest, strict=True)
    return State(*(np.fmin(np.fmax(now, low), high) for now, low, high in limits))


def _normal_equations(channels: Sequence[Linearised], robust: bool) -> tuple[Triangle, list[Field]]:
    """K' W K and K' W (y - F)."""
    terms: dict[tuple[int, int], Field] = {}  # By row and column; the last column is K' W (y - F).
    size = len(State._fields)
    for misfit, variance, slopes in channels:
        if robust:
            variance = (TAIL_FREEDOM * variance + misfit**2) / (TAIL_FREEDOM + 1)
        weight: Field = 1 / variance
        given = {i: slope for i, slope in enumerate((*slopes, misfit)) if slope is not None}
        if not (present := ~np.isnan(misfit)).all():
            weight = zero_unless(weight, present)
            given = {i: zero_unless(values, present) for i, values in given.items()}
        for i in list(given)[:-1]:
            weighted = weight * given[i]
            for j in (j for j in given if j <= i or j == size):
                if (i, j) in terms:
                    terms[i, j] += weighted * given[j]
                else:
                    terms[i, j] = weighted * given[j]

    def term(i: int, j: int) -> Field:
        return terms[i, j] if (i, j) in terms else np.zeros_like(channels[0].misfit)

    normal = [[term(i, j) for j in range(i + 1)] for i in range(size)]
    return normal, [term(i, size) for i in range(size)]


def _data_cost(channels: Sequence[Linearised]) -> tuple[Field, Field]:
    """The sum of the squared misfits, and -2 ln of the channels' densities under Student's t."""
    misfit, cost = np.zeros((2, *channels[0].misfit.shape), np.float32)
    for channel in channels:
        squares: Field = channel.misfit**2 / channel.variance
        costs: Field = _student_cost(squares, TAIL_FREEDOM) + np.log(channel.variance)
        if not (present := np.isfinite(costs)).all():
            squares, costs = zero_unless(squares, present), zero_unless(costs, present)
        misfit += squares
        cost += costs
    return misfit, cost


def _student_cost(squares: Field, freedom: int) -> Field:
    return (freedom + 1) * np.log(1 + squares / freedom)


def _factorise(matrix: Triangle) -> tuple[Triangle, list[Field]]:
    """L D L': the rows of L left of its unit diagonal, and D."""
    factors: Triangle = []
    pivots: list[Field] = []
    for row in matrix:
        scaled: list[Field] = []
        for j, earlier in enumerate(factors):
            scaled.append(_less(row[j], scaled, earlier))
        factors.append([value / pivot for value, pivot in zip(scaled, pivots, strict=True)])
        # Rounding must not take a pivot to nothing where the channels tie two unknowns together.
        pivot = _less(row[-1], scaled, factors[-1])
        pivots.append(np.maximum(pivot, row[-1] * RESOLUTION) if scaled else pivot)
    return factors, pivots


def _solve(factors: Triangle, pivots: list[Field], right: list[Field]) -> list[Field]:
    forward: list[Field] = []
    for row, value in zip(factors, right, strict=True):
        forward.append(_less(value, row, forward))
    solution: list[Field] = [value / pivot for value, pivot in zip(forward, pivots, strict=True)]
    for i in reversed(range(len(solution))):
        for j, factor in enumerate(factors[i]):
            solution[j] = solution[j] - factor * solution[i]
    return solution


def _inverse_diagonal(factors: Triangle, pivots: list[Field]) -> Field:
    """The variance of each unknown."""
    variances = []
    for first in range(len(pivots)):
        column = [np.ones_like(pivots[0])]  # Of the inverse of L, from its diagonal down.
        for row in factors[first + 1 :]:
            column.append(-_dot(row[first:], column))
        variances.append(_dot(column, [x / p for x, p in zip(column, pivots[first:], strict=True)]))
    return np.array(variances)


def _dot(first: Sequence[Field], second: Sequence[Field]) -> Field:
    total = first[0] * second[0]
    for number in range(1, len(first)):
        total += first[number] * second[number]
    return total


def _less(value: Field, first: Sequence[Field], second: Sequence[Field]) -> Field:
    """`value` less their dot product, which may be of nothing."""
    return value - _dot(first, second) if first else value
