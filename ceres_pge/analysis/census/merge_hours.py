"""Adding newly counted hours to those of a day, each hour once, and losing no ground."""

from ceres_pge.analysis.census.counts import MAX_EXCESS, Part
from ceres_pge.analysis.census.recipes import Recipe, describe_mixture
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.messages import Message, Notices


def add_hours(stored: list[Part], counted: list[Part], notices: Notices) -> list[Part]:
    """Return a day's `stored` parts with the newly `counted` hours added, each hour once."""
    new: list[Part] = []
    for part in counted:
        new = _add(new, part, notices)
    parts = [part for part in stored if len(part.sources) == 1]
    for whole in (part for part in stored if len(part.sources) != 1):
        inside, is_all = (_match_by_source if whole.sources else _match_by_counts)(whole, new)
        if is_all:  # Its hours have all been counted afresh.
            parts += whole.outside(inside)
            continue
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
    """Add an hour. Of two products of it, one gives way only if the other covers its ground."""
    (source,) = new.sources
    rivals = [part for part in parts if len(part.sources) == 1 and _contains_hour(part, new)]
    for rival in rivals:
        if rival.covers(new) and not (new.covers(rival) and source.is_as_good_as(rival.sources[0])):
            _report_choice(rival, new, notices)
            return [*parts, *new.outside(rivals)]
    kept = [part for part in parts if part not in rivals]
    for rival in rivals:
        if new.covers(rival):
            if rival.recipes != new.recipes:
                _report_choice(new, rival, notices)
            kept += rival.outside([new])
        else:
            kept.append(rival)
            notices.add(
                Message.PRODUCTS_OVERLAP,
                f"{source.name} and {rival.sources[0].name} overlap in time and place on "
                f"{new.day}, but each holds what the other lacks; what they share counts twice",
            )
    return [*kept, new]


def _report_choice(counted: Part, other: Part, notices: Notices) -> None:
    text = f"{other.sources[0].name} is counted as {counted.sources[0].name}"
    if mixture := describe_mixture((counted.recipes | other.recipes) - {Recipe()}):
        text += f", which is of the same hour of {counted.day} but was made otherwise: {mixture}"
    notices.add(Message.PRODUCTS_OVERLAP if mixture else Message.HOUR_REPEATED, text)


def _contains_hour(part: Part, hour: Part) -> bool:
    is_simultaneous = any(source.overlaps_in_time(hour.sources[0]) for source in part.sources)
    return is_simultaneous and part.overlaps_in_space(hour)


def _match_by_source(whole: Part, new: list[Part]) -> tuple[list[Part], bool]:
    """Return the new hours that are in a sum of several, and whether they are all of it."""
    inside = [part for part in new if _contains_hour(whole, part)]
    return inside, Part.sum_of(whole.day, inside).covers(whole) and all(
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
