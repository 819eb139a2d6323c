"""Sea ice concentration on a polar grid, to the 10-minute map."""

from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE, map_cell
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import unit_vectors, wrap_longitude
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, attributes, read_floats, read_times

NAMES = ("concentration", "ice_conc", "cdr_seaice_conc", "sea_ice_concentration")
# NSIDC's polar stereographic grids, by pole: the longitude straight up from it, and in km the left
# and top edges, the width and the height. They are true at 70 degrees on the Hughes ellipsoid.
NSIDC_GRIDS = {1: (135, -3850, 5850, 7600, 11200), -1: (0, -3950, 4350, 7900, 8300)}
HUGHES_RADIUS, HUGHES_ECCENTRICITY = 6378.273, 0.081816153
TRUE_LATITUDE = np.radians(70)
REACH = 2  # Grid spacings over which a value is lent to coasts.
POLE_HOLE = 87  # Degrees north; the sea beyond it is never seen, and always frozen.


def is_polar_ice(dataset: Dataset) -> bool:
    return any(name in dataset.variables for name in NAMES)


def read_polar_ice(dataset: Dataset, path: Path, water: Field) -> tuple[Field, float]:
    """The ice fraction on the map, NaN where unknown, and its time. `water` is in percent."""
    from scipy.spatial import KDTree

    variable = next(dataset[name] for name in NAMES if name in dataset.variables)
    ice = read_floats(variable).reshape(-1, *variable.shape[-2:])[-1]
    stated = attributes(variable).get("units")
    ice = units.conversion(units.FRACTION, stated, ice[ice > 0], path, variable.name)(ice)
    ice[(ice < 0) | (ice > 1.001)] = np.nan  # Codes for land, coast and the pole.
    source = np.stack(unit_vectors(*_positions(dataset, path, ice, water)), axis=-1)
    spacing = float(np.median(np.linalg.norm(np.diff(source, axis=1), axis=-1)))
    longitude, latitude = np.meshgrid(MAP_GRID.longitude, MAP_GRID.latitude)
    wanted = (water > 0) & (np.abs(latitude) > 30)
    known = np.isfinite(ice)
    _, nearest = KDTree(source[known]).query(
        np.stack(unit_vectors(latitude[wanted], longitude[wanted]), axis=-1),
        distance_upper_bound=REACH * spacing,
    )
    mapped = np.full(MAP_SHAPE, np.nan, np.float32)
    mapped[wanted] = np.append(ice[known], np.nan)[nearest]
    if source[..., 2].mean() > 0:
        mapped[np.isnan(mapped) & (latitude > POLE_HOLE)] = 1
    has_time = "time" in dataset.variables
    return mapped, float(np.ravel(read_times(dataset["time"], path))[-1]) if has_time else np.nan


def _positions(dataset: Dataset, path: Path, ice: Field, water: Field) -> tuple[Array, Array]:
    for names in (("latitude", "longitude"), ("lat", "lon")):
        if all(name in dataset.variables and dataset[name].shape == ice.shape for name in names):
            return read_floats(dataset[names[0]]), read_floats(dataset[names[1]])
    rows, columns = ice.shape
    for pole, (meridian, left, top, width, height) in NSIDC_GRIDS.items():
        if rows * width == columns * height:
            step = width / columns
            x, y = np.meshgrid(
                left + (np.arange(columns) + 0.5) * step, top - (np.arange(rows) + 0.5) * step
            )
            latitude = pole * _stereographic_latitude(np.hypot(x, y))
            longitude = wrap_longitude(meridian - pole * np.degrees(np.arctan2(x, y)))
            # Such files do not say whether their rows run down or up; their coasts do.
            land = water.take(map_cell(latitude, longitude)) == 0
            down, up = (np.mean(each == np.isnan(ice)) for each in (land, land[::-1]))
            return (latitude, longitude) if down >= up else (latitude[::-1], longitude[::-1])
    raise InputError(
        path, "has no positions and is not on a grid of NSIDC", "Add 2-D latitude and longitude"
    )


def _stereographic_latitude(distance: Array) -> Array:
    """Degrees, at `distance` km from the pole (Snyder 1987, eqs. 7-9, 15-9, 21-40)."""

    def flattening(latitude: Array) -> Array:
        sine = HUGHES_ECCENTRICITY * np.sin(latitude)
        return ((1 - sine) / (1 + sine)) ** (HUGHES_ECCENTRICITY / 2)

    scale = np.cos(TRUE_LATITUDE) / np.sqrt(1 - (HUGHES_ECCENTRICITY * np.sin(TRUE_LATITUDE)) ** 2)
    true_tangent = np.tan(np.pi / 4 - TRUE_LATITUDE / 2) / flattening(TRUE_LATITUDE)
    tangent = distance * true_tangent / (HUGHES_RADIUS * scale)
    latitude = np.pi / 2 - 2 * np.arctan(tangent)
    for _ in range(3):
        latitude = np.pi / 2 - 2 * np.arctan(tangent * flattening(latitude))
    return np.degrees(latitude)
