"""Adding newly counted hours to those of a day, each hour once."""

from ceres_pge.analysis.census.counts import Part
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.messages import Message, Notices

# Our own choice: another release may find a few more pixels of the same hour usable.
MAX_EXCESS = 0.02


def add_hours(stored: list[Part], counted: list[Part], notices: Notices) -> list[Part]:
    """Return a day's `stored` parts with the newly `counted` hours added, each hour once."""
    new: list[Part] = []
    for part in counted:
        new = _add(new, part, notices)
    parts = [part for part in stored if len(part.sources) == 1]
    for whole in (part for part in stored if len(part.sources) != 1):
        inside, is_all = (_match_by_source if whole.sources else _match_by_counts)(whole, new)
        if is_all:
            continue  # Its hours have all been counted afresh.
        parts.append(whole)
        new = [part for part in new if part not in inside]
        for part in inside:
            notices.add(
                Message.PRODUCT_SKIPPED,
                f"{part.sources[0].name} is taken to be counted already, in a sum for {part.day} "
                "that cannot be split into hours. To count afresh, delete that day's file and the "
                "month's",
            )
    for part in new:
        parts = _add(parts, part, notices)
    return parts


def _add(parts: list[Part], new: Part, notices: Notices) -> list[Part]:
    (source,) = new.sources
    same = [part for part in parts if len(part.sources) == 1 and _contains_hour(part, new)]
    if better := [p.sources[0] for p in same if not source.is_as_good_as(p.sources[0])]:
        notices.add(Message.HOUR_REPEATED, f"{source.name} is counted as {better[0].name}")
        return parts
    return [*(part for part in parts if part not in same), new]


def _contains_hour(part: Part, hour: Part) -> bool:
    is_simultaneous = any(source.overlaps_in_time(hour.sources[0]) for source in part.sources)
    return is_simultaneous and part.overlaps_in_space(hour)


def _match_by_source(whole: Part, new: list[Part]) -> tuple[list[Part], bool]:
    """Return the new hours that are in a sum of several, and whether they are all of it."""
    inside = [part for part in new if _contains_hour(whole, part)]
    return inside, all(
        any(part.sources[0].overlaps_in_time(source) for part in inside) for source in whole.sources
    )


def _match_by_counts(whole: Part, new: list[Part]) -> tuple[list[Part], bool]:
    """Do as `_match_by_source` for a sum that names no hour.

    An hour with more pixels than the sum in some cells cannot be in it.
    """

    def seen(part: Part) -> Array:
        return part.dense().sum(axis=1)

    room, inside = seen(whole), []
    for part in new:
        if (seen(part) - room).clip(0).sum() <= MAX_EXCESS * part.pixels.sum():
            room = (room - seen(part)).clip(0)
            inside.append(part)
    return inside, bool((Part.sum_of(whole.day, inside).dense() == whole.dense()).all())
