"""Blocks compressed outside the library read back through it."""

import netCDF4
import numpy as np
import pytest

from ceres_pge.toolkit.chunk_writer import open_blocks
from ceres_pge.toolkit.errors import OutputError
from ceres_pge.toolkit.netcdf import create_netcdf
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.variables import definition


@pytest.mark.parametrize("name", ["cloud_mask", "bt_11", "latitude", "time"])
@pytest.mark.parametrize("lines", [0, 1, 8, 11])
def test_any_type_and_any_last_block_read_back(tmp_path, name, lines):
    path, stored = tmp_path / "file.nc", definition(name)
    values = np.random.default_rng(lines).uniform(-100, 100, (5, lines)).astype(stored.dtype).T
    with create_netcdf(path, "Blocks") as dataset:
        dataset.createDimension("line", None)
        dataset.createDimension("pixel", 5)
        stored.create(dataset, ("line", "pixel"), (4, 5))
    with open_blocks(path) as writer:
        writer.write_whole(name, values)
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_maskandscale(False)
        np.testing.assert_array_equal(dataset[name][:], values, strict=True)


def test_a_full_disk_is_named_without_the_librarys_report(tmp_path):
    report = "Can't write chunk (file write failed: time = Sun\n, errno = 28, buf = 0x56)"
    with pytest.raises(OutputError, match=r"\(No space left on device\)"), writing(tmp_path):
        raise OSError(report)
