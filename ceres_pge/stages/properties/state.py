"""The unknowns of the retrieval, and the kinds of cloud among which it chooses."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Flags


class Kind(IntEnum):
    WATER = 0
    ICE = 1
    GREY = 2  # As black in one band as in another, as CO2 slicing assumes: broken or mixed cloud.
    TWO_LAYER = 3  # Ice over an opaque water cloud.


class State(NamedTuple):
    """One value a pixel of each unknown, or of something that is given for each unknown."""

    temperature: Field  # K, of the cloud's radiating centre.
    radius: Field  # As a fractional node of the cloud tables, which are even in its logarithm.
    depth: Field  # The same, for the optical depth at 0.64 um.
    below: Field  # K, of what lies under the cloud: the skin, or a lower cloud.


@dataclass(frozen=True)
class Prior:
    mean: State
    deviation: State
    lowest: State
    highest: State


@dataclass(frozen=True)
class Estimate:
    """Each is (pixel,), or (unknown, pixel)."""

    state: Array
    deviation: Array
    misfit: Field  # The sum over the channels of the squared misfit, in deviations.
    cost: Field  # -2 ln of the probability of the observations, if the cloud is of this kind.
    gain: Field  # By how much the last step lowers that, if the model is linear.
    converged: Array

    def put(self, chosen: Array, other: "Estimate") -> None:
        """Replace the pixels `chosen` by those of `other`."""
        for name, values in vars(self).items():
            for row, given in zip(
                np.atleast_2d(values), np.atleast_2d(getattr(other, name)), strict=True
            ):
                row[chosen] = given

    def at(self, chosen: Array) -> "Estimate":
        return Estimate(*(values.take(chosen, axis=-1) for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Estimate"]) -> "Estimate":
        by_name = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(each, axis=-1) for each in by_name)) if parts[1:] else parts[0]

    @classmethod
    def none(cls, size: int) -> "Estimate":
        """One that any other beats."""
        state, deviation = np.full((2, len(State._fields), size), np.nan, np.float32)
        misfit, cost, gain = np.full((3, size), np.inf, np.float32)
        return cls(state, deviation, misfit, cost, gain, np.zeros(size, bool))


@dataclass(frozen=True)
class Nodes:
    """Where a state lies in the cloud tables."""

    index: Array  # The `cloud_index` of the nodes below.
    radius: Field  # That node of radius.
    larger: Field  # How far beyond each node, from 0 to 1.
    thicker: Field

    @classmethod
    def of(cls, ice: Flags, state: State) -> "Nodes":
        radius = np.floor(state.radius).clip(0, cloud_optics.RADII - 2)
        depth = np.floor(state.depth).clip(0, cloud_optics.DEPTHS - 2)
        index = cloud_optics.cloud_index(ice, radius, depth).astype(np.intp)
        return cls(index, radius, state.radius - radius, state.depth - depth)

    def between(self, here: Field, larger: Field, thicker: Field) -> tuple[Field, Field, Field]:
        """From the values at the node and at the next of each: the value and its two slopes."""
        by_radius, by_depth = larger - here, thicker - here
        return here + self.larger * by_radius + self.thicker * by_depth, by_radius, by_depth

    def interpolate(self, offset: Array, *tables: Field) -> list[tuple[Field, Field, Field]]:
        """Tables of `cloud_optics.Fluxes`, from the `offset` of a zenith angle."""
        index = offset + self.index
        return [
            self.between(*(np.take(table[step:], index) for step in (0, cloud_optics.DEPTHS, 1)))
            for table in tables
        ]
