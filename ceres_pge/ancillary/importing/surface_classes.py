"""Snow and ice from a map of classes, such as NOAA's IMS, to the 10-minute map."""

import re
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import MAP_SHAPE, map_cell
from ceres_pge.ancillary.importing.curved_grids import (
    Position,
    candidate_positions,
    latest_map,
    nearest_on_map,
)
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.toolkit.cf import is_numeric, read_raw_on_axes, text_attribute
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, Variable, attributes

IMS = "IMS_Surface_Values"
IMS_CLASSES = {"sea": [1], "land": [2], "ice": [3], "snow": [4]}  # 0 is outside its hemisphere.
IMS_MAPPING = {
    "grid_mapping_name": "polar_stereographic", "latitude_of_projection_origin": 90,
    "standard_parallel": 60, "straight_vertical_longitude_from_pole": -80,
    "semi_major_axis": 6378137, "semi_minor_axis": 6356257,
}  # fmt: skip
# The first that fits one of a variable's `flag_meanings` gives its class; "" is none.
CLASS_WORDS = {
    "": "cloud|outside|unknown|missing|night",
    "land": "(no|without).snow|snow.free|^(bare.)?land$",
    "sea": "(no|without).ice|ice.free|^(open.)?(sea|water|ocean)$",
    "snow": "snow",
    "ice": "(sea|lake).ice|^ice$",
}
UNCOVERED = {"snow": "land", "ice": "sea"}
MOST_MISPLACED = 0.25  # Of the cells, in land and sea exchanged; our own choice, beyond any coast.


def class_variable(dataset: Dataset, cover: str) -> "Variable | None":
    """Return the map that has classes with and without `cover`, "snow" or "ice", if one does."""
    maps = (v for v in dataset.variables.values() if v.ndim > 1 and is_numeric(v))
    return next((v for v in maps if {cover, UNCOVERED[cover]} <= _classes(v).keys()), None)


def read_class_cover(
    variable: Variable, cover: str, path: Path, water: Field
) -> tuple[Field, float]:
    """Return the fraction of the land under "snow", or of the water under "ice", and its time.

    It is on the 10-minute map, and NaN where unknown. `water` is in percent.
    """
    axes, place, time = latest_map(variable, path)
    codes, classes = read_raw_on_axes(variable, axes, place), _classes(variable)
    is_land, is_sea = (
        np.isin(codes, [*classes.get(each, ()), *classes.get(UNCOVERED[each], ())])
        for each in UNCOVERED
    )

    def misplaced(position: Position) -> float:
        known = (is_land | is_sea) & np.isfinite(position[0] + position[1])
        under = water.take(_cells(position, known))
        return (
            float(np.mean(np.where(is_land[known], under == 100, under == 0))) if known.any() else 0
        )

    own = [IMS_MAPPING] if variable.name == IMS else []
    position = min(candidate_positions(variable, axes, own), key=misplaced, default=None)
    if position is None:
        remedy = "Keep its latitude and longitude, or its x, y and grid mapping"
        raise InputError(path, f"{variable.name} has no positions", remedy)
    if (share := misplaced(position)) > MOST_MISPLACED:
        cause = f"has land for sea, or sea for land, in {share:.0%} of its cells"
        raise InputError(path, cause, "Use the original file, or correct its positions")
    known = (is_land if cover == "snow" else is_sea) & np.isfinite(position[0] + position[1])
    is_covered, cells = np.isin(codes, classes[cover]), _cells(position, known)
    count, total = (
        np.bincount(cells, weights, water.size).reshape(MAP_SHAPE)
        for weights in (None, is_covered[known])
    )
    # A cell of the map that holds none of the file's takes the nearest.
    wanted = (count == 0) & (water < 100 if cover == "snow" else water > 0)
    nearest = nearest_on_map(np.where(known, is_covered, np.nan), position, wanted)
    return np.where(count > 0, total / np.maximum(count, 1), nearest).astype(np.float32), time


def _cells(position: Position, chosen: Array) -> Array:
    return map_cell(position[0][chosen], wrap_longitude(position[1][chosen]))


def _classes(variable: Variable) -> dict[str, list[int]]:
    """Return the codes of each of sea, land, ice and snow that the variable has."""
    if variable.name == IMS:
        return IMS_CLASSES
    meanings = text_attribute(variable, "flag_meanings").lower().split()
    codes = np.ravel(attributes(variable).get("flag_values", []))
    classes: dict[str, list[int]] = {}
    if codes.dtype.kind in "iuf" and codes.size == len(meanings):
        for code, meaning in zip(codes.tolist(), meanings, strict=True):
            kind = next((k for k, words in CLASS_WORDS.items() if re.search(words, meaning)), "")
            classes.setdefault(kind, []).append(code)
    return classes
