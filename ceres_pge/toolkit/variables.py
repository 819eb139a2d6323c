"""The table of variable definitions (`tables/variables`), and how each is stored."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceres_pge.toolkit.netcdf import Dataset, Variable, unpack
from ceres_pge.toolkit.tables import load_toml


@dataclass(frozen=True)
class Definition:
    """An entry of the table; `tables/variables/coordinates.toml` explains its keys."""

    name: str
    dtype: np.dtype[Any]
    fill: Any  # None for a set of bits, which is never missing.
    attributes: dict[str, Any]
    mantissa: int = 0  # Bits of a float32 to keep; 0 for all.

    def pack(self, values: NDArray[Any]) -> NDArray[Any]:
        """Convert `values` to the type and scale in which they are stored.

        NaN becomes fill, and what the type cannot hold stops at its end.
        """
        if self.mantissa:  # Zeros in place of meaningless digits, which would not compress.
            dropped = np.uint32(1 << 23 - self.mantissa)
            return (values.astype(np.float32).view(np.uint32) + dropped // 2 & ~(dropped - 1)).view(
                np.float32
            )
        if values.dtype.kind != "f" or self.dtype.kind == "f":
            return values.astype(self.dtype, copy=False)
        scaled = values - self.attributes.get("add_offset", 0)
        scaled /= self.attributes.get("scale_factor", 1)
        np.rint(scaled, out=scaled)
        np.clip(scaled, self.fill + 1, np.iinfo(self.dtype).max, out=scaled)
        # np.fmax is several times as fast between two arrays as with one number.
        return np.fmax(scaled, np.full_like(scaled, self.fill), out=scaled).astype(self.dtype)

    def unpack(self, stored: NDArray[Any]) -> NDArray[Any]:
        """Convert stored values back to floats, with NaN for fill. It is the inverse of `pack`."""
        precision = np.float64 if self.dtype == np.float64 else np.float32
        return unpack(stored, {**self.attributes, "_FillValue": self.fill}, precision)

    def create(
        self, dataset: Dataset, dimensions: tuple[str, ...], chunks: tuple[int, ...] | None = None
    ) -> Variable:
        """Add the variable to `dataset`, compressed. Write packed values to it."""
        is_axis = dimensions in ((self.name,), ())  # CF gives coordinate variables no fill.
        variable = dataset.createVariable(
            self.name, self.dtype, dimensions, compression="zlib", complevel=1,
            shuffle=self.dtype.itemsize > 1, chunksizes=chunks,
            fill_value=False if self.fill is None or is_axis else self.fill,
        )  # fmt: skip
        variable.set_auto_maskandscale(False)
        variable.setncatts(self.attributes)
        return variable


@cache
def definition(name: str, bits: tuple[str, ...] = ()) -> Definition:
    """Return a variable's definition. `bits` names the bits of one whose meaning varies."""
    entry = dict(load_toml("variables")[name])
    dtype = np.dtype(entry.pop("type", "float32"))
    fill: Any = dtype.type(np.nan if dtype.kind == "f" else np.iinfo(dtype).min)
    if "scale" in entry:
        entry["scale_factor"] = np.float32(entry.pop("scale"))
        entry["add_offset"] = np.float32(entry.pop("offset", 0))
    if classes := entry.pop("classes", None):
        first = entry.pop("first_class", 0)
        entry["flag_values"] = np.arange(first, first + len(classes), dtype=dtype)
        entry["flag_meanings"] = " ".join(classes)
        fill = dtype.type(-1)
    if bits := entry.pop("bits", bits):
        entry["flag_masks"] = (1 << np.arange(len(bits))).astype(dtype)
        entry["flag_meanings"] = " ".join(bits)
        fill = None
    if entry.get("units") == "K":
        entry.setdefault("units_metadata", "temperature: on_scale")
    mantissa = entry.pop("mantissa", 0)
    return Definition(name, dtype, fill, entry, mantissa)


def is_defined(name: str) -> bool:
    """Return whether the table defines a variable of this name."""
    return name in load_toml("variables")


def bit(name: str, meaning: str) -> int:
    """Return the mask of the bit called `meaning` in the flag variable `name`."""
    return 1 << int(load_toml("variables")[name]["bits"].index(meaning))


def store(
    dataset: Dataset,
    name: str,
    dimensions: tuple[str, ...],
    values: NDArray[Any],
    chunks: tuple[int, ...] | None = None,
) -> Variable:
    """Write a whole variable, adding the dimensions that `dataset` lacks."""
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    variable = definition(name).create(dataset, dimensions, chunks)
    variable[...] = definition(name).pack(values)
    return variable
