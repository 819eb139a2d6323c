"""Compressing the storage blocks of a netCDF variable outside the library.

Any process can then do it, and with ISA-L, which is six times as fast as zlib and writes the same
format. The blocks are what HDF5's shuffle and deflate filters would make, so any reader opens them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ceres_pge.toolkit.publish import open_draft

LEVEL = 2  # Of ISA-L; about as small as zlib's level 1.


def compress(values: NDArray[Any], lines: int) -> bytes:
    """Compress one block of `lines` lines, for a variable made by `Definition.create`.

    A short block, as the last may be, is padded with zeros.
    """
    if len(values) < lines:
        values = np.pad(values, [(0, lines - len(values))] + [(0, 0)] * (values.ndim - 1))
    bits = np.ravel(values).view(f"<u{values.itemsize}")
    stream, parts = isal_zlib.compressobj(LEVEL), []
    for byte in range(values.itemsize):  # The flush gives each a code table of its own.
        plane = (bits >> 8 * byte if byte else bits).astype(np.uint8, copy=False)
        parts += [stream.compress(plane.data), stream.flush(isal_zlib.Z_SYNC_FLUSH)]
    return b"".join([*parts, stream.flush()])


class BlockWriter:
    """Stores the blocks that `compress` made in an open HDF5 file."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._variables: dict[str, Any] = {}

    def write(self, name: str, start: int, block: bytes, axis: int = 0) -> None:
        """Store the block that begins at `start` along `axis`, and spans the other axes."""
        variable = self._variable(name)
        corner = [0] * variable.rank
        corner[axis] = start
        variable.write_direct_chunk(tuple(corner), block)

    def write_whole(self, name: str, values: NDArray[Any]) -> None:
        """Compress and store all of a variable's packed values.

        The variable grows as needed along an unlimited dimension.
        """
        variable = self._variable(name)
        variable.set_extent(values.shape)
        lines = variable.get_create_plist().get_chunk()[0]
        for first in range(0, len(values), lines):
            self.write(name, first, compress(values[first : first + lines], lines))

    def _variable(self, name: str) -> Any:
        """Return h5py's low-level handle, which is several times as quick to get as a Dataset."""
        import h5py

        if name not in self._variables:
            self._variables[name] = h5py.h5d.open(self._file.id, name.encode())
        return self._variables[name]


@contextmanager
def open_blocks(draft: Path) -> Iterator[BlockWriter]:
    """Yield a writer of blocks for a file that netCDF4 has laid out and closed.

    Wrap writes in `writing(draft)`.
    """
    import h5py

    with open_draft(draft, h5py.File, "r+") as file:
        yield BlockWriter(file)
