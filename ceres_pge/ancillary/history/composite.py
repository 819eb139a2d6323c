"""The ATBD's composite (4.1.4.2): the darkest albedo plus DEL2, and its twin for temperature.

Cloud is brighter and colder than ground, so the extreme of many days is near the ground whatever
the first guess was. Only pixels that look like ground in every other way take part, so that weeks
of stratus give no composite at all.
"""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.history.entries import Entries, Seen, When
from ceres_pge.physics.arrays import Array, Fields

SHORT_DAYS = 5  # ATBD 4.1, Table 4.1-6.
FEWEST_DAYS = 3  # Sightings, for the short window to stand alone; our own choice.


@dataclass(frozen=True)
class Extreme:
    """Of one window, at some cells."""

    value: Array
    days: Array  # On which there was a sighting.
    length: Array | int

    def allowance(self, full: Array) -> Array:
        """The ATBD's is for a full window. The extreme of one day is that day's mean."""
        return full * np.log(self.days) / np.log(self.length)


def together(first: Seen, second: Seen, extreme: np.ufunc) -> Seen:
    """The cells of either, each with the more `extreme` of its means."""
    cell, start, rank = np.unique(
        np.concatenate([first.cell, second.cell]), return_index=True, return_inverse=True
    )
    both = {n: np.concatenate([getattr(first, n), getattr(second, n)]) for n in ("mean", "row")}
    mean = both["mean"][start]
    extreme.at(mean, rank, both["mean"])
    return Seen(cell, mean, np.zeros(cell.size), np.ones(cell.size), both["row"][start])


def track(
    maps: Fields, name: str, seen: Seen, length: Array | int, extreme: np.ufunc, when: When
) -> Extreme:
    """Add a day to a window, which opens with its first sighting and closes after `length` days."""
    entries, everywhere = Entries(maps, name, seen.cell, length), np.ones(seen.cell.size, bool)
    opened = np.where(entries.alive, np.fmax(entries.age, when.age), when.age)
    # A day that is merged piecemeal is still one day.
    days = np.minimum(entries.count + 1, opened - when.age + 1)
    found = Extreme(extreme(entries.value, seen.mean), np.maximum(days, 1), length)
    for part, values in (("", found.value), ("_count", found.days), ("_age", opened)):
        entries.put(part, values, everywhere)
    return found


def albedo_composite(short: Extreme, long: Extreme, del2: Array) -> Array:
    """r_min + DEL2, of the short window where it has days enough. NaN after one day alone."""
    of_short, of_long = (each.value + each.allowance(del2) for each in (short, long))
    return np.where(short.days >= FEWEST_DAYS, of_short, np.where(long.days > 1, of_long, np.nan))


def temperature_composite(short: Extreme, long: Extreme, del2: Array, del3: Array) -> Array:
    """The warmer of T_max(short) - DEL2 and T_max(long) - DEL3."""
    return np.maximum(short.value - short.allowance(del2), long.value - long.allowance(del3))
