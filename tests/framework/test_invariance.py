"""Neither chunks nor cores change a value: on real scenes, and with all of MODIS's bands."""

import numpy as np
import pytest

from benchmarks.abi_disk import write_disk
from ceres_pge.framework.pcf_commands import FILE_NAMES
from ceres_pge.simulation.sample import write_sample
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import assert_same_values, read, run

PIXELS = (Id.MASK, Id.PROPERTIES, Id.VALIDATION, Id.CRH_UPDATE)


def assert_invariant(folder, outputs, lines, **inputs):
    whole = run(folder / "whole", outputs=outputs, chunk_lines=10_000, **inputs)
    parts = run(folder / "parts", outputs=outputs, chunk_lines=lines, threads=2, **inputs)
    assert whole.report["lines"] > 3 * lines and 0.02 < whole.report["cloud_fraction"] < 1
    for key in outputs:
        assert_same_values(whole.folder / FILE_NAMES[key], parts.folder / FILE_NAMES[key])
    assert whole.report | {"timing": 0} == parts.report | {"timing": 0}


@pytest.mark.parametrize(
    ("scene", "stop"), [("abi-day", "2019-10-27T20:00:30"), ("abi-night", "2019-12-01T10:27:29")]
)
def test_real_abi_scenes(shared, tmp_path, scene, stop):
    """Their northern parts; by day only some of the chunks hold snow."""
    files = sorted((shared / "samples" / scene).glob("*L1b*"))
    assert_invariant(tmp_path, PIXELS, 31, imager=files, window_stop=stop)


def test_simulated_modis(tmp_path):
    write_sample(tmp_path, "modis", hours=1, lines=40, seed=0)
    given = tmp_path / "input"
    assert_invariant(
        tmp_path,
        (*PIXELS, Id.SSF),
        13,
        imager=given / "CID_2010100100.nc",
        moa=sorted(given.glob("MOA*")),
        surfmap=given / "SURFMAP.nc",
        ies=given / "IES_2010100100.nc",
    )


def test_a_disk_with_space_beside_it(sample, tmp_path):
    """Short chunks near the poles pass over the space, and the whole image cannot."""
    files = write_disk(tmp_path, sample["surfmap"], sample["moa"], side=180)
    assert_invariant(tmp_path, PIXELS, 11, imager=files, moa=sample["moa"])
    mask = read(tmp_path / "parts/cloud_mask.nc")
    assert np.isnan(mask["cloud_mask"][5, :50]).all() and np.isfinite(mask["cloud_mask"][5, 90])
    assert np.isnan(read(tmp_path / "parts/validation.nc", "igbp")["igbp"][5, :50]).all()
    assert np.isfinite(mask["latitude"]).mean() == pytest.approx(np.pi / 4, abs=0.01)
