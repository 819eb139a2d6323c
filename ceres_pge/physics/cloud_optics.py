"""Reflectance and transmittance of a plane cloud (`tables/cloud_optics.npz`).

A cloud is a place on two fine grids, even in the logarithms of its effective radius and of its
optical depth at 0.64 um. Water and ice share each table, so that one pass serves both.
"""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import (
    RADIANS,
    Array,
    Field,
    Flags,
    at_most,
    positive_part,
)
from ceres_pge.toolkit.tables import TABLES

PHASES = ("water", "ice")
RADII, DEPTHS, SECANTS = 29, 89, 89  # Nodes of the fine grids.
LAST_ZENITH = 84  # Degrees
NEIGHBOURING_BANDS = 0.45  # um; between tabulated wavelengths this close, fluxes are interpolated.
LAST_STEEP_BAND = 1.7  # um; up to here absorption changes too fast for that.


@cache
def _archive() -> Any:
    """In memory, because forked processes would share an open file's position."""
    return np.load(io.BytesIO((TABLES / "cloud_optics.npz").read_bytes()))


@cache
def _stored(name: str) -> Field:
    return _archive()[name]


def _refined(values: Field, axis: int, count: int) -> Field:
    """Cubic through the four nearest nodes, onto `count` nodes over the same span."""
    size = values.shape[axis]
    position = np.linspace(0, size - 1, count)
    first = np.clip(position.astype(int) - 1, 0, size - 4)
    weights = np.zeros((count, size), np.float32)
    for node in range(4):
        others = [
            (position - first - other) / (node - other) for other in range(4) if other != node
        ]
        weights[np.arange(count), first + node] = np.prod(others, axis=0)
    return np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)


@cache
def _span(name: str) -> tuple[float, float]:
    """The logarithms of an axis's first value and of its whole range."""
    values = _stored(name)
    return float(np.log(values[0])), float(np.log(values[-1] / values[0]))


def depth_at(node: Array) -> Field:
    first, span = _span("depths")
    return np.exp(first + node.astype(np.float32) * (span / (DEPTHS - 1)))


def depth_node(depth: Field) -> Field:
    first, span = _span("depths")
    return (np.log(depth) - first) * ((DEPTHS - 1) / span)


def depth_step() -> np.float32:
    """Of ln(optical depth), from one node to the next."""
    return np.float32(_span("depths")[1] / (DEPTHS - 1))


def radius_scale(ice: Flags) -> tuple[Field, Field]:
    """ln(radius / um) = first + step x node."""
    first, span = np.array([_span(f"{phase}_radii") for phase in PHASES], np.float32).T
    phase = ice.astype(np.intp)
    return first.take(phase), (span / (RADII - 1)).take(phase)


@cache
def _visible_extinctions() -> Field:
    return np.ravel([_refined(_stored(f"{p}_visible_extinction"), 0, RADII) for p in PHASES])


def visible_extinction(ice: Flags, radius: Array) -> Field:
    """The efficiency at 0.64 um, at a node of radius."""
    return _visible_extinctions().take(ice * RADII + radius)


def secant_offset(cosine: Field) -> Array:
    """Where the flux tables for this zenith angle begin; add `cloud_index` to it."""
    node = np.rint(np.log(cosine) * (-(SECANTS - 1) / _span("secants")[1]))
    return np.fmin(np.abs(node), np.full_like(node, SECANTS - 1)).astype(np.intp) * (
        2 * RADII * DEPTHS
    )


def cloud_index(ice: Flags, radius: Array, depth: Array) -> Array:
    return (radius + ice * np.int16(RADII)) * DEPTHS + depth


@dataclass(frozen=True)
class Fluxes:
    """Of a beam; by reciprocity also what is seen from there of even light. Flat tables."""

    albedo: Field  # By `secant_offset` + `cloud_index`.
    transmittance: Field  # Direct and diffuse. Emittance is what the two leave.
    spherical_albedo: Field  # By `cloud_index`.


@cache
def fluxes(wavelength: float) -> Fluxes:
    known = np.concatenate([_stored("solar"), _stored("thermal")])
    nearest, second = known[np.argsort(np.abs(known - wavelength))[:2]]
    share = np.clip((wavelength - nearest) / (second - nearest), 0, 1)
    share *= abs(second - nearest) < NEIGHBOURING_BANDS and wavelength > LAST_STEEP_BAND

    def table(name: str) -> Field:
        by_phase = []
        for phase in PHASES:
            near, far = (_stored(f"{phase}_{each:.2f}_{name}") for each in (nearest, second))
            by_phase.append(_refined(_refined(near + share * (far - near), 1, RADII), 2, DEPTHS))
        return np.clip(_refined(np.stack(by_phase, axis=1), 0, SECANTS), 0, 1)

    albedo = table("albedo")
    # Each node stands for an even step of ln(secant), and so for cos^2 of the hemisphere's flux.
    weight = np.exp(-2 * np.linspace(0, _span("secants")[1], SECANTS), dtype=np.float32)
    weight[0] /= 2
    spherical = np.tensordot(weight / weight.sum(), albedo, 1)
    return Fluxes(albedo.ravel(), table("transmittance").ravel(), spherical.ravel())


@dataclass(frozen=True)
class _Reflection:
    angle_terms: Field  # (phase x sun x view x azimuth, term)
    cloud_terms: Field  # (cloud_index, term)
    once_scattered: Field  # (scattering angle x phase x radius)
    depth: Field  # By cloud_index: the optical depth in this band, less the forward peak.


@cache
def _reflection(wavelength: float) -> _Reflection:
    nearest = min(_stored("solar"), key=lambda known: abs(known - wavelength))

    def both(name: str) -> list[Field]:
        return [_stored(f"{phase}_{nearest:.2f}_{name}") for phase in PHASES]

    cloud = np.array(
        [_refined(_refined(terms, 0, RADII), 1, DEPTHS) for terms in both("cloud_terms")]
    )
    once = np.stack(
        [np.exp(_refined(np.log(each), 1, RADII)) for each in both("once_scattered")], axis=1
    )
    depth = np.array([_refined(each, 0, RADII) for each in both("extinction")])[..., None]
    terms = cloud.shape[-1]
    return _Reflection(
        np.array(both("angle_terms"), np.float32).reshape(-1, terms),
        np.ascontiguousarray(cloud.reshape(-1, terms), np.float32),
        once.ravel(),
        (depth * depth_at(np.arange(DEPTHS))).ravel(),
    )


class Angles:
    """The Sun and view of some pixels, located in the tables. Degrees; valid to 84."""

    def __init__(
        self, ice: Flags, sun: Field, view: Field, azimuth: Field, cos_scattering: Field
    ) -> None:
        self.ice = ice
        cos_sun, cos_view = np.cos(sun * RADIANS), np.cos(view * RADIANS)
        self.air_mass, self.cosine_sum = 1 / cos_sun + 1 / cos_view, cos_sun + cos_view
        self.sun_offset, self.view_offset = secant_offset(cos_sun), secant_offset(cos_view)
        last = _stored("water_0.64_once_scattered").shape[0] - 1
        scattering = np.rint(np.arccos(np.clip(cos_scattering, -1, 1)) * (last / np.pi))
        self.scattering_offset = scattering.astype(np.intp) * (2 * RADII) + ice * RADII
        # The nearest node and one neighbour along each axis: half the work of trilinear weights.
        nearest, neighbours, weights = ice.astype(np.intp), [], []
        axes = (_stored("zeniths"), _stored("zeniths"), _stored("azimuths"))
        for number, (angle, axis) in enumerate(zip((sun, view, azimuth), axes, strict=True)):
            position = at_most(angle / axis[1], axis.size - 1)
            node = np.rint(positive_part(position))
            nearest = nearest * axis.size + node.astype(np.intp)
            stride = int(np.prod([later.size for later in axes[number + 1 :]]))
            neighbours.append((np.sign(position - node) * stride).astype(np.intp))
            weights.append(np.abs(position - node))
        self.corners = [nearest, *(nearest + step for step in neighbours)]
        self.weights = [1 - weights[0] - weights[1] - weights[2], *weights]


class Reflector:
    """The reflectance of any cloud in one band, at the angles of some pixels."""

    def __init__(self, wavelength: float, angles: Angles) -> None:
        self._table, self._angles = _reflection(wavelength), angles
        self.fluxes = fluxes(wavelength)
        parts = (
            _scaled(self._table.angle_terms.take(corner, axis=0), weight)
            for corner, weight in zip(angles.corners, angles.weights, strict=True)
        )
        self._terms = next(parts)
        for part in parts:
            self._terms += part

    def __call__(self, radius: Array, depth: Array, albedo: Field, reflectance: Field) -> Field:
        """At these nodes, over ground of that `albedo` and, for the direct beam, `reflectance`."""
        cloud = cloud_index(self._angles.ice, radius, depth)
        return self.beyond(radius, cloud, [(0, 0)], albedo, reflectance)[0]

    def beyond(
        self,
        radius: Array,
        cloud: Array,
        steps: Iterable[tuple[int, int]],
        albedo: Field,
        reflectance: Field,
    ) -> list[Field]:
        """The same, at each of some `steps` of radius and of depth beyond a `cloud_index`."""
        table, fluxes, angles = self._table, self.fluxes, self._angles
        from_sun, to_view = angles.sun_offset + cloud, angles.view_offset + cloud
        scattering, excess = angles.scattering_offset + radius, reflectance - albedo
        found = []
        for larger, thicker in steps:
            shifted = slice(larger * DEPTHS + thicker, None)  # Cheaper than shifting each index.
            direct = np.exp(-table.depth[shifted].take(cloud) * angles.air_mass)
            once = table.once_scattered[larger:].take(scattering) / angles.cosine_sum
            products = table.cloud_terms[shifted].take(cloud, axis=0)
            products *= self._terms
            through = np.take(fluxes.transmittance[shifted], from_sun)
            through *= np.take(fluxes.transmittance[shifted], to_view)
            spherical = np.take(fluxes.spherical_albedo[shifted], cloud)
            ground = through * albedo / (1 - albedo * spherical)
            found.append(_row_sums(products) + once + ground + direct * (excess - once))
        return found


def _scaled(rows: Field, weights: Field) -> Field:
    """In place. numpy broadcasts slowly along so short an axis."""
    rows *= weights.repeat(rows.shape[1]).reshape(rows.shape)
    return rows


def _row_sums(rows: Field) -> Field:
    """For a power of two of columns. Several times as fast as `sum`, and in a fixed order."""
    pairs = rows.ravel().view(np.complex64)  # Two columns at a time.
    while pairs.size > len(rows):
        pairs = pairs[::2] + pairs[1::2]
    return pairs.real + pairs.imag
