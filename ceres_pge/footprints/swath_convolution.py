"""Convolving a whole swath, of which only the last lines are ever held."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ceres_pge.footprints.convolution import weigh
from ceres_pge.footprints.parameters import parameters_of
from ceres_pge.footprints.pixel_boxes import Windows, find_windows
from ceres_pge.footprints.pixel_quantities import Features, features_of
from ceres_pge.footprints.scan_geometry import Views
from ceres_pge.footprints.statistics import Sums, add_up
from ceres_pge.physics.arrays import Array, Field, Fields, Flags
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import definition

GAP = 10.0  # s between lines, beyond which they are not one image.
MARGIN = 300.0  # km; no footprint reaches so far beyond the image.
FEWEST_PIXELS = 2**15  # Gathered before a pass, however small the chunks.
MOST_AT_ONCE = 2**15  # Footprints; bounds the memory, however densely they lie.
FINISHED_AT_ONCE = 2**12  # Footprints; bounds the memory of their sums.
FEWEST_KEPT = 24  # Lines.
SPARE_LINES = 4  # Kept beyond what the footprints need.
OUTLINE_STEPS = (4, 8)  # Lines and pixels between the points that outline an image.
LONGEST_SCAN = 16  # Lines; more with one time are a whole scene.


class Strip(NamedTuple):
    """Scan lines, ready to be summed."""

    time: Array
    ground: Field  # (x y z in km, line, pixel)
    usable: Array
    features: Features

    @classmethod
    def of(cls, pixels: MasterPixels) -> "Strip":
        ground = np.array(unit_vectors(pixels["latitude"], pixels["longitude"])) * EARTH_RADIUS
        return cls(pixels.time, ground, pixels["usable"], features_of(pixels))

    def lines(self, start: int, stop: int) -> "Strip":
        width = self.usable.shape[1]
        features = self.features.of_pixels(slice(start * width, stop * width))
        return Strip(
            self.time[start:stop], self.ground[:, start:stop], self.usable[start:stop], features
        )


class Convolved(NamedTuple):
    footprints: Array
    parameters: Fields  # Packed for storage, with the footprints along the last axis.

    def subset(self, kept: Flags) -> "Convolved":
        if kept.all():
            return self
        chosen = np.flatnonzero(kept)
        some = {name: x.take(chosen, axis=-1, mode="wrap") for name, x in self.parameters.items()}
        return Convolved(self.footprints[chosen], some)


def _joined(strips: list[Strip]) -> Strip:
    return Strip(
        np.concatenate([strip.time for strip in strips]),
        np.concatenate([strip.ground for strip in strips], axis=1),
        np.concatenate([strip.usable for strip in strips]),
        Features.joined([strip.features for strip in strips]),
    )


def _in_blocks(footprints: Array) -> list[Array]:
    return np.split(footprints, range(MOST_AT_ONCE, footprints.size, MOST_AT_ONCE))


def _lines_to_keep(windows: Windows) -> int:
    return max(2 * int(windows.lines_needed.max(initial=0)) + SPARE_LINES, FEWEST_KEPT)


class Sweep:
    """A footprint within one chunk is done there. One across an edge waits until every line under
    it has come, so chunk edges leave no mark."""

    def __init__(
        self, ies: Fields, channels: list[str], farthest_time: float, in_time_order: bool
    ) -> None:
        self._in_time_order = in_time_order
        self._views, self._time = Views.of(ies), ies["time"]
        self._channels, self._farthest_time = channels, farthest_time
        self.located = np.isfinite(self._views.projection.sum(axis=(1, 2)))
        self.waiting = self.located.copy()
        self._strips: list[Strip] = []
        self._fresh_pixels = 0

    def within(self, strip: Strip) -> tuple[list[Convolved], list[Strip]]:
        """A chunk's own footprints, and its two edges; or just itself, if it is all edge."""
        lines = strip.time.size
        if lines < 4 * FEWEST_KEPT or np.abs(np.diff(strip.time)).max() > GAP:
            return [], [strip]
        windows = self._windows(strip, self.located)
        edge = _lines_to_keep(windows)
        if lines <= 2 * edge:
            return [], [strip]
        line, reach = windows.line, windows.lines_needed
        inside = windows.subset(np.flatnonzero((line - reach > 0) & (line + reach < lines - 1)))
        # Copies, since views would keep all of the strip while they wait their turn.
        edges = [_joined([strip.lines(first, first + edge)]) for first in (0, lines - edge)]
        return list(self._convolve(strip, inside)), edges

    def add(self, done: list[Convolved], edges: list[Strip]) -> Iterator[Convolved]:
        """Takes what `within` gave, in line order, and yields what is now complete."""
        if self._strips and abs(edges[0].time[0] - self._strips[-1].time[-1]) > GAP:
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
            yield from self._pass(is_last=False)

    def finish(self) -> Iterator[Convolved]:
        if self._strips:
            yield from self._pass(is_last=True)
        self._strips = []

    def _pass(self, is_last: bool) -> Iterator[Convolved]:
        image, self._fresh_pixels = _joined(self._strips), 0
        lines, windows = image.time.size, self._windows(image, self.waiting)
        self._strips = [image.lines(max(lines - _lines_to_keep(windows), 0), lines)]
        ready = windows.subset(
            np.flatnonzero(is_last | (windows.line + windows.lines_needed < lines - 1))
        )
        self.waiting[ready.footprint] = False
        return self._convolve(image, ready)

    def _windows(self, image: Strip, wanted: Array) -> Windows:
        # Lines that share their time are one scan, and scans overlap towards the swath's edges.
        _, sizes = np.unique(image.time, return_counts=True)
        overlap = int(sizes.max()) // 2 if sizes.max() <= LONGEST_SCAN else 0
        parts = [
            find_windows(self._views, some, image.ground, overlap)
            for some in _in_blocks(self._candidates(image, wanted))
        ]
        return Windows(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def _convolve(self, image: Strip, windows: Windows) -> Iterator[Convolved]:
        batches: list[Sums] = []
        for pairs in weigh(self._views, windows, image.ground, image.usable):
            batches.append(add_up(pairs, image.features))
            if sum(each.footprint.size for each in batches) >= FINISHED_AT_ONCE:
                yield self._finished(batches, image)
                batches = []
        if batches:
            yield self._finished(batches, image)

    def _finished(self, batches: list[Sums], image: Strip) -> Convolved:
        sums = Sums(*(np.concatenate(each, axis=-1) for each in zip(*batches, strict=True)))
        found = parameters_of(sums, image.features.columns, self._channels)
        return Convolved(sums.footprint, {n: definition(n).pack(x) for n, x in found.items()})

    def _candidates(self, image: Strip, wanted: Array) -> Array:
        early, late = image.time.min() - self._farthest_time, image.time.max() + self._farthest_time
        chosen = np.flatnonzero(wanted & (self._time >= early) & (self._time <= late))
        # Within a box round the image, whose sides run along and across it.
        points = image.ground[:, :: OUTLINE_STEPS[0], :: OUTLINE_STEPS[1]].reshape(3, -1)
        points = points[:, np.isfinite(points[0])]
        if points.shape[1] < 3:
            return chosen
        axes = np.linalg.eigh(np.cov(points))[1].T.astype(np.float32)
        extent, places = axes @ points, axes @ self._views.centre.take(chosen, axis=1)
        low, high = (
            extent.min(axis=1, keepdims=True) - MARGIN,
            extent.max(axis=1, keepdims=True) + MARGIN,
        )
        return chosen[((places > low) & (places < high)).all(axis=0)]
