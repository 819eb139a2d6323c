"""Each kind of scene, as a departure from the predicted clear sky. Skill is tested on real data."""

import numpy as np
import pytest

from ceres_pge.physics.geometry import solar_angles
from ceres_pge.simulation.radiances import Layer, observe
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.mask.release3 import TEST_NAMES
from tests.stages.test_properties import CASES, DEPTH, solved_scene
from tests.support.scenes import AVHRR, DESERT, GRASS, ICE_SHEET, NOON, OCEAN, Scene

MIDDLE = (7, 7)
NIGHT, MODIS = {"solar_zenith": 120}, {"imager": "MODIS", "roles": None}


def fired(pixels):
    return {name for bit, name in enumerate(TEST_NAMES) if pixels["tests_fired"][MIDDLE] >> bit & 1}


@pytest.mark.parametrize("place", [OCEAN, DESERT, GRASS, ICE_SHEET])
@pytest.mark.parametrize("sun", [30, 86, 120])
def test_the_predicted_clear_sky_is_clear(place, sun):
    assert not Scene(**place, solar_zenith=sun).run()["cloud_mask"].any()


@pytest.mark.parametrize(
    ("setting", "change", "test"),
    [
        (NIGHT, {"bt_11": -20, "bt_12": -20, "bt_3p7": -20}, "window"),
        (NIGHT, {"bt_3p7": -3}, "deficit_3p7"),
        (NIGHT, {"bt_12": -3}, "split_window"),
        (NIGHT, {"bt_3p7": 5}, "cirrus_3p7_12"),
        ({}, {"bt_3p7": 12}, "excess_3p7"),
        ({}, {"refl_0p63": 0.5, "bt_3p7": 12}, "visible"),
        ({}, {"refl_0p86": 0.5, "bt_3p7": 12}, "near_infrared"),
        (MODIS, {"refl_1p38": 0.05}, "cirrus_1p38"),
        (MODIS | NIGHT, {"bt_8p5": 4}, "trispectral"),
        (MODIS | NIGHT, {"bt_6p7": -30}, "water_vapour"),
        (MODIS | NIGHT, {"bt_13p9": -15}, "co2"),
        (MODIS | {"solar_zenith": 86}, {"bt_8p5": -4}, "twilight_8p5"),
        (MODIS | GRASS, {"refl_0p94": 0.2}, "vapour_0p94"),
        (MODIS | ICE_SHEET, {"refl_1p6": 0.4}, "snow_1p6"),
        (ICE_SHEET, {"bt_3p7": 25}, "snow_3p7"),
        (ICE_SHEET | NIGHT, {"bt_11": 14, "bt_12": 14, "bt_3p7": 14}, "warm_over_inversion"),
    ],
)
def test_each_signature_of_cloud_fires_its_test(setting, change, test):
    scene = Scene(**setting)
    assert test not in fired(scene.run())
    assert test in fired(scene.change(**change).run())


@pytest.mark.parametrize("imager", ["AVHRR", "ABI", "MODIS"])
@pytest.mark.parametrize("place", [OCEAN, DESERT, GRASS, ICE_SHEET])
@pytest.mark.parametrize("sun", [60, 120])
def test_plain_clouds_are_found_over_every_surface(imager, place, sun):
    """Stratus, altostratus, cirrus and an anvil, one to a line."""
    scene = Scene((4, 1), imager, None, "points", **place, solar_zenith=sun)
    level = scene.clear["surface_pressure"].ravel() * np.float32([0.85, 0.6, 0.35, 0.3])
    radius, depth = np.float32([9, 10, 22, 35]), np.float32([10, 8, 1.5, 30])
    cloud = Layer(np.arange(4), np.arange(4) > 1, radius, depth, level)
    scene.show(observe(scene.clear, scene.clear["clear_skin_temperature"], [cloud]))
    probability = scene.run()["cloud_probability"].ravel()
    # By night AVHRR's five channels leave stratus on an ice sheet undecided.
    is_hidden = (imager, place, sun) == ("AVHRR", ICE_SHEET, 120)
    assert probability[0] >= (0.35 if is_hidden else 0.5) and (probability[1:] >= 0.5).all()


@pytest.mark.parametrize("sun", [CASES["sun"], 120], ids=["day", "night"])
def test_the_solvers_clouds_are_found(sun):
    assert solved_scene(sun)[0].run()["cloud_mask"][DEPTH > 2].all()


def test_what_no_cloud_could_cause_is_not_cloud():
    """Harvested fields: twice as bright as their class, and 8 K warmer than forecast."""
    scene = Scene(**GRASS | {"skin_temperature": 304}, layout="points")
    scene.change(refl_0p63=0.14, refl_0p86=0.08, bt_3p7=10, bt_11=8, bt_12=7.7)
    pixels = scene.run()
    assert "visible" in fired(pixels) and not pixels["cloud_mask"].any()


@pytest.mark.parametrize("sun", [40, 120])
def test_a_very_cold_pixel_is_cloud_whatever_the_other_channels_say(sun):
    assert Scene(solar_zenith=sun).change(bt_11=-40).run()["cloud_mask"].all()


def test_neighbours_cannot_clear_a_pixel_that_is_far_too_cold():
    """In a lattice of them, so that each has clear neighbours and is itself uncertain."""
    scene = Scene(bt_11_std=0.1, refl_0p63_std=0.001)
    cooling = 15.2 * scene.run()["clear_bt_11_uncertainty"]
    cooling[1::2], cooling[:, 1::2] = 0, 0
    pixels = scene.change(bt_11=-cooling).run()
    assert np.isfinite(pixels["z_histogram_1d"][cooling > 0]).any()
    assert pixels["cloud_mask"][cooling > 0].all()


def test_rough_ground_alone_is_not_cloud():
    alps = {"latitude": 46.3, "longitude": 7.9, "skin_temperature": 275}
    relief = np.random.default_rng(0).normal(0, 2.5, (15, 15))
    scene = Scene(**alps, **NIGHT).change(bt_11=relief, bt_12=relief, bt_3p7=relief)
    assert scene.run()["cloud_mask"].mean() < 0.1


def test_an_11_um_channel_alone_is_enough():
    scene = Scene(roles=["bt_11"]).change(np.s_[:5], bt_11=-15)
    assert scene.run()["cloud_mask"][:, 7].tolist()[3::8] == [1, 0]


def test_probability_rises_with_the_evidence():
    cooling = np.linspace(0, -8, 15)[:, None]
    scene = Scene(layout="points", **NIGHT).change(bt_11=cooling, bt_12=cooling, bt_3p7=cooling)
    pixels = scene.run()
    assert (np.diff(pixels["cloud_probability"][:, 0]) >= 0).all()
    assert set(pixels["cloud_confidence"][:, 0]) == {0, 1, 2, 3}


def test_the_terminator_leaves_no_seam():
    sun = np.arange(75, 100, 0.1)[:, None]
    scene = Scene((sun.size, 1), layout="points", **OCEAN | {"latitude": [[-20]]}, solar_zenith=sun)
    probability = scene.change(bt_11=-1.5, bt_12=-1.5).run()["cloud_probability"][:, 0]
    assert np.abs(np.diff(probability)).max() < 0.08


def test_neighbours_reveal_a_pixel_too_faint_alone():
    faint = {"bt_11": -2, "bt_12": -2, "bt_3p7": -2}
    assert Scene(**NIGHT).change(**faint).run()["cloud_mask"][MIDDLE] == 0
    alone = Scene(**NIGHT).change(MIDDLE, **faint).run()
    assert alone["cloud_mask"][MIDDLE] == 1
    assert {"histogram_1d", "window_uniformity"} <= fired(alone)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_histogram_scores_count_deviations_of_the_clear_neighbours(sign):
    """Where cold ground is also bright, being both says less. The fit is widened by 0.5 K and
    0.015, as by noise."""
    common, own = np.random.default_rng(0).normal(size=(2, 15, 15))
    cold, bright = 0.3 + common, 0.01 + 0.03 * (0.8 * sign * common + 0.6 * own)
    cold[MIDDLE], bright[MIDDLE] = 3, 0.08
    first_opinion = np.full((15, 15), -5, np.float32)
    first_opinion[MIDDLE] = 0
    scene = Scene(**GRASS).change(bt_11=-cold, refl_0p63=bright)
    found = scene.run(before={"neighbour_odds": {"pixel_log_odds": first_opinion}})
    around = np.array([np.delete(each[3:12, 3:12], 40) for each in (cold, bright)])
    covariance = np.cov(around, bias=True) + np.diag([0.5**2, 0.015**2])
    scale = 1 / np.sqrt(covariance.diagonal())
    scores = ((3, 0.08) - around.mean(axis=1)) * scale
    diagonal = scores.sum() / np.sqrt(scale @ covariance @ scale)
    assert found["z_histogram_1d"][MIDDLE] == pytest.approx(scores[0], abs=0.01)
    assert found["z_histogram_2d"][MIDDLE] == pytest.approx(diagonal, abs=0.01)


def test_a_cloud_does_not_spread_to_the_clear_pixel_beside_it():
    scene = Scene(**GRASS, **NIGHT).change(np.s_[:7], bt_11=-20, bt_12=-20, bt_3p7=-20)
    assert scene.run()["cloud_mask"][:, 7].tolist() == [1] * 7 + [0] * 8


def test_a_weaker_skin_temperature_widens_the_uncertainty():
    given, guessed = (
        Scene(**GRASS | {"skin_temperature": skin}).run()["clear_bt_11_uncertainty"][MIDDLE]
        for skin in (292, np.nan)
    )
    assert guessed > 1.5 * given


@pytest.mark.parametrize(
    ("setting", "where", "change", "expected"),
    [
        ({"sensor_zenith": 38, "relative_azimuth": 5}, ..., {}, SceneClass.SUNGLINT),
        (GRASS, MIDDLE, {"bt_3p7": 40}, SceneClass.FIRE),
        (DESERT, ..., {"bt_3p7": 3, "bt_11": 5, "bt_12": 5}, SceneClass.CLEAR),
        (GRASS, ..., {"refl_0p63": 0.12, "refl_0p86": 0.04}, SceneClass.SMOKE),
        (DESERT, ..., {"refl_0p63": 0.03, "bt_11": -4, "bt_12": -1.7}, SceneClass.DUST),
        (ICE_SHEET | {"solar_zenith": 68, "sensor_zenith": 55, "relative_azimuth": 15}, ...,
         {"bt_3p7": 13}, SceneClass.ARCTIC_HAZE),
    ],
)  # fmt: skip
def test_what_a_clear_pixel_holds(setting, where, change, expected):
    assert Scene(**setting).change(where, **change).run()["scene_class"][MIDDLE] == expected


@pytest.mark.parametrize("roles", [AVHRR, (*AVHRR, "refl_1p6")])
def test_snow_that_no_map_shows_is_snow(roles):
    winter = {"skin_temperature": 262, "air_temperature": 262, "solar_zenith": 65}
    ground = {"snow_fraction": 1, "bt_11_std": 0.3, "refl_0p63_std": 0.03}
    scene = Scene((1, 1), roles=roles, layout="points", **GRASS | winter | ground)
    del scene.fields["snow_fraction"]
    assert scene.run()["scene_class"].item() == SceneClass.SNOW_ICE


@pytest.mark.parametrize(("side", "expected"), [(1, SceneClass.SHADOW), (-1, SceneClass.CLEAR)])
def test_a_shadow_needs_a_cloud_towards_the_sun(side, expected):
    scene = Scene(**GRASS, solar_zenith=65)
    azimuth = np.radians(solar_angles(np.array(NOON), np.array(48.5), np.array(50.0))[1])
    north, east = np.rint(side * 3 * np.array([np.cos(azimuth), np.sin(azimuth) / 0.66])).astype(
        int
    )
    cloud = np.s_[6 + north : 9 + north, 6 + east : 9 + east]
    scene.change(cloud, refl_0p63=0.6, refl_0p86=0.5, bt_11=-30, bt_12=-30)
    scene.fields["refl_0p63"][MIDDLE] /= 2
    assert scene.run()["scene_class"][MIDDLE] == expected


@pytest.mark.parametrize(
    ("sun", "excess", "burns"), [(120, 18, True), (120, 12, False), (40, 18, False)]
)
def test_a_fire_without_neighbours_needs_less_excess_in_the_dark(sun, excess, burns):
    scene = Scene((1, 1), layout="points", **GRASS, solar_zenith=sun).change(bt_3p7=excess)
    assert (scene.run()["scene_class"] == SceneClass.FIRE).item() == burns


@pytest.mark.parametrize("source", [{"skin_temperature": 308}, {"skin_temperature": np.nan}])
def test_cirrus_over_a_hot_night_is_no_fire(source):
    """It too is warmer at 3.7 um than at 11, but by so much only where it is far too cold."""
    count, random = 400, np.random.default_rng(0)
    place = {"latitude": [[24]], "longitude": [[-7]], "sensor_zenith": 50, "solar_zenith": 120}
    scene = Scene((count, 1), layout="points", **place, **source)
    radius, depth = np.float32(random.uniform([8, 0.1], [40, 4], (count, 2))).T
    cirrus = Layer(np.arange(count), np.full(count, True), radius, depth, np.full(count, 150.0))
    scene.show(observe(scene.clear, np.full((count, 1), 308, np.float32), [cirrus]))
    assert (scene.fields["bt_3p7"] - scene.fields["bt_11"]).max() > 20
    assert not (scene.run()["scene_class"] == SceneClass.FIRE).any()


@pytest.mark.parametrize("texture", [0, 0.002])
def test_a_bright_cloud_is_cloud_however_flat_its_channel(texture):
    scene = Scene((1, 1), layout="points", bt_11_std=0.1, refl_0p63_std=texture)
    scene.change(refl_0p63=0.65, refl_0p86=0.65, bt_11=-9, bt_12=-9, bt_3p7=14)
    assert scene.run()["cloud_probability"] > 0.9
