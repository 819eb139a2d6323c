"""What a retrieval finds for some cloudy pixels."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Flags
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import bit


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


@dataclass
class Solution:
    """Radius and depth are fractional nodes of the cloud tables. Where `flags` says that there was
    no signal they hold working values, which are not published."""

    temperature: Field
    radius: Field
    depth: Field
    flags: Array

    @classmethod
    def empty(cls, size: int) -> "Solution":
        temperature, radius, depth = np.zeros((3, size), np.float32)
        return cls(temperature, radius, depth, np.zeros(size, np.int8))

    def put(self, chosen: Array, other: "Solution") -> None:
        for part in fields(self):
            getattr(self, part.name).put(chosen, getattr(other, part.name))


def flags_of(**conditions: Flags) -> Array:
    """The bits of `retrieval_flags`."""
    packed = [holds * np.int8(bit("retrieval_flags", name)) for name, holds in conditions.items()]
    return np.bitwise_or.reduce(packed)


def edge_flags(radius: Field, depth: Field) -> Array:
    return flags_of(
        radius_at_table_edge=(radius <= 0) | (radius >= cloud_optics.RADII - 1),
        depth_at_table_edge=(depth <= 0) | (depth >= cloud_optics.DEPTHS - 1),
    )


def by_phase(pair: Field, clouds: MasterPixels) -> Field:
    return pair.take(clouds["ice"].astype(np.intp))


def first_radius(clouds: MasterPixels) -> Field:
    first, step = cloud_optics.radius_scale(clouds["ice"])
    return (by_phase(np.log(clouds.thresholds["properties.day"]["radius"]), clouds) - first) / step


def nearest(node: Field) -> Array:
    return np.rint(node).astype(np.intp)
