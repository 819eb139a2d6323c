"""`ceres-pge crh merge`: hourly updates into a new CRH."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.history import learning
from ceres_pge.ancillary.history.classes import bounds
from ceres_pge.ancillary.history.entries import MergeDay
from ceres_pge.ancillary.history.file import (
    LONGEST_LIFE,
    PARTS,
    SLOT_MAPS,
    WITH_OFFSET,
    InMemoryHistory,
)
from ceres_pge.ancillary.history.ocean import fit_by_region
from ceres_pge.ancillary.history.update import COLUMN_NAMES, Hour, Update
from ceres_pge.physics.arrays import Fields, Flags
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.publish import refuse_overwriting
from ceres_pge.toolkit.times import DAY, format_time
from ceres_pge.toolkit.variables import definition

# The two fits of ATBD 4.1.5: what is fitted, on what, and the least deviation (our own choice).
OCEAN_MODELS = {
    "limb_darkening": ("sea_radiance", ("sea_secant",), 0.5),
    "ocean_reflectance": ("sea_reflectance", ("sea_air_mass", "sea_glint"), 0.004),
}


def merge_history(
    paths: Sequence[Path], previous: Path | None, out: Path, notices: Notices
) -> None:
    """Fold hourly updates into the `previous` CRH, or into an empty one, and write `out`.

    The result does not depend on the order of `paths`, and `previous` is only read.
    """
    refuse_overwriting(out, [*paths, previous])
    updates = _each_hour_once([Update.open(path) for path in paths], notices)
    first = updates[0]
    history = (
        InMemoryHistory.read(previous)
        if previous
        else InMemoryHistory.empty(_days(first)[0], first.source)
    )
    updates = [update for update in updates if _is_new(update, history, notices)]
    _note_instruments(history, updates, notices)
    with np.errstate(invalid="ignore", divide="ignore"):
        for day in sorted({day for update in updates for day in _days(update)}):
            _merge_day(
                history, day, [update for update in updates if day in _days(update)], notices
            )
    hours = [*history.hours, *(update.hour._asdict() for update in updates)]
    recent = [hour for hour in hours if hour["stop"] / DAY > history.day - LONGEST_LIFE]
    history.hours = sorted(recent, key=lambda hour: (hour["start"], hour["digest"]))
    platforms = {hour["platform"] for hour in recent}
    history.instruments = [pair for pair in history.instruments if pair[0] in platforms]
    history.write(out)


def _note_instruments(history: InMemoryHistory, updates: list[Update], notices: Notices) -> None:
    """Record the updates' instruments, and warn when the history comes to mix several."""
    before = {name for _, name in history.instruments}
    pairs = {(update.hour.platform, update.instrument) for update in updates}
    history.instruments = sorted(map(list, {*map(tuple, history.instruments), *pairs}))
    names = {name for _, name in history.instruments}
    if names != before and len({name.casefold() for name in names}) > 1:
        text = f"the history now mixes {', '.join(sorted(names))}, whose bands differ"
        notices.add(Message.HISTORY_MISMATCH, text)


def _days(update: Update) -> range:
    return range(int(update.hour.start // DAY), int(update.hour.stop // DAY) + 1)


def _each_hour_once(updates: list[Update], notices: Notices) -> list[Update]:
    """Return the updates in time order. Of two runs of an hour, the later one is kept."""
    kept: list[Update] = []
    for update in sorted(updates, key=lambda u: (-u.created, u.hour.digest)):
        newer = next((other for other in kept if other.hour.is_same_as(update.hour)), None)
        if newer is None:
            kept.append(update)
        elif newer.hour.digest != update.hour.digest:
            notices.add(Message.HOUR_REPEATED, f"{update.path} is superseded by {newer.path}")
    return sorted(kept, key=lambda u: (u.hour.start, u.hour.platform, u.hour.digest))


def _is_new(update: Update, history: InMemoryHistory, notices: Notices) -> bool:
    """Tell whether an update is recent enough to count, and not yet in the history."""
    if update.hour.stop / DAY <= history.day - LONGEST_LIFE:
        text = f"{update.path} is over {LONGEST_LIFE} days older than the history, and is left out"
        notices.add(Message.HISTORY_MISMATCH, text)
        return False
    merged = next((h for h in history.hours if update.hour.is_same_as(Hour(**h))), None)
    if merged and merged["digest"] != update.hour.digest:
        notices.add(
            Message.HISTORY_MISMATCH,
            f"{update.path} is left out: the previous CRH holds another run of the hour from "
            f"{format_time(merged['start'])}. "
            "To replace it, merge again from a CRH before that hour",
        )
    return not merged


def _merge_day(history: InMemoryHistory, day: int, updates: list[Update], notices: Notices) -> None:
    _advance(history, day)
    parts = [update.rows(day) for update in updates]
    sizes = [part["cell"].size for part in parts]
    rows = {name: np.concatenate([part.pop(name) for part in parts]) for name in COLUMN_NAMES}
    _adopt_source(history, updates, notices)
    same_source = np.repeat([update.source == history.source for update in updates], sizes)
    usable = ~_ocean_outliers(history, rows, day, notices)
    merge_day = MergeDay.from_day(day, history)
    learning.learn_temperatures(history, rows, usable & same_source, merge_day)
    learning.learn_albedo(history, rows, usable, merge_day)
    learning.learn_snow_albedo(history, rows, usable, merge_day)
    learning.learn_emittance(history, rows, usable, merge_day)


def _advance(history: InMemoryHistory, day: int) -> None:
    """Age every entry up to `day`, and empty those that no class would still trust."""
    days = min(day - history.day, LONGEST_LIFE)
    if days <= 0:
        return
    history.day = day
    for name in [name for name in history.maps if name.endswith("_age")]:
        age = history.maps[name]
        age += (age >= 0) * np.int8(days)
        life = bounds("infrared", "long").max() if name in SLOT_MAPS else LONGEST_LIFE
        expired = np.flatnonzero(age >= life)
        family = [name.removesuffix("_age") + part for part in PARTS]
        for member in (*family, *(WITH_OFFSET if name == "offset_11_age" else ())):
            if member in history.maps:
                history.maps[member].put(expired, definition(member).fill)


def _adopt_source(history: InMemoryHistory, updates: list[Update], notices: Notices) -> None:
    """Keep the offsets of the better kind of meteorology, for they are no use with another."""
    best = min(update.source for update in updates)
    ages = history.maps["offset_11_age"]
    if best < history.source or (best > history.source and not ((ages >= 0) & (ages < 5)).any()):
        if (ages >= 0).any():
            text = f"skin temperatures now come from {best.name.lower()}: the offsets start afresh"
            notices.add(Message.HISTORY_MISMATCH, text)
        history.source = best
        for name in SLOT_MAPS:
            history.maps[name].fill(definition(name).fill)
    for update in (update for update in updates if update.source != history.source):
        source = update.source.name.lower()
        text = f"{update.path} has skin temperatures from {source}: its offsets are left out"
        notices.add(Message.HISTORY_MISMATCH, text)


def _ocean_outliers(history: InMemoryHistory, rows: Fields, day: int, notices: Notices) -> Flags:
    """Fit the ocean's angular models, store the fits, and flag the rows that stray from them."""
    outlier = np.zeros(rows["cell"].size, bool)
    for name, (fitted, terms, least_deviation) in OCEAN_MODELS.items():
        values, *design = (
            definition(f"{n}_mean").unpack(rows[f"{n}_mean"]) for n in (fitted, *terms)
        )
        fit = fit_by_region(rows["cell"], values, design, least_deviation)
        outlier |= fit.outlier
        for key, new in ((name, fit.coefficients), (f"{name}_agreement", fit.agreement)):
            new = new.reshape(history.fits[key].shape)
            np.copyto(history.fits[key], new, where=np.isfinite(new), casting="same_kind")
        if fit.fitted:
            notices.add(
                Message.OCEAN_FIT,
                f"{format_time(day * DAY)[:10]} {name.replace('_', ' ')}: "
                f"{fit.within / fit.fitted:.1%} of {fit.fitted} cells within two deviations; "
                f"{fit.outlier.sum()} rejected",
            )
    return outlier
