"""Convolving a whole swath, of which only the last lines are ever held."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ceres_pge.footprints.convolution import Views, find_windows, weigh
from ceres_pge.footprints.parameters import parameters_of
from ceres_pge.footprints.statistics import Features, Sums, add_up, features_of
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.stages.stage import MasterPixels

GAP = 10.0  # s between lines, beyond which they are not one image.
MARGIN = 300.0  # km; no footprint reaches so far beyond the image.
FEWEST_PIXELS = 2**15  # Gathered before a pass, however small the chunks.
FEWEST_KEPT = 24  # Lines.


@dataclass(frozen=True)
class Strip:
    """Scan lines, ready to be summed."""

    time: Array
    ground: Field  # (3, line, pixel), in km.
    usable: Array
    features: Features

    @classmethod
    def of(cls, pixels: MasterPixels) -> "Strip":
        ground = np.array(unit_vectors(pixels["latitude"], pixels["longitude"])) * EARTH_RADIUS
        return cls(pixels.time, ground, pixels["usable"], features_of(pixels))

    def since(self, line: int) -> "Strip":
        first, own = line * self.usable.shape[1], self.features
        features = replace(
            own, matrix=own.matrix[first:], kind=own.kind[first:], bins=own.bins[:, first:]
        )
        return Strip(self.time[line:], self.ground[:, line:], self.usable[line:], features)


def _joined(strips: list[Strip]) -> Strip:
    def join(name: str, axis: int = 0, of_features: bool = False) -> Array:
        return np.concatenate(
            [getattr(s.features if of_features else s, name) for s in strips], axis
        )

    features = Features(
        join("matrix", 0, True),
        strips[0].features.columns,
        join("kind", 0, True),
        join("bins", 1, True),
    )
    return Strip(join("time"), join("ground", 1), join("usable"), features)


class Sweep:
    """A footprint waits until every line under it has come, so chunk edges leave no mark."""

    def __init__(self, ies: Fields, channels: list[str], farthest_time: float) -> None:
        self._views, self._time = Views.of(ies), ies["time"]
        self._channels, self._farthest_time = channels, farthest_time
        self.located = np.isfinite(self._views.along.sum(axis=0))
        self._waiting = self.located.copy()
        self._strips: list[Strip] = []
        self._fresh_pixels = 0

    def add(self, strip: Strip) -> Iterator[tuple[Array, Fields]]:
        """The footprints that are now complete, and their parameters."""
        if self._strips and abs(strip.time[0] - self._strips[-1].time[-1]) > GAP:
            yield from self.finish()
        self._strips.append(strip)
        self._fresh_pixels += strip.usable.size
        if self._fresh_pixels >= FEWEST_PIXELS:
            yield from self._pass(is_last=False)

    def finish(self) -> Iterator[tuple[Array, Fields]]:
        if self._strips:
            yield from self._pass(is_last=True)
        self._strips = []

    def _pass(self, is_last: bool) -> Iterator[tuple[Array, Fields]]:
        image, self._fresh_pixels = _joined(self._strips), 0
        lines = image.time.size
        # Lines that share their time are one scan, and scans overlap towards the swath's edges.
        scans = np.unique(image.time).size
        overlap = round(lines / scans) // 2 if scans > 1 else 0
        windows = find_windows(self._views, self._candidates(image), image.ground, overlap)
        ready = is_last | (windows.centre[0] + windows.reach[0] < lines - 1)
        longest = int(windows.reach[0].max(initial=0))
        self._strips = [image.since(max(lines - max(2 * longest + 4, FEWEST_KEPT), 0))]
        windows = windows.only(ready)
        self._waiting[windows.footprint] = False
        batches = [
            add_up(pairs, image.features)
            for pairs in weigh(self._views, windows, image.ground, image.usable)
        ]
        if batches:
            sums = Sums(
                *map(np.concatenate, zip(*(vars(batch).values() for batch in batches), strict=True))
            )
            yield sums.footprint, parameters_of(sums, image.features.columns, self._channels)

    def _candidates(self, image: Strip) -> Array:
        early, late = image.time.min() - self._farthest_time, image.time.max() + self._farthest_time
        chosen = np.flatnonzero(self._waiting & (self._time >= early) & (self._time <= late))
        # Within a box round the image, whose sides run along and across it.
        points = image.ground[:, ::4, ::8].reshape(3, -1)
        points = points[:, np.isfinite(points[0])]
        if points.shape[1] < 3:
            return chosen
        axes = np.linalg.eigh(np.cov(points))[1].T.astype(np.float32)
        extent, places = axes @ points, axes @ self._views.centre[:, chosen]
        low, high = (
            extent.min(axis=1, keepdims=True) - MARGIN,
            extent.max(axis=1, keepdims=True) + MARGIN,
        )
        return chosen[((places > low) & (places < high)).all(axis=0)]
