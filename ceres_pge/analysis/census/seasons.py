"""Seasons: the sums of the months that a census folder holds."""

from collections.abc import Iterable
from pathlib import Path

from ceres_pge.analysis.census.counts import Part
from ceres_pge.analysis.census.file import read_census, write_census
from ceres_pge.toolkit.messages import Notices

SEASONS = ("DJF", "MAM", "JJA", "SON")


def write_seasons(folder: Path, notices: Notices) -> list[Path]:
    """Write a census for each season of each year in `folder`, and return the paths written.

    A season that has several years also gets one of them all together.
    """
    months = sorted(path.stem[-6:] for path in folder.glob(f"census_{'[0-9]' * 6}.nc"))
    written = []
    for season in SEASONS:
        years: dict[int, list[str]] = {}
        for month in months:
            year, name = season_of(month)
            if name == season:
                years.setdefault(year, []).append(month)
        sums = []
        for year, own in years.items():
            parts = [_sum_without_sources(month, read_census(folder, month)) for month in own]
            written += write_census(folder, f"{year}{season}", parts, notices)
            sums.append(_sum_without_sources(f"{year}{season}", parts))
        if len(sums) > 1:
            written += write_census(folder, season, sums, notices)
    return written


def season_of(month: str) -> tuple[int, str]:
    """Return the year and season of a month YYYYMM. December belongs to the next year's DJF."""
    year, number = divmod(int(month[:4]) * 12 + int(month[4:]), 12)
    return year, SEASONS[number // 3]


def _sum_without_sources(period: str, parts: Iterable[Part]) -> Part:
    """Add `parts` without listing their hours, which the months list."""
    whole = Part.sum_of(period, parts)
    whole.sources = []
    return whole
