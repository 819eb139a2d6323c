"""Latitude-longitude grids, and the windows of them that a chunk needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Array, Field, at_most, positive_part
from ceres_pge.physics.geometry import wrap_longitude

CELLS_PER_DEGREE = 6  # SURFMAP and CRH share the 10-minute grid, from the south-west corner.
MAP_SHAPE = ROWS, COLUMNS = 180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE
MAP_TILE = (120, 120)  # The storage chunk of a map.
# Our own choices.
BOX_DEGREES = 0.5  # Of the boxes in which pixels share their atmospheric profiles.
MOST_ABREAST = 16


class Rectangle(NamedTuple):
    """A range of latitude and longitude, in degrees.

    `east` is never less than `west`, so it may pass 180.
    """

    south: float
    north: float
    west: float
    east: float

    def intersects(self, other: "Rectangle") -> bool:
        """Tell whether the two rectangles share any point."""
        ahead = (other.west - self.west) % 360
        shares_longitude = ahead <= self.east - self.west or ahead + other.east - other.west >= 360
        return shares_longitude and self.south <= other.north and other.south <= self.north

    def with_profile_boxes(self) -> "Rectangle":
        """Return the rectangle grown to hold the centre of every profile box that it touches."""
        south, north = self.south - BOX_DEGREES, self.north + BOX_DEGREES
        reach = BOX_DEGREES * int(boxes_joined_in_longitude(np.array(min(max(-south, north), 90))))
        return Rectangle(south, north, self.west - reach, self.east + reach)

    def union(self, other: "Rectangle") -> "Rectangle":
        """Return a rectangle that holds both, joining them the shorter way round the globe."""
        shift = 360 * round((self.west + self.east - other.west - other.east) / 720)
        west, east = min(self.west, other.west + shift), max(self.east, other.east + shift)
        if east - west >= 360:
            west, east = -180, 180
        return Rectangle(min(self.south, other.south), max(self.north, other.north), west, east)


def bounding_rectangle(latitude: Field, longitude: Field) -> Rectangle:
    """Return the rectangle round the valid positions, across the dateline if that is shorter."""
    if not latitude.size:
        return Rectangle(0, 0, 0, 0)
    (south, north), (west, east) = _span(latitude), _span(longitude)
    if not (-90 <= south <= north <= 90 and -360 <= west <= east <= 360):
        valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
        return bounding_rectangle(latitude[valid], longitude[valid])
    if east - west > 180:
        framings = (wrap_longitude(longitude), wrap_longitude(longitude - 180) + 180)
        west, east = min(map(_span, framings), key=lambda span: span[1] - span[0])
    return Rectangle(south, north, west, east)


def _span(values: Field) -> tuple[float, float]:
    """Return the least and the greatest value; NaN only if all are missing."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


class GridWindow(NamedTuple):
    """Rows and columns of a grid that is `period` columns wide; the columns may wrap round."""

    rows: slice
    first_column: int
    width: int
    period: int

    def read(self, source: Any, leading: Any = ...) -> Array:
        """Read the window from an array or netCDF variable whose last two axes are the grid's.

        `leading` is an index, or a list of indices, along the axis before those.
        """
        if isinstance(leading, list):
            return np.array([self.read(source, each) for each in leading])
        end = self.first_column + self.width
        spans = [slice(self.first_column, min(end, self.period))]
        spans += [slice(0, end - self.period)] if end > self.period else []
        return np.concatenate([source[leading, self.rows, span] for span in spans], axis=-1)

    def flat_index(self, row: Array, column: Array) -> Array:
        """Return the index into the flattened window of each row and column of the grid.

        A place outside the window gets a neighbour's index.
        """
        column = column - self.first_column
        column -= column // self.period * self.period  # Several times as fast as the remainder.
        column = column.clip(0, self.width - 1)
        row = row.clip(self.rows.start, self.rows.stop - 1) - self.rows.start
        return row * self.width + column


class BilinearStencil(NamedTuple):
    """The four grid points round each of some places, and their weights."""

    corners: Array  # (4, point), into a flattened window.
    weights: Field

    def __call__(self, values: Field) -> Field:
        """Interpolate from (layer, row, column) to (layer, point)."""
        flat = values.reshape(len(values), -1)
        total = flat.take(self.corners[0], axis=1) * self.weights[0]
        for corner, weight in zip(self.corners[1:], self.weights[1:], strict=True):
            part = flat.take(corner, axis=1)
            total += np.multiply(part, weight, out=part)
        return total


@dataclass(frozen=True, eq=False)
class Grid:
    """A latitude-longitude grid, in degrees.

    Both axes rise. Longitude is evenly spaced and may pass 180; latitude may be Gaussian.
    """

    latitude: Array
    longitude: Array

    @cached_property
    def step(self) -> float:
        """Return the spacing of the longitudes, in degrees."""
        return float(self.longitude[-1] - self.longitude[0]) / (self.longitude.size - 1)

    @cached_property
    def is_global(self) -> bool:
        """Tell whether the longitudes go all round the globe."""
        return self.longitude.size * self.step > 360 - self.step / 2

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns."""
        return self.latitude.size, self.longitude.size

    @property
    def whole(self) -> GridWindow:
        """Return the window that holds all of the grid."""
        return GridWindow(slice(0, self.shape[0]), 0, self.shape[1], self.shape[1])

    def is_same_as(self, other: "Grid") -> bool:
        """Tell whether both grids have the same points, to within 0.001 degrees."""
        axes = ((self.latitude, other.latitude), (self.longitude, other.longitude))
        return self.shape == other.shape and all(np.abs(a - b).max() < 1e-3 for a, b in axes)

    def points(self) -> tuple[Array, Array]:
        """Return the latitude and longitude of every grid point, row by row."""
        return np.repeat(self.latitude, self.shape[1]), np.tile(self.longitude, self.shape[0])

    def window(self, rectangle: Rectangle) -> GridWindow:
        """Return enough of the grid to interpolate anywhere in `rectangle`."""
        rows, period = self.shape
        low, high = np.searchsorted(self.latitude, (rectangle.south, rectangle.north))
        span = slice(max(min(int(low), rows - 1) - 2, 0), min(int(high) + 2, rows))
        width = int((rectangle.east - rectangle.west) / self.step) + 5
        if width >= period:
            return GridWindow(span, 0, period, period)
        first = int((rectangle.west - self.longitude[0]) % 360 / self.step) - 1
        if self.is_global:
            return GridWindow(span, first % period, width, period)
        if first + width > 360 / self.step:  # The rectangle begins west of a regional grid.
            return GridWindow(span, 0, period, period)
        first = min(max(first, 0), period - 2)
        return GridWindow(span, first, min(width, period - first), period)

    def covers(self, latitude: Array, longitude: Array, boxes: bool = False) -> Array:
        """Flag the places that lie within half a step of the outermost points.

        A global grid also covers the poles. If the places are the centres of `boxes`, it is enough
        to cover some of each.
        """
        reach = (self.latitude[1] - self.latitude[0]) / 2
        south, north = self.latitude[0] - reach, self.latitude[-1] + reach
        if self.is_global:
            south, north = (
                x if abs(x) + 2 * reach < 90 else np.sign(x) * 90 for x in (south, north)
            )
        half = BOX_DEGREES / 2 if boxes else 0
        inside = (latitude >= south - half) & (latitude <= north + half)
        if self.is_global:
            return inside
        from_middle = np.abs(self._column(longitude) - (self.shape[1] - 1) / 2)
        slack = half * boxes_joined_in_longitude(latitude) / self.step if boxes else 0
        return inside & (from_middle <= self.shape[1] / 2 + slack)

    def stencil(self, window: GridWindow, latitude: Array, longitude: Array) -> BilinearStencil:
        """Return the stencil that interpolates values read through `window` to these places."""
        rows, columns = self.shape
        row = np.interp(latitude, self.latitude, np.arange(rows))
        column = self._column(longitude)
        if not self.is_global:
            column = np.clip(column, 0, columns - 1)
        low, left = np.minimum(np.floor(row), rows - 2), np.floor(column)
        up, right = (row - low).astype(np.float32), (column - left).astype(np.float32)
        pair = np.arange(2, dtype=np.int32)[:, None]
        corners = window.flat_index(
            low.astype(np.int32) + pair[:, None], left.astype(np.int32) + pair
        )
        weights = np.array([1 - up, up])[:, None] * np.array([1 - right, right])
        return BilinearStencil(corners.reshape(4, -1).astype(np.intp), weights.reshape(4, -1))

    def interpolate(
        self, values: Field, window: GridWindow, latitude: Array, longitude: Array
    ) -> Field:
        """Interpolate `values` (layer, row, column), read through `window`, to (layer, point)."""
        return self.stencil(window, latitude, longitude)(values)

    def _column(self, longitude: Array) -> Array:
        """Return the fractional column; outside a regional grid, counted from its nearer edge."""
        margin = 0.5 if self.is_global else (360 / self.step - self.shape[1] + 1) / 2  # Columns.
        east = longitude - self.longitude[0] + margin * self.step
        return (east - 360 * np.floor(east / 360)) / self.step - margin


MAP_GRID = Grid(
    (np.arange(ROWS) + 0.5) / CELLS_PER_DEGREE - 90,
    (np.arange(COLUMNS) + 0.5) / CELLS_PER_DEGREE - 180,
)


def map_cell(latitude: Field, longitude: Field) -> Array:
    """Return each position's flat index on the 10-minute grid; 0 for a missing position.

    Longitude is -180 to 180 degrees. The cell north-east of 0 N, 0 E is 1167480.
    """
    row = at_most(positive_part(np.floor(latitude * CELLS_PER_DEGREE) + ROWS // 2), ROWS - 1)
    column = positive_part(np.floor(longitude * CELLS_PER_DEGREE) + COLUMNS // 2)
    column *= column < COLUMNS
    return (row * COLUMNS + column).astype(np.int32)


def boxes_joined_in_longitude(latitude: Array) -> Array:
    """Return how many profile boxes are joined from west to east at each latitude (degrees).

    It is a power of two: up to 88 degrees, enough to be 28 to 55 km wide. 45 degrees gives 1, and
    70 gives 2.
    """
    narrowing = 1 / np.maximum(np.cos(np.radians(latitude)), 1 / MOST_ABREAST)
    return 2 ** np.log2(narrowing).astype(np.int32)


def row_and_column(cell: Array) -> tuple[Array, Array]:
    """Split flat indices on the 10-minute grid into rows and columns."""
    row = cell // COLUMNS  # With the product, several times as fast as np.divmod.
    return row, cell - row * COLUMNS


def cell_centre(cell: Array) -> tuple[Array, Array]:
    """Return the latitude and longitude (degrees) of the centres of 10-minute cells."""
    row, column = row_and_column(cell)
    return MAP_GRID.latitude.take(row), MAP_GRID.longitude.take(column)
