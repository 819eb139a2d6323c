"""Each file of a swath against itself, whatever its reader."""

import numpy as np

from ceres_pge.imagers.angle_checks import sun_conflict, view_conflict
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.platforms import platform_conflict
from ceres_pge.imagers.swath import Swath
from ceres_pge.physics.arrays import Fields
from ceres_pge.toolkit.messages import Message, Notices

SAMPLE_LINES, SAMPLE_PIXELS = 64, 32  # Of each file, at most.


class SelfCheck:
    """A check of the platform at once, and of the angles from what the job reads anyway.

    The sample is a fixed lattice of each file, so the chunks cannot change it.
    """

    def __init__(self, swath: Swath, notices: Notices) -> None:
        self._swath, self._notices = swath, notices
        self._lines_of = []
        order = np.argsort(swath.times, kind="stable")
        in_order = swath.times[order]
        for granule in swath.granules:
            seen_by, times = granule.instrument, granule.times
            if conflict := platform_conflict(seen_by.platform, seen_by.name, times):
                notices.add(Message.PLATFORM_CONTRADICTED, f"{granule.path.name}: {conflict}")
            first = in_order.searchsorted(np.nanmin(times))
            lines = np.sort(order[first : in_order.searchsorted(np.nanmax(times), "right")])
            lines = lines[swath.selected[lines]]
            self._lines_of.append(lines[:: lines.size // SAMPLE_LINES + 1])
        self._lines = np.unique(np.concatenate(self._lines_of))
        self._pixels = slice(None, None, swath.pixel_count // SAMPLE_PIXELS + 1)
        shape = self._lines.size, len(range(swath.pixel_count)[self._pixels])
        self._sample = {name: np.full(shape, np.nan, np.float32) for name in GEOMETRY}

    def observe(self, start: int, fields: Fields) -> None:
        """Keep the sample's part of the swath's lines from `start`."""
        rows = slice(*self._lines.searchsorted([start, start + len(fields["latitude"])]))
        for name, kept in self._sample.items():
            kept[rows] = fields[name][self._lines[rows] - start, self._pixels]

    def report(self) -> None:
        """Raise an alarm for each file whose angles contradict its times and places."""
        for granule, lines in zip(self._swath.granules, self._lines_of, strict=True):
            if not granule.checks_angles:
                continue
            rows, time = self._lines.searchsorted(lines), self._swath.times[lines, None]
            geometry = {name: values[rows] for name, values in self._sample.items()}
            conflict = sun_conflict(time, geometry)
            if not conflict and granule.layout == "image":
                conflict = view_conflict(time, geometry)
            if conflict:
                self._notices.add(Message.ANGLES_CONTRADICTED, f"{granule.path.name}: {conflict}")
