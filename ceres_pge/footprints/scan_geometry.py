"""How the scanner sees the ground from each footprint.

Everything is in Earth-centred vectors, so the dateline and the poles are ordinary places.
"""

from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors

NADIR = 0.005  # Sine of the cone angle below which the look does not fix the scan plane.
TIE_BREAK = np.array([[0], [0], [1e-7]], np.float32)  # Gives a plane to two looks that are alike.


class Views(NamedTuple):
    """How the scanner sees each footprint."""

    centre: Field  # (3, footprint), in km.
    # (footprint, 3, 4): from a ground point and a 1 to its distance along the look, and to that
    # times its angle along the scan (towards the tail) and across it, in degrees.
    projection: Field

    @classmethod
    def of(cls, ies: Fields) -> "Views":
        centre = np.array(unit_vectors(ies["latitude"], ies["longitude"])) * EARTH_RADIUS
        up = np.array(unit_vectors(ies["satellite_latitude"], ies["satellite_longitude"]))
        look = _unit(centre - up * ies["satellite_radius"])
        normal = np.cross(up, look, axis=0)
        # Straight down, the scan plane is that of the footprint before.
        at_nadir = np.flatnonzero(np.linalg.norm(normal, axis=0) < NADIR)
        normal[:, at_nadir] = np.cross(look[:, at_nadir - 1], look[:, at_nadir], axis=0)
        normal[:, at_nadir] += np.cross(look[:, at_nadir], TIE_BREAK, axis=0)
        across = _unit(normal)
        inwards = np.cross(across, look, axis=0)  # Towards nadir; at nadir, the way the scan goes.
        tail = np.where(ies["cone_angle_rate"] >= 0, np.float32(1), np.float32(-1))
        tail[at_nadir] = -1
        axes = np.array([look, np.degrees(inwards * tail), np.degrees(across)])
        origin = (axes * (up * ies["satellite_radius"])).sum(axis=1, keepdims=True, dtype=float)
        projection = np.concatenate([axes, -origin], axis=1, dtype=np.float32)
        return cls(centre, np.ascontiguousarray(projection.transpose(2, 0, 1)))


def angles(projection: Field, ground: Field, pixels: Array) -> tuple[Field, Field]:
    """Along and across the scan, by the `Views.projection` of some footprints.

    `pixels` (footprint, any) are flat indices into the image `ground` (x y z, line, pixel).
    """
    points = np.empty((4, *pixels.shape), np.float32)
    for axis, out in zip(ground, points, strict=False):
        axis.take(pixels, out=out, mode="wrap")
    points[3] = 1
    seen = np.empty((3, *pixels.shape), np.float32)
    np.matmul(projection, points.transpose(1, 0, 2), out=seen.transpose(1, 0, 2))
    depth, along, across = seen
    return np.divide(along, depth, out=along), np.divide(across, depth, out=across)


def _unit(vectors: Field) -> Field:
    return vectors / np.linalg.norm(vectors, axis=0)
