"""Reflectance and transmittance of a plane cloud (`tables/cloud_optics.npz`).

A cloud is a place on two fine grids, even in the logarithms of its effective radius and of its
optical depth at 0.64 um. Water and ice share each table, so that one pass serves both.
"""

import io
import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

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
VISIBLE = 0.64  # um
DENSITIES = np.array([1.0, 0.917], np.float32)  # g cm-3, of water and ice.
STANDARD_DEPTH, STANDARD_RADII = 10.0, (10.0, 25.0)  # um, of water and ice; our own choices.
NEIGHBOURING_BANDS = 0.45  # um; between tabulated wavelengths this close, fluxes are interpolated.
LAST_STEEP_BAND = 1.7  # um; up to here absorption changes too fast for that.


@cache
def _archive() -> Any:
    """Load the tables into memory, since forked processes would share an open file's position."""
    return np.load(io.BytesIO((TABLES / "cloud_optics.npz").read_bytes()))


@cache
def _stored(name: str) -> Field:
    return _archive()[name]


def _refined(values: Field, axis: int, count: int) -> Field:
    """Interpolate onto `count` nodes over the same span, by cubics through four nodes."""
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
    """Return the logarithms of an axis's first value and of its whole range."""
    values = _stored(name)
    return float(np.log(values[0])), float(np.log(values[-1] / values[0]))


def depth_at(node: Array) -> Field:
    """Return the optical depth at a node of the fine grid, which may be fractional."""
    first, _ = _span("depths")
    return np.exp(first + node.astype(np.float32) * depth_step())


def depth_node(log_depth: Field) -> Field:
    """Return the fractional node of ln(optical depth), within the tables."""
    return ((log_depth - _span("depths")[0]) / depth_step()).clip(0, DEPTHS - 1)


def thickest_depth() -> np.float32:
    """Return the largest optical depth in the tables."""
    return np.float32(_stored("depths")[-1])


def depth_step() -> np.float32:
    """Return the step of ln(optical depth) from one node to the next."""
    return np.float32(_span("depths")[1] / (DEPTHS - 1))


def radius_scale(ice: Flags) -> tuple[Field, Field]:
    """Return the first value and the step in ln(radius / um) = first + step x node."""
    first, span = np.array([_span(f"{phase}_radii") for phase in PHASES], np.float32).T
    phase = ice.astype(np.intp)
    return first.take(phase), (span / (RADII - 1)).take(phase)


def radius_node(ice: Flags, log_radius: Field) -> Field:
    """Return the fractional node of ln(radius / um), within the tables."""
    first, step = radius_scale(ice)
    return ((log_radius - first) / step).clip(0, RADII - 1)


class TableCloud(NamedTuple):
    """A cloud at one node of radius and one of depth, as indices into the flat tables."""

    particles: Array  # Its phase and radius.
    cloud: Array  # Those and its depth.

    @classmethod
    def at_nodes(cls, ice: Flags, radius: Field, depth: Field) -> "TableCloud":
        """Return the cloud at these whole nodes."""
        particles = radius.astype(np.intp) + ice * np.intp(RADII)
        return cls(particles, particles * DEPTHS + depth.astype(np.intp))

    @classmethod
    def nearest(cls, ice: Flags, radius: Field, depth: Field) -> "TableCloud":
        """Return the cloud nearest to a radius (um) and an optical depth: within 5 % of each."""
        nodes = radius_node(ice, np.log(radius)), depth_node(np.log(depth))
        return cls.at_nodes(ice, *(np.rint(node) for node in nodes))

    def larger(self) -> "TableCloud":
        """Return the cloud at the next node of radius."""
        return TableCloud(self.particles + 1, self.cloud + DEPTHS)

    def thicker(self) -> "TableCloud":
        """Return the cloud at the next node of depth."""
        return TableCloud(self.particles, self.cloud + 1)


@cache
def _visible_extinctions() -> Field:
    return np.ravel([_refined(_stored(f"{p}_visible_extinction"), 0, RADII) for p in PHASES])


def water_path(ice: Flags, radius: Field, depth: Field) -> Field:
    """Return the mass of a uniform cloud (g m-2) from its radius (um) and optical depth.

    It is 4 rho r tau / (3 Q), where Q is the extinction efficiency at 0.64 um. Droplets of 10 um at
    an optical depth of 10 give 63 g m-2.
    """
    node = np.rint(positive_part(radius_node(ice, np.log(radius)))).astype(np.intp)
    efficiency = _visible_extinctions().take(ice * np.intp(RADII) + node)
    return 4 / 3 * DENSITIES.take(ice) * radius * depth / efficiency


def secant_offset(cosine: Field) -> Array:
    """Return where the flux tables of a zenith angle begin. Add `TableCloud.cloud` to it."""
    node = np.rint(np.log(cosine) * (-(SECANTS - 1) / _span("secants")[1]))
    within = np.fmin(np.abs(node), np.full_like(node, SECANTS - 1))
    return within.astype(np.intp) * (2 * RADII * DEPTHS)


@dataclass(frozen=True)
class Fluxes:
    """The fates of a beam, as flat tables. By reciprocity they also say how even light is seen."""

    albedo: Field  # By `secant_offset` + `TableCloud.cloud`.
    transmittance: Field  # Direct and diffuse. Emittance is what the two leave.
    spherical_albedo: Field  # By `TableCloud.cloud`.


@cache
def fluxes(wavelength: float) -> Fluxes:
    """Return the flux tables of the band at `wavelength` (um)."""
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
    cloud_terms: Field  # (cloud, term)
    once_scattered: Field  # (scattering angle x phase x radius)
    depth: Field  # By cloud: the optical depth in this band, less the forward peak.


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
    """The Sun and view of some pixels, located in the tables. A Sun beyond 84 degrees is at 84."""

    def __init__(self, sun: Field, view: Field, azimuth: Field, cos_scattering: Field) -> None:
        """Take the two zenith angles and the relative azimuth in degrees."""
        sun = at_most(sun, LAST_ZENITH)
        cos_sun, cos_view = np.cos(sun * RADIANS), np.cos(view * RADIANS)
        self.air_mass, self.cosine_sum = 1 / cos_sun + 1 / cos_view, cos_sun + cos_view
        self.sun_offset, self.view_offset = secant_offset(cos_sun), secant_offset(cos_view)
        last = _stored("water_0.64_once_scattered").shape[0] - 1
        scattering = np.rint(np.arccos(np.clip(cos_scattering, -1, 1)) * (last / np.pi))
        self.scattering_offset = scattering.astype(np.intp) * (2 * RADII)
        # The nearest node and one neighbour along each axis: half the work of trilinear weights.
        nearest, neighbours, weights = np.zeros(sun.shape, np.intp), [], []
        axes = (_stored("zeniths"), _stored("zeniths"), _stored("azimuths"))
        for number, (angle, axis) in enumerate(zip((sun, view, azimuth), axes, strict=True)):
            position = at_most(angle / axis[1], axis.size - 1)
            node = np.rint(positive_part(position))
            nearest = nearest * axis.size + node.astype(np.intp)
            stride = math.prod(later.size for later in axes[number + 1 :])
            neighbours.append((np.sign(position - node) * stride).astype(np.intp))
            weights.append(np.abs(position - node))
        self.corners = [nearest, *(nearest + step for step in neighbours)]
        self.weights = [1 - weights[0] - weights[1] - weights[2], *weights]


class Reflector:
    """The reflectance of any cloud of a given phase in one band, at the angles of some pixels."""

    def __init__(self, wavelength: float, angles: Angles, ice: Flags) -> None:
        self._table, self.angles = _reflection(wavelength), angles
        self.fluxes = fluxes(wavelength)
        phase_offset = ice * np.intp(len(self._table.angle_terms) // 2)
        parts = (
            _scaled(self._table.angle_terms.take(corner + phase_offset, axis=0), weight)
            for corner, weight in zip(angles.corners, angles.weights, strict=True)
        )
        self._terms = next(parts)
        for part in parts:
            self._terms += part

    def __call__(self, cloud: TableCloud, albedo: Field, reflectance: Field) -> Field:
        """Return the reflectance over ground of this `albedo` and direct-beam `reflectance`.

        R = R_c + t_sun t_view A / (1 - A S) + exp(-tau m) (R_ground - A), where R_c is the cloud's
        over black ground, S its spherical albedo, and tau m its slant depth less the forward peak.
        """
        table, angles = self._table, self.angles
        direct = self.direct_transmittance(cloud)
        once = table.once_scattered.take(angles.scattering_offset + cloud.particles)
        once /= angles.cosine_sum
        products = table.cloud_terms.take(cloud.cloud, axis=0)
        products *= self._terms
        spherical = self.fluxes.spherical_albedo.take(cloud.cloud)
        ground = self.two_way_transmittance(cloud) * albedo / (1 - albedo * spherical)
        return _row_sums(products) + once + ground + direct * (reflectance - albedo - once)

    def direct_transmittance(self, cloud: TableCloud) -> Field:
        """Return the share of sunlight that goes down and up again all but unscattered."""
        return np.exp(-self._table.depth.take(cloud.cloud) * self.angles.air_mass)

    def two_way_transmittance(self, cloud: TableCloud) -> Field:
        """Return the cloud's transmittance of sunlight times that along the view."""
        table, angles = self.fluxes.transmittance, self.angles
        down = table.take(angles.sun_offset + cloud.cloud)
        return down * table.take(angles.view_offset + cloud.cloud)


def standard_reflectance(angles: Angles, ice: bool) -> Field:
    """Return the 0.64 um reflectance of the standard cloud of a phase, over black ground."""
    particles, multiple = _standard_cloud(ice)
    total = _reflection(VISIBLE).once_scattered.take(angles.scattering_offset + particles)
    total /= angles.cosine_sum
    for corner, weight in zip(angles.corners, angles.weights, strict=True):
        total += multiple.take(corner) * weight
    return total


@cache
def _standard_cloud(ice: bool) -> tuple[int, Field]:
    """Return its `TableCloud.particles`, and its multiple scattering at each node of the angles."""
    size = (np.array(each, np.float32) for each in (STANDARD_RADII[ice], STANDARD_DEPTH))
    cloud, table = TableCloud.nearest(np.array(ice), *size), _reflection(VISIBLE)
    terms = np.split(table.angle_terms, 2)[ice] * table.cloud_terms[cloud.cloud]
    return int(cloud.particles), _row_sums(terms)


def _scaled(rows: Field, weights: Field) -> Field:
    """Multiply each row by its weight, in place. numpy broadcasts slowly along so short a row."""
    rows *= weights.repeat(rows.shape[1]).reshape(rows.shape)
    return rows


def _row_sums(rows: Field) -> Field:
    """Sum rows of a power of two of columns in a fixed order, several times as fast as `sum`."""
    pairs = rows.ravel().view(np.complex64)  # Two columns at a time.
    while pairs.size > len(rows):
        pairs = pairs[::2] + pairs[1::2]
    return pairs.real + pairs.imag
