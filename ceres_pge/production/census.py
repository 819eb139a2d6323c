"""`ceres-pge census`: daily and monthly cloud amount from hourly products."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import Grid
from ceres_pge.ancillary.map_file import GRID_AXES, store_axes
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.production.product_reader import PixelProduct
from ceres_pge.stages.quality_flags import NIGHT
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import create_netcdf
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.times import DAY, to_datetime
from ceres_pge.toolkit.variables import store

CENSUS_VERSION = 1
GRID = Grid(np.arange(-89.5, 90), np.arange(-179.5, 180))
LIGHTS = ("day", "night")
# The HIRS studies' table (Wisconsin report, Table 1): bounds in hPa and in effective emissivity.
LEVELS, LEVEL_BOUNDS = ("high", "middle", "low"), (400, 700)
OPACITIES, OPACITY_BOUNDS = ("thin", "thick", "opaque"), (0.495, 0.955)
TYPE_FIELDS = ("cloud_top_pressure", "cloud_emissivity")


@dataclass
class Counts:
    pixels: Array = field(
        default_factory=lambda: np.zeros((len(LIGHTS), 2, *GRID.shape), np.int64)
    )  # Clear, cloudy.
    types: Array = field(default_factory=lambda: np.zeros((len(LEVELS), len(OPACITIES)), np.int64))
    typed: int = 0  # Pixels, clear ones too, in the products that have cloud properties.
    simulated: bool = False

    def add(self, other: "Counts") -> None:
        self.pixels += other.pixels
        self.types += other.types
        self.typed += other.typed
        self.simulated |= other.simulated

    def cloud_amount(self, light: int) -> Array:
        clear, cloudy = self.pixels[light]
        return cloudy / np.where(clear + cloudy, clear + cloudy, np.nan)


def take_census(paths: Sequence[Path], folder: Path, notices: Notices) -> list[Path]:
    """Writes each day as soon as it is complete, so memory does not grow with the period."""
    periods: dict[str, Counts] = {}
    written: list[Path] = []

    def flush(before: str) -> None:
        for period in sorted(p for p in periods if p < before[: len(p)]):
            written.extend(_write(periods.pop(period), folder, period, notices))

    for start, path in _each_hour_once(paths):
        flush(f"{to_datetime(start):%Y%m%d}")
        with PixelProduct(path) as product:
            for day, counts in _count(product):
                for period in (day, day[:6]):
                    periods.setdefault(period, Counts()).add(counts)
    flush("~")
    return written


def _each_hour_once(paths: Sequence[Path]) -> list[tuple[float, Path]]:
    """In time order. Of two products of the same lines, the one with properties, then the newer."""
    hours: dict[tuple[object, ...], tuple[bool, float, Path]] = {}
    for given in paths:
        for path in sorted(given.rglob("*.nc")) if given.is_dir() else [given]:
            try:
                product = PixelProduct(path)
            except InputError as error:
                if given.is_dir() and error.cause == "holds no cloud mask":
                    continue  # A folder holds the other products too.
                raise
            with product:
                key = (
                    product.times.min(),
                    product.times.max(),
                    product.shape,
                    product.attributes.get("platform"),
                )
                rank = (product.names >= set(TYPE_FIELDS), path.stat().st_mtime, path)
                hours[key] = max(hours.get(key, rank), rank)
    if not hours:
        raise InputError(paths[0], "holds no hourly product", "Name products of ID 2000 or 2001")
    return sorted((float(str(key[0])), rank[2]) for key, rank in hours.items())


def _count(product: PixelProduct) -> Iterator[tuple[str, Counts]]:
    for _, fields in product.blocks(TYPE_FIELDS):
        days = fields["time"] // DAY
        for day in np.unique(days[:, 0]):
            chosen = (days == day) & np.isfinite(fields["cloud_mask"])
            counts = _count_pixels({name: values[chosen] for name, values in fields.items()})
            counts.simulated = "simulated" in product.attributes
            yield f"{to_datetime(day * DAY):%Y%m%d}", counts


def _count_pixels(fields: Fields) -> Counts:
    counts = Counts()
    place = (
        fields["solar_zenith"] >= NIGHT,
        fields["cloud_mask"],
        fields["latitude"] + 90,
        (fields["longitude"] + 180) % 360,
    )
    index = np.ravel_multi_index(
        [np.floor(x * 1.0).astype(int) for x in place], counts.pixels.shape, mode="clip"
    )
    counts.pixels = np.bincount(index, minlength=counts.pixels.size).reshape(counts.pixels.shape)
    if all(name in fields for name in TYPE_FIELDS):
        pressure, emissivity = (fields[name] for name in TYPE_FIELDS)
        known = np.isfinite(pressure + emissivity)
        level, opacity = (
            np.digitize(pressure[known], LEVEL_BOUNDS),
            np.digitize(emissivity[known], OPACITY_BOUNDS),
        )
        counts.types = np.bincount(
            level * len(OPACITIES) + opacity, minlength=counts.types.size
        ).reshape(counts.types.shape)
        counts.typed = pressure.size
    return counts


def _write(counts: Counts, folder: Path, period: str, notices: Notices) -> list[Path]:
    path = folder / f"census_{period}.nc"
    amounts = {light: counts.cloud_amount(number) for number, light in enumerate(LIGHTS)}
    zonal = {
        light: np.ma.masked_invalid(amount).mean(axis=1).filled(np.nan)
        for light, amount in amounts.items()
    }
    with publish(path) as draft, create_netcdf(draft, "Cloud census") as dataset, writing(draft):
        dataset.setncatts({"census_version": np.int32(CENSUS_VERSION), "period": period})
        if counts.simulated:
            dataset.setncattr("simulated", "Made from simulated input; no evidence of skill.")
        store_axes(dataset, GRID)
        for number, light in enumerate(LIGHTS):
            store(dataset, f"cloud_amount_{light}", GRID_AXES, amounts[light])
            store(dataset, f"pixels_{light}", GRID_AXES, counts.pixels[number].sum(axis=0))
            store(dataset, f"zonal_cloud_amount_{light}", GRID_AXES[:1], zonal[light])
        if counts.typed:
            store(
                dataset, "cloud_type_frequency", ("level", "opacity"), counts.types / counts.typed
            )
    try:
        from ceres_pge.production.census_map import draw_census
    except ImportError:
        text = "no maps are drawn: they need matplotlib, which the extra 'maps' installs"
        if text not in notices.texts(Message.INPUT_ODDITY):
            notices.add(Message.INPUT_ODDITY, text)
        return [path]
    table = (LEVELS, OPACITIES, counts.types / counts.typed) if counts.typed else None
    title = f"Cloud amount, {period}{' (simulated)' * counts.simulated}"
    draw_census(path.with_suffix(".png"), title, amounts, zonal, table)
    return [path, path.with_suffix(".png")]
