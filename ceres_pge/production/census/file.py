"""The census file. A day's keeps its hours apart, and a month's its days."""

import json
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.map_file import GRID_AXES, store_axes
from ceres_pge.physics.arrays import Array
from ceres_pge.production.census.counts import (
    BINS,
    GRID,
    LEVELS,
    LIGHTS,
    OPACITIES,
    TYPES,
    Part,
    Source,
)
from ceres_pge.toolkit.errors import InputError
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


def census_path(folder: Path, period: str) -> Path:
    return folder / f"census_{period}.nc"


def read_census(folder: Path, period: str) -> list[Part]:
    """Empty if there is no such file."""
    if not (path := census_path(folder, period)).exists():
        return []
    with reading(path), open_netcdf(path) as dataset:
        require_version(dataset, path, "census_version", CENSUS_VERSION, "census")
        try:
            if "parts" in dataset.ncattrs():
                return _read_parts(dataset)
            return [_read_totals(dataset, period)]
        except (IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(path, f"is not a whole census ({error})", _REMEDY) from error


def write_census(folder: Path, period: str, parts: list[Part], notices: Notices) -> list[Path]:
    path, total = census_path(folder, period), Part.joined(period, parts)
    parts = sorted(parts, key=lambda part: (part.day, [s[1:4] for s in part.sources]))
    pixels = total.dense()
    seen = pixels.sum(axis=1)
    amounts = dict(zip(LIGHTS, pixels[:, 1] / np.where(seen, seen, np.nan), strict=True))
    zonal = {
        light: np.ma.masked_invalid(amount).mean(axis=1).filled(np.nan)
        for light, amount in amounts.items()
    }
    shares = total.types.reshape(len(LEVELS), len(OPACITIES)) / max(total.typed, 1)
    with publish(path) as draft, create_netcdf(draft, "Cloud census") as dataset, writing(draft):
        dataset.setncatts({"census_version": np.int32(CENSUS_VERSION), "period": period})
        if total.simulated:
            dataset.setncattr("simulated", "Made from simulated input; no evidence of skill.")
        store_axes(dataset, GRID)
        for number, light in enumerate(LIGHTS):
            store(dataset, f"cloud_amount_{light}", GRID_AXES, amounts[light])
            store(dataset, f"pixels_{light}", GRID_AXES, seen[number])
            store(dataset, f"zonal_cloud_amount_{light}", GRID_AXES[:1], zonal[light])
        if total.typed:
            store(dataset, "cloud_type_frequency", ("level", "opacity"), shares)
        _write_parts(dataset, parts)
    try:
        from ceres_pge.production.census.picture import draw_census
    except ModuleNotFoundError:
        text = "no maps are drawn: they need matplotlib, which the extra 'maps' installs"
        if text not in notices.texts(Message.INPUT_ODDITY):
            notices.add(Message.INPUT_ODDITY, text)
        return [path]
    table = (LEVELS, OPACITIES, shares) if total.typed else None
    title = f"Cloud amount, {period}{' (simulated)' * total.simulated}"
    draw_census(path.with_suffix(".png"), title, amounts, zonal, table)
    return [path, path.with_suffix(".png")]


def _write_parts(dataset: Dataset, parts: list[Part]) -> None:
    listed = [
        {
            "day": part.day,
            "sources": [source._asdict() for source in part.sources],
            "entries": part.bins.size,
            "types": part.types.tolist(),
            "typed": part.typed,
            "simulated": part.simulated,
        }
        for part in parts
    ]
    dataset.setncattr("parts", json.dumps(listed))
    store(dataset, "part_bin", ("entry",), np.concatenate([part.bins for part in parts]))
    store(dataset, "part_pixels", ("entry",), np.concatenate([part.pixels for part in parts]))


def _read_parts(dataset: Dataset) -> list[Part]:
    parts, start = [], 0
    for listed in json.loads(dataset.getncattr("parts")):
        if not 0 <= (size := int(listed["entries"])) <= BINS:
            raise ValueError(f"a part of {size} entries")
        bins, pixels = (dataset[n][start : start + size] for n in ("part_bin", "part_pixels"))
        if bins.shape != (size,) or not ((bins >= 0) & (bins < BINS) & (pixels > 0)).all():
            raise ValueError("impossible counts")
        sources = [Source(**source) for source in listed["sources"]]
        types = np.array(listed["types"], np.int64).reshape(TYPES)
        typed, simulated = int(listed["typed"]), bool(listed["simulated"])
        parts.append(Part(str(listed["day"]), sources, bins, pixels, types, typed, simulated))
        start += size
    return parts


def _read_totals(dataset: Dataset, period: str) -> Part:
    """As release 1.0 wrote it. Its table of types is taken to be of all its pixels."""

    def read(name: str, shape: tuple[int, ...]) -> Array:
        if dataset[name].shape != shape:
            raise ValueError(f"{name} is declared as {dataset[name].shape}")
        return np.nan_to_num(read_floats(dataset[name], dtype=np.float64))

    counts = []
    for light in LIGHTS:
        seen = read(f"pixels_{light}", GRID.shape)
        cloudy = np.rint(seen * read(f"cloud_amount_{light}", GRID.shape))
        counts.append([seen - cloudy, cloudy])
    part = Part.of(period, [], np.array(counts, np.int64))
    part.simulated = "simulated" in attributes(dataset)
    if "cloud_type_frequency" in dataset.variables:
        part.typed = int(part.pixels.sum())
        shares = read("cloud_type_frequency", (len(LEVELS), len(OPACITIES)))
        part.types = np.rint(shares * part.typed).astype(np.int64).ravel()
    return part
