"""A day's observations by cell, and the running means that they are folded into."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.history.file import WholeHistory
from ceres_pge.physics.arrays import Array, Fields, Flags, filled
from ceres_pge.toolkit.variables import definition

GOLDEN_RATIO = 0.6180339887  # Its multiples spread most evenly over 0 to 1.
DITHER_WIDTH = 0.98  # Of a storage step, so that a value that has not changed stays as it is.
FASTEST_VARIANCE_GAIN = 0.5  # Our own choice.


@dataclass(frozen=True)
class Seen:
    """One quantity over a day, for each cell that has it."""

    cell: Array
    mean: Array
    variance: Array
    pixels: Array
    row: Array  # One of the day's rows for the cell, for its classes.

    def subset(self, chosen: Flags) -> "Seen":
        return Seen(**{name: values[chosen] for name, values in vars(self).items()})

    def pixels_at(self, cell: Array) -> Array:
        """0 for a cell that was not seen."""
        found = np.zeros(cell.size)
        _, asked, own = np.intersect1d(cell, self.cell, assume_unique=True, return_indices=True)
        found[asked] = self.pixels[own]
        return found


def pool(rows: Fields, name: str, chosen: Flags) -> Seen:
    """The pixel-weighted mean and variance of the chosen rows, by cell."""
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
    return Seen(cell, total / count, variance, count, index[first])


class Entries:
    """One quantity of the history at some cells; expired entries read as empty."""

    def __init__(
        self, maps: Fields, name: str, cell: Array, life: Array | int, clock: str = ""
    ) -> None:
        self._maps, self._name, self._cell, self._clock = maps, name, cell, clock or name
        self.age = self._get(f"{self._clock}_age")
        self.value = np.where(self.age < life, self._get(name), np.nan)
        self.alive = np.isfinite(self.value)
        self.count = np.where(self.alive, self._get(f"{self._clock}_count"), 0)

    def learn(
        self,
        seen: Seen,
        accepted: Flags,
        when: "When",
        memory: Array | int,
        deviations: tuple[Array, ...],
    ) -> None:
        """A running mean and variance. `deviations` are the smallest, the first and the largest."""
        smallest, first, largest = deviations
        again = self.alive & (self.age == when.age)  # The day is being merged piecemeal.
        count = np.minimum(self.count + ~again, memory)
        gain = np.maximum(1 / (self.count + 1), 2 / (memory + 1) / (1 + again))
        change = filled(seen.mean - self.value, 0)
        variance = np.where(self.alive, self._get(f"{self._name}_deviation"), first) ** 2
        variance += (
            np.minimum(gain, FASTEST_VARIANCE_GAIN)
            * self.alive
            * (change**2 + seen.variance - variance)
        )
        value = np.where(self.alive, self.value + gain * change, seen.mean)
        self.put("", value, accepted, when.dither)
        self.put("_deviation", np.clip(np.sqrt(variance), smallest, largest), accepted, when.dither)
        if self._clock == self._name:
            self.put("_count", count, accepted)
            self.put("_age", np.fmin(self.age, when.age), accepted)

    def restart(self, value: Array, deviation: Array, chosen: Flags, when: "When") -> None:
        """As if from one day."""
        parts = {"": value, "_deviation": deviation, "_count": 1, "_age": when.age}
        for part, values in parts.items():
            self.put(part, np.asarray(values), chosen)

    def put(self, part: str, values: Array, chosen: Flags, dither: float = 0) -> None:
        stored = definition(self._name + part)
        step = stored.attributes.get("scale_factor", 1)
        values = np.broadcast_to(values, chosen.shape)[chosen].astype(np.float32)
        self._maps[stored.name][self._cell[chosen]] = stored.pack(values + dither * step)

    def _get(self, name: str) -> Array:
        return definition(name).unpack(self._maps[name][self._cell])


@dataclass(frozen=True)
class When:
    age: int  # Days from the observations to the history's day.
    dither: float  # Of a storage step; without it, changes under half a step would never add up.

    @classmethod
    def of(cls, day: int, history: WholeHistory) -> "When":
        return cls(history.day - day, DITHER_WIDTH * (day * GOLDEN_RATIO % 1 - 0.5))
