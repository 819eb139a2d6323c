"""The census file. A day's keeps its hours apart, a month's its days, and a season's its months."""

import json
from pathlib import Path

import numpy as np

from ceres_pge.analysis.census.counts import (
    BINS,
    DAY_NIGHT,
    GRID,
    KIND_BINS,
    KINDS,
    LEVELS,
    OPACITIES,
    TYPES,
    Part,
    Source,
)
from ceres_pge.analysis.census.recipes import Recipe, describe_mixture, recipe_attributes
from ceres_pge.ancillary.map_file import GRID_AXES, store_axes
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.errors import InputError, as_pge_error
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import (
    Dataset,
    attributes,
    create_netcdf,
    open_netcdf,
    read_floats,
    reading,
    require_version,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.variables import store

CENSUS_VERSION = 1
_REMEDY = "Restore it, or delete it and count its period again"
_NOT_DAMAGE = ("cannot be", "is locked", "is not an ordinary", "has census format version")


class DamagedCensusError(InputError):
    """A census file does not hold what its name says, so nothing is lost by replacing it."""


def census_path(folder: Path, period: str) -> Path:
    """Return the path of the census of a day, a month or a season."""
    return folder / f"census_{period}.nc"


def read_census(folder: Path, period: str) -> list[Part]:
    """Read the parts of a period's census. There are none if the file does not exist."""
    if not (path := census_path(folder, period)).exists():
        return []
    try:
        with reading(path), open_netcdf(path) as dataset:
            require_version(dataset, path, "census_version", CENSUS_VERSION, "census")
            if (stated := str(attributes(dataset).get("period", period))) != period:
                raise InputError(path, f"holds the census of {stated}", _REMEDY)
            try:
                if "parts" in dataset.ncattrs():
                    return _read_parts(dataset)
                return [_read_totals(dataset, period)]
            except (IndexError, KeyError, TypeError, ValueError) as error:
                raise InputError(path, f"is not a whole census ({error})", _REMEDY) from error
    except InputError as error:
        if as_pge_error(error, path) is not error or error.cause.startswith(_NOT_DAMAGE):
            raise
        raise DamagedCensusError(path, error.cause, _REMEDY) from error


def write_census(folder: Path, period: str, parts: list[Part], notices: Notices) -> list[Path]:
    """Write a period's census, and its map if matplotlib is there; return the paths written."""
    path, total = census_path(folder, period), Part.sum_of(period, parts)
    parts = sorted(parts, key=lambda part: (part.day, [s[1:4] for s in part.sources]))
    pixels = total.dense()
    seen = pixels.sum(axis=1)
    amounts = dict(zip(DAY_NIGHT, pixels[:, 1] / np.where(seen, seen, np.nan), strict=True))
    shares = total.types.reshape(len(LEVELS), len(OPACITIES)) / max(total.typed, 1)
    typed, *of_kinds = total.dense_kinds()
    kinds = dict(zip(KINDS, of_kinds / np.where(typed, typed, np.nan), strict=True))
    kinds = kinds if typed.any() else {}
    zonal = {
        name: np.ma.masked_invalid(amount).mean(axis=1).filled(np.nan)
        for name, amount in (amounts | kinds).items()
    }
    mixture = describe_mixture(total.recipes)
    with publish(path) as draft, create_netcdf(draft, "Cloud census") as dataset, writing(draft):
        dataset.setncatts({"census_version": np.int32(CENSUS_VERSION), "period": period})
        dataset.setncatts(recipe_attributes(total.recipes))
        if mixture:
            dataset.setncattr("mixed", mixture)
        if total.simulated:
            dataset.setncattr("simulated", "Made from simulated input; no evidence of skill.")
        store_axes(dataset, GRID)
        for number, light in enumerate(DAY_NIGHT):
            store(dataset, f"cloud_amount_{light}", GRID_AXES, amounts[light])
            store(dataset, f"pixels_{light}", GRID_AXES, seen[number])
            store(dataset, f"zonal_cloud_amount_{light}", GRID_AXES[:1], zonal[light])
        if total.typed:
            store(dataset, "cloud_type_frequency", ("level", "opacity"), shares)
        if kinds:
            store(dataset, "pixels_with_properties", GRID_AXES, typed)
        for kind, amount in kinds.items():
            store(dataset, f"{kind}_amount", GRID_AXES, amount)
            store(dataset, f"zonal_{kind}_amount", GRID_AXES[:1], zonal[kind])
        _write_parts(dataset, parts, sorted(total.recipes))
    if mixture and not (len(period) == len("YYYYMMDD") and period.isdecimal()):  # Its month says.
        notices.add(Message.CENSUS_MIXED, f"{path} mixes unlike products: {mixture}")
    try:
        from ceres_pge.analysis.census.picture import draw_census
    except ModuleNotFoundError:
        text = "no maps are drawn: they need matplotlib, which the extra 'maps' installs"
        if text not in notices.texts(Message.INPUT_ODDITY):
            notices.add(Message.INPUT_ODDITY, text)
        return [path]
    table = (LEVELS, OPACITIES, shares) if total.typed else None
    title = f"Cloud amount, {period}{' (simulated)' * total.simulated}"
    title += " (of unlike products)" * bool(mixture)
    draw_census(path.with_suffix(".png"), title, amounts | kinds, zonal, table)
    return [path, path.with_suffix(".png")]


def _write_parts(dataset: Dataset, parts: list[Part], recipes: list[Recipe]) -> None:
    listed = [
        {
            "day": part.day,
            "sources": [source._asdict() for source in part.sources],
            "entries": part.bins.size,
            "kind_entries": part.kind_bins.size,
            "types": part.types.tolist(),
            "typed": part.typed,
            "simulated": part.simulated,
            "recipes": sorted(map(recipes.index, part.recipes)),
            "extent": part.extent,
        }
        for part in parts
    ]
    dataset.setncattr("parts", json.dumps(listed))
    dataset.setncattr("recipes", json.dumps([recipe._asdict() for recipe in recipes]))
    store(dataset, "part_bin", ("entry",), np.concatenate([part.bins for part in parts]))
    store(dataset, "part_pixels", ("entry",), np.concatenate([part.pixels for part in parts]))
    if (bins := np.concatenate([part.kind_bins for part in parts])).size:
        pixels = np.concatenate([part.kind_pixels for part in parts])
        store(dataset, "part_kind_bin", ("kind_entry",), bins)
        store(dataset, "part_kind_pixels", ("kind_entry",), pixels)


def _read_parts(dataset: Dataset) -> list[Part]:
    parts, start, kind_start = [], 0, 0
    recipes = [Recipe(**each) for each in json.loads(attributes(dataset).get("recipes", "[{}]"))]
    for listed in json.loads(dataset.getncattr("parts")):
        bins, pixels = _read_counts(dataset, "part", start, int(listed["entries"]), BINS)
        sources = [Source(**source) for source in listed["sources"]]
        types = np.array(listed["types"], np.int64).reshape(TYPES)
        typed, simulated = int(listed["typed"]), bool(listed["simulated"])
        part = Part(str(listed["day"]), sources, bins, pixels, types, typed, simulated)
        part.recipes = frozenset(recipes[number] for number in listed.get("recipes", [0]))
        part.extent = [[float(low), float(high)] for low, high in listed.get("extent", [])]
        if size := int(listed.get("kind_entries", 0)):
            counts = _read_counts(dataset, "part_kind", kind_start, size, KIND_BINS)
            part.kind_bins, part.kind_pixels = counts
        parts.append(part)
        start, kind_start = start + bins.size, kind_start + size
    return parts


def _read_counts(
    dataset: Dataset, prefix: str, start: int, size: int, most: int
) -> tuple[Array, Array]:
    if not 0 <= size <= most:
        raise ValueError(f"a part of {size} entries")
    bins, pixels = (dataset[f"{prefix}_{n}"][start : start + size] for n in ("bin", "pixels"))
    if bins.shape != (size,) or not ((bins >= 0) & (bins < most) & (pixels > 0)).all():
        raise ValueError("impossible counts")
    return bins, pixels


def _read_totals(dataset: Dataset, period: str) -> Part:
    """Read a census of release 1.0 as one part. Its types are taken to be of all its pixels."""

    def read(name: str, shape: tuple[int, ...]) -> Array:
        if dataset[name].shape != shape:
            raise ValueError(f"{name} is declared as {dataset[name].shape}")
        return np.nan_to_num(read_floats(dataset[name], dtype=np.float64))

    counts = []
    for light in DAY_NIGHT:
        seen = read(f"pixels_{light}", GRID.shape)
        cloudy = np.rint(seen * read(f"cloud_amount_{light}", GRID.shape))
        counts.append([seen - cloudy, cloudy])
    part = Part.from_dense(period, [], np.array(counts, np.int64))
    part.simulated = "simulated" in attributes(dataset)
    if "cloud_type_frequency" in dataset.variables:
        part.typed = int(part.pixels.sum())
        shares = read("cloud_type_frequency", (len(LEVELS), len(OPACITIES)))
        part.types = np.rint(shares * part.typed).astype(np.int64).ravel()
    return part
