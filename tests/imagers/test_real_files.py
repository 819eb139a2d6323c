import numpy as np
import pytest
from pytest import approx

from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import run


@pytest.mark.parametrize(
    ("pattern", "median"),
    [
        ("abi-day/*L1b*", 284.99),
        ("abi-night/*", 238.84),
        ("avhrr/NSS*", 256.43),
        ("avhrr/*FDR*", 276.86),
        ("vgac/*", 285.77),
    ],
)
def test_each_real_scene_gets_a_mask_and_properties(shared, tmp_path, pattern, median):
    files = sorted((shared / "samples").glob(pattern))
    result = run(tmp_path, files, (Id.MASK, Id.PROPERTIES, Id.VALIDATION))
    assert np.isfinite(result["cloud_mask"]).mean() > 0.9
    assert np.nanmedian(result["bt_11"]) == approx(median, abs=0.3)
    retrieved = np.isfinite(result["cloud_top_pressure"] + result["cloud_phase"])
    assert retrieved[result["cloud_mask"] == 1].mean() > 0.96


def test_the_kincade_fire_is_fire_and_the_desert_is_not(shared, tmp_path):
    result = run(tmp_path, sorted(shared.glob("samples/abi-day/*L1b*")))
    fire = result["scene_class"] == SceneClass.FIRE
    kincade = np.hypot(result["latitude"] - 38.65, result["longitude"] + 122.75) < 0.3
    assert (fire & kincade).sum() >= 10
    assert not (fire & np.isin(result["igbp"], (7, 16))).any()


@pytest.mark.parametrize("pattern", ["modis/*.hdf", "trmm/*", "abi-day/*FDCC*", "gfs/*"])
def test_a_file_that_holds_no_swath_is_refused(shared, tmp_path, pattern):
    with pytest.raises(InputError, match="known format"):
        run(tmp_path, sorted((shared / "samples").glob(pattern)))
