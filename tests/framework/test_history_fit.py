"""A history or an update that does not suit the job, or is not what it declares."""

import shutil

import netCDF4
import numpy as np
import pytest

from ceres_pge.ancillary.history.merge import merge_history
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from tests.support.inflated import inflate
from tests.support.jobs import run
from tests.support.scenes import GRASS, NOON, write_cid

WARM_GRASS = GRASS | {"bt_11": 291.5, "bt_12": 291, "solar_zenith": 120, "bt_3p7": 291}


def scene(folder, days=0, **header):
    folder.mkdir(exist_ok=True)
    times = NOON + 86400 * days + np.arange(12)
    return write_cid(folder / "cid.nc", time=times, header=header, **WARM_GRASS)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")
    run(folder, scene(folder), [Id.CRH_UPDATE])
    merge_history([folder / "crh_update.nc"], None, folder / "crh.nc", Notices())
    return folder


@pytest.mark.parametrize(
    ("days", "header", "named"),
    [
        (-1, {}, "runs to 2010-10-01, which is after the data"),
        (1, {"instrument": "VIRS"}, "another instrument (AVHRR, not VIRS)"),
        (0, {}, None),
        (1, {"platform": "Sister", "instrument": "avhrr/3"}, None),
    ],
)
def test_a_history_that_does_not_suit_is_a_named_fall_back(learned, tmp_path, days, header, named):
    cid = scene(tmp_path, days, **header)
    result, bare = run(tmp_path / "a", cid, crh=learned / "crh.nc"), run(tmp_path / "b", cid)
    said = [text for text in result.report["fall_backs"] if "crh.nc" in text]
    assert np.array_equal(result["clear_bt_11"], bare["clear_bt_11"]) == bool(named)
    if named:
        assert named in said[0] and result.report["verdict"] == "suspect"
    else:
        assert not said


def test_a_history_that_names_no_instrument_is_still_used(learned, tmp_path):
    crh = shutil.copy(learned / "crh.nc", tmp_path / "crh.nc")
    with netCDF4.Dataset(crh, "a") as dataset:
        dataset.delncattr("instruments")
    for platform, expected in (("Test", set()), ("Other", {"HISTORY_MISMATCH"})):
        result = run(tmp_path, scene(tmp_path, 1, platform=platform), [], crh=crh)
        assert {name for name in result.messages if "HISTORY" in name} == expected


def test_a_merge_says_when_it_mixes_instruments(learned, tmp_path):
    run(tmp_path, scene(tmp_path, 1, instrument="VIRS", platform="TRMM"), [Id.CRH_UPDATE])
    notices = Notices()
    merge_history([tmp_path / "crh_update.nc"], learned / "crh.nc", tmp_path / "new.nc", notices)
    assert "mixes AVHRR, VIRS" in notices.texts(Message.HISTORY_MISMATCH)[0]


@pytest.mark.parametrize(
    ("name", "dimension", "size"),
    [
        ("crh_update.nc", "row", 2 * 10**9),
        ("crh_update.nc", "row", 10**6),
        ("crh.nc", "latitude", 2 * 10**9),
        ("crh.nc", "synoptic_hour", 2 * 10**9),
        ("crh.nc", "region_row", 2 * 10**9),
    ],
)
def test_a_merge_refuses_sizes_that_are_only_declared(learned, tmp_path, name, dimension, size):
    files = {each: learned / each for each in ("crh_update.nc", "crh.nc")}
    files[name] = inflate(files[name], tmp_path / name, dimension, size)
    previous = files["crh.nc"] if name == "crh.nc" else None
    with pytest.raises(InputError, match=r"declares|impossible") as raised:
        merge_history([files["crh_update.nc"]], previous, tmp_path / "new.nc", Notices())
    assert raised.value.where == str(files[name])
