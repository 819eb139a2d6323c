"""`ceres-pge moa`: analyses and forecasts to MOA files, one for each valid time."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import CELLS_PER_DEGREE, MAP_GRID, Grid
from ceres_pge.ancillary.importing.moa_fields import MoaFieldBuilder
from ceres_pge.ancillary.importing.records import PassedOver, Record, list_names
from ceres_pge.ancillary.importing.sources import data_files, scan
from ceres_pge.ancillary.moa import TILE, create_moa, store_rows
from ceres_pge.ancillary.surfmap import PERMANENT_ICE, built_in_map
from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.publish import refuse_overwriting
from ceres_pge.toolkit.times import to_datetime
from ceres_pge.toolkit.variables import definition

NEAR_SURFACE = 850  # hPa; a profile that stops above this cannot stand in for the surface.
FROM_MODEL_LEVELS = "Order pressure levels, or interpolate ECMWF's GRIB to them with 'cdo ml2pl'"
NAME_IT = "If one of them is a field that is lacking, give it its CF standard_name"
BAND_POINTS = 2**18  # Worked on at once, so that memory does not follow the grid.


def import_moa(paths: Sequence[Path], folder: Path, notices: Notices) -> list[Path]:
    """Write a MOA file in `folder` for each valid time of the files, and return their paths."""
    written, is_lacking = [], False
    with ExitStack() as resources:
        files = data_files(paths, resources)
        passed_over = PassedOver()
        records = scan(files, resources, notices, passed_over)
        anchors = _anchors(records, paths[0], passed_over)
        if on_levels := list_names(passed_over.on_model_levels):
            text = f"{on_levels}: on model levels, which are not read. {FROM_MODEL_LEVELS}"
            notices.add(Message.INPUT_ODDITY, text)
        used = {record.path for record in records}
        for file in (file for file in files if file not in used):
            notices.add(Message.INPUT_ODDITY, f"{file.name} adds no field that MOA uses")
        inherited = notices.texts(Message.INPUT_IMPLAUSIBLE)
        remarks = "; ".join(notices.texts(Message.INPUT_ODDITY))
        ground, grids = _Ground(), {record.time: record.grid for record in reversed(anchors)}
        for time, grid in sorted(grids.items()):
            written.append(folder / f"MOA_{to_datetime(time):%Y%m%d%H%M}.nc")
            refuse_overwriting(written[-1], paths)
            builder = MoaFieldBuilder(records, grid, time)
            rows = max(BAND_POINTS // grid.shape[1], 1)
            rows -= rows % TILE if rows > TILE else 0
            with create_moa(written[-1], time, grid, min(rows, TILE)) as dataset:
                for first in range(0, grid.shape[0], rows):
                    band = Grid(grid.latitude[first : first + rows], grid.longitude)
                    store_rows(dataset, first, builder.complete(first, band, ground.under(band)))
                notes = {
                    Message.FIELD_SUBSTITUTED: builder.substituted(),
                    Message.FIELD_DERIVED: builder.derived(),
                    Message.INPUT_IMPLAUSIBLE: [*inherited, *builder.alarms()],
                }
                texts = zip(("substitutions", "derived", "alarms"), notes.values(), strict=True)
                dataset.setncatts({
                    "source": ", ".join(path.name for path in paths),
                    "skin_temperature_source": builder.skin_source.name.lower(),
                    "comment": remarks,
                    **{name: "; ".join(lines) for name, lines in texts},
                })  # fmt: skip
            for message, lines in notes.items():
                for text in (text for text in lines if text not in notices.texts(message)):
                    notices.add(message, text)
            is_lacking = is_lacking or builder.lacks_a_field
        if is_lacking and passed_over.unknown:
            text = f"variables that were not understood: {list_names(passed_over.unknown)}"
            notices.add(Message.VARIABLES_NOT_UNDERSTOOD, f"{text}. {NAME_IT}")
    return written


def _anchors(records: list[Record], path: Path, passed_over: PassedOver) -> list[Record]:
    """Return the records of the best surface temperature, which set MOA's times and grid."""
    for name in ("skin_temperature", "air_temperature", "temperature"):
        found = [r for r in records if r.name == name and (r.level or np.inf) >= NEAR_SURFACE]
        if dated := [record for record in found if np.isfinite(record.time)]:
            return dated
        if found:
            cause = "gives no valid time (no real date in CF units), so it is no analysis"
            raise InputError(found[0].path, cause, "Name an analysis or forecast of the data's day")
    if on_levels := list_names(passed_over.on_model_levels):
        cause = f"has {on_levels} on model levels, which are not read"
        raise InputError(path, cause, FROM_MODEL_LEVELS)
    held = ", ".join(sorted({record.name for record in records})) or "no field that MOA uses"
    cause = f"has no skin, 2 m or low-level temperature; the files named hold {held}"
    remedy = f"Add a file with skin temperature, or with levels down to {NEAR_SURFACE} hPa"
    if passed_over.unknown:
        cause += f", and these were not understood: {list_names(passed_over.unknown)}"
        remedy += f". {NAME_IT}"
    raise InputError(path, cause, remedy)


class _Ground:
    """The built-in map, averaged over the cells of a grid."""

    NAMES = ("elevation", "land_fraction", "land_ice_fraction")

    def __init__(self) -> None:
        self._known: dict[bytes, Field] = {}  # Every time of a file has the same grid.

    def under(self, grid: Grid) -> Fields:
        """Return the mean elevation (m) and the fractions of land and land ice in each cell."""
        key = grid.latitude.tobytes() + grid.longitude.tobytes()
        if key not in self._known:
            latitude, longitude = grid.points()
            count = int(np.clip(grid.step * CELLS_PER_DEGREE, 1, 6))
            offsets = ((np.arange(count) + 0.5) / count - 0.5) * grid.step
            total = sum(
                MAP_GRID.interpolate(_maps(), MAP_GRID.whole, latitude + north, longitude + east)
                for north in offsets
                for east in offsets
            )
            self._known[key] = np.reshape(total, (-1, *grid.shape)) / count**2
        return dict(zip(self.NAMES, self._known[key], strict=True))


@cache
def _maps() -> Field:
    height, water = (definition(n).unpack(built_in_map(n)) for n in ("elevation", "water_percent"))
    return np.stack([height, 1 - water / 100, built_in_map("igbp") == PERMANENT_ICE])
