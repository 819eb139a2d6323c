"""The places of the cells of polar grids (Snyder 1987, Map Projections: A Working Manual)."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Array
from ceres_pge.physics.geometry import wrap_longitude

HUGHES = {"semi_major_axis": 6378273.0, "semi_minor_axis": 6356889.449}  # m
# NSIDC's polar stereographic grids as CF mappings, with their left, right, top and bottom in km.
NSIDC_GRIDS = [
    (
        HUGHES | {
            "grid_mapping_name": "polar_stereographic",
            "latitude_of_projection_origin": 90 * pole,
            "standard_parallel": 70 * pole,
            "straight_vertical_longitude_from_pole": meridian,
        },
        edges,
    )
    for pole, meridian, edges in (
        (1, -45, (-3850, 3750, 5850, -5350)), (-1, 0, (-3950, 3950, 4350, -3950))
    )
]  # fmt: skip


def nsidc_axes(shape: tuple[int, ...]) -> Iterator[tuple[Mapping[str, Any], Array, Array]]:
    """Yield the mapping, x and y (m) of each whole NSIDC grid of these proportions."""
    rows, columns = shape
    for mapping, (left, right, top, bottom) in NSIDC_GRIDS:
        if rows * (right - left) == columns * (top - bottom):
            step = (right - left) / columns
            x, y = left + (np.arange(columns) + 0.5) * step, top - (np.arange(rows) + 0.5) * step
            yield mapping, x * 1000, y * 1000


def unproject(mapping: Mapping[str, Any], x: Array, y: Array) -> tuple[Array, Array] | None:
    """Return the latitude and longitude (degrees) at x and y (m) of a CF grid mapping.

    It returns None for a mapping that is not polar or not whole. On NSIDC's northern grid, x = 0
    and y = -1000 km is 80.79 N, 45 W.
    """
    try:
        numbers = {
            k: float(v) for k, v in mapping.items() if isinstance(v, int | float | np.number)
        }
        origin = numbers["latitude_of_projection_origin"]
        radius, eccentricity = _ellipsoid(numbers)
        x, y = x - numbers.get("false_easting", 0), y - numbers.get("false_northing", 0)
        distance = np.hypot(x, y) / radius
        if abs(origin) != 90:
            return None
        if mapping["grid_mapping_name"] == "polar_stereographic":
            # NSIDC gives both, and means by the second the meridian opposite to CF's.
            meridian = numbers.get("longitude_of_projection_origin")
            if meridian is None:
                meridian = numbers["straight_vertical_longitude_from_pole"]
            true_at = np.radians(abs(numbers["standard_parallel"]))
            latitude = _stereographic(distance, true_at, eccentricity)
        elif mapping["grid_mapping_name"] == "lambert_azimuthal_equal_area":
            meridian = numbers["longitude_of_projection_origin"]
            latitude = _equal_area(distance, eccentricity)
        else:
            return None
    except KeyError:
        return None
    pole = np.sign(origin)
    return pole * latitude, wrap_longitude(meridian + np.degrees(np.arctan2(x, -pole * y)))


def _ellipsoid(numbers: dict[str, float]) -> tuple[float, float]:
    """Return the equatorial radius (m) and the eccentricity."""
    radius = numbers.get("semi_major_axis") or numbers.get("earth_radius")
    if not radius:
        return _ellipsoid(HUGHES)  # Within 140 m of every other in use.
    minor = radius * (1 - 1 / (numbers.get("inverse_flattening") or np.inf))
    return radius, float(np.sqrt(1 - (numbers.get("semi_minor_axis", minor) / radius) ** 2))


def _stereographic(distance: Array, true_at: float, eccentricity: float) -> Array:
    """Return the latitude (degrees) at `distance` radii from the pole (eqs. 7-9, 15-9, 21-40)."""

    def flattening(latitude: Any) -> Array:
        sine = eccentricity * np.sin(latitude)
        return ((1 - sine) / (1 + sine)) ** (eccentricity / 2)

    scale = np.cos(true_at) / np.sqrt(1 - (eccentricity * np.sin(true_at)) ** 2)
    tangent = distance * np.tan(np.pi / 4 - true_at / 2) / flattening(true_at) / scale
    latitude = np.pi / 2 - 2 * np.arctan(tangent)
    for _ in range(3):
        latitude = np.pi / 2 - 2 * np.arctan(tangent * flattening(latitude))
    return np.degrees(latitude)


def _equal_area(distance: Array, eccentricity: float) -> Array:
    """Return the authalic latitude (degrees) with its first correction (eqs. 3-18 and 24-31)."""
    squared = eccentricity**2
    authalic = np.arcsin(np.clip(1 - distance**2 / (2 - 2 * squared / 3), -1, 1))
    return np.degrees(authalic + squared / 3 * np.sin(2 * authalic))
