"""Convolving a whole swath, of which only the last lines are ever held."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ceres_pge.footprints.convolution import point_spread_weights
from ceres_pge.footprints.parameters import ssf_parameters
from ceres_pge.footprints.pixel_boxes import PixelBoxes, find_pixel_boxes
from ceres_pge.footprints.pixel_quantities import PixelQuantities, pixel_quantities
from ceres_pge.footprints.scan_geometry import ScanGeometry
from ceres_pge.footprints.statistics import FootprintSums, sum_over_footprints
from ceres_pge.physics.arrays import Array, Field, Fields, Flags
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import definition

LONGEST_GAP = 10.0  # s between lines, beyond which they are not one image.
MARGIN = 300.0  # km; no footprint reaches so far beyond the image.
FEWEST_PIXELS = 2**15  # Gathered before a pass, however small the chunks.
MOST_AT_ONCE = 2**15  # Footprints; bounds the memory, however densely they lie.
FINISHED_AT_ONCE = 2**12  # Footprints; bounds the memory of their sums.
FEWEST_KEPT = 24  # Lines.
SPARE_LINES = 4  # Kept beyond what the footprints need.
OUTLINE_STEPS = (4, 8)  # Lines and pixels between the points that outline an image.
LONGEST_SCAN = 16  # Lines; more with one time are a whole scene.


class SwathStrip(NamedTuple):
    """Consecutive scan lines, with their pixels' places and quantities ready to be summed."""

    time: Array
    ground: Field  # (x y z in km, line, pixel)
    usable: Array
    quantities: PixelQuantities

    @classmethod
    def from_pixels(cls, pixels: MasterPixels) -> "SwathStrip":
        """Prepare a chunk's pixels for convolution, on a spherical Earth."""
        ground = np.array(unit_vectors(pixels["latitude"], pixels["longitude"])) * EARTH_RADIUS
        return cls(pixels.time, ground, pixels["usable"], pixel_quantities(pixels))

    def lines(self, start: int, stop: int) -> "SwathStrip":
        """Return the lines from `start` to `stop`, without copying them."""
        width = self.usable.shape[1]
        quantities = self.quantities.of_pixels(slice(start * width, stop * width))
        return SwathStrip(
            self.time[start:stop], self.ground[:, start:stop], self.usable[start:stop], quantities
        )


class ConvolvedFootprints(NamedTuple):
    """The finished parameters of some footprints, with their indices in the IES."""

    footprints: Array
    parameters: Fields  # Packed for storage, with the footprints along the last axis.

    def subset(self, kept: Flags) -> "ConvolvedFootprints":
        """Return the footprints that are flagged as `kept`."""
        if kept.all():
            return self
        chosen = np.flatnonzero(kept)
        some = {name: x.take(chosen, axis=-1) for name, x in self.parameters.items()}
        return ConvolvedFootprints(self.footprints[chosen], some)


def _concatenate(strips: list[SwathStrip]) -> SwathStrip:
    return SwathStrip(
        np.concatenate([strip.time for strip in strips]),
        np.concatenate([strip.ground for strip in strips], axis=1),
        np.concatenate([strip.usable for strip in strips]),
        PixelQuantities.joined([strip.quantities for strip in strips]),
    )


def _in_blocks(footprints: Array) -> list[Array]:
    return np.split(footprints, range(MOST_AT_ONCE, footprints.size, MOST_AT_ONCE))


def _lines_to_keep(boxes: PixelBoxes) -> int:
    """Return how many lines at a strip's end the footprints across its edge may need."""
    return max(2 * int(boxes.lines_needed.max(initial=0)) + SPARE_LINES, FEWEST_KEPT)


class SwathConvolution:
    """The convolution of a swath's pixels into the footprints of an IES, chunk by chunk.

    A footprint within one chunk is done there. One across an edge waits until every line under it
    has come, so chunk edges leave no mark. `located` flags the footprints that have a geometry, and
    `waiting` those still to be done.
    """

    def __init__(
        self, ies: Fields, channels: list[str], farthest_time: float, in_time_order: bool
    ) -> None:
        """Prepare to match footprints with lines at most `farthest_time` seconds from them."""
        self._in_time_order = in_time_order
        self._geometry, self._time = ScanGeometry.from_ies(ies), ies["time"]
        self._channels, self._farthest_time = channels, farthest_time
        self.located = np.isfinite(self._geometry.projection.sum(axis=(1, 2)))
        self.waiting = self.located.copy()
        self._strips: list[SwathStrip] = []
        self._fresh_pixels = 0

    def convolve_interior(
        self, strip: SwathStrip
    ) -> tuple[list[ConvolvedFootprints], list[SwathStrip]]:
        """Convolve the footprints wholly within a chunk, and return them with its two edges.

        A chunk that is all edge is returned whole, with no footprint. No state changes, so chunks
        may come here in any order and in any process.
        """
        lines = strip.time.size
        if lines < 4 * FEWEST_KEPT or np.abs(np.diff(strip.time)).max() > LONGEST_GAP:
            return [], [strip]
        boxes = self._pixel_boxes(strip, self.located)
        edge = _lines_to_keep(boxes)
        if lines <= 2 * edge:
            return [], [strip]
        line, reach = boxes.line, boxes.lines_needed
        inside = boxes.subset(np.flatnonzero((line - reach > 0) & (line + reach < lines - 1)))
        # Copies, since views would keep all of the strip while they wait their turn.
        edges = [_concatenate([strip.lines(first, first + edge)]) for first in (0, lines - edge)]
        return list(self._convolve(strip, inside)), edges

    def add_chunk(
        self, done: list[ConvolvedFootprints], edges: list[SwathStrip]
    ) -> Iterator[ConvolvedFootprints]:
        """Take what `convolve_interior` gave, in line order, and yield what it completes."""
        if self._strips and abs(edges[0].time[0] - self._strips[-1].time[-1]) > LONGEST_GAP:
            yield from self.finish()
        for each in done:
            new = self.waiting[each.footprints]
            self.waiting[each.footprints] = False
            yield each.subset(new)
        self._strips.append(edges[0])
        if self._in_time_order:  # No line still to come can serve these.
            self.waiting &= self._time >= self._strips[0].time.min() - self._farthest_time
        self._fresh_pixels += edges[0].usable.size
        if len(edges) > 1:
            yield from self.finish()
            self._strips = edges[1:]
        elif self._fresh_pixels >= FEWEST_PIXELS:
            yield from self._convolve_held_lines(is_last=False)

    def finish(self) -> Iterator[ConvolvedFootprints]:
        """Yield the footprints that remain on the lines held, and let go of those lines."""
        if self._strips:
            yield from self._convolve_held_lines(is_last=True)
        self._strips = []

    def _convolve_held_lines(self, is_last: bool) -> Iterator[ConvolvedFootprints]:
        """Convolve the waiting footprints whose lines have all come, and keep the last lines."""
        image, self._fresh_pixels = _concatenate(self._strips), 0
        lines, boxes = image.time.size, self._pixel_boxes(image, self.waiting)
        self._strips = [image.lines(max(lines - _lines_to_keep(boxes), 0), lines)]
        ready = boxes.subset(
            np.flatnonzero(is_last | (boxes.line + boxes.lines_needed < lines - 1))
        )
        self.waiting[ready.footprint] = False
        return self._convolve(image, ready)

    def _pixel_boxes(self, image: SwathStrip, wanted: Array) -> PixelBoxes:
        """Find the pixel boxes of those `wanted` footprints that touch the image."""
        # Lines that share their time are one scan, and scans overlap towards the swath's edges.
        _, sizes = np.unique(image.time, return_counts=True)
        overlap = int(sizes.max()) // 2 if sizes.max() <= LONGEST_SCAN else 0
        parts = [
            find_pixel_boxes(self._geometry, some, image.ground, overlap)
            for some in _in_blocks(self._candidates(image, wanted))
        ]
        return PixelBoxes(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def _convolve(self, image: SwathStrip, boxes: PixelBoxes) -> Iterator[ConvolvedFootprints]:
        batches: list[FootprintSums] = []
        for pairs in point_spread_weights(self._geometry, boxes, image.ground, image.usable):
            batches.append(sum_over_footprints(pairs, image.quantities))
            if sum(each.footprint.size for each in batches) >= FINISHED_AT_ONCE:
                yield self._packed_parameters(batches, image)
                batches = []
        if batches:
            yield self._packed_parameters(batches, image)

    def _packed_parameters(
        self, batches: list[FootprintSums], image: SwathStrip
    ) -> ConvolvedFootprints:
        sums = FootprintSums(
            *(np.concatenate(each, axis=-1) for each in zip(*batches, strict=True))
        )
        unpacked = ssf_parameters(sums, image.quantities.columns, self._channels)
        return ConvolvedFootprints(
            sums.footprint, {n: definition(n).pack(x) for n, x in unpacked.items()}
        )

    def _candidates(self, image: SwathStrip, wanted: Array) -> Array:
        """Return the indices of the `wanted` footprints near the image in time and place."""
        early, late = image.time.min() - self._farthest_time, image.time.max() + self._farthest_time
        chosen = np.flatnonzero(wanted & (self._time >= early) & (self._time <= late))
        # Within a box round the image, whose sides run along and across it.
        points = image.ground[:, :: OUTLINE_STEPS[0], :: OUTLINE_STEPS[1]].reshape(3, -1)
        points = points[:, np.isfinite(points[0])]
        if points.shape[1] < 3:
            return chosen
        axes = np.linalg.eigh(np.cov(points))[1].T.astype(np.float32)
        extent, places = axes @ points, axes @ self._geometry.centre.take(chosen, axis=1)
        low, high = (
            extent.min(axis=1, keepdims=True) - MARGIN,
            extent.max(axis=1, keepdims=True) + MARGIN,
        )
        return chosen[((places > low) & (places < high)).all(axis=0)]
