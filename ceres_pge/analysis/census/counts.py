"""Counting a product's pixels. The counts of each hour stay apart, so that it can be replaced."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ceres_pge.analysis.census.recipes import Recipe
from ceres_pge.analysis.product_reader import PixelProduct
from ceres_pge.ancillary.grid import Grid
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.stages.quality_flags import NIGHT
from ceres_pge.toolkit.times import DAY, to_datetime

GRID = Grid(np.arange(-89.5, 90), np.arange(-179.5, 180))
DAY_NIGHT = ("day", "night")
SHAPE = (len(DAY_NIGHT), 2, *GRID.shape)  # The 2 is clear and cloudy.
CELLS = GRID.shape[0] * GRID.shape[1]
BINS = len(DAY_NIGHT) * 2 * CELLS
# The HIRS studies' table (Wisconsin report, Table 1): bounds in hPa and in effective emissivity.
LEVELS, LEVEL_BOUNDS = ("high", "middle", "low"), (400, 700)
OPACITIES, OPACITY_BOUNDS = ("thin", "thick", "opaque"), (0.495, 0.955)
TYPES = len(LEVELS) * len(OPACITIES)
TYPE_FIELDS = ("cloud_top_pressure", "cloud_emissivity")
# Mapped for the products that have cloud properties (clouds chapter, Figs. 6.11 and 6.12). Cirrus
# is cloud that transmits, above the level under which the chapter takes such cloud to be broken.
KINDS = ("high_cloud", "cirrus")
CIRRUS_ABOVE = 500  # hPa
KIND_SHAPE = (1 + len(KINDS), *GRID.shape)  # First all their pixels, then each kind's.
KIND_BINS = KIND_SHAPE[0] * CELLS
LENGTH_TOLERANCE = 60.0  # s; products that differ by less cover their hour equally well.
# Our own choices. Another release may find a few more pixels of the same hour usable.
MAX_EXCESS = 0.02
PLACE_TOLERANCE = 0.01  # Degrees.


class Source(NamedTuple):
    """A product that was counted. Its times are in seconds since 1970."""

    name: str
    platform: str
    start: float
    stop: float
    has_types: bool
    modified: float

    def overlaps_in_time(self, other: "Source") -> bool:
        """Return whether both are of the same imager for at least half the shorter one's time."""
        overlap = min(self.stop, other.stop) - max(self.start, other.start)
        shorter = min(self.stop - self.start, other.stop - other.start)
        return self.platform == other.platform and overlap >= shorter / 2

    def is_as_good_as(self, other: "Source") -> bool:
        """Return whether this product may replace `other`.

        The longer wins, then the one with cloud properties, then the newer.
        """
        longer = (self.stop - self.start) - (other.stop - other.start)
        if abs(longer) > LENGTH_TOLERANCE:
            return longer > 0
        return (self.has_types, self.modified) >= (other.has_types, other.modified)


@dataclass(eq=False)
class Part:
    """Counts of one day that cannot be split further. Release 1.0 recorded no `sources`."""

    day: str
    sources: list[Source]
    bins: Array  # Those of `SHAPE`, flattened, that hold pixels.
    pixels: Array
    types: Array = field(default_factory=lambda: np.zeros(TYPES, np.int64))
    typed: int = 0  # Pixels, clear ones too, in the products that have cloud properties.
    simulated: bool = False
    # As `bins` and `pixels`, for `KIND_SHAPE`. Release 1.0 counted none.
    kind_bins: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    kind_pixels: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    recipes: frozenset[Recipe] = frozenset({Recipe()})
    # The least and greatest latitude, and longitude from 180 W and from 0. Releases before 1.2
    # recorded none.
    extent: list[list[float]] = field(default_factory=list)

    @classmethod
    def from_dense(cls, day: str, sources: list[Source], dense: Array) -> "Part":
        """Build a part from an array of pixel counts in the order of `SHAPE`."""
        return cls(day, sources, *_sparse(dense))

    @classmethod
    def sum_of(cls, day: str, parts: Iterable["Part"]) -> "Part":
        """Add `parts` into one that is labelled `day`."""
        dense, kinds, parts = np.zeros(BINS, np.int64), np.zeros(KIND_BINS, np.int64), list(parts)
        for part in parts:
            dense[part.bins] += part.pixels
            kinds[part.kind_bins] += part.kind_pixels
        whole = cls.from_dense(day, [source for part in parts for source in part.sources], dense)
        whole.kind_bins, whole.kind_pixels = _sparse(kinds)
        if not all(part.sources for part in parts):
            whole.sources = []  # A list of some would pass for a list of all.
        whole.recipes = frozenset(recipe for part in parts for recipe in part.recipes)
        if parts and all(part.extent for part in parts):
            ends = np.array([part.extent for part in parts])
            whole.extent = np.transpose([ends[..., 0].min(0), ends[..., 1].max(0)]).tolist()
        for part in parts:
            whole.types += part.types
            whole.typed += part.typed
            whole.simulated |= part.simulated
        return whole

    def dense(self) -> Array:
        """Return the counts of pixels as an array of `SHAPE`."""
        counts = np.zeros(BINS, np.int64)
        counts[self.bins] = self.pixels
        return counts.reshape(SHAPE)

    def dense_kinds(self) -> Array:
        """Return the counts of pixels with properties, and of each kind, in `KIND_SHAPE`."""
        counts = np.zeros(KIND_BINS, np.int64)
        counts[self.kind_bins] = self.kind_pixels
        return counts.reshape(KIND_SHAPE)

    def overlaps_in_space(self, other: "Part") -> bool:
        """Return whether most pixels of either part lie in cells that the other has too.

        That is not so for two sectors that are scanned at the same time. Their extents tell
        apart even those within one cell.
        """
        for (low, high), (start, stop) in zip(self.extent, other.extent, strict=False):
            shorter = min(high - low, stop - start)
            if min(high, stop) - max(low, start) < shorter / 2 - PLACE_TOLERANCE:
                return False
        return any(
            one.pixels[np.isin(one.bins % CELLS, two.bins % CELLS)].sum() > one.pixels.sum() / 2
            for one, two in ((self, other), (other, self))
        )

    def covers(self, other: "Part") -> bool:
        """Return whether this has about as many pixels as `other`, or more, cell by cell."""
        lacking = (other.by_cell() - self.by_cell()).clip(0).sum()
        return bool(lacking <= MAX_EXCESS * other.pixels.sum())

    def outside(self, others: Iterable["Part"]) -> list["Part"]:
        """Return what this holds in cells that `others` lack: one part, or none.

        The table of types is not kept by cell, so that part adds nothing to it.
        """
        is_free = Part.sum_of(self.day, others).by_cell() == 0
        kept, kinds = is_free[self.bins % CELLS], is_free[self.kind_bins % CELLS]
        rest = replace(self, bins=self.bins[kept], pixels=self.pixels[kept], extent=[])
        rest.kind_bins, rest.kind_pixels = self.kind_bins[kinds], self.kind_pixels[kinds]
        rest.types, rest.typed = np.zeros(TYPES, np.int64), 0
        return [rest] if kept.any() else []

    def by_cell(self) -> Array:
        """Return the number of pixels in each cell of the flattened grid."""
        return np.bincount(self.bins % CELLS, self.pixels, CELLS)


def _sparse(dense: Array) -> tuple[Array, Array]:
    bins = np.flatnonzero(dense)
    return bins.astype(np.int32), dense.take(bins)


def count_product(product: PixelProduct, source: Source) -> list[Part]:
    """Count a product's pixels on the 1-degree grid, in one part for each UTC day it touches."""
    days: dict[str, Part] = {}
    for _, fields in product.blocks(TYPE_FIELDS):
        numbers = fields["time"] // DAY
        usable = np.isfinite(fields["cloud_mask"] + fields["latitude"] + fields["longitude"])
        for number in np.unique(numbers[:, 0]):
            if (chosen := (numbers == number) & usable).any():
                day = f"{to_datetime(number * DAY):%Y%m%d}"
                block = _count_pixels({name: values[chosen] for name, values in fields.items()})
                days[day] = Part.sum_of(day, [days[day], block] if day in days else [block])
    for part in days.values():
        part.sources, part.simulated = [source], "simulated" in product.attributes
        part.recipes = frozenset({Recipe.of_product(product.attributes)})
    return list(days.values())


def _count_pixels(fields: Fields) -> Part:
    place = (
        fields["solar_zenith"] >= NIGHT,
        fields["cloud_mask"],
        fields["latitude"] + 90,
        (fields["longitude"] + 180) % 360,
    )
    index = np.ravel_multi_index([np.floor(x * 1.0).astype(int) for x in place], SHAPE, mode="clip")
    part = Part.from_dense("", [], np.bincount(index))
    positions = (fields["latitude"], place[3], fields["longitude"] % 360)
    part.extent = [[round(float(end), 3) for end in (x.min(), x.max())] for x in positions]
    if all(name in fields for name in TYPE_FIELDS):
        pressure, emissivity = (fields[name] for name in TYPE_FIELDS)
        known = np.isfinite(pressure + emissivity)
        level = np.digitize(pressure[known], LEVEL_BOUNDS)
        opacity = np.digitize(emissivity[known], OPACITY_BOUNDS)
        part.types = np.bincount(level * len(OPACITIES) + opacity, minlength=TYPES)
        part.typed = pressure.size
        cell = index % CELLS
        is_cirrus = (pressure[known] < CIRRUS_ABOVE) & (opacity != OPACITIES.index("opaque"))
        cells = (cell, cell[known][level == LEVELS.index("high")], cell[known][is_cirrus])
        kinds = np.array([np.bincount(each, minlength=CELLS) for each in cells])
        part.kind_bins, part.kind_pixels = _sparse(kinds)
    return part
