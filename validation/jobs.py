"""Running `ceres-pge` on a case as an operator would, and comparing with a reference."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from ceres_pge.framework.pcf_commands import FILE_NAMES, new_pcf
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.variables import bit

SITES, SEVIRI = "abi-sites", "seviri-germany"
BEYOND_AVHRR = (
    "refl_0p94", "refl_1p38", "refl_1p6", "refl_2p1", "bt_4", "bt_6p7", "bt_7p3", "bt_8p5",
    "bt_13p3", "bt_13p6", "bt_13p9", "bt_14p2",
)  # fmt: skip
PIXEL_PRODUCTS = (Id.MASK, Id.PROPERTIES, Id.VALIDATION)


def ceres_pge(*arguments: object) -> None:
    command = [sys.executable, "-m", "ceres_pge", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{done.stderr.strip()} (exit code {done.returncode})")


def read(path: Path) -> Fields:
    """By the netCDF library alone, with NaN for fill."""
    with netCDF4.Dataset(path) as dataset:
        return {n: np.ma.filled(v[...].astype(float), np.nan) for n, v in dataset.variables.items()}


@dataclass(frozen=True)
class Cases:
    folder: Path
    scratch: Path

    def cid(self, case: str) -> Path:
        return self.folder / case / "cid.nc"

    def reference(self, case: str) -> Fields:
        return read(self.folder / case / "reference.nc")

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def write(
        self,
        imager: Path | Sequence[Path],
        outputs: Iterable[Id],
        parameters: Mapping[Id, str] | None = None,
        history: Path | None = None,
    ) -> Path:
        """Runs one job, and returns the folder of its products."""
        inputs = {Id.IMAGER: [imager] if isinstance(imager, Path) else imager}
        inputs[Id.CRH] = [history] if history else []
        folder = self.new_folder()
        (folder / "job.pcf").write_text(new_pcf(inputs, folder, outputs, parameters))
        ceres_pge("run", folder / "job.pcf")
        return folder

    def run(
        self,
        imager: Path | Sequence[Path],
        parameters: Mapping[Id, str] | None = None,
        history: Path | None = None,
    ) -> Fields:
        """The variables of all the pixel products."""
        folder = self.write(imager, PIXEL_PRODUCTS, parameters, history)
        products = (read(folder / FILE_NAMES[key]) for key in PIXEL_PRODUCTS)
        return {name: values for product in products for name, values in product.items()}

    def spoiled(self, case: str, without: Iterable[str] = (), **replaced: Array) -> Path:
        """A copy of a case's CID in which some variables are hidden or have other values."""
        path = shutil.copyfile(self.cid(case), self.new_folder() / "cid.nc")
        with netCDF4.Dataset(path, "a") as dataset:
            for name, values in replaced.items():
                dataset[name][...] = np.ma.masked_invalid(values)
            for name in set(without) & set(dataset.variables):
                dataset.renameVariable(name, f"hidden_{name}")
        return path


def fraction_correct(ours: Array, reference: Array, where: Array | bool = True) -> float:
    """Of what the reference has. A pixel that we leave empty is wrong."""
    judged = ~np.isnan(reference) & where
    return np.count_nonzero((ours == reference) & judged) / np.sum(judged)


def flagged(ours: Fields, meaning: str) -> Array:
    """Tell where a bit of `retrieval_flags` is set."""
    return ours["retrieval_flags"].astype(int) & bit("retrieval_flags", meaning) > 0


def median_size(errors: Array) -> float:
    """An error that is missing, because our value is, counts as endless."""
    return np.median(np.where(np.isnan(errors), np.inf, np.abs(errors)))


def rms(errors: Array) -> float:
    return np.sqrt(np.mean(np.square(errors)))
