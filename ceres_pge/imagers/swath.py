"""The scan lines of many files as one sequence: in time order, each line once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ceres_pge.imagers.granule import GEOMETRY, Granule
from ceres_pge.imagers.instruments import ROLES, THERMAL_ROLES
from ceres_pge.imagers.shared_lines import find_twins, prefer_second
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.toolkit.errors import EmptyWindowError, InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import format_time

HALO_SECONDS = 60.0  # s; a file this near the window lends lines to the halo.
SHORTEST_GAP = 2.5  # s; lines closer in time are neighbours on the ground.


class _Places:
    """The places in the swath of one granule's lines, and the granule and line that fill each."""

    def __init__(self, number: int, granule: Granule) -> None:
        self.is_kept = np.isfinite(granule.times)
        self.owner = np.full(granule.times.size, number)
        self.line, self.time = np.arange(granule.times.size), granule.times.copy()


class Swath:
    """The scan lines of some granules that lie in or near a time window.

    Lines are numbered through all the files; `selected` marks those in the time window.
    """

    def __init__(
        self, granules: Sequence[Granule], window: tuple[float, float], notices: Notices
    ) -> None:
        self._notices = notices
        start, stop = window
        if not any(_within(granule.times, start, stop).any() for granule in granules):
            raise _empty_window(granules, window)
        near = [
            g for g in granules if _within(g.times, start - HALO_SECONDS, stop + HALO_SECONDS).any()
        ]
        self.granules = sorted(near, key=lambda g: (np.nanmin(g.times), -g.times.size, g.path))
        first = self.granules[0]
        for granule in self.granules:
            _require_alike(first, granule)
        bands = {role: band for g in self.granules for role, band in g.instrument.bands.items()}
        self.instrument = replace(
            first.instrument,
            bands={role: bands[role] for role in ROLES if role in bands},
            known=all(granule.instrument.known for granule in self.granules),
        )
        self.layout, self.pixel_count = first.layout, first.pixel_count
        self.ancillaries = tuple(sorted({name for g in self.granules for name in g.ancillaries}))
        self._owner, self._line, self.times = self._order_lines(window)
        self.selected = _within(self.times, start, stop)
        self._open = set(range(len(self.granules)))

    def segments(self) -> list[tuple[int, int]]:
        """Return the start and stop of each run of lines that are neighbours on the ground."""
        steps = np.abs(np.diff(self.times))
        is_break = np.zeros(steps.size, bool)
        if self.layout == "image":
            new_file = np.diff(self._owner) != 0
            usual = steps[(steps > 0) & ~new_file]
            is_break = steps > max(SHORTEST_GAP, 2.5 * np.median(usual)) if usual.size else new_file
        return list(pairwise([0, *(np.flatnonzero(is_break) + 1).tolist(), self.times.size]))

    def read(self, start: int, stop: int) -> Fields:
        """Return the fields of the lines from `start` to `stop`, as `Granule` describes.

        What cannot be read is reported and left missing, so that the hour goes on.
        """
        owners = set(self._owner[start:stop].tolist())
        for finished in self._open - owners:
            self.granules[finished].release()
        self._open = owners
        parts = [self._read_run(*run) for run in self._runs(start, stop)]
        fields = parts[0] if len(parts) == 1 else _join(parts)
        for name in (*self.instrument.bands, *self.ancillaries):
            if name not in fields and f"raw_{name}" not in fields:
                fields[name] = np.full((stop - start, self.pixel_count), np.nan, np.float32)
        return fields

    def close(self) -> None:
        """Close the files of every granule."""
        for granule in self.granules:
            granule.release()

    def _read_run(self, granule: Granule, first: int, last: int) -> Fields:
        shape = (last - first, self.pixel_count)
        try:
            fields = granule.read(first, last)
        except InputError as error:
            self._notices.add(Message.GRANULE_UNREADABLE, str(error))
            fields = {name: np.full(shape, np.nan, np.float32) for name in GEOMETRY}
        for role, band in granule.instrument.bands.items():
            # The calibration stage knows one set of constants, which may be another file's.
            is_radiance = role in THERMAL_ROLES and f"raw_{role}" in fields
            if is_radiance and band.wavenumber != self.instrument.bands[role].wavenumber:
                fields[role] = brightness_temperature(fields.pop(f"raw_{role}"), band)
        return fields | {
            "line_repaired": np.broadcast_to(granule.repaired[first:last, None], shape)
        }

    def _runs(self, start: int, stop: int) -> Iterator[tuple[Granule, int, int]]:
        owner, line = self._owner[start:stop], self._line[start:stop]
        edges = np.flatnonzero((np.diff(owner) != 0) | (np.diff(line) != 1)) + 1
        for first, last in pairwise([0, *edges.tolist(), stop - start]):
            yield self.granules[owner[first]], int(line[first]), int(line[last - 1]) + 1

    def _order_lines(
        self, window: tuple[float, float]
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
        """Return each line's granule, its number there and its time, in the swath's order."""
        places = [_Places(number, granule) for number, granule in enumerate(self.granules)]
        for number in range(1, len(places)):
            self._drop_repeats(places, number, window)
        parts = []
        for granule, own in zip(self.granules, places, strict=True):
            times = granule.times[own.is_kept]
            # An image that is not stored in time order keeps its own order.
            rank = times if (np.diff(times) >= 0).all() else np.full(times.size, times.min())
            parts.append((*(x[own.is_kept] for x in (own.owner, own.line, own.time)), rank))
        owner, line, time, rank = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(rank, kind="stable")
        return owner[order], line[order], time[order]

    def _drop_repeats(
        self, places: list[_Places], number: int, window: tuple[float, float]
    ) -> None:
        """Drop a granule's lines that earlier ones hold, or put them in those lines' places."""
        granule, own, repeats = self.granules[number], places[number], 0
        is_near = _within(granule.times, window[0] - HALO_SECONDS, window[1] + HALO_SECONDS)
        for earlier, theirs in zip(self.granules[:number], places, strict=False):
            lines, twins = find_twins(granule, earlier)
            is_compared = own.is_kept[lines] & is_near[lines] & theirs.is_kept[twins]
            repeats += int(own.is_kept[lines].sum())
            own.is_kept[lines] = False
            lines, twins = lines[is_compared], twins[is_compared]
            holders = theirs.owner[twins]
            for holder in np.unique(holders):
                ours, held = lines[holders == holder], twins[holders == holder]
                rivals = (self.granules[holder], granule)
                wins = prefer_second(rivals, (theirs.line[held], ours), self._notices)
                ours, held = ours[wins], held[wins]
                theirs.owner[held], theirs.line[held] = number, ours
                theirs.time[held] = granule.times[ours]
        if repeats:
            text = f"{granule.path.name}: {repeats} lines are also in another file; used once"
            self._notices.add(Message.DUPLICATE_LINES, text)


def _within(times: NDArray[np.float64], start: float, stop: float) -> NDArray[np.bool_]:
    return (times >= start) & (times < stop)


def _join(parts: list[Fields]) -> Fields:
    """Stack the parts one above the other. A field that a part lacks is missing there."""
    models = {name: values for part in parts for name, values in part.items()}
    return {
        name: np.concatenate([
            part[name] if name in part else np.full(
                part["latitude"].shape, np.nan if model.dtype.kind == "f" else 0, model.dtype
            )
            for part in parts
        ])
        for name, model in models.items()
    }  # fmt: skip


def _require_alike(first: Granule, other: Granule) -> None:
    def describe(granule: Granule) -> str:
        instrument = granule.instrument
        return (
            f"{instrument.platform} {instrument.name} {granule.layout} {granule.pixel_count} wide"
        )

    if describe(first).lower() != describe(other).lower():
        raise InputError(
            other.path,
            f"is {describe(other)}, but {first.path.name} is {describe(first)}",
            "Run each imager and scan pattern as a job of its own",
        )


def _empty_window(granules: Sequence[Granule], window: tuple[float, float]) -> EmptyWindowError:
    times = np.concatenate([granule.times for granule in granules])
    if not np.isfinite(times).any():
        return EmptyWindowError(granules[0].path, "has no line with a valid time", "Check the file")
    start, stop = (format_time(limit) if np.isfinite(limit) else "any time" for limit in window)
    return EmptyWindowError(
        granules[0].path,
        f"no line lies in the window from {start} to {stop}; the imager files run from "
        f"{format_time(np.nanmin(times))} to {format_time(np.nanmax(times))}",
        "Correct parameters 10258 and 10259, or name other files",
    )
