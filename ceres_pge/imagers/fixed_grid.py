"""The GOES-R fixed grid: from the scan angles x and y, in radians, to places on the Earth."""

from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit.cf import (
    KEEP_ALL_REMEDY,
    WHOLE,
    attributes_without_count_range,
    read_on_axes,
    require_axes,
    text_attribute,
)
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, attributes

PROJECTION = "goes_imager_projection"
ELLIPSOID_AND_ORBIT = (
    "semi_major_axis", "semi_minor_axis", "perspective_point_height",
    "longitude_of_projection_origin",
)  # fmt: skip
WIDEST_SCAN = 0.2  # rad; the Earth's limb is at 0.152.
DEGREES = 180 / np.pi  # Per radian. np.degrees is several times slower.


def navigate(x: Array, y: Array, projection: dict[str, Any]) -> tuple[Field, Field]:
    """Return the geodetic latitude and longitude (degrees) seen at the scan angles (radians).

    That is where the line of sight from over the equator meets the ellipsoid, or NaN in space. From
    75 W, x = -0.024052 and y = 0.095340 give 33.846 N, 84.691 W.
    """
    equatorial = projection["semi_major_axis"]
    axis_ratio_squared = (equatorial / projection["semi_minor_axis"]) ** 2
    orbit_radius = projection["perspective_point_height"] + equatorial
    down, east, north = np.cos(x) * np.cos(y), np.sin(x), np.cos(x) * np.sin(y)
    quadratic = down**2 + east**2 + axis_ratio_squared * north**2
    with np.errstate(invalid="ignore"):
        root = np.sqrt((orbit_radius * down) ** 2 - quadratic * (orbit_radius**2 - equatorial**2))
    slant_range = (orbit_radius * down - root) / quadratic
    outward, east, north = (
        orbit_radius - slant_range * down,
        slant_range * east,
        slant_range * north,
    )
    latitude = DEGREES * np.arctan(axis_ratio_squared * north / np.sqrt(outward**2 + east**2))
    longitude = projection["longitude_of_projection_origin"] + DEGREES * np.arctan(east / outward)
    return latitude.astype(np.float32), wrap_longitude(longitude).astype(np.float32)


def earth_pixel_range(x: Array, y: Array, projection: dict[str, Any]) -> slice:
    """Return the pixels beyond which the lines at `y` see only space; one at least."""
    widest, _ = navigate(x, np.abs(y).min(), projection)
    seen = np.flatnonzero(np.isfinite(widest))
    return slice(seen[0], seen[-1] + 1) if seen.size else slice(0, 1)


def read_projection(dataset: Dataset, path: Path) -> dict[str, float]:
    """Read the ellipsoid's axes and the satellite's height (m), and its longitude (degrees)."""
    stated = attributes(dataset[PROJECTION])
    if missing := [name for name in ELLIPSOID_AND_ORBIT if name not in stated]:
        raise InputError(path, f"{PROJECTION} lacks {', '.join(missing)}", KEEP_ALL_REMEDY)
    return {name: float(stated[name]) for name in ELLIPSOID_AND_ORBIT}


def read_scan_angles(dataset: Dataset, path: Path, axis: str) -> Array:
    """Read the axis "x" or "y", in radians.

    For map projections, users multiply them by the height and keep the label.
    """
    require_axes(dataset[axis], path, (axis,))
    # An axis has no gaps, but some tools give it the fill value 0, which is its first count.
    attrs = attributes_without_count_range(dataset[axis]) | {"_FillValue": None}
    angles = read_on_axes(dataset[axis], {axis: WHOLE}, dtype=np.float64, attrs=attrs)
    stated = text_attribute(dataset[axis], "units")
    if np.abs(angles).max() > WIDEST_SCAN and (np.abs(np.diff(angles)) != 1).any():
        height = read_projection(dataset, path)["perspective_point_height"]
        angles *= {"km": 1000 / height, "degree": np.pi / 180}.get(stated.rstrip("s"), 1 / height)
    if not (np.abs(angles).max() <= WIDEST_SCAN and np.diff(angles).all()):
        raise InputError(
            path, f"{axis} does not hold scan angles (units '{stated}')", KEEP_ALL_REMEDY
        )
    return angles
