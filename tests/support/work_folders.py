"""Reprocessing in this process, and the mishaps that befall a work folder."""

import json
import os
import shutil
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import h5py
import netCDF4
import pytest

from ceres_pge.production.reprocess import driver, status
from ceres_pge.production.reprocess.workers import call_catching_errors
from tests.support.scenes import write_cid


class Inline:
    """Workers that are this process."""

    def __init__(self, count):
        pass

    def map(self, task, calls):
        return ((key, call_catching_errors(task, *arguments)) for key, arguments in calls.items())

    def close(self):
        pass


@contextmanager
def inline_workers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "LocalWorkers", Inline)
        patch.setattr(status, "LocalWorkers", Inline)
        yield


def reprocess(period, template="t", **options):
    """Returns the exit code, and all that was printed."""
    with inline_workers(), redirect_stderr(StringIO()) as said, redirect_stdout(said):
        return driver.reprocess(Path(template), period, **options), said.getvalue()


def ask_status(period, template="t", as_json=True):
    with inline_workers(), redirect_stdout(StringIO()) as said:
        status.print_status(Path(template), period, as_json)
    return json.loads(said.getvalue()) if as_json else said.getvalue()


def write_compressed_cid(path, **options):
    """As `write_cid`, but damage to a block then shows."""
    plain = write_cid(path.with_suffix(".plain"), **options)
    with netCDF4.Dataset(plain) as source, netCDF4.Dataset(path, "w") as copy:
        copy.setncatts(source.__dict__)
        for name, dimension in source.dimensions.items():
            copy.createDimension(name, len(dimension))
        for name, old in source.variables.items():
            blocks = {"zlib": True, "chunksizes": (3, *old.shape[1:])}
            new = copy.createVariable(name, old.dtype, old.dimensions, **blocks)
            new.setncatts({k: v for k, v in old.__dict__.items() if k != "_FillValue"})
            new[:] = old[:]
    plain.unlink()
    return path


def remove(*patterns):
    for path in [path for pattern in patterns for path in Path().glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def overwrite(path, offset, data):
    """Changes bytes in place, and leaves the size and the date."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def spoil_blocks(path, *names):
    """Damages the last compressed block of these variables, or every block, but no header."""
    blocks = []
    with h5py.File(path) as file:
        for name in names or file:
            if file[name].compression and (file[name].ndim > 1 or name == "cell"):
                file[name].id.chunk_iter(blocks.append)
    assert blocks
    for block in blocks[-1:] if names else blocks:
        overwrite(path, block.byte_offset + block.size // 2, b"\x55\xaa\x55\xaa")
