"""Reading the storage blocks of a netCDF variable outside the library.

libdeflate inflates them over twice as fast as the library's zlib, and a block that is kept here
costs a tenth as much to slice again. Whatever is unusual is left to the library.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

from ceres_pge.toolkit.netcdf import Dataset, Variable, open_netcdf, reading

# Our own choices.
MIN_BLOCK_VALUES = 2**11  # Values; the library is quicker to walk through many smaller ones.
UNIFORM_BLOCK_BYTES = 2**10  # Deflated. Such blocks, of flags or of space, mostly repeat.
MAX_CACHE_BYTES = 3 * 2**28  # Of all the inflated blocks of one file.
CACHED_ROWS = 2  # Of blocks: the lines that two chunks share may lie across an edge.
_LINE_AXES = ("line", "y", "yc", "nscn")
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters.

Shape = tuple[int, ...]


@contextmanager
def open_by_lines(path: Path, rows: int = CACHED_ROWS) -> Iterator[Dataset]:
    """Open a netCDF file for reading its images from top to bottom.

    Each image caches up to `rows` rows of its storage blocks. The library would keep 64 MB of every
    variable.
    """
    with ExitStack() as resources:
        dataset = resources.enter_context(open_netcdf(path))
        with reading(path):
            shapes = {name: _row_shape(each) for name, each in dataset.variables.items()}
            sizes = {n: math.prod(x) * _itemsize(dataset[n]) for n, x in shapes.items() if x}
        share = min(rows, MAX_CACHE_BYTES / (sum(sizes.values()) + 1))
        cache_bytes = {name: int(size * share) for name, size in sizes.items()}
        cache_blocks(dataset, path, cache_bytes, resources, shapes if share >= 1 else {})
        yield dataset


def cache_blocks(
    dataset: Dataset,
    path: Path,
    cache_bytes: Mapping[str, int],
    resources: ExitStack,
    slabs: Mapping[str, Shape] | None = None,
) -> None:
    """Give the variables in `cache_bytes` a block cache of that size, and the quick reader.

    They are replaced in `dataset`, and can be read until `resources` is closed.

    Where `slabs` gives a shape, the blocks that fill it are inflated and kept as one.
    """
    import h5py

    # Setting the cache of a variable that is named after a dimension breaks the library.
    names = [n for n in cache_bytes if n in dataset.variables and n not in dataset.dimensions]
    if not (names and dataset.data_model.startswith("NETCDF4")):
        return
    variables: dict[str, Any] = dataset.variables
    file = None
    # h5py refuses a file that this process has open with other settings.
    with reading(path), suppress(OSError):
        file = resources.enter_context(h5py.File(path))
    with reading(path):
        for name in names:
            variables[name].set_var_chunk_cache(cache_bytes[name])
            # The low-level handle is several times as quick to get as h5py's Dataset.
            stored = file and name in file and h5py.h5o.open(file.id, name.encode())
            if isinstance(stored, h5py.h5d.DatasetID) and _is_supported(stored, variables[name]):
                slab = (slabs or {}).get(name, _block_shape(stored))
                variables[name] = _CachedVariable(variables[name], stored, slab, cache_bytes[name])


def _row_shape(variable: Variable) -> Shape:
    """Return the shape of one row of an image's blocks, or () for any other variable."""
    if variable.ndim < 2 or not isinstance(block := variable.chunking(), list):
        return ()
    named = [i for i, name in enumerate(variable.dimensions) if name in _LINE_AXES]
    shape = [-(-size // n) * n for size, n in zip(variable.shape, block, strict=True)]
    axis = named[0] if named else -2
    shape[axis] = block[axis]
    return tuple(shape)


def _itemsize(variable: Variable) -> int:
    return np.dtype(variable.dtype).itemsize


def _block_shape(stored: Any) -> Shape:
    return tuple(stored.get_create_plist().get_chunk())


def _filters(stored: Any) -> list[int]:
    properties = stored.get_create_plist()
    return [properties.get_filter(number)[0] for number in range(properties.get_nfilters())]


def _is_supported(stored: Any, variable: Variable) -> bool:
    """Return whether a variable is little-endian numbers in large, deflated blocks."""
    return (
        _filters(stored) in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
        and stored.dtype.kind in "iuf"
        and stored.dtype.str[0] != ">"
        and stored.shape == variable.shape
        and math.prod(_block_shape(stored)) >= MIN_BLOCK_VALUES
    )


class _CachedVariable:
    """Stands in for a netCDF variable that is read raw, and caches its inflated blocks."""

    def __init__(
        self, variable: Variable, stored: Any, slab_shape: Shape, cache_bytes: int
    ) -> None:
        self._variable, self._stored = variable, stored
        self.shape, self.dimensions, self.dtype = stored.shape, variable.dimensions, stored.dtype
        self._block_shape, self._is_shuffled = _block_shape(stored), _SHUFFLE in _filters(stored)
        self._slab_shape = slab_shape
        self._max_cached = max(cache_bytes // (math.prod(slab_shape) * self.dtype.itemsize or 1), 1)
        self._cache: OrderedDict[Shape, NDArray[Any]] = OrderedDict()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        """Return the raw values at `index`, perhaps as a read-only view of the cache."""
        if not (spans := _spans(index, self.shape)):
            return self._variable[index]
        box = [span if isinstance(span, range) else range(span, span + 1) for span in spans]
        values = _assemble(box, self._slab_shape, self._slab, self.dtype)
        return values.reshape([len(span) for span in spans if isinstance(span, range)])

    def _slab(self, corner: Shape) -> NDArray[Any]:
        if (slab := self._cache.pop(corner, None)) is None:
            if len(self._cache) == self._max_cached:
                self._cache.popitem(last=False)
            sides = zip(corner, self._slab_shape, self.shape, strict=True)
            box = [range(first, min(first + length, size)) for first, length, size in sides]
            slab = _assemble(box, self._block_shape, self._block, self.dtype)
            slab.flags.writeable = False
        self._cache[corner] = slab
        return slab

    def _block(self, corner: Shape) -> NDArray[Any]:
        with suppress(RuntimeError, OSError, ValueError, MemoryError, deflate.DeflateError):
            if compressed := self._read_compressed(corner):
                decompress = (
                    _decompress_cached if len(compressed) < UNIFORM_BLOCK_BYTES else _decompress
                )
                return decompress(compressed, self._block_shape, self.dtype, self._is_shuffled)
        # It was never written, or is damaged: the library gives its fill, or its own error.
        return self._variable[tuple(map(slice, corner, np.add(corner, self._block_shape)))]

    def _read_compressed(self, corner: Shape) -> bytes:
        """Read a block's compressed bytes, or none if it was never written or skipped a filter.

        h5py would give any size to a block that was never written.
        """
        if not (self._is_complete or self._stored.get_chunk_info_by_coord(corner).size):
            return b""
        skipped_filters, compressed = self._stored.read_direct_chunk(corner)
        return b"" if skipped_filters else compressed

    @cached_property
    def _is_complete(self) -> bool:
        counts = (-(-size // n) for size, n in zip(self.shape, self._block_shape, strict=True))
        return bool(self._stored.get_num_chunks() == math.prod(counts))


def _assemble(
    box: list[range], tile_shape: Shape, tile_at: Callable[[Shape], NDArray[Any]], dtype: Any
) -> NDArray[Any]:
    """Return the values in `box`, from the tiles that begin at multiples of their shape."""
    tiles = [zip(*each, strict=True) for each in product(*map(_pieces, box, tile_shape))]
    if len(tiles) == 1:
        corner, source, _ = tiles[0]
        return tile_at(corner)[source]
    values = np.empty([len(span) for span in box], dtype)
    for corner, source, target in tiles:
        values[target] = tile_at(corner)[source]
    return values


def _spans(index: Any, shape: tuple[int, ...]) -> list[range | int]:
    """Return what `index` takes along each axis, or nothing unless that is one box in `shape`."""
    parts = list(index) if isinstance(index, tuple) else [index]
    open_end = next((n for n, part in enumerate(parts) if part is Ellipsis), len(parts))
    parts[open_end : open_end + 1] = [slice(None)] * (
        len(shape) - len(parts) + (open_end < len(parts))
    )
    spans: list[range | int] = []
    for part, size in zip(parts, shape, strict=False):
        if isinstance(part, slice) and part.step in (None, 1) and range(size)[part]:
            spans.append(range(size)[part])
        elif type(part) is int and 0 <= part < size:
            spans.append(part)
    return spans if len(spans) == len(shape) == len(parts) else []


def _pieces(span: range, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Yield for each block along an axis its start, and where its part lies in it and in `span`."""
    for start in range(span.start - span.start % size, span.stop, size):
        first, stop = max(span.start, start), min(span.stop, start + size)
        yield (
            start,
            slice(first - start, stop - start),
            slice(first - span.start, stop - span.start),
        )


def _decompress(
    compressed: bytes, shape: Shape, dtype: np.dtype[Any], is_shuffled: bool
) -> NDArray[Any]:
    data = deflate.zlib_decompress(compressed, math.prod(shape) * dtype.itemsize)
    values = np.frombuffer(data, np.uint8)
    values = _unshuffle(values, dtype.itemsize) if is_shuffled else values
    return values.view(dtype).reshape(shape)


_decompress_cached = lru_cache(maxsize=16)(_decompress)


def _unshuffle(data: NDArray[np.uint8], itemsize: int) -> NDArray[Any]:
    """Undo the shuffle filter, which stores the lowest byte of every value, then the next."""
    *lower, highest = data.reshape(itemsize, -1)
    values = highest.astype(f"<u{itemsize}")
    for plane in reversed(lower):
        values *= 256
        values += plane
    return values
