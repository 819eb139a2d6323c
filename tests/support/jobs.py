"""Running jobs and commands, and reading what they wrote."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import netCDF4
import numpy as np
from click.testing import CliRunner

from ceres_pge.cli import cli
from ceres_pge.framework.pcf_commands import new_pcf
from ceres_pge.framework.run import run_pcf
from ceres_pge.toolkit.logical_ids import Id

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "ceres_pge"]
USUAL = (Id.MASK, Id.VALIDATION, Id.QC_JSON)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )


def call(*arguments):
    """A command that must succeed, in this process. Returns what it printed."""
    done = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def write_pcf(folder, imager, outputs=USUAL, **entries):
    """`entries` are named as in `Id`, in lower case: files, or parameters."""
    given = {Id[name.upper()]: value for name, value in {"imager": imager, **entries}.items()}
    parameters = {key: value for key, value in given.items() if isinstance(value, str | int)}
    files = {
        key: [value] if isinstance(value, Path) else value
        for key, value in given.items()
        if key not in parameters
    }
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "job.pcf"
    path.write_text(new_pcf(files, folder, outputs, parameters))
    return path


@dataclass
class Result:
    folder: Path
    report: dict

    def __getitem__(self, name):
        """From whichever pixel product has it."""
        for file in ("cloud_mask.nc", "validation.nc", "cloud_properties.nc"):
            if (self.folder / file).exists() and name in (found := read(self.folder / file, name)):
                return found[name]
        raise KeyError(name)

    @property
    def messages(self):
        return {message["mnemonic"].split("_", 2)[2] for message in self.report["messages"]}


def run(folder, imager, outputs=USUAL, threads=1, **entries):
    return Result(folder, run_pcf(write_pcf(folder, imager, outputs, **entries), threads))


def read(path, *names):
    """As any user's netCDF library gives them, with NaN for fill."""
    with netCDF4.Dataset(path) as dataset:
        return {
            name: np.ma.filled(variable[...].astype(float), np.nan)
            for name, variable in dataset.variables.items()
            if name in names or not names
        }


def stored_blocks(variable):
    """Those that were written, compressed as they are; None if it is not stored in blocks."""
    if not variable.chunks:
        return None
    corners = []
    variable.id.chunk_iter(lambda block: corners.append(block.chunk_offset))
    blocks = {corner: variable.id.read_direct_chunk(corner) for corner in corners}
    return variable.shape, variable.dtype, variable.chunks, variable.fillvalue, blocks


def assert_same_values(first, second):
    """Equal blocks need not be inflated, which saves a second on a whole history."""
    with h5py.File(first) as ours, h5py.File(second) as theirs:
        assert ours.keys() == theirs.keys()
        for name, variable in ours.items():
            if (blocks := stored_blocks(variable)) is None or blocks != stored_blocks(theirs[name]):
                values, others = variable[...], theirs[name][...]
                np.testing.assert_array_equal(values, others, err_msg=f"{first.name}: {name}")


def litter(folder):
    return [path.name for path in folder.rglob(".*")]
