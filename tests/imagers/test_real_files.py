import numpy as np
import pytest
from pytest import approx

from ceres_pge.physics.geometry import look_angles, solar_angles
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


@pytest.mark.parametrize("pattern", ["abi-day/*C14*", "avhrr/NSS*", "avhrr/*FDR*", "vgac/*"])
def test_azimuth_zero_is_the_glint_side(shared, tmp_path, pattern):
    """Glint needs the Sun and the sensor on opposite sides, whatever a file's own convention."""
    result = run(tmp_path, sorted((shared / "samples").glob(pattern)))
    place, view = (result["latitude"], result["longitude"]), result["sensor_zenith"]
    under = (0, -137.2) if "abi" in pattern else [x[:, [view.shape[1] // 2]] for x in place]
    sun = solar_angles(result["time"][:, None], *place)[1]
    opposite = -np.cos(np.radians(look_angles(*place, *under, 800)[1] - sun))
    ours = np.cos(np.radians(result["relative_azimuth"]))
    assert np.abs(opposite[view > 20]).mean() > 0.2
    assert np.nanmax(np.abs(ours - opposite)[view > 20]) < 0.1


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
