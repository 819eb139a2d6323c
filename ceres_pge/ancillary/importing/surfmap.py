"""`ceres-pge surfmap`: the built-in map with current snow and ice."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE
from ceres_pge.ancillary.importing.polar_ice import (
    FULL_COVER,
    cover_fraction,
    polar_ice_variables,
    read_polar_ice,
)
from ceres_pge.ancillary.importing.records import Record, regrid
from ceres_pge.ancillary.importing.sources import data_files, scan
from ceres_pge.ancillary.surfmap import read_built_in, write_surfmap
from ceres_pge.physics.arrays import Field, filled
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import coverage_conflict, stated_coverage
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import Dataset, first_bytes, is_netcdf, open_netcdf, reading
from ceres_pge.toolkit.publish import refuse_overwriting
from ceres_pge.toolkit.times import DAY, format_time

FULL_SNOW_COVER = 15.0  # kg m-2 of snow that hides the ground; our own choice.
FIELDS = {"snow": ("snow_cover", "snow_water"), "ice": ("ice_cover",)}
MONTH = (27 * DAY, 32 * DAY)
PACK_ICE_LATITUDE = 85  # Degrees north; a grid that reaches it cannot be free of ice.


def make_surfmap(path: Path, snow: Sequence[Path], ice: Sequence[Path], notices: Notices) -> None:
    """Write the built-in map to `path`, with the snow and the ice of these files.

    Where two files overlap, the one named later wins.
    """
    refuse_overwriting(path, [*snow, *ice])
    maps, credits = read_built_in()
    notes = {"source": credits}
    water = maps["water_percent"]
    for cover, sources, absent in (("snow", snow, water == 100), ("ice", ice, water == 0)):
        if not sources:
            continue
        fraction, times = np.full(MAP_SHAPE, np.nan, np.float32), []
        for source in sources:
            for values, time in _read_covers(cover, source, water, notices):
                fraction = filled(values, fraction)
                times += [time] if np.isfinite(time) else []
        maps[f"{cover}_percent"] = np.where(absent, 0, np.clip(fraction, 0, 1) * 100)
        notes[f"{cover}_source"] = ", ".join(source.name for source in sources)
        if times:
            notes[f"{cover}_time"] = format_time(min(times))
    write_surfmap(path, maps, notes)


def _read_covers(
    cover: str, path: Path, water: Field, notices: Notices
) -> list[tuple[Field, float]]:
    """Read the "snow" or "ice" of a file or archive as fractions on the map, with their times.

    There is one for each polar grid, and one for all the regular grids.
    """
    with ExitStack() as resources:
        covers, regular, datasets = [], [], {}
        for file in data_files([path], resources):
            if is_netcdf(first_bytes(file)):
                dataset = datasets[file] = resources.enter_context(open_netcdf(file))
                if cover == "ice" and (variables := polar_ice_variables(dataset)):
                    with reading(file):
                        values, time = read_polar_ice(variables, file, water)
                    if conflict := coverage_conflict(np.array([time]), dataset, file, DAY):
                        notices.add(Message.INPUT_IMPLAUSIBLE, conflict)
                    covers.append((values, _typical_time(time, dataset)))
                    continue
            regular.append(file)
        records = scan(regular, resources, notices)
        if record := _latest(records, *FIELDS[cover]):
            time = _typical_time(record.time, datasets.get(record.path))
            covers.append((_on_map(cover, record, records, notices), time))
        if not covers:
            held = ", ".join(name for dataset in datasets.values() for name in dataset.variables)
            cause = f"holds no {cover} field that is known" + (
                f" (it has {held[:80]})" * bool(held)
            )
            raise InputError(path, cause, "Name a file of a kind listed in docs/ancillaries.md")
    return covers


def _on_map(cover: str, record: Record, records: list[Record], notices: Notices) -> Field:
    if record.name == "snow_water":  # Before regridding, or a glacier's depth would spread.
        values = np.minimum(record.load() / FULL_SNOW_COVER, 1)
        values[values < -0.01] = np.nan
    else:
        values, stated = record.stored(), record.units
        if _is_mislabelled(record, values):
            stated = "1"
            text = f"{record.path.name}: its ice is labelled percent, but is read as a fraction"
            notices.add(Message.UNITS_CONVERTED, text)
        values = cover_fraction(values, stated, record.path, record.variable)

    def beside(name: str) -> Field:
        other = _latest(records, name)
        return regrid(other.load(), other.grid, record.grid) if other else np.array(np.nan)

    if cover == "ice":
        values[np.isnan(values) & np.isfinite(beside("sea_temperature"))] = 0  # As OISST leaves it.
    # Or a coast would dilute its neighbours.
    land = beside("land_fraction") + filled(beside("land_ice_fraction"), 0)
    return regrid(
        np.where(land <= 0.5 if cover == "snow" else land > 0.5, np.nan, values),
        record.grid,
        MAP_GRID,
    )


def _is_mislabelled(record: Record, values: Field) -> bool:
    """Tell whether a cover that is labelled percent holds fractions, as OISST's does.

    Elsewhere under 1 % is believed, if it can be true.
    """
    is_percent = units.find_conversion(units.FRACTION, record.units) == units.Conversion(0.01)
    has_pack_ice = record.name == "ice_cover" and record.grid.latitude[-1] > PACK_ICE_LATITUDE
    is_suspect = is_percent and (record.variable == "ice" or has_pack_ice)
    return bool(is_suspect and 0 < np.nanmax(values, initial=0) <= FULL_COVER)


def _typical_time(time: float, dataset: Dataset | None) -> float:
    """Return `time`; or the month's middle, for a monthly mean stamped with its first day."""
    start, stop = (dataset is not None and stated_coverage(dataset)) or (0, 0)
    is_monthly = MONTH[0] < stop - start < MONTH[1] and abs(time - start) < DAY
    return (start + stop) / 2 if is_monthly else time


def _latest(records: list[Record], *names: str) -> Record | None:
    for name in names:
        if found := [record for record in records if record.name == name]:
            return max(found, key=lambda record: np.nan_to_num(record.time, nan=-np.inf))
    return None
