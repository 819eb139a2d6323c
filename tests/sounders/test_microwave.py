"""AMSU-A under ID 1050."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

pytest.importorskip("eccodes")

from ceres_pge.framework.identify_inputs import identify_inputs
from ceres_pge.physics import microwave
from ceres_pge.stages.mask.release3 import TEST_NAMES
from ceres_pge.stages.mask.release3.cloud_tests import GROUPS
from ceres_pge.stages.mask.release3.microwave import log_likelihood_ratio
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Notices
from tests.support.bufr import write_bufr
from tests.support.jobs import assert_same_values, run
from tests.support.scenes import NOON, Scene, write_cid
from validation.soundings import Soundings

OUTPUTS = (Id.MASK, Id.PROPERTIES, Id.VALIDATION)
WET = {1: 200, 2: 185, 3: 235, 5: 255}  # 353 g m-2 and 3.96 cm at nadir, by the published formulas.
ICE_TOP = {"refl_0p63": 0.8, "refl_0p86": 0.8, "bt_3p7": 245, "bt_11": 220, "bt_12": 219.5}


def test_water_is_given_for_open_sea_only_and_shows_a_layer_under_ice(tmp_path):
    cases = {  # The pixel's place, its view's, that view's delay, and its channels.
        "wet": ((-20, -10), (-20.2, -10), 300, WET),
        "dateline": ((-30, 179.9), (-30, -179.9), 0, WET),
        "stormy": ((-52, -120), (-52, -120), 0, WET | {3: 240}),  # An ice index of 0.13.
        "dry": ((-25, -10), (-25, -10), 0, WET | {1: 180, 2: 155}),
        "late": ((-30, -10), (-30, -10), 700, WET),
        "far": ((-35, -10), (-35.5, -10), 0, WET),
        "land": ((24, -7), (24, -7), 0, WET),
        "coast": ((-24, 14.15), (-24, 14.15), 0, WET),
        "ice": ((-52, -130), (-52, -130), 0, WET | {1: 240, 2: 235}),
        "marginal ice": ((-52, -135), (-52, -135), 0, WET),  # 0.27
        "cannot tell": ((-52, -140), (-52, -140), 0, WET | {3: np.nan}),
    }
    pixel, view, delay, channels = (np.array(x) for x in zip(*cases.values(), strict=True))
    shape, time = (len(cases), 1), np.full(len(cases), NOON)
    place = {"latitude": pixel[:, :1], "longitude": pixel[:, 1:]}
    cid = write_cid(tmp_path / "cid", shape, time, header={"layout": "points"}, **place, **ICE_TOP)
    seen = {number: [each[number] for each in channels] for number in WET}
    place = {"latitude": view[:, 0], "longitude": view[:, 1], "sensor_zenith": 0}
    amsu = write_bufr(tmp_path / "amsu", 3, time + delay, seen, **place)
    found = run(tmp_path, cid, OUTPUTS, microwave=amsu)
    liquid = found["microwave_liquid_water_path"][:, 0]
    assert liquid == approx([353] * 3 + [0] + [np.nan] * 7, abs=1, nan_ok=True)
    assert found["microwave_precipitable_water"][0, 0] == approx(3.96, abs=0.01)
    assert (found["cloud_phase"] == 2).all()
    assert found["multilayer"][:, 0].tolist() == [1] * 3 + [0] * 8
    assert "MICROWAVE_UNMATCHED" not in found.messages
    astray = write_bufr(tmp_path / "astray", 3, time, seen, **place | {"latitude": 60})
    assert "MICROWAVE_UNMATCHED" in run(tmp_path / "a", cid, OUTPUTS, microwave=astray).messages


def test_cold_air_is_no_cloud_but_cold_infrared_alone_is(tmp_path):
    roles = ("bt_11", "bt_12", "bt_13p6")
    scene = Scene((3, 1), "HIRS", roles, "points", solar_zenith=120, latitude=[[-20], [-22], [-24]])
    columns, column = scene.clear.tables["columns"], scene.clear["column"][:, 0]
    passed, up, down = microwave.clear_terms_53p6(columns.pressure, columns.temperature, 1.0)
    clear = (up + passed * (down + 294) / 2)[column]
    cid = scene.change(np.s_[1:], bt_13p6=-10).write(tmp_path / "cid")
    place = {"latitude": [-20, -22, -24], "longitude": -10, "sensor_zenith": 0}
    amsu = write_bufr(tmp_path / "amsu", 3, np.full(3, NOON), {5: clear - [0, 10, 0]}, **place)
    found = run(tmp_path, cid, OUTPUTS, microwave=amsu)
    assert found["z_microwave"][:, 0] == approx([0, 0, 10 / 2.1], abs=0.3)  # 2 K, and the ground
    assert TEST_NAMES.index("microwave") == 27
    assert (found["tests_fired"][:, 0].astype(int) >> 27).tolist() == [0, 0, 1]
    assert np.sign(found["evidence_microwave"][:, 0]).tolist() == [-1, -1, 1]


def test_the_likelihood_ratio_is_that_of_its_stated_distributions():
    limits = {"unseen_share": 0.4, "cloudy_z": 5, "strongest": 3}
    for z in (-3, 0, 2.5):
        seen = integrate.quad(lambda x, z=z: np.exp(-x / 5 - (z - x) ** 2 / 2) / 5, 0, 30)[0]
        ratio = 0.4 + 0.6 * seen / np.exp(-(z**2) / 2)
        assert log_likelihood_ratio(np.array(z), limits) == approx(np.log(ratio))
    assert log_likelihood_ratio(np.float32(80), limits) == 3


def test_the_arctic_pair_end_to_end(shared, tmp_path):
    hirs, amsu, other_day = (
        shared / f"samples/sounders/{name}_55.bufr" for name in ("hirb", "amsb", "amsa")
    )
    assert identify_inputs({Id.IMAGER: [amsu, hirs]}, Notices()) == {
        Id.IMAGER: [hirs],
        Id.MICROWAVE: [amsu],
    }
    found = run(tmp_path / "both", hirs, OUTPUTS, microwave=amsu)
    assert np.isfinite(found["z_microwave"]).mean() > 0.9
    assert np.isnan(found["microwave_liquid_water_path"]).all()  # It is all ice.
    log_odds = sum(found[f"evidence_{group}"] for group in ("none", *GROUPS, "microwave"))
    assert 1 / (1 + np.exp(-log_odds)) == approx(found["cloud_probability"], abs=0.025)
    cut = run(tmp_path / "cut", hirs, OUTPUTS, microwave=[other_day, amsu], chunk_lines=9)
    for name in ("cloud_mask.nc", "cloud_properties.nc", "validation.nc"):
        assert_same_values(found.folder / name, cut.folder / name)
    alone = run(tmp_path / "alone", hirs, [Id.MASK])
    unmatched = run(tmp_path / "unmatched", hirs, [Id.MASK], microwave=other_day)
    assert_same_values(alone.folder / "cloud_mask.nc", unmatched.folder / "cloud_mask.nc")
    assert "MICROWAVE_UNMATCHED" in unmatched.messages
    with pytest.raises(InputError, match="holds no AMSU-A"):
        run(tmp_path / "wrong", hirs, [Id.MASK], microwave=hirs)


def test_clear_soundings_hold_no_liquid_and_their_own_vapour(shared):
    soundings = Soundings(shared / "samples/sounders/b003_56.bufr")
    cos_view = np.cos(np.radians(soundings("satelliteZenithAngle")))
    seen = soundings.amsu(1), soundings.amsu(2), cos_view
    assert np.median(np.abs(microwave.liquid_water_path(*seen))) < 50
    vapour = microwave.precipitable_water(*seen)
    assert vapour.mean() == approx(soundings("precipitableWater").mean() / 10, rel=0.12)
