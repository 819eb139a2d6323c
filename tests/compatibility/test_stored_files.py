"""What users stored with any release opens whole. No test here needs its science to stay."""

import json
import re
import tarfile
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from pytest import approx

import ceres_pge
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.thresholds import retired_thresholds
from tests.compatibility.releases import archive_of, since
from tests.support.jobs import call, command, read, run

NAME = "Sim-AVHRR_Demo_000001"
FIRST_CRH, SECOND_CRH = (Path(f"month/crh/CER_CRH_{NAME}.2010100{day}.nc") for day in (1, 2))
UPDATES = [Path(f"month/2010100{d}/CER_CRHU_{NAME}.2010100{d}00.nc") for d in (1, 2)]
NOT_OURS = ("sites.nc", "Test-seviri")  # Made-up inputs, as other software would write them.
SAKHALIN = np.s_[..., 830:860, 1925:1975]  # Of the 10-minute grid.


def attribute(path, name):
    with netCDF4.Dataset(path) as dataset:
        return dataset.getncattr(name)


def flat(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def thresholds_of(path):
    return dict(flat(tomllib.loads(attribute(path, "thresholds"))))


def history_maps(path):
    with netCDF4.Dataset(path) as dataset:
        return {
            name: np.ma.filled(
                each[SAKHALIN if each.shape[-2:] == (1080, 2160) else ...].astype(float), np.nan
            )
            for name, each in dataset.variables.items()
        }


def test_the_files_are_small_and_name_no_folder(release, released):
    assert archive_of(release).stat().st_size < 2_000_000
    with tarfile.open(archive_of(release)) as archive:
        for member in archive:
            assert not (member.uname or member.gname)
            data = archive.extractfile(member).read()
            assert not re.search(rb"/(tmp|home|root|usr|opt)/", data), member.name
    for path in released.rglob("*.nc"):
        with netCDF4.Dataset(path) as dataset:
            assert path.name.startswith(NOT_OURS) or dataset.software_version == release
            assert "/" not in getattr(dataset, "input_files", "")


def test_every_entry_of_a_pcf_is_honoured(released, today):
    old, new = (json.loads((f / "full/qc_report.json").read_text()) for f in (released, today))
    assert new["inputs"] == old["inputs"] and len(new["inputs"]) == 6
    assert new["verdict"] == "pass" and new["pixels"] == old["pixels"]
    assert [text.partition(":")[0] for text in new["fall_backs"]] == ["no CRH"]
    assert attribute(today / "release2/cloud_mask.nc", "mask_edition") == "release2"
    assert thresholds_of(today / "full/cloud_mask.nc")["edit_checks.sensor_zenith"] == [0, 75]


def test_a_cid_gives_the_same_pixels(released, today):
    given = read(released / "input/CID_2010100100.nc")
    seen = read(today / "full/validation.nc")
    assert len(given) == 11
    for name, values in given.items():
        np.testing.assert_allclose(seen[name], values, atol=0.011, rtol=0, err_msg=name)


@since("1.1.0")
def test_a_converted_cid_gives_the_same_pixels(site):
    given, seen = read("converted.nc"), run(site / "job", site / "converted.nc")
    on_earth = np.isfinite(given["latitude"])
    assert 0 < on_earth.sum() == seen.report["pixels"]["located"] < on_earth.size
    assert seen["time"] == approx(given.pop("time"), abs=0.01, rel=0)
    assert {"refl_0p63", "bt_3p7", "bt_11", "bt_12", "relative_azimuth"} < given.keys()
    for name, values in given.items():
        np.testing.assert_allclose(
            seen[name][on_earth], values[on_earth], atol=0.011, rtol=0, err_msg=name
        )


@since("1.1.0")
def test_a_pcf_still_brings_in_its_microwave_sounder(today):
    liquid = read(today / "sites/cloud_properties.nc")["microwave_liquid_water_path"]
    assert (liquid[0] > 0).all() and np.isnan(liquid[1]).all()


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("skin_temperature", 1),
        ("air_temperature", 1),
        ("surface_pressure", 5),
        ("precipitable_water", 0.1),
        ("elevation", 1),
        ("igbp", 0),
        ("water_fraction", 0.01),
        ("snow_fraction", 0.01),
    ],
)
def test_moa_and_surfmap_give_the_same_ancillaries(released, today, name, within):
    old, new = (read(folder / "full/validation.nc", name)[name] for folder in (released, today))
    assert np.ptp(old) > 0 and np.percentile(np.abs(new - old), 90) <= within


def test_an_ies_gives_the_same_footprints(released, today):
    old, new = (read(folder / "full/ssf.nc") for folder in (released, today))
    for name in (*read(released / "input/IES_2010100100.nc"), "sw_radiance", "lw_radiance"):
        np.testing.assert_array_equal(new[name], old[name], err_msg=name)


def test_an_ssf_and_angular_models_give_the_same_fluxes(site):
    call("invert", "full/ssf.nc", "--out", "own.nc", "--models", "input/angular_models.nc")
    call("invert", "full/ssf.nc", "--out", "built_in.nc")
    old, new, other = read("full/fluxes.nc"), read("own.nc"), read("built_in.nc")
    for name in ("toa_sw_flux", "toa_lw_flux"):
        assert np.isfinite(old[name]).all() and new[name] == approx(old[name], abs=0.2)
        assert other[name] != approx(old[name], abs=0.2)
    call("adm", "full/ssf.nc", "--out", "models.nc")
    assert read("models.nc", "lw_model")["lw_model"].min() > 0


def assert_in_force_or_named_as_retired(site, overrides):
    old = dict(flat(tomllib.loads(overrides.read_text())))
    old.pop("version", None)
    result = run(site / "job", site / "input/CID_2010100100.nc", thresholds=overrides)
    new = thresholds_of(site / "job/cloud_mask.nc")
    warnings = [m["text"] for m in result.report["messages"] if "RETIRED" in m["mnemonic"]]
    named = set(" ".join(warnings).replace(",", " ").replace(":", " ").split())
    retired = old.keys() & retired_thresholds().keys()
    assert len(old) > 200 and retired <= named
    for name in old.keys() - retired:
        np.testing.assert_array_equal(np.float32(new[name]), np.float32(old[name]), err_msg=name)


def test_each_threshold_of_a_product_is_in_force_or_named_as_retired(site):
    (site / "all.toml").write_text(attribute("full/cloud_mask.nc", "thresholds"))
    assert_in_force_or_named_as_retired(site, site / "all.toml")


@since("1.1.0")
def test_an_operators_copy_of_every_threshold_still_loads(site):
    copied = dict(flat(tomllib.loads(Path("every_threshold.toml").read_text())))
    assert thresholds_of("full/cloud_mask.nc").keys() <= copied.keys()
    assert_in_force_or_named_as_retired(site, site / "every_threshold.toml")


@pytest.mark.parametrize("product", ["full/cloud_mask.nc", "full/cloud_properties.nc"])
def test_a_product_gives_the_same_census_and_scores(site, product):
    call("census", product, "--out", "again")
    old, new = read("census/census_201010.nc"), read("again/census_201010.nc")
    for name in old if "properties" in product else ("pixels_day", "cloud_amount_day"):
        np.testing.assert_array_equal(new[name], old[name], err_msg=name)
    scores = call("validate", product, "full/cloud_mask.nc").replace(",", "")
    assert "1464" in scores and "1.000" in scores


def test_a_census_is_not_diminished_by_taking_it_again(site):
    before = read("census/census_201010.nc")["pixels_day"]
    call("census", "full/cloud_properties.nc", "--out", "census")
    np.testing.assert_array_equal(read("census/census_201010.nc")["pixels_day"], before)


@since("1.1.0")
def test_a_census_is_added_to_from_the_parts_of_its_month(site):
    Path("census/census_20101001.nc").unlink()
    call("census", "month/20101002", "--out", "census", "--seasons")
    for period in ("201010", "2010SON"):
        old, new = (read(f"{folder}/census_{period}.nc") for folder in ("seasons", "census"))
        assert old["pixels_day"].sum() == old["pixels_with_properties"].sum() == 2 * 1464
        for name, values in old.items():
            np.testing.assert_array_equal(new[name], values, err_msg=name)


def test_a_history_passes_whole_through_a_merge_that_adds_nothing(site):
    call("crh", "merge", *UPDATES, "--previous", SECOND_CRH, "--out", "again.nc")
    old, new = history_maps(SECOND_CRH), history_maps("again.nc")
    assert np.isfinite(old["albedo"]).sum() > 50 and np.isfinite(old["offset_11"]).sum() > 50
    for name, values in old.items():
        np.testing.assert_allclose(new[name], values, rtol=1e-3, err_msg=name)
    assert len(json.loads(attribute("again.nc", "hours_merged"))) == 2
    with netCDF4.Dataset(SECOND_CRH) as stored:
        assert attribute("again.nc", "instruments") == getattr(stored, "instruments", "[]")


def test_updates_teach_a_history_what_they_saw(site):
    call("crh", "merge", *UPDATES, "--out", "again.nc")
    old, new = history_maps(SECOND_CRH), history_maps("again.nc")
    for name, within in (("albedo", 0.01), ("offset_11", 0.3), ("offset_3p7", 0.3)):
        known = np.isfinite(old[name])
        assert np.mean(np.abs(new[name] - old[name])[known] < within) > 0.8, name


def test_a_history_moves_the_prediction(site):
    with netCDF4.Dataset(SECOND_CRH, "a") as history:  # So that its effect stands out.
        history["offset_11"][SAKHALIN] = history["offset_11"][SAKHALIN] + 1.5
    inputs = {
        "imager": site / "input/CID_2010100300.nc",
        "moa": sorted(site.glob("input/MOA_20101003*")),
        "surfmap": site / "input/SURFMAP.nc",
        "outputs": (Id.MASK, Id.VALIDATION),
    }
    without, used = run(site / "a", **inputs), run(site / "b", **inputs, crh=site / SECOND_CRH)
    assert not used.report["fall_backs"] and "HISTORY_MISMATCH" not in used.messages
    assert used.report["quality_flags"]["history_used"] > 0.7 * used.report["pixels"]["total"]
    assert 0.1 < np.median(used["clear_bt_11"] - without["clear_bt_11"]) < 2


def reprocess(first_day, last_day):
    period = "--start", f"2010-10-0{first_day}T00:00", "--stop", f"2010-10-0{last_day}T01:00"
    done = command("reprocess", "month.template", *period, "--workers", "1")
    assert done.returncode == 0, done.stderr


def test_a_work_folder_goes_on_from_its_template_history_and_records(site):
    def kept():
        paths = [*site.glob("month/2010100[12]/*"), FIRST_CRH, SECOND_CRH]
        return {path: path.read_bytes() for path in paths}

    before = kept()
    for day in (1, 2):
        (site / f"input/CID_2010100{day}00.nc").unlink()
    reprocess(3, 3)
    assert kept() == before
    assert SECOND_CRH.name in attribute(
        f"month/20101003/CER_CLDMASK_{NAME}.2010100300.nc", "input_files"
    )
    assert len(json.loads(attribute(f"month/crh/CER_CRH_{NAME}.20101003.nc", "hours_merged"))) == 3
    index = (site / "month/index_201010.html").read_text()
    assert all(f"2010100{day}00: pass" in index for day in (1, 2, 3))


def test_an_hour_of_a_work_folder_stays_done_when_its_input_is_purged(site):
    before = {path: path.read_bytes() for path in site.glob("month/20101001/*")}
    (site / "input/CID_2010100100.nc").unlink()
    reprocess(1, 1)
    assert {path: path.read_bytes() for path in site.glob("month/20101001/*")} == before
    assert len(json.loads(attribute(FIRST_CRH, "hours_merged"))) == 1


def test_an_hour_of_a_work_folder_can_be_run_again_alone(site):
    mask = site / f"month/20101002/CER_CLDMASK_{NAME}.2010100200.nc"
    with netCDF4.Dataset(mask, "a") as stored:
        stored.software_version = "the earlier run"
    call("run", "month/pcf/2010100200.pcf")
    assert attribute(mask, "software_version") == ceres_pge.__version__
    assert FIRST_CRH.name in attribute(mask, "input_files")
