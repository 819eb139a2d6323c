"""Blocks inflated outside the library give what the library gives."""

from contextlib import ExitStack

import h5py
import netCDF4
import numpy as np
import pytest

from ceres_pge.toolkit.chunk_reader import cache_blocks, open_by_lines
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import open_netcdf, reading

SHAPE = (3, 101, 90)


def write(path, kind="i2", written=np.s_[:], **storage):
    """A variable in blocks that divide none of its axes."""
    storage = {"compression": "zlib", "chunksizes": (2, 40, 32), "shuffle": True} | storage
    with netCDF4.Dataset(path, "w") as dataset:
        for axis, size in zip(("band", "line", "pixel"), SHAPE, strict=True):
            dataset.createDimension(axis, size)
        variable = dataset.createVariable("v", kind, ("band", "line", "pixel"), **storage)
        variable[written] = np.random.default_rng(0).uniform(-120, 120, SHAPE).astype(kind)[written]
    with open_netcdf(path) as dataset:
        return dataset["v"][...]


def some_indices():
    yield from (..., 1, -1, np.s_[..., 7], np.s_[0, ..., 5:], np.s_[:, 5:5], np.s_[::2], [0, 2])
    random = np.random.default_rng(0)
    for _ in range(25):
        yield tuple(slice(*sorted(random.integers(0, size + 9, 2).tolist())) for size in SHAPE)


def assert_reads_as(dataset, expected):
    for index in some_indices():
        if expected[index].size:
            np.testing.assert_array_equal(dataset["v"][index], expected[index], strict=True)


@pytest.mark.parametrize("kind", ["i1", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("shuffle", [True, False])
def test_any_box_of_any_type(tmp_path, kind, shuffle):
    with np.errstate(invalid="ignore"):
        expected = write(path := tmp_path / "file.nc", kind, shuffle=shuffle)
    with open_by_lines(path) as dataset:
        assert not isinstance(dataset["v"], netCDF4.Variable)
        assert_reads_as(dataset, expected)
    with ExitStack() as resources:
        dataset = resources.enter_context(open_netcdf(path))
        cache_blocks(dataset, path, {"v": 2**14}, resources)
        assert_reads_as(dataset, expected)


@pytest.mark.parametrize(
    "storage",
    [
        {"written": np.s_[:2, 45:70]},
        {"fletcher32": True},
        {"kind": ">i2", "endian": "big"},
        {"compression": None},
        {"chunksizes": (1, 1, 90)},
    ],
)
def test_whatever_is_unusual_is_left_to_the_library(tmp_path, storage):
    expected = write(path := tmp_path / "file.nc", **storage)
    with open_by_lines(path) as dataset:
        assert_reads_as(dataset, expected)


def test_blocks_with_the_same_bytes_keep_their_own_type_and_shape(tmp_path):
    stored = {"a": ("i2", (64, 32), -1), "b": ("u1", (64, 64), 255), "c": ("i1", (128, 32), -1)}
    with netCDF4.Dataset(path := tmp_path / "file.nc", "w") as dataset:
        axes = [dataset.createDimension(name, 128) for name in ("line", "pixel")]
        for name, (kind, block, value) in stored.items():
            dataset.createVariable(name, kind, axes, "zlib", chunksizes=block)[:] = value
    with open_by_lines(path) as dataset:
        for name, (kind, _, value) in stored.items():
            expected = np.full((128, 128), value, kind)
            np.testing.assert_array_equal(dataset[name][:], expected, strict=True)


def test_a_file_that_h5py_has_open_in_another_way(tmp_path):
    expected = write(path := tmp_path / "file.nc")
    with h5py.File(path, locking=False), open_by_lines(path) as dataset:
        assert_reads_as(dataset, expected)


def test_a_damaged_block_is_refused_and_the_others_are_read(tmp_path):
    expected = write(path := tmp_path / "file.nc")
    with h5py.File(path) as file:
        block = file["v"].id.get_chunk_info_by_coord((0, 40, 32))
    with path.open("r+b") as file:
        file.seek(block.byte_offset + block.size // 2)
        file.write(b"\xff\x00\xff")
    with open_by_lines(path) as dataset:
        with pytest.raises(InputError, match="damaged"), reading(path):
            dataset["v"][:, 50]
        np.testing.assert_array_equal(dataset["v"][:, 80:], expected[:, 80:])
