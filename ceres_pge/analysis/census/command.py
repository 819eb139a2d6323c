"""Finding the products, and adding them to the days and months that a folder already holds."""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from ceres_pge.analysis.census.counts import TYPE_FIELDS, Part, Source, count_product
from ceres_pge.analysis.census.file import census_path, read_census, write_census
from ceres_pge.analysis.census.merge_hours import add_hours
from ceres_pge.analysis.census.seasons import write_seasons
from ceres_pge.analysis.product_reader import NO_MASK, PixelProduct
from ceres_pge.toolkit.errors import InputError, MachineError, as_pge_error
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.publish import exclusive_lock
from ceres_pge.toolkit.terminal import progress_bar
from ceres_pge.toolkit.times import to_datetime

Duplicates = list[tuple[Source, Path]]  # Products of the very same lines, the best first.


def take_census(
    paths: Sequence[Path], folder: Path, notices: Notices, seasons: bool = False
) -> list[Path]:
    """Add hourly products to the census in `folder`, and return the files written.

    Each day is written as soon as it is complete, so memory does not grow with the period.
    """
    skipped: list[InputError] = []
    hours, written = _find_hours(paths, skipped), []
    if hours:
        with exclusive_lock(folder / "census"):
            for month, days in groupby(_count_days(hours, skipped), lambda day: day[0][:6]):
                stored = _read_month(folder, month)
                for day, counted in days:
                    before = _read_day(folder, day, stored.get(day))
                    parts = add_hours(before, counted, notices)
                    written += write_census(folder, day, parts, notices)
                    stored[day] = Part.sum_of(day, parts)
                written += write_census(folder, month, list(stored.values()), notices)
            if seasons and written:
                written += write_seasons(folder, notices)
    for error in skipped[0 if written else 1 :]:
        notices.add(Message.PRODUCT_SKIPPED, f"skipped {error}")
    if not written:
        nothing = InputError(
            paths[0], "holds no hourly product", "Name products of ID 2000 or 2001"
        )
        raise skipped[0] if skipped else nothing
    return written


def _find_hours(paths: Sequence[Path], skipped: list[InputError]) -> list[Duplicates]:
    """Find the products in `paths`, grouped by the lines that they hold, in time order."""
    hours: dict[tuple[object, ...], Duplicates] = {}
    for given in paths:
        if not os.access(given, os.F_OK):
            raise InputError(given, "does not exist", "Correct the name")
        for path in _netcdf_files(given, skipped) if given.is_dir() else [given]:
            try:
                with PixelProduct(path) as product:
                    source = _describe(product)
                    key = (source.platform, source.start, source.stop, product.shape)
                    hours.setdefault((*key, product.centre_position()), []).append((source, path))
            except InputError as error:
                if not (given.is_dir() and error.cause == NO_MASK):  # It holds other products too.
                    _skip(error, skipped)
    for duplicates in hours.values():
        duplicates.sort(
            key=lambda duplicate: (duplicate[0].has_types, duplicate[0].modified, duplicate[1]),
            reverse=True,
        )
    return sorted(hours.values(), key=lambda duplicates: (duplicates[0][0].start, duplicates[0][1]))


def _netcdf_files(folder: Path, skipped: list[InputError]) -> list[Path]:
    def note(error: OSError) -> None:
        cause = f"cannot be listed ({error.strerror})"
        skipped.append(InputError(error.filename, cause, "Check the permissions"))

    return sorted(
        Path(parent, name)
        for parent, _, names in os.walk(folder, onerror=note)
        for name in names
        if name.lower().endswith((".nc", ".nc4")) and not name.startswith(".")
    )


def _describe(product: PixelProduct) -> Source:
    return Source(
        product.path.name,
        " ".join(str(product.attributes.get(name)) for name in ("platform", "instrument")),
        float(product.times.min()),
        float(product.times.max()),
        product.names >= set(TYPE_FIELDS),
        product.path.stat().st_mtime,
    )


def _skip(error: InputError, skipped: list[InputError]) -> None:
    if isinstance(as_pge_error(error, error.where), MachineError):
        raise error  # The file is not at fault.
    skipped.append(error)


def _count_days(
    hours: list[Duplicates], skipped: list[InputError]
) -> Iterator[tuple[str, list[Part]]]:
    days: dict[str, list[Part]] = {}
    with progress_bar("hour") as advance:
        for number, duplicates in enumerate(hours):
            advance(number, len(hours))
            today = f"{to_datetime(duplicates[0][0].start):%Y%m%d}"
            for day in sorted(day for day in days if day < today):
                yield day, days.pop(day)
            for part in _count_best(duplicates, skipped):
                days.setdefault(part.day, []).append(part)
    yield from sorted(days.items())


def _count_best(duplicates: Duplicates, skipped: list[InputError]) -> list[Part]:
    for source, path in duplicates:
        try:
            with PixelProduct(path) as product:
                return count_product(product, source)
        except InputError as error:
            _skip(error, skipped)
    return []


def _read_month(folder: Path, month: str) -> dict[str, Part]:
    """Read a month's counts by day.

    A day's own file is the newer, if a census was stopped between the two.
    """
    stored = {part.day: part for part in read_census(folder, month)}
    undivided = stored.pop(month, None)
    for path in folder.glob(census_path(Path(), f"{month}[0-3][0-9]").name):
        day = path.stem.rpartition("_")[2]
        stored[day] = Part.sum_of(day, _read_day(folder, day, stored.get(day)))
    if undivided and undivided.pixels.sum() > sum(part.pixels.sum() for part in stored.values()):
        raise InputError(
            census_path(folder, month),
            "is from release 1.0 and holds more than its days' files, so it cannot be added to",
            "Restore those files, or delete this one and count the month again",
        )
    return stored


def _read_day(folder: Path, day: str, in_month: Part | None) -> list[Part]:
    """Read a day's parts. The month's sum stands in for a file that is gone or damaged."""
    try:
        parts = read_census(folder, day)
    except InputError:
        if in_month is None:
            raise
        parts = []
    return parts or ([in_month] if in_month else [])
