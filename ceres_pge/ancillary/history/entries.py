"""A day's observations by cell, and the running means that they are folded into."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.history.file import InMemoryHistory
from ceres_pge.physics.arrays import Array, Fields, Flags, filled
from ceres_pge.toolkit.variables import definition

GOLDEN_RATIO = 0.6180339887  # Its multiples spread most evenly over 0 to 1.
DITHER_WIDTH = 0.98  # Of a storage step, so that a value that has not changed stays as it is.
FASTEST_VARIANCE_GAIN = 0.5  # Our own choice.


@dataclass(frozen=True)
class DailyMeans:
    """One quantity's mean and variance over a day, for each cell that has it."""

    cell: Array
    mean: Array
    variance: Array
    pixels: Array
    row: Array  # One of the day's rows for the cell, for its classes.

    def subset(self, chosen: Flags) -> "DailyMeans":
        """Return the cells that are flagged as `chosen`."""
        return DailyMeans(**{name: values[chosen] for name, values in vars(self).items()})

    def pixels_at(self, cell: Array) -> Array:
        """Return the number of pixels at each of these cells; 0 for one that was not seen."""
        found = np.zeros(cell.size)
        _, asked, own = np.intersect1d(cell, self.cell, assume_unique=True, return_indices=True)
        found[asked] = self.pixels[own]
        return found


def pool_by_cell(rows: Fields, name: str, chosen: Flags) -> DailyMeans:
    """Return the pixel-weighted mean and variance of the chosen rows, by cell."""
    index = np.flatnonzero(chosen & (rows[f"{name}_pixels"] > 0))
    cell, first, rank = np.unique(rows["cell"][index], return_index=True, return_inverse=True)
    pixels = rows[f"{name}_pixels"][index].astype(float)
    mean, spread = (
        definition(f"{name}_{x}").unpack(rows[f"{name}_{x}"][index]) for x in ("mean", "spread")
    )
    count, total, square = (
        np.bincount(rank, pixels * values, cell.size) for values in (1, mean, mean**2 + spread**2)
    )
    variance = np.maximum(square / count - (total / count) ** 2, 0)
    return DailyMeans(cell, total / count, variance, count, index[first])


class HistoryEntries:
    """One quantity of the history at some cells; expired entries read as empty."""

    def __init__(
        self, maps: Fields, name: str, cell: Array, life: Array | int, clock: str = ""
    ) -> None:
        """Read the entries, which last for `life` days, by the age and count of `clock`."""
        self._maps, self._name, self._cell, self._clock = maps, name, cell, clock or name
        self.age = self._get(f"{self._clock}_age")
        self.value = np.where(self.age < life, self._get(name), np.nan)
        self.alive = np.isfinite(self.value)
        self.count = np.where(self.alive, self._get(f"{self._clock}_count"), 0)

    def learn(
        self,
        daily: DailyMeans,
        accepted: Flags,
        merge_day: "MergeDay",
        memory: Array | int,
        deviations: tuple[Array, ...],
    ) -> None:
        """Fold a day into the running mean and deviation of the `accepted` cells.

        The mean is a plain one at first, and then exponential, with a `memory` in days.
        `deviations` are the smallest, the first and the largest.
        """
        smallest, first, largest = deviations
        again = self.alive & (self.age == merge_day.age)  # The day is being merged piecemeal.
        count = np.minimum(self.count + ~again, memory)
        gain = np.maximum(1 / (self.count + 1), 2 / (memory + 1) / (1 + again))
        change = filled(daily.mean - self.value, 0)
        variance = np.where(self.alive, self._get(f"{self._name}_deviation"), first) ** 2
        variance += (
            np.minimum(gain, FASTEST_VARIANCE_GAIN)
            * self.alive
            * (change**2 + daily.variance - variance)
        )
        value = np.where(self.alive, self.value + gain * change, daily.mean)
        self.put("", value, accepted, merge_day.dither)
        self.put(
            "_deviation", np.clip(np.sqrt(variance), smallest, largest), accepted, merge_day.dither
        )
        if self._clock == self._name:
            self.put("_count", count, accepted)
            self.put("_age", np.fmin(self.age, merge_day.age), accepted)

    def restart(self, value: Array, deviation: Array, chosen: Flags, merge_day: "MergeDay") -> None:
        """Set the `chosen` entries to `value` and `deviation`, as if learned from one day."""
        parts = {"": value, "_deviation": deviation, "_count": 1, "_age": merge_day.age}
        for part, values in parts.items():
            self.put(part, np.asarray(values), chosen)

    def put(self, part: str, values: Array, chosen: Flags, dither: float = 0) -> None:
        """Store `values` at the `chosen` cells of the map whose name ends in `part`.

        `dither` is added first, in storage steps.
        """
        stored = definition(self._name + part)
        step = stored.attributes.get("scale_factor", 1)
        values = np.broadcast_to(values, chosen.shape)[chosen].astype(np.float32)
        self._maps[stored.name][self._cell[chosen]] = stored.pack(values + dither * step)

    def _get(self, name: str) -> Array:
        return definition(name).unpack(self._maps[name][self._cell])


@dataclass(frozen=True)
class MergeDay:
    """The day that is being merged, as the history's entries need to know it."""

    age: int  # Days from the observations to the history's day.
    dither: float  # Of a storage step; without it, changes under half a step would never add up.

    @classmethod
    def from_day(cls, day: int, history: InMemoryHistory) -> "MergeDay":
        """Return the age and the dither of `day`, which is counted from 1970."""
        return cls(history.day - day, DITHER_WIDTH * (day * GOLDEN_RATIO % 1 - 0.5))
