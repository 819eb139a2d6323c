"""The meteorology of a run: MOA interpolated in space and time, and climatology where it ends."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ceres_pge.ancillary import climatology
from ceres_pge.ancillary.analysis import LEVELS, SURFACE_ROWS, Analysis, SkinSource
from ceres_pge.ancillary.grid import Rectangle
from ceres_pge.ancillary.moa import MoaFile
from ceres_pge.physics.arrays import Array, Field, Flags
from ceres_pge.physics.grouping import distinct
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import HOUR, format_time

MOST_OPEN = 4  # MOA files that stay open from their check to their use.
TIME_STEP = 300.0  # s; ancillaries are sampled at the middle of each step.
# Our own choices: how far in time from the nearest MOA file a line may be.
HELD_QUIETLY = 1 * HOUR  # Outside the files' times, without a notice.
FRESH = 3 * HOUR + TIME_STEP  # Without a warning; six-hourly files never exceed it.
USABLE = 6 * HOUR  # At all; beyond it climatology stands in.


class WeatherSample(NamedTuple):
    """The weather interpolated to some points."""

    surface: Field  # (SURFACE_ROWS, point)
    source: Array  # SkinSource
    from_climatology: Flags
    profiles: Field | None  # (temperature then humidity on LEVELS, point)

    def at(self, points: Array) -> "WeatherSample":
        """Return the weather at the indices `points`."""
        parts: list[Any] = [each if each is None else each.take(points, axis=-1) for each in self]
        return WeatherSample(*parts)


class Weather(NamedTuple):
    """The analyses that one chunk needs, each read within the chunk's rectangle."""

    analyses: Sequence[Analysis]  # In time order.

    def sample(
        self, latitude: Array, longitude: Array, time: Array, profiles: bool = False
    ) -> WeatherSample:
        """Interpolate the analyses to these places (degrees) and times (seconds since 1970).

        Climatology stands in where none serves. `profiles` are for the centres of boxes, and a grid
        need cover only some of each.
        """
        surface = np.zeros((len(SURFACE_ROWS), time.size), np.float32)
        aloft = np.zeros((2 * LEVELS.size if profiles else 0, time.size), np.float32)
        source, total = np.zeros(time.size, np.int8), np.zeros(time.size, np.float32)
        first, step = distinct(np.floor(time))
        weights = time_weights(np.array([a.time for a in self.analyses]), time[first])
        for number, (analysis, of_steps) in enumerate(zip(self.analyses, weights, strict=True)):
            if not number or not _is_same_window(analysis, self.analyses[number - 1]):
                stencil = analysis.grid.stencil(analysis.window, latitude, longitude)
                covered = analysis.grid.covers(latitude, longitude, boxes=profiles)
            weight = of_steps.take(step) * covered
            weighted = stencil._replace(weights=stencil.weights * weight)
            surface += weighted(analysis.surface)
            if profiles and analysis.profiles is not None:
                aloft += weighted(analysis.profiles)
            source = np.maximum(source, (weight > 0) * np.int8(analysis.source))
            total += weight
        absent = total == 0
        total[absent] = 1
        surface /= total
        aloft /= total
        if absent.any():
            place = latitude[absent], longitude[absent], time[absent]
            surface[:, absent] = climatology.surface_at(*place)
            source[absent] = SkinSource.CLIMATOLOGY
            if profiles:
                aloft[:, absent] = climatology.profiles(*place)
        return WeatherSample(surface, source, absent, aloft if profiles else None)


def _is_same_window(first: Analysis, second: Analysis) -> bool:
    """Tell whether one stencil serves both. Grids that barely differ may be cut a row apart."""
    return first.grid.is_same_as(second.grid) and first.window == second.window


def time_weights(valid: Array, time: Array) -> Field:
    """Return the weight of each analysis at each time, as (analysis, point).

    Times are in seconds, and `valid` rises. The weights are linear between two analyses; else the
    nearest has all the weight, if it is near enough. Analyses at 0 and 6 h have 2/3 and 1/3 at 2 h.
    """
    weights = np.zeros((valid.size, time.size), np.float32)
    if valid.size:
        after = np.minimum(np.searchsorted(valid, time), valid.size - 1)
        before = np.maximum(np.searchsorted(valid, time, "right") - 1, 0)
        gap, points = valid[after] - valid[before], np.arange(time.size)
        share = np.clip((time - valid[before]) / np.maximum(gap, 1), 0, 1)
        share = np.where(gap > 2 * USABLE, np.rint(share), share)
        usable = np.minimum(np.abs(time - valid[before]), np.abs(time - valid[after])) <= USABLE
        weights[before, points] = (1 - share) * usable
        weights[after, points] += share * usable
    return weights


def step_middles(time: Array) -> Array:
    """Move each time (s) to the middle of its `TIME_STEP`."""
    return (np.floor(time / TIME_STEP) + 0.5) * TIME_STEP


class Meteorology:
    """The MOA files of a run, in time order."""

    def __init__(
        self, paths: Sequence[Path], times: Array, notices: Notices, resources: ExitStack
    ) -> None:
        """Check the files, and report how well they serve the `times` of the run's scan lines."""
        by_time: dict[float, MoaFile] = {}
        stay_open = len(paths) <= MOST_OPEN
        for file in (MoaFile(path, resources, stay_open) for path in dict.fromkeys(paths)):
            if (other := by_time.setdefault(file.time, file)) is not file:
                cause = f"is valid at the same time as {other.path}"
                raise InputError(file.path, cause, "Name one MOA file for each time")
        self._files = [by_time[time] for time in sorted(by_time)]
        self._valid = np.array(sorted(by_time))
        used = self._files_for(times)
        self.source = max((file.source for file in used), default=SkinSource.CLIMATOLOGY)
        for file in (file for file in used if file.substitutions):
            notices.add(Message.FIELD_SUBSTITUTED, f"MOA: {file.substitutions}")
        for file in (file for file in used if file.alarms):
            notices.add(Message.INPUT_IMPLAUSIBLE, f"{file.path.name}: {file.alarms}")
        if self._files:
            self._report_age(np.unique(step_middles(times)), notices)

    def read(self, rectangle: Rectangle, times: Array) -> Weather:
        """Read, within `rectangle`, the analyses that have a weight at any of `times`."""
        return Weather([file.read(rectangle) for file in self._files_for(times)])

    def _files_for(self, times: Array) -> list[MoaFile]:
        needed = time_weights(self._valid, np.unique(step_middles(times))).sum(axis=1)
        return [file for file, is_needed in zip(self._files, needed, strict=True) if is_needed]

    def _report_age(self, times: Array, notices: Notices) -> None:
        distance = np.abs(times[:, None] - self._valid)
        worst = int(distance.min(axis=1).argmax())
        age, file = distance[worst].min(), self._files[int(distance[worst].argmin())]
        text = (
            f"the nearest MOA, {file.path.name} of {format_time(file.time)}, "
            f"is {age / HOUR:.1f} h from some lines"
        )
        if age > USABLE:
            notices.add(
                Message.MOA_STALE, f"{text}; climatology stands in beyond {USABLE / HOUR:.0f} h"
            )
        elif age > FRESH:
            notices.add(Message.MOA_STALE, f"{text}, and is used all the same")
        elif age > HELD_QUIETLY and not self._valid[0] <= times[worst] <= self._valid[-1]:
            notices.add(Message.FIELD_DERIVED, f"{text}, and is held constant")
