"""How the scanner sees the ground from each footprint.

Everything is in Earth-centred vectors, so the dateline and the poles are ordinary places.
"""

from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors

NADIR = 0.005  # Sine of the cone angle below which the look does not fix the scan plane.
TIE_BREAK = np.array([[0], [0], [1e-7]], np.float32)  # Gives a plane to two looks that are alike.


class ScanGeometry(NamedTuple):
    """The centre of each footprint, and the projection that gives scan angles about it."""

    centre: Field  # (3, footprint), in km.
    # (footprint, 3, 4): from a ground point and a 1 to its distance along the look, and to that
    # times its angle along the scan (towards the tail) and across it, in degrees.
    projection: Field

    @classmethod
    def from_ies(cls, ies: Fields) -> "ScanGeometry":
        """Work out the geometry from the places of the footprints and of the satellite.

        The Earth is taken as a sphere. The sign of the cone angle's rate tells on which side the
        point spread function has its tail. A footprint that lacks a place gets NaN.
        """
        centre = np.array(unit_vectors(ies["latitude"], ies["longitude"])) * EARTH_RADIUS
        up = np.array(unit_vectors(ies["satellite_latitude"], ies["satellite_longitude"]))
        look = _unit_length(centre - up * ies["satellite_radius"])
        normal = np.cross(up, look, axis=0)
        # Straight down, the scan plane is that of the footprint before.
        at_nadir = np.flatnonzero(np.linalg.norm(normal, axis=0) < NADIR)
        normal[:, at_nadir] = np.cross(look[:, at_nadir - 1], look[:, at_nadir], axis=0)
        normal[:, at_nadir] += np.cross(look[:, at_nadir], TIE_BREAK, axis=0)
        across = _unit_length(normal)
        inwards = np.cross(across, look, axis=0)  # Towards nadir; at nadir, the way the scan goes.
        tail = np.where(ies["cone_angle_rate"] >= 0, np.float32(1), np.float32(-1))
        tail[at_nadir] = -1
        axes = np.array([look, np.degrees(inwards * tail), np.degrees(across)])
        origin = (axes * (up * ies["satellite_radius"])).sum(axis=1, keepdims=True, dtype=float)
        projection = np.concatenate([axes, -origin], axis=1, dtype=np.float32)
        return cls(centre, np.ascontiguousarray(projection.transpose(2, 0, 1)))


def scan_angles(projection: Field, ground: Field, pixels: Array) -> tuple[Field, Field]:
    """Return the degrees along and across the scan from footprints' centres to some pixels.

    `projection` is the footprints' `ScanGeometry.projection`. `pixels` (footprint, any) are flat
    indices into the image `ground` (x y z in km, line, pixel). The angles are small, so each is
    taken as equal to its tangent.
    """
    points = np.empty((4, *pixels.shape), np.float32)
    for axis, coordinate in enumerate(ground):
        points[axis] = coordinate.take(pixels)
    points[3] = 1
    projected = np.empty((3, *pixels.shape), np.float32)
    np.matmul(projection, points.transpose(1, 0, 2), out=projected.transpose(1, 0, 2))
    slant_range, along, across = projected
    return np.divide(along, slant_range, out=along), np.divide(across, slant_range, out=across)


def _unit_length(vectors: Field) -> Field:
    return vectors / np.linalg.norm(vectors, axis=0)
