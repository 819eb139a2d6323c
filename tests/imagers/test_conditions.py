"""The conditions that real input arrives in, shown on CID files."""

import errno
import fcntl
import os
from contextlib import closing

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.formats import open_granules
from ceres_pge.imagers.swath import Swath
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import format_time
from ceres_pge.toolkit.variables import bit
from tests.support.jobs import run
from tests.support.native import write_goes8
from tests.support.scenes import CLEAR_SEA, DESERT, GRASS, ICE_SHEET, NOON, Scene, write_cid

MIDNIGHT = NOON + 43200


def flagged(result, name):
    return result["quality_flags"].astype(int) & bit("quality_flags", name) > 0


def orbit(path, first, last):
    seconds = np.arange(first, last)
    return write_cid(path, (seconds.size, 4), MIDNIGHT + seconds, latitude=seconds[:, None] * 0.05)


def test_each_line_belongs_to_one_hour_once(tmp_path):
    files = [orbit(tmp_path / "late.nc", 2, 20), orbit(tmp_path / "early.nc", -10, 6)]
    before = run(tmp_path / "a", files, window_stop=format_time(MIDNIGHT))
    after = run(tmp_path / "b", files, window_start=format_time(MIDNIGHT))
    assert (before["time"] - MIDNIGHT).tolist() == list(range(-10, 0))
    assert (after["time"] - MIDNIGHT).tolist() == list(range(20))
    assert "DUPLICATE_LINES" in after.messages


def swath_of(paths, cut_after_opening=None):
    """Each line's 11 um value, and the warnings, of files given from the oldest to the newest."""
    for age, path in enumerate(paths):
        os.utime(path, (age, age))
    notices = Notices()
    granules, _ = open_granules(sorted(paths), notices)
    if cut_after_opening:
        granules[-1].release()
        os.truncate(cut_after_opening, 2000)
    with closing(Swath(granules, (-np.inf, np.inf), notices)) as swath:
        fields = swath.read(0, swath.times.size)
    return fields.get("bt_11", fields.get("raw_bt_11"))[:, 0].tolist(), notices.texts(
        Message.LINES_DISAGREE
    )


@pytest.mark.parametrize("step", [1, 0])
@pytest.mark.parametrize("names", ["abc", "cba", "bca"])
def test_the_newest_of_files_that_differ_is_used_and_all_are_named(tmp_path, names, step):
    versions = ([280] * 6, [281] * 4, [281, 282])
    paths = [
        write_cid(tmp_path / name, (len(bt), 2), NOON + step * np.arange(len(bt)), bt_11=np.c_[bt])
        for name, bt in zip(names, versions, strict=True)
    ]
    values, warnings = swath_of(paths)
    assert values == [281, 282, 281, 281, 280, 280]
    assert f"{paths[0]} and {paths[1]} differ in 4 lines" in warnings[0]
    assert f"{paths[1]} and {paths[2]} differ in 1 lines" in warnings[1]


def test_a_copy_is_no_disagreement_and_stands_in_for_a_damaged_newer_file(tmp_path):
    old, new = (write_cid(tmp_path / name, (3, 2)) for name in ("old.nc", "new.nc"))
    assert swath_of([old, new]) == ([292] * 3, [])
    write_cid(new, (3, 2), bt_11=280)
    values, (warning,) = swath_of([old, new], cut_after_opening=new)
    assert values == [292] * 3 and warning.startswith(f"{new} is truncated or damaged")


def test_the_newer_file_of_a_band_is_used_and_both_are_named(tmp_path):
    (first,) = write_goes8(tmp_path, {4: 500})
    old = first.rename(tmp_path / "a.nc")
    (new,) = write_goes8(tmp_path, {4: 400})
    values, (warning,) = swath_of([old, new])
    assert values[1:] == swath_of([new])[0][1:] != swath_of([old])[0][1:]
    assert f"{old} and {new} differ" in warning


def test_each_band_of_a_scan_without_11_um_is_told_so(tmp_path):
    _, failures = open_granules(write_goes8(tmp_path, {2: 250, 5: 540}), Notices())
    assert [failure.cause for failure in failures] == ["comes without its 11 um band"] * 2


def test_corrupt_line_times_are_repaired_flagged_and_counted(tmp_path):
    true = NOON + 0.5 * np.arange(40)
    times = true.copy()
    times[[7, 20, 30]] = 0, NOON + 3e6, np.nan
    result = run(tmp_path, write_cid(tmp_path / "cid.nc", (40, 4), times))
    assert result["time"] == approx(true, abs=0.01)
    assert np.flatnonzero(flagged(result, "line_time_repaired")[:, 0]).tolist() == [7, 20, 30]
    assert result.report["quality_flags"]["line_time_repaired"] == 12


@pytest.mark.parametrize("place", [DESERT, ICE_SHEET])
def test_a_missing_azimuth_is_assumed_and_flagged_and_teaches_the_history_nothing(tmp_path, place):
    scene = Scene(**place, relative_azimuth=90)
    scene.change(np.s_[:5], refl_0p63=0.3, refl_0p86=0.3, bt_11=-25, bt_12=-25)
    outputs = (Id.MASK, Id.PROPERTIES, Id.VALIDATION, Id.CRH_UPDATE)
    known = run(tmp_path / "known", scene.write(tmp_path / "known.nc"), outputs)
    scene.change(relative_azimuth=np.nan)
    lost = run(tmp_path / "lost", scene.write(tmp_path / "lost.nc"), outputs)
    assert lost["cloud_mask"][:5].all() and not lost["cloud_mask"][7:].any()
    for name in ("cloud_probability", "scene_class", "cloud_optical_depth", "clear_refl_0p63"):
        np.testing.assert_array_equal(lost[name], known[name])
    assert flagged(lost, "azimuth_assumed").all() and not flagged(known, "azimuth_assumed").any()
    assert "FIELD_SUBSTITUTED" in lost.messages - known.messages
    assert lost.report["history_update"]["cells"] == 0 < known.report["history_update"]["cells"]


@pytest.mark.parametrize("angles", [{"solar_zenith": 120}, {"sensor_zenith": 0}])
def test_no_azimuth_is_needed_by_night_or_at_nadir(tmp_path, angles):
    result = run(tmp_path, Scene(**angles).change(relative_azimuth=np.nan).write(tmp_path / "a.nc"))
    assert not result["cloud_mask"].any() and not flagged(result, "azimuth_assumed").any()


def test_saturation_serves_the_mask_but_not_the_retrieval(tmp_path):
    cloud = {"refl_0p63": 0.7, "refl_0p86": 0.7, "bt_11": 283, "bt_12": 282}
    cid = write_cid(tmp_path / "cid.nc", (2, 1), **cloud, bt_3p7=[[308], [320]])
    result = run(tmp_path, cid, (Id.MASK, Id.PROPERTIES))
    assert result["cloud_mask"].all()
    assert flagged(result, "channel_saturated")[:, 0].tolist() == [False, True]
    assert np.isnan(result["particle_radius"])[:, 0].tolist() == [False, True]


def test_edit_checks_exclude_and_count_but_keep_a_fire(tmp_path):
    short, window = np.full((2, 12, 10), [[[297.0]], [[292.0]]])
    short[5, 5], short[0, 0], window[11, 9] = 480, 2000, 20
    cid = write_cid(tmp_path / "cid.nc", **GRASS, solar_zenith=120, bt_3p7=short, bt_11=window)
    result = run(tmp_path, cid)
    assert result["scene_class"][5, 5] == 5
    assert np.isfinite(result["cloud_mask"][0, 0]) and np.isnan(result["cloud_mask"][11, 9])
    checks = result.report["edit_checks"]
    assert (checks["bt_3p7"]["excluded"], checks["bt_11"]["excluded"]) == (1, 1)


def test_a_field_that_mostly_fails_raises_an_alarm(tmp_path):
    report = run(tmp_path, write_cid(tmp_path / "cid.nc", bt_12=900)).report
    assert report["verdict"] == "suspect" and "bt_12" in report["reasons"][0]


@pytest.mark.parametrize("latitude", [-16.5, 89.9])
def test_either_range_of_longitude_across_the_dateline(tmp_path, latitude):
    east = 175 + np.arange(40) * 0.25
    place = {"latitude": [[latitude]], "skin_temperature": None}
    first, second = (
        run(tmp_path / name, write_cid(tmp_path / f"{name}.nc", (3, 40), longitude=x, **place))
        for name, x in (("to360", east), ("to180", (east + 180) % 360 - 180))
    )
    for name in ("cloud_mask", "clear_bt_11", "water_fraction"):
        np.testing.assert_array_equal(first[name], second[name])
    assert np.abs(np.diff(first["clear_bt_11"][0, 19:22])).max() < 3
    assert first.report["bounds"]["east"] - first.report["bounds"]["west"] < 10


def test_other_units_give_the_same_result(tmp_path):
    plain = run(tmp_path / "a", write_cid(tmp_path / "a.nc", surface_pressure=990))
    units = {
        "refl_0p63": "%", "bt_11": "degC", "surface_pressure": "Pa",
        "time": "minutes since 2010-10-01 12:00",
    }  # fmt: skip
    values = {"refl_0p63": 4, "bt_11": CLEAR_SEA["bt_11"] - 273.15, "surface_pressure": 99000}
    cid = write_cid(tmp_path / "b.nc", time=np.arange(12) / 120, units=units, **values)
    other = run(tmp_path / "b", cid)
    for name in (*values, "time", "cloud_probability"):
        assert other[name] == approx(plain[name], abs=1e-3)


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ({"bt_11": "degC"}, {}),
        ({"bt_11": "K"}, {"bt_11": 19}),
        ({"refl_0p63": "1"}, {"refl_0p63": 40}),
        ({"refl_0p63": "percent"}, {"refl_0p63": 0.4}),
        ({"surface_pressure": "hPa"}, {"surface_pressure": 99000}),
    ],
)
def test_units_that_the_values_contradict_are_refused(tmp_path, units, values):
    with pytest.raises(InputError, match=f"{next(iter(units))} is labelled"):
        run(tmp_path, write_cid(tmp_path / "cid.nc", units=units, **values))


def test_an_unknown_imager_works_from_its_wavelengths(tmp_path):
    result = run(tmp_path, write_cid(tmp_path / "cid.nc", header={"instrument": "Newcam"}))
    assert "UNKNOWN_INSTRUMENT" in result.messages
    assert np.isfinite(result["refl_3p7"]).all() and np.isfinite(result["cloud_mask"]).all()


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        run(tmp_path, write_cid(tmp_path / "cid.nc", header={"cid_version": 2}))


def test_a_file_that_is_being_written_is_refused(tmp_path):
    with write_cid(tmp_path / "cid.nc").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="locked by a program"):
            run(tmp_path, tmp_path / "cid.nc")


@pytest.mark.parametrize("code", [errno.ENOLCK, 524])
def test_a_file_system_without_locks_is_named_with_its_remedy(tmp_path, monkeypatch, code):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    cid = write_cid(tmp_path / "cid.nc")

    def refuse(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr(netCDF4, "Dataset", refuse)
    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING=FALSE"):
        run(tmp_path, cid)
