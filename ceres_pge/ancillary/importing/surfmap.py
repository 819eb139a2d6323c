"""`ceres-pge surfmap`: the built-in map with current snow and ice."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE
from ceres_pge.ancillary.importing.netcdf import fields_of_maps, grid_axes
from ceres_pge.ancillary.importing.polar_ice import (
    FULL_COVER,
    cover_fraction,
    polar_ice_variables,
    read_polar_ice,
)
from ceres_pge.ancillary.importing.records import PassedOver, Record, list_names, regrid
from ceres_pge.ancillary.importing.sources import data_files, scan
from ceres_pge.ancillary.importing.surface_classes import class_variable, read_class_cover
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
STANDARD_NAMES = {"snow": "surface_snow_area_fraction", "ice": "sea_ice_area_fraction"}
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

    There is one for each polar grid or map of classes, and one for all the regular grids.
    """
    with ExitStack() as resources:
        covers, regular, datasets, passed_over = [], [], {}, PassedOver()
        for file in data_files([path], resources):
            if is_netcdf(first_bytes(file)):
                dataset = datasets[file] = resources.enter_context(open_netcdf(file))
                with reading(file):
                    if found := _read_on_own_grid(cover, dataset, file, water):
                        if conflict := coverage_conflict(np.array(found[1:]), dataset, file, DAY):
                            notices.add(Message.INPUT_IMPLAUSIBLE, conflict)
                        covers.append((found[0], _typical_time(found[1], dataset)))
                        continue
                    if not (grid_axes(dataset) or _has_field(cover, dataset, file)):
                        passed_over.unknown += [
                            n for n, v in dataset.variables.items() if v.ndim > 1
                        ]
                        continue
            regular.append(file)
        records = scan(regular, resources, notices, passed_over)
        if record := _latest(records, *FIELDS[cover]):
            time = _typical_time(record.time, datasets.get(record.path))
            covers.append((_on_map(cover, record, records, notices), time))
        if not covers:
            held = list_names([*passed_over.unknown, *(record.variable for record in records)])
            cause = f"holds no {cover} field that is known" + f" (it has {held})" * bool(held)
            remedy = (
                f"If one is its cover, give it the standard_name {STANDARD_NAMES[cover]}; "
                "else name a file of a kind listed in docs/ancillaries.md"
            )
            raise InputError(path, cause, remedy)
    return covers


def _read_on_own_grid(
    cover: str, dataset: Dataset, path: Path, water: Field
) -> tuple[Field, float] | None:
    """Read ice on a polar grid, or else a map of classes; None if the file has neither."""
    if cover == "ice" and (variables := polar_ice_variables(dataset)):
        return read_polar_ice(variables, path, water)
    classes = class_variable(dataset, cover)
    if classes is None or _has_field(cover, dataset, path):
        return None
    return read_class_cover(classes, cover, path, water)


def _has_field(cover: str, dataset: Dataset, path: Path) -> bool:
    """Tell whether the file gives an amount of the cover, as opposed to classes."""
    classes = class_variable(dataset, cover)
    return any(
        field in FIELDS[cover] and dataset[name] is not classes
        for name, field in fields_of_maps(dataset, path).items()
    )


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
