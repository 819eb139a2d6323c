"""What a census folder holds. Days, months and seasons stand in for each other when one is lost."""

from pathlib import Path

from ceres_pge.analysis.census.counts import Part
from ceres_pge.analysis.census.file import DamagedCensusError, census_path, read_census
from ceres_pge.toolkit.errors import InputError, StallError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.watchdog import call_watched

DAMAGE = (DamagedCensusError, StallError)


def read_watched(folder: Path, period: str) -> list[Part]:
    """Read a period's parts in a watched process, so that a file that hangs can be replaced."""
    if not census_path(folder, period).exists():
        return []
    return call_watched(read_census, folder.absolute(), period)


def read_month(folder: Path, month: str, notices: Notices) -> dict[str, Part]:
    """Read a month's counts by day, from its own file and those of its days.

    A day's own file is the newer, if a census was stopped between the two.
    """
    days = sorted(p.stem[-8:] for p in folder.glob(census_path(Path(), f"{month}[0-3][0-9]").name))
    try:
        stored = {part.day: part for part in read_watched(folder, month)}
    except DAMAGE as error:
        if not days:
            raise
        stored = {}
        source = f"the files of its days ({', '.join(day[-2:] for day in days)})"
        report_damage(error, f"it is rebuilt from {source}, and any other day is lost", notices)
    undivided = stored.pop(month, None)
    for day in days:
        stored[day] = Part.sum_of(day, read_day(folder, day, stored.get(day), notices))
    if undivided and undivided.pixels.sum() > sum(part.pixels.sum() for part in stored.values()):
        raise InputError(
            census_path(folder, month),
            "is from release 1.0 and holds more than its days' files, so it cannot be added to",
            "Restore those files, or delete this one and count the month again",
        )
    return stored


def read_day(folder: Path, day: str, in_month: Part | None, notices: Notices) -> list[Part]:
    """Read a day's parts. The month's sum stands in for a file that is gone, damaged or poorer."""
    try:
        parts = read_watched(folder, day)
    except DAMAGE as error:
        if in_month is None:
            raise
        report_damage(error, "the month's sum for that day stands in", notices)
        parts = []
    return [in_month] if in_month and not Part.sum_of(day, parts).covers(in_month) else parts


def report_damage(error: InputError, outcome: str, notices: Notices) -> None:
    """Warn, once, that a census file is unreadable, and say what is done instead."""
    text = f"{error.where} {error.cause}; {outcome}"
    if text not in notices.texts(Message.CENSUS_DAMAGED):
        notices.add(Message.CENSUS_DAMAGED, text)
