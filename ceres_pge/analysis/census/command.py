"""Finding the products, and adding them to the days and months that a folder already holds."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

from ceres_pge.analysis.census.counts import TYPE_FIELDS, Part, Source, count_product
from ceres_pge.analysis.census.file import write_census
from ceres_pge.analysis.census.merge_hours import add_hours
from ceres_pge.analysis.census.recipes import Recipe
from ceres_pge.analysis.census.seasons import write_seasons
from ceres_pge.analysis.census.stored import read_day, read_month
from ceres_pge.analysis.product_reader import NO_MASK, PixelProduct
from ceres_pge.toolkit.errors import InputError, MachineError, as_pge_error
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.publish import exclusive_lock
from ceres_pge.toolkit.terminal import progress_bar
from ceres_pge.toolkit.times import to_datetime
from ceres_pge.toolkit.watchdog import stop_watched_process

Duplicates = list[tuple[Source, Path]]  # The products of one run, the best first.


def take_census(
    paths: Sequence[Path], folder: Path, notices: Notices, seasons: bool = False
) -> list[Path]:
    """Add hourly products to the census in `folder`, and return the files written.

    Each day is written as soon as it is complete, so memory does not grow with the period.
    """
    skipped: list[InputError] = []
    hours, written = _find_hours(paths, skipped), []
    if hours:
        with exclusive_lock(folder / "census"), ExitStack() as stack:
            stack.callback(stop_watched_process)
            for month, days in groupby(_count_days(hours, skipped), lambda day: day[0][:6]):
                stored = read_month(folder, month, notices)
                for day, counted in days:
                    before = read_day(folder, day, stored.get(day), notices)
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
    """Find the products in `paths`, grouped by the run that made them, in time order."""
    hours: dict[tuple[object, ...], Duplicates] = {}
    for given in paths:
        if not os.access(given, os.F_OK):
            raise InputError(given, "does not exist", "Correct the name")
        for path in _netcdf_files(given, skipped) if given.is_dir() else [given]:
            try:
                with PixelProduct(path) as product:
                    source = _describe(product)
                    hours.setdefault(_run_key(product, source), []).append((source, path))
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


def _run_key(product: PixelProduct, source: Source) -> tuple[object, ...]:
    """Return what the mask and the properties of one run share, so that one need be counted."""
    lines = (source.platform, source.start, source.stop, product.shape, product.centre_position())
    making = (Recipe.of_product(product.attributes), str(product.attributes.get("input_files")))
    return (*lines, *making, product.path.parent)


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
