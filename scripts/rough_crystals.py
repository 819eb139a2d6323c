"""Rays traced through severely roughened hexagonal ice columns in random orientation.

At every meeting with a face, the face is tilted at random, with Gaussian slopes, and the ray is
reflected or refracted by the chances that Fresnel's equations give. Polarisation is ignored.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

SLOPE_VARIANCE = 0.5  # "Severely roughened" in Yang et al. 2013, as recalled (unverified).
# Length over width. It gives the visible asymmetry, 0.80 at 30 um, of Baum et al. 2014's mixture.
ASPECT_RATIO = 3.0
RAYS, MOST_MEETINGS, MOST_TILTS = 1_000_000, 40, 8
MOMENTS, SMOOTHING_ORDER = 80, 25  # Finer detail than 3 degrees is the noise of the sample.
ANGLE_BINS = 720

_SIDES = np.radians(np.arange(0, 360, 60))
NORMALS = np.vstack(
    [np.column_stack([np.cos(_SIDES), np.sin(_SIDES), 0 * _SIDES]), [0, 0, 1], [0, 0, -1]]
)
DISTANCES = np.array([np.sqrt(3) / 2] * 6 + [ASPECT_RATIO] * 2)  # Of the faces, for a side of 1.
AREAS = np.array([2 * ASPECT_RATIO] * 6 + [3 * np.sqrt(3) / 2] * 2)


def ray_moments(real_index: float, surviving: float) -> np.ndarray:
    """Return the Legendre moments of the rays that leave a crystal, diffraction aside.

    The ice absorbs so strongly that the share `surviving` of the rays' energy leaves.
    """
    cosine, path = _trace(round(real_index, 2))
    # Reflection off the outside survives any absorption.
    surviving = np.clip(surviving, np.mean(np.exp(-20 * path)) + 1e-6, 1 - 1e-9)
    absorption = brentq(lambda k: np.mean(np.exp(-k * path)) - surviving, 0, 20)
    energy, edges = np.histogram(
        np.arccos(cosine.clip(-1, 1)), ANGLE_BINS, (0, np.pi), weights=np.exp(-absorption * path)
    )
    moments = energy @ legendre.legvander(np.cos((edges[1:] + edges[:-1]) / 2), MOMENTS - 1)
    order = np.arange(MOMENTS)
    return moments / moments[0] * np.exp(-((order / SMOOTHING_ORDER) ** 4))


@cache
def _trace(index: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each ray's cosine of the scattering angle, and its path in the ice, in sides."""
    random = np.random.default_rng(0)
    position, incident, face = _entries(random)
    direction, inside = _meet(random, incident, NORMALS[face], index)
    path, going = np.zeros(RAYS), np.flatnonzero(inside)
    for _ in range(MOST_MEETINGS):
        closing = direction[going] @ NORMALS.T
        gaps = DISTANCES - position[going] @ NORMALS.T
        lengths = np.where(closing > 1e-9, gaps / np.maximum(closing, 1e-9), np.inf)
        face, length = lengths.argmin(axis=1), lengths.min(axis=1)
        position[going] += direction[going] * length[:, None]
        path[going] += length
        direction[going], left = _meet(random, direction[going], -NORMALS[face], 1 / index)
        going = going[~left]
    return np.sum(direction * incident, axis=1), path


def _entries(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where, in which direction and on which face rays of even light meet the crystal."""
    face = random.choice(len(AREAS), RAYS, p=AREAS / AREAS.sum())
    normal, on_side = NORMALS[face], face < 6
    along, across = random.uniform(-1, 1, (2, RAYS, 1))
    side = np.cross(normal, [0, 0, 1]) * across / 2 + [0, 0, ASPECT_RATIO] * along
    # By symmetry, one of the six triangles of an end serves for all.
    end = np.sqrt(np.abs(along)) * (NORMALS[0] * DISTANCES[0] + [0, 0.5, 0] * across)
    position = normal * DISTANCES[face, None] + np.where(on_side[:, None], side, end)
    return position, _unit(_unit(random.standard_normal((RAYS, 3))) - normal), face


def _meet(
    random: np.random.Generator, direction: np.ndarray, normal: np.ndarray, index: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rays' new directions at a rough face, and which of them have crossed it.

    `normal` points to the side that they come from. A tilt that would hide the facet, or send the
    ray to the wrong side of the face, is drawn again; the last draw is the flat face.
    """
    turned, crossed = np.empty_like(direction), np.empty(len(direction), bool)
    pending = np.arange(len(direction))
    for attempt in range(MOST_TILTS + 1):
        ray, flat = direction[pending], normal[pending]
        slope = random.standard_normal(ray.shape) * np.sqrt(SLOPE_VARIANCE / 2)
        slope -= flat * np.sum(slope * flat, axis=1, keepdims=True)
        facet = _unit(flat + slope * (attempt < MOST_TILTS))
        cos_in = -np.sum(ray * facet, axis=1)
        cos_out = np.sqrt(np.maximum(1 - (1 - cos_in**2) / index**2, 0))
        reflected = ((cos_in - index * cos_out) / (cos_in + index * cos_out)) ** 2
        reflected += ((index * cos_in - cos_out) / (index * cos_in + cos_out)) ** 2
        crosses = random.random(len(ray)) > reflected / 2
        new = np.where(
            crosses[:, None],
            ray / index + facet * (cos_in / index - cos_out)[:, None],
            ray + 2 * facet * cos_in[:, None],
        )
        turned[pending], crossed[pending] = new, crosses
        pending = pending[(cos_in <= 0) | ((np.sum(new * flat, axis=1) < 0) != crosses)]
    return turned, crossed


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
