"""`ceres-pge surfmap`: the built-in map with current snow and ice."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_GRID, MAP_SHAPE
from ceres_pge.ancillary.importing.polar_ice import is_polar_ice, read_polar_ice
from ceres_pge.ancillary.importing.records import Record, regrid
from ceres_pge.ancillary.importing.sources import scan
from ceres_pge.ancillary.surfmap import read_built_in, write_surfmap
from ceres_pge.physics.arrays import Field, filled
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf, open_netcdf, reading
from ceres_pge.toolkit.publish import refuse_overwriting
from ceres_pge.toolkit.times import format_time

FULL_SNOW_COVER = 15.0  # kg m-2 of snow that hides the ground; our own choice.
FIELDS = {"snow": ("snow_cover", "snow_water"), "ice": ("ice_cover",)}


def make_surfmap(path: Path, snow: Sequence[Path], ice: Sequence[Path], notices: Notices) -> None:
    """Where two files overlap, the one named later wins."""
    refuse_overwriting(path, [*snow, *ice])
    maps, credits = read_built_in()
    notes = {"source": credits}
    water = maps["water_percent"]
    for cover, sources, absent in (("snow", snow, water == 100), ("ice", ice, water == 0)):
        if not sources:
            continue
        fraction, times = np.full(MAP_SHAPE, np.nan, np.float32), []
        for source in sources:
            values, time = _read_cover(cover, source, water, notices)
            fraction = filled(values, fraction)
            times += [time] if np.isfinite(time) else []
        maps[f"{cover}_percent"] = np.where(absent, 0, np.clip(fraction, 0, 1) * 100)
        notes[f"{cover}_source"] = ", ".join(source.name for source in sources)
        if times:
            notes[f"{cover}_time"] = format_time(min(times))
    write_surfmap(path, maps, notes)


def _read_cover(cover: str, path: Path, water: Field, notices: Notices) -> tuple[Field, float]:
    if cover == "ice" and is_netcdf(first_bytes(path)):
        with reading(path), open_netcdf(path) as dataset:
            if is_polar_ice(dataset):
                return read_polar_ice(dataset, path, water)
    with ExitStack() as resources:
        records = scan([path], resources)
        record = _latest(records, *FIELDS[cover])
        if record is None:
            cause = f"holds no {cover} field that is known"
            raise InputError(path, cause, "Name a file of a kind listed in docs/inputs.md")
        is_percent = str(record.units).lower() in ("%", "percent")
        if is_percent and 0 < np.nanmax(record.fetch(), initial=0) <= 1.001:  # As in OISST.
            record = replace(record, units="1")
            text = f"{path.name}: its {cover} is labelled percent, but is read as a fraction"
            notices.add(Message.UNITS_CONVERTED, text)
        values = record.load()
        if record.name == "snow_water":  # Before regridding, or a glacier's depth would spread.
            values = np.minimum(values / FULL_SNOW_COVER, 1)
        if cover == "ice" and (sea := _latest(records, "sea_temperature")):
            values[np.isnan(values) & np.isfinite(sea.load())] = 0  # OISST leaves open water empty.
        if land := _latest(records, "land_fraction"):  # Or a coast would dilute its neighbours.
            values[(land.load() > 0.5) != (cover == "snow")] = np.nan
        return regrid(values, record.grid, MAP_GRID), record.time


def _latest(records: list[Record], *names: str) -> Record | None:
    for name in names:
        if found := [record for record in records if record.name == name]:
            return max(found, key=lambda record: record.time)
    return None
