"""The history through real jobs and merges."""

import shutil

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.ancillary.history.merge import merge_history
from ceres_pge.ancillary.history.ocean import fit_by_region
from ceres_pge.toolkit.errors import OutputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from tests.support.jobs import assert_same_values, read, run
from tests.support.scenes import AVHRR, GRASS, NOON, Scene, write_cid

OUTPUTS = (Id.MASK, Id.VALIDATION, Id.CRH_UPDATE)
STRATUS, SNOW, FRONT, BRIGHT, WARM = range(5)  # One site for each story.
SITES = {"latitude": [[GRASS["latitude"]]], "longitude": GRASS["longitude"] + 0.4 * np.arange(5)}
DAYS, CHANGE = 30, 8


def write_day(folder, day, warmth=1.5):
    """Clear ground is `warmth` above its forecast. On day CHANGE, three sites turn."""
    skin, snow = np.full(5, 288.0), np.zeros(5)
    skin[SNOW] = 268
    if day >= CHANGE:
        skin[FRONT], snow[SNOW] = 273, 1
    given = SITES | {"skin_temperature": skin, "snow_fraction": snow}
    scene = Scene((4, 5), layout="points", **given | {"skin_temperature": skin + warmth})
    scene.change(np.s_[:, BRIGHT], refl_0p63=0.11, refl_0p86=0.08)
    if day >= CHANGE:
        scene.change(
            np.s_[:, STRATUS], refl_0p63=0.4, refl_0p86=0.35, bt_3p7=15, bt_11=-3, bt_12=-3
        )
    channels = {role: scene.fields[role] for role in AVHRR}
    times, header = NOON + 86400 * day + np.arange(4), {"layout": "points"}
    return write_cid(folder / f"{day}.nc", (4, 5), times, header=header, **given, **channels)


def merge(folder, name, updates, previous=None):
    notices = Notices()
    merge_history(updates, previous, folder / name, notices)
    return notices


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """A merge takes a second, so once the sites have settled several days share one."""
    folder, results, history, updates = tmp_path_factory.mktemp("month"), [], {}, []
    for day in range(DAYS):
        results.append(run(folder / str(day), write_day(folder, day), OUTPUTS, **history))
        updates.append(results[-1].folder / "crh_update.nc")
        if day < 12 or (day + 1) % 6 == 0:
            merge(folder, f"crh{day}.nc", updates, history.get("crh"))
            history, updates = {"crh": folder / f"crh{day}.nc"}, []
    return results


def series(month, name, site):
    return np.array([result[name][0, site] for result in month])


def error(month, role, site):
    return series(month, role, site) - series(month, f"clear_{role}", site)


def test_a_lasting_bias_of_the_forecast_is_learned(month):
    missed = error(month, "bt_11", WARM)
    assert missed[0] > 1 and np.abs(missed[10:]).max() < missed[0] / 3


def test_persistent_stratus_is_not_learned(month):
    assert series(month, "cloud_mask", STRATUS).tolist() == [0] * CHANGE + [1] * (DAYS - CHANGE)
    assert np.ptp(series(month, "clear_refl_0p63", STRATUS)) < 0.01


def test_new_snow_is_snow_and_leaves_the_bare_albedo_alone(month):
    assert (series(month, "scene_class", SNOW)[CHANGE:] == 2).all()
    row, column = int((48.5 + 90) * 6), int((SITES["longitude"][SNOW] + 180) * 6)
    maps = read(month[0].folder.parent / f"crh{DAYS - 1}.nc", "albedo", "snow_albedo")
    assert maps["albedo"][row, column] < 0.2 and maps["snow_albedo"][row, column] > 0.5


def test_the_history_does_not_fight_a_cold_front(month):
    assert not series(month, "cloud_mask", FRONT).any()
    assert np.abs(error(month, "bt_11", FRONT)[CHANGE:]).max() < 1  # The front brings 15 K.


def test_a_wrong_starting_albedo_does_not_lock_the_history_out(month):
    missed = error(month, "refl_0p63", BRIGHT)
    assert missed[0] > 2 * series(month, "clear_refl_0p63_uncertainty", BRIGHT)[0]
    assert np.abs(missed[12:]).max() < 0.015
    assert not series(month, "cloud_mask", BRIGHT)[12:].any()


def test_neither_order_nor_repetition_changes_a_merge(month, tmp_path):
    updates = [result.folder / "crh_update.nc" for result in month[:3]]
    shutil.copy(updates[1], tmp_path / "copy.nc")
    merge(tmp_path, "forward.nc", updates)
    before = (tmp_path / "forward.nc").read_bytes()
    merge(tmp_path, "backward.nc", [tmp_path / "copy.nc", *updates[::-1]])
    merge(tmp_path, "again.nc", updates, tmp_path / "forward.nc")
    for other in (
        tmp_path / "backward.nc",
        tmp_path / "again.nc",
        updates[0].parents[1] / "crh2.nc",
    ):
        assert_same_values(tmp_path / "forward.nc", other)
    with pytest.raises(OutputError, match="also an input"):
        merge(tmp_path, "forward.nc", updates, tmp_path / "forward.nc")
    assert (tmp_path / "forward.nc").read_bytes() == before


def test_a_reprocessed_hour_wins_only_within_one_merge(month, tmp_path):
    first = month[0].folder / "crh_update.nc"
    second = run(tmp_path, write_day(tmp_path, 0, warmth=3), OUTPUTS).folder / "crh_update.nc"
    assert merge(tmp_path, "both.nc", [second, first]).texts(Message.HOUR_REPEATED)
    merge(tmp_path, "second.nc", [second])
    assert_same_values(tmp_path / "both.nc", tmp_path / "second.nc")
    notices = merge(tmp_path, "late.nc", [first], tmp_path / "second.nc")
    assert "another run of the hour" in notices.texts(Message.HISTORY_MISMATCH)[0]


def test_the_ocean_fit_finds_limb_darkening_and_rejects_cloud():
    random = np.random.default_rng(0)
    secant = random.uniform(1, 2.5, 600)
    values = 95 - 4 * secant + random.normal(0, 0.3, 600) - 10 * (np.arange(600) < 20)
    fit = fit_by_region(np.zeros(600, int), values, [secant], 0.1)
    assert fit.coefficients[0] == approx([95, -4], abs=0.1)
    assert fit.outlier[:20].all() and fit.outlier.sum() < 26
    assert fit.within / fit.fitted == approx(0.92, abs=0.02)


@pytest.mark.parametrize(
    ("forecast", "most", "least_gain"),
    [("2 m air temperature", 2.4, 0.12), ("climatology", 4.8, 1.9)],
)
def test_two_real_days_of_history_improve_the_third(shared, tmp_path, forecast, most, least_gain):
    """In docs/validation.md the RMS error in K falls from 2.46 to 2.30, and from 6.72 to 4.58."""
    case = shared / "cases/abi-sites"
    cid = shutil.copyfile(case / "cid.nc", tmp_path / "cid.nc")
    if forecast == "climatology":
        with netCDF4.Dataset(cid, "a") as dataset:
            dataset.renameVariable("air_temperature", "unused")
    for day in (2, 3):
        window = {"window_start": f"2019-01-0{day}", "window_stop": f"2019-01-0{day + 1}"}
        run(tmp_path / str(day), cid, OUTPUTS, **window)
    merge(tmp_path, "crh.nc", list(tmp_path.glob("*/crh_update.nc")))
    rms = []
    for name, history in (("without", {}), ("with", {"crh": tmp_path / "crh.nc"})):
        result = run(tmp_path / name, cid, window_start="2019-01-04", **history)
        clear = read(case / "reference.nc")["cloud_mask"][-result["time"].size :] == 0
        rms.append(np.sqrt(np.nanmean((result["bt_11"] - result["clear_bt_11"])[clear] ** 2)))
    print(f"RMS error from {forecast}: {rms[0]:.2f} K without the history, {rms[1]:.2f} K with it")
    assert rms[1] < most and rms[0] - rms[1] > least_gain
