"""Seasons: the sums of the months that a census folder holds."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ceres_pge.analysis.census.counts import Part
from ceres_pge.analysis.census.file import write_census
from ceres_pge.analysis.census.stored import DAMAGE, read_month, read_watched, report_damage
from ceres_pge.toolkit.messages import Notices

SEASONS = ("DJF", "MAM", "JJA", "SON")


def write_seasons(folder: Path, notices: Notices) -> list[Path]:
    """Write a census for each season of each year in `folder`, and return the paths written.

    A season that has several years also gets one of them all together.
    """
    days_and_months = (folder.glob(f"census_{'[0-9]' * digits}.nc") for digits in (6, 8))
    months = sorted(
        {p.stem.removeprefix("census_")[:6] for found in days_and_months for p in found}
    )
    written: list[Path] = []
    for season in SEASONS:
        years: dict[int, list[str]] = {}
        for month in months:
            year, name = season_of(month)
            if name == season:
                years.setdefault(year, []).append(month)
        sums = []
        for year, own in years.items():
            period = f"{year}{season}"
            parts = [_sum_of_month(folder, month, written, notices) for month in own]
            parts += _parts_besides(folder, period, parts, notices)
            written += write_census(folder, period, parts, notices)
            sums.append(_sum_without_sources(period, parts))
        if sums and len(sums := sums + _parts_besides(folder, season, sums, notices)) > 1:
            written += write_census(folder, season, sums, notices)
    return written


def season_of(month: str) -> tuple[int, str]:
    """Return the year and season of a month YYYYMM. December belongs to the next year's DJF."""
    year, number = divmod(int(month[:4]) * 12 + int(month[4:]), 12)
    return year, SEASONS[number // 3]


def _sum_of_month(folder: Path, month: str, written: list[Path], notices: Notices) -> Part:
    """Sum a month. If its file is gone or damaged, write it from its days and add to `written`."""
    with suppress(*DAMAGE):
        if parts := read_watched(folder, month):
            return _sum_without_sources(month, parts)
    parts = list(read_month(folder, month, notices).values())
    written += write_census(folder, month, parts, notices)
    return _sum_without_sources(month, parts)


def _parts_besides(folder: Path, period: str, parts: list[Part], notices: Notices) -> list[Part]:
    """Return the months or years that only the season's own file still holds."""
    try:
        stored = read_watched(folder, period)
    except DAMAGE as error:
        report_damage(error, "it is rebuilt from the months and days in the folder", notices)
        return []
    return [old for old in stored if all(old.day != part.day for part in parts)]


def _sum_without_sources(period: str, parts: Iterable[Part]) -> Part:
    """Add `parts` without listing their hours, which the months list."""
    whole = Part.sum_of(period, parts)
    whole.sources = []
    return whole
