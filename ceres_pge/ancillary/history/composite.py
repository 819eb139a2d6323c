"""The ATBD's composite (4.1.4.2): the darkest albedo plus DEL2, and its twin for temperature.

Cloud is brighter and colder than ground, so the extreme of many days is near the ground whatever
the first guess was. Only pixels that look like ground in every other way take part, so that weeks
of stratus give no composite at all.
"""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.history.entries import DailyMeans, HistoryEntries, MergeDay
from ceres_pge.physics.arrays import Array, Fields

SHORT_DAYS = 5  # ATBD 4.1, Table 4.1-6.
FEWEST_DAYS = 3  # Sightings, for the short window to stand alone; our own choice.


@dataclass(frozen=True)
class Extreme:
    """The darkest or warmest daily mean within one window of `length` days, at some cells."""

    value: Array
    days: Array  # On which there was a sighting.
    length: Array | int

    def allowance(self, full: Array) -> Array:
        """Scale the ATBD's allowance for a `full` window by ln(days) / ln(length).

        The extreme of one day is that day's mean, and needs none. 3 days of 5 turn 0.02 into
        0.0137.
        """
        return full * np.log(self.days) / np.log(self.length)


def more_extreme(first: DailyMeans, second: DailyMeans, extreme: np.ufunc) -> DailyMeans:
    """Return the cells of either set, each with the more `extreme` of its means."""
    cell, start, rank = np.unique(
        np.concatenate([first.cell, second.cell]), return_index=True, return_inverse=True
    )
    both = {n: np.concatenate([getattr(first, n), getattr(second, n)]) for n in ("mean", "row")}
    mean = both["mean"][start]
    extreme.at(mean, rank, both["mean"])
    return DailyMeans(cell, mean, np.zeros(cell.size), np.ones(cell.size), both["row"][start])


def track_extreme(
    maps: Fields,
    name: str,
    daily: DailyMeans,
    length: Array | int,
    extreme: np.ufunc,
    merge_day: MergeDay,
) -> Extreme:
    """Add a day to a window, and return the window's extreme.

    A window opens with its first sighting, and closes after `length` days.
    """
    entries, everywhere = (
        HistoryEntries(maps, name, daily.cell, length),
        np.ones(daily.cell.size, bool),
    )
    opened = np.where(entries.alive, np.fmax(entries.age, merge_day.age), merge_day.age)
    # A day that is merged piecemeal is still one day.
    days = np.minimum(entries.count + 1, opened - merge_day.age + 1)
    found = Extreme(extreme(entries.value, daily.mean), np.maximum(days, 1), length)
    for part, values in (("", found.value), ("_count", found.days), ("_age", opened)):
        entries.put(part, values, everywhere)
    return found


def albedo_composite(short: Extreme, long: Extreme, del2: Array) -> Array:
    """Return the clear albedo r_min + DEL2, of the short window where it has days enough.

    It is NaN after one day alone. A full short window with r_min 0.10 and DEL2 0.02 gives 0.12.
    """
    of_short, of_long = (each.value + each.allowance(del2) for each in (short, long))
    return np.where(short.days >= FEWEST_DAYS, of_short, np.where(long.days > 1, of_long, np.nan))


def temperature_composite(short: Extreme, long: Extreme, del2: Array, del3: Array) -> Array:
    """Return the warmer of T_max(short) - DEL2 and T_max(long) - DEL3, in K.

    Full windows with maxima of 3 and 6 K, and DEL2 and DEL3 of 2 and 4 K, give 2 K.
    """
    return np.maximum(short.value - short.allowance(del2), long.value - long.allowance(del3))
