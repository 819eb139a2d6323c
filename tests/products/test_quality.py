"""The parts of the QC report that judge the science."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.physics import snow
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.products.qc import false_cloud, polar_snow
from ceres_pge.products.qc.map_overlay import draw_overlay
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.thresholds import load_thresholds
from tests.support.jobs import run
from tests.support.radiometry import planck
from tests.support.scenes import ICE_SHEET, NOON, Scene, write_cid


def test_the_offset_ratio_of_snow_that_is_darker_than_its_model_in_backscatter(tmp_path):
    view, azimuth = np.meshgrid([15.0, 15, 45, 45, 45, 45], [60.0] * 3 + [150] * 4)
    scene = Scene(
        view.shape, **ICE_SHEET, solar_zenith=65, sensor_zenith=view, relative_azimuth=azimuth
    )
    band = scene.instrument.bands["bt_3p7"]
    model = snow.modelled_reflectance(np.full(view.shape, 65.0), view, azimuth)
    wanted = model * np.where(azimuth < 90, 1.1, 0.7)
    # Equation 1 of Spangenberg et al., solved for the temperature at 3.7 um.
    sun = np.cos(np.radians(65)) * band.solar_irradiance / np.pi / sun_distance(np.array(NOON)) ** 2
    emitted = planck(scene.fields["bt_11"].astype(float), band.wavenumber)
    seen = emitted + wanted * (sun / 0.964 - emitted)
    kelvin = np.arange(230, 300, 0.01)
    scene.fields["bt_3p7"] = np.interp(seen, planck(kelvin, band.wavenumber), kelvin)
    (own := tmp_path / "own.toml").write_text("[release3.evidence]\nprior = 0.001\n")  # All clear.
    cid = scene.write(tmp_path / "cid.nc")
    found = run(tmp_path, cid, [Id.QC_HTML], thresholds=own).report["polar_snow"]
    for half, count, ratio in (("forward", 18, 1.1), ("backward", 24, 0.7)):
        assert found[half]["count"] == count
        assert found[half]["offset_ratio"] == approx(ratio, abs=0.03)
        bins = [(each["view_from"], each["count"]) for each in found[half]["by_view"]]
        assert bins == [(10, count / 3), (40, 2 * count / 3)]
    behind = found["backward"]
    assert behind["rms"] == approx(0.3 * np.sqrt(np.mean(model[3:] ** 2)), rel=0.1)
    assert behind["rms_adjusted"] < behind["rms"] / 10
    assert "Clear polar snow" in (tmp_path / "qc_report.html").read_text()


def test_only_clear_polar_snow_is_compared():
    pixels = Scene((1, 5), **ICE_SHEET, solar_zenith=65).run()
    pixels["scene_class"][:] = SceneClass.SNOW_ICE
    pixels["scene_class"][0, 0], pixels["latitude"][0, 1] = SceneClass.CLOUD, 50
    pixels["snow_fraction"][0, 2] = 0.6
    assert polar_snow.count(pixels)[0].sum() == 2
    pixels["relative_azimuth"][0, 3] = np.nan
    assert polar_snow.count(pixels)[0].sum() == 1


def test_the_signs_of_false_cloud_are_counted_and_judged():
    """Land on the left is all cloud: half of it warm, and three quarters on one test."""
    pixels = Scene((300, 16)).run()
    ashore = np.arange(16) < 8
    pixels["water_fraction"][:], pixels["cloud_mask"][:] = ~ashore, ashore
    pixels["bt_11"][:] = pixels["clear_bt_11"] + np.tile([1, -1], 8)
    pixels["tests_fired"][:] = np.tile([0, 4, 64, 6], 4)
    found = false_cloud.section(false_cloud.count(pixels))
    assert found == {
        "water": {"pixels": 2400, "cloudy": 0, "warm": 0, "lone": 0},
        "land": {"pixels": 2400, "cloudy": 2400, "warm": 1200, "lone": 1800},
        "coast": {"pairs": 1200, "cloudy_land": 1200, "cloudy_water": 0},
    }
    limits = load_thresholds()["quality"]
    assert len(false_cloud.alarms(found, limits, "release3")) == 3
    assert len(false_cloud.alarms(found, limits, "release2")) == 2


@pytest.mark.parametrize(("prior", "verdict"), [(0.6, "pass"), (0.999, "suspect")])
def test_real_land_that_bad_thresholds_call_cloud_is_suspect(shared, tmp_path, prior, verdict):
    (tmp_path / "own.toml").write_text(f"[release3.evidence]\nprior = {prior}\n")
    cid = shared / "cases/abi-sites/cid.nc"
    report = run(tmp_path, cid, [Id.QC_JSON], thresholds=tmp_path / "own.toml").report
    assert report["verdict"] == verdict
    assert all("is called cloud" in reason for reason in report["reasons"])


def test_a_main_channel_that_is_missing_is_in_the_header(tmp_path):
    cid = write_cid(tmp_path / "cid.nc", bt_12=None, bt_3p7=np.nan)
    assert run(tmp_path, cid, [Id.QC_HTML]).report["absent_channels"] == ["bt_3p7", "bt_12"]
    assert "bt_3p7, bt_12" in (tmp_path / "qc_report.html").read_text().split("</header>")[0]


def test_coordinates_are_labelled_where_they_lie_across_the_dateline():
    longitude, latitude = np.meshgrid(np.linspace(176.5, 183.5, 71), np.linspace(1.5, -1.5, 31))
    fields = {"latitude": latitude, "longitude": (longitude + 180) % 360 - 180}
    fields |= dict.fromkeys(("scene_class", "water_fraction"), np.zeros(latitude.shape))
    labels = {each["text"]: each for each in draw_overlay(fields, (710, 310), True)["labels"]}
    assert labels.keys() == {"1°N", "0°", "1°S", "178°E", "180°", "178°W"}
    assert labels["178°W"]["x"] == approx(100 * 5.5 / 7, abs=1)
    assert labels["1°N"]["y"] == approx(100 / 6, abs=2)
