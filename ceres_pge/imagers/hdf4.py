"""HDF4 files through pyhdf, with its failures as input errors."""

import ctypes
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyhdf.VS  # noqa: F401  (HDF.vstart fails unless this has been imported.)
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import require_size
from ceres_pge.toolkit.progress import watched_read

MAX_HELD_VALUES = 2**28  # Of a file's compressed datasets; a MODIS granule needs 50 million.
NUMBER_TYPES = {
    HC.INT8: "i1", HC.UINT8: "u1", HC.INT16: "i2", HC.UINT16: "u2", HC.INT32: "i4", HC.UINT32: "u4",
    HC.FLOAT32: "f4", HC.FLOAT64: "f8",
}  # fmt: skip


class Hdf4File:
    """An open HDF4 file. `names` gives the shape of each of its datasets."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._whole: dict[tuple[str, int | None], Array] = {}
        self._selected: dict[str, Any] = {}
        with self._reading():
            self._file = SD(str(path))
            self.names = {
                name: tuple(np.ravel(info[1]).tolist())
                for name, info in self._file.datasets().items()
            }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(HDF4Error):
            for dataset in self._selected.values():
                dataset.endaccess()
            self._file.end()

    def attributes(self, name: str) -> dict[str, Any]:
        """Return the attributes of the dataset `name`."""
        with self._reading():
            return dict(self._select(name).attributes())

    def text(self, name: str) -> str:
        """Return a global attribute as text, or "" if it is absent."""
        with self._reading(), suppress(AttributeError):
            return str(getattr(self._file, name))
        return ""

    def require_room(self, names: Iterable[str], leading: int = -2) -> None:
        """Refuse datasets that `read` would hold whole, from their axis `leading`, if too large."""
        with self._reading():
            held = [self.names[n][leading:] for n in names if _is_compressed(self._select(n))]
        for shape in held:
            require_size(self.path, "a compressed dataset", shape)
        require_size(self.path, "compressed datasets", [sum(map(math.prod, held))], MAX_HELD_VALUES)

    def read(self, name: str, lines: slice = slice(None), band: int | None = None) -> Array:
        """Read lines of a dataset, or of one band along its first axis, as stored.

        A compressed dataset can only be inflated from its start, so it is read once and kept.
        """
        before = () if band is None else (band,)
        with self._reading():
            dataset = self._select(name)
            if (name, band) not in self._whole:
                first, *others = self.names[name][len(before) :]
                is_whole = _is_compressed(dataset)
                count = first if is_whole else len(range(first)[lines])
                require_size(self.path, name, (count, *others))
                if not is_whole:
                    return np.asarray(dataset[(*before, lines)])
                self._whole[name, band] = np.asarray(dataset[(*before, slice(None))])
        return self._whole[name, band][lines]

    def table(self, name: str, most: int = 100_000, only: str = "") -> Fields | None:
        """Read the one-valued number fields of a Vdata, or `only` one; None if it is absent.

        A Vdata of over `most` records is refused.
        """
        with self._reading(), ExitStack() as stack:
            file = HDF(str(self.path))
            stack.callback(file.close)
            tables = file.vstart()
            stack.callback(tables.end)
            if not tables.find(name):
                return None
            table = tables.attach(name)
            stack.callback(table.detach)
            count = table.inquire()[0]
            if count > most:
                raise InputError(self.path, f"has over {most} records in {name}", "Split the file")
            types = {
                field: NUMBER_TYPES[kind]
                for field, kind, order, *_ in table.fieldinfo()
                if order == 1 and kind in NUMBER_TYPES and only in ("", field)
            }
            table.setfields(*types)
            record = np.dtype(list(types.items()))
            # pyhdf's own read makes a Python object of every value: seconds for an hour of IES.
            buffer = hdfext.array_byte(max(count, 1) * record.itemsize)
            if count and hdfext.VSread(table._id, buffer, count, HC.FULL_INTERLACE) != count:
                raise HDF4Error(f"cannot read {name}")
            stored = ctypes.string_at(int(buffer.this), count * record.itemsize)
        return {field: np.frombuffer(stored, record)[field].astype(float) for field in types}

    def _select(self, name: str) -> Any:
        if name not in self.names:
            raise InputError(self.path, f"lacks the dataset {name}", "Fetch the whole granule")
        if name not in self._selected:
            self._selected[name] = self._file.select(name)
        return self._selected[name]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with watched_read(self.path):
                yield
        except (HDF4Error, ValueError) as error:
            cause = f"is truncated or damaged ({error})"
            raise InputError(self.path, cause, "Fetch the file again") from error


def _is_compressed(dataset: Any) -> bool:
    try:
        return bool(dataset.getcompress()[0])
    except HDF4Error:
        return False
