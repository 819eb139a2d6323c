"""The variables of a file of footprints, whether it is netCDF or the HDF4 of NASA's archive."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.formats import HDF4_SIGNATURE
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    attributes,
    first_bytes,
    open_netcdf,
    read_floats,
    read_times,
    reading,
    unpack,
)

ORDER_SUBSET = "Order its footprints as netCDF from NASA's CERES subsetter (SSF Level 2)"


class NetcdfSource:
    """An SSF of ours, or a subset of NASA's."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._path, self._dataset = path, resources.enter_context(open_netcdf(path))
        with reading(path):
            if "Time_and_Position" in self._dataset.groups:
                cause = "is an SSF of NASA's archive in netCDF groups, whose names are not known"
                raise InputError(path, cause, ORDER_SUBSET)
            self.header = attributes(self._dataset)
            self.shapes = {name: each.shape for name, each in self._dataset.variables.items()}

    def read(self, name: str, index: Any = ..., dtype: type = np.float32) -> Array:
        """Read part of a variable, with NaN for what is missing."""
        with reading(self._path):
            return read_floats(self._dataset[name], index, dtype)

    def read_times(self, name: str) -> Array:
        """Read a CF time variable as seconds since 1970."""
        with reading(self._path):
            return read_times(self._dataset[name], self._path)


class ArchiveSource:
    """An hourly SSF of Terra, Aqua or TRMM, under the names that the subsetter would give."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        from ceres_pge.imagers.hdf4 import Hdf4File

        self._file = resources.enter_context(Hdf4File(path))
        self._names = {re.sub(r"\W", "_", name): name for name in self._file.names}
        self.header: dict[str, Any] = {}
        self.shapes = {name: self._file.names[own] for name, own in self._names.items()}

    def read(self, name: str, index: slice = slice(None), dtype: type = np.float32) -> Array:
        """Read some footprints of a dataset. CERES fills with the largest number of each type."""
        raw = self._file.read(self._names[name], index)
        largest = np.finfo(np.float32).max if raw.dtype.kind == "f" else np.iinfo(raw.dtype).max
        values = unpack(raw, self._file.attributes(self._names[name]), dtype)
        return np.where(raw >= largest, np.nan, values)


def open_source(path: Path, resources: ExitStack) -> NetcdfSource | ArchiveSource:
    """Open a file of footprints, which lasts with `resources`."""
    is_hdf4 = first_bytes(path).startswith(HDF4_SIGNATURE)
    return (ArchiveSource if is_hdf4 else NetcdfSource)(path, resources)
