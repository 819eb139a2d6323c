"""Every rule of the published mask, on both sides of each of its thresholds."""

import netCDF4
import numpy as np
import pytest

from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.stages.mask.classes import Route, SceneClass
from ceres_pge.stages.mask.release2 import SYMBOLS, TEST_NAMES, release2_mask
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.thresholds import load_thresholds
from tests.support.jobs import run
from tests.support.scenes import write_cid

CLEAR_LAND = {
    "r1": 0.1, "r3": 0.02, "t3": 290, "t4": 290, "t5": 290, "rcs": 0.1, "tcs": 290, "sun": 40,
    "water_fraction": 0, "snow_fraction": 0, "skin_temperature": 290, "glint_probability": 0,
    "cos_view": 1, "surface_type": 10,
}  # fmt: skip
SEA, NIGHT = {"water_fraction": 1, "surface_type": 17}, {"sun": 120}
GLINT = SEA | {"glint_probability": 0.5}
COLD_SNOW = {"snow_fraction": 1, "skin_temperature": 250}
WARM_SNOW = {"snow_fraction": 1, "skin_temperature": 270, "t4": 270, "t3": 270}
FOREST, DESERT = {"surface_type": 2}, {"surface_type": 16}

# A rule; a pixel for which it holds; and for each condition a field, a value for which the rule
# still holds, and one for which it does not. The numbers are the ATBD's, not the product's table.
RULES = [
    ("cold_cloud", {}, [("tcs", 300.1, 300)]),
    ("cold_cloud", SEA, [("tcs", 299.1, 299)]),
    ("cold_cloud", NIGHT, [("tcs", 300.1, 300)]),
    ("cirrus", {}, [("t5", 286.9, 287)]),
    ("cirrus", NIGHT | {"cos_view": 0.5}, [("t5", 285.2, 285.3)]),
    ("cirrus", {"t4": 285, "cos_view": 1 / 1.125}, [("t5", 282.55, 282.6)]),
    ("cirrus", {"t4": 230, "cos_view": 0.2}, [("t5", 228.85, 228.95)]),
    ("thin_cirrus", {"t5": 280}, [("r1", 0.199, 0.2), ("t5", 286.9, 287)]),
    ("low_cloud", {}, [("t3", 302.1, 302)]),
    ("bright_cloud", {"r1": 0.5}, [("r1", 0.241, 0.239), ("sun", 69.9, 70)]),
    ("bright_cloud", SEA, [("r1", 0.181, 0.179)]),
    ("precipitating", {"t3": 320, "tcs": 330, "r1": 0.6},
     [("t3", 310.1, 310), ("tcs", 320.1, 320), ("r1", 0.451, 0.45)]),
    ("night_stratus", NIGHT, [("t3", 288.9, 289)]),
    ("night_stratus", NIGHT | DESERT, [("t3", 287.9, 288)]),
    ("night_cirrus", NIGHT, [("t3", 294.1, 294)]),
    ("glint_bright_cloud", GLINT | {"t3": 310, "r1": 0.3},
     [("t3", 305.1, 305), ("r1", 0.201, 0.2)]),
    ("glint_split_cloud", GLINT, [("t5", 288.9, 289)]),
    ("glint_cold_cloud", GLINT | {"r1": 0.3}, [("t3", 302.9, 303), ("r1", 0.101, 0.1)]),
    ("glint_low_cloud", GLINT, [("t5", 287.2, 287.25)]),
    ("glint_moderate", GLINT | {"r1": 0.2, "r3": 0.2}, [("r3", 0.141, 0.139), ("r1", 0.1, 0.099)]),
    ("glint_extreme", GLINT | {"t3": 321, "r1": 0.3}, [("t3", 320, 319.9), ("r1", 0.24, 0.239)]),
    ("glint_calm", GLINT, [("t3", 303.9, 304), ("r1", 0.129, 0.13)]),
    ("cold_snow", COLD_SNOW | {"r1": 0.2}, [("r3", 0.0119, 0.0121)]),
    ("cold_snow", COLD_SNOW | {"r1": 0.3, "r3": 0.04},
     [("r1", 0.25, 0.249), ("r3", 0.05, 0.051), ("t3", 306, 306.1)]),
    ("cold_snow_cloud", COLD_SNOW | {"t3": 300, "r3": 0.06, "r1": 0.5},
     [("t3", 298, 297.9), ("r3", 0.055, 0.054), ("r1", 0.85, 0.86)]),
    ("warm_snow", WARM_SNOW | {"r1": 0.5},
     [("r1", 0.2, 0.199), ("t4", 277, 277.1), ("r3", 0.03, 0.031), ("t3", 278, 278.1)]),
    ("warm_snow_cloud", WARM_SNOW | {"t3": 280, "r3": 0.1},
     [("t3", 278.1, 278), ("r3", 0.051, 0.05)]),
    ("warm_snow_sure_cloud", WARM_SNOW, [("t3", 282, 281.9)]),
    ("forest_cold_cloud", FOREST, [("t4", 272.9, 273)]),
    ("forest_cloud", FOREST | {"t3": 300, "r1": 0.3, "r3": 0.2},
     [("t3", 296.1, 296), ("r1", 0.121, 0.12), ("t3", 309.9, 310), ("r3", 0.091, 0.09)]),
    ("forest_fire", FOREST | {"t3": 320},
     [("t3", 315.1, 315), ("t4", 309.9, 310), ("t4", 276.1, 276)]),
    ("forest_smoke", FOREST | {"r1": 0.2, "t3": 278},
     [("r1", 0.131, 0.13), ("r1", 0.4, 0.401), ("r3", 0.035, 0.036), ("t3", 295, 295.1),
      ("t4", 276.1, 276)]),
    ("desert_cloud", DESERT, [("t3", 307.1, 307)]),
    ("desert_bright_cloud", DESERT | {"r1": 0.3, "tcs": 310},
     [("r1", 0.151, 0.149), ("tcs", 300.1, 300)]),
]  # fmt: skip


def mask(given):
    values = {SYMBOLS.get(name, name): value for name, value in (CLEAR_LAND | given).items()}
    fields = {name: np.full((1, 1), value, np.float32) for name, value in values.items()}
    fields["surface_type"] = fields["surface_type"].astype(int)
    fields |= {"latitude": np.zeros((1, 1)), "usable": np.ones((1, 1), bool)}
    pixels = MasterPixels(fields, np.zeros(1), find_instrument("AVHRR", ""), load_thresholds())
    return {name: result.item() for name, result in release2_mask.function(pixels).items()}


def has(bits, rule):
    return bool(bits >> TEST_NAMES.index(rule) & 1)


@pytest.mark.parametrize(("rule", "pixel", "conditions"), RULES)
def test_both_sides_of_each_threshold(rule, pixel, conditions):
    for name, inside, outside in conditions:
        assert has(mask(pixel | {name: inside})["tests_fired"], rule), (name, inside)
        beyond = mask(pixel | {name: outside})
        assert has(beyond["tests_run"], rule) and not has(beyond["tests_fired"], rule), name


def test_no_rule_is_left_untested():
    assert {rule for rule, _, _ in RULES} == set(TEST_NAMES)


@pytest.mark.parametrize(
    ("pixel", "route"),
    [
        ({"sun": 84.9}, Route.BASIC),
        (COLD_SNOW | {"sun": 85}, Route.NIGHT),
        (COLD_SNOW | {"skin_temperature": 259.9}, Route.COLD_SNOW),
        (COLD_SNOW | {"skin_temperature": 260}, Route.WARM_SNOW),
        (GLINT | COLD_SNOW | {"skin_temperature": 277}, Route.WARM_SNOW),
        (FOREST | COLD_SNOW | {"skin_temperature": 277.1}, Route.FOREST),
        (SEA | {"glint_probability": 0.051}, Route.GLINT),
        (SEA | {"glint_probability": 0.05}, Route.BASIC),
        (DESERT | {"glint_probability": 0.5}, Route.DESERT),
    ],
)
def test_routing(pixel, route):
    assert mask(pixel)["mask_route"] == route


@pytest.mark.parametrize(
    ("pixel", "scene"),
    [
        (GLINT | {"t3": 321, "r1": 0.3}, SceneClass.SUNGLINT),
        (GLINT | {"t5": 280}, SceneClass.CLEAR),
        (FOREST | {"t3": 320}, SceneClass.FIRE),
        (FOREST | {"r1": 0.2}, SceneClass.SMOKE),
        (COLD_SNOW | {"r1": 0.8}, SceneClass.SNOW_ICE),
        (DESERT | {"t4": 250, "t3": 255}, SceneClass.CLEAR),
        ({"t4": 250, "t3": 255}, SceneClass.CLOUD),
    ],
)
def test_a_later_test_overwrites_and_modules_stand_alone(pixel, scene):
    assert mask(pixel)["scene_class"] == scene


def test_a_missing_channel_disables_only_its_tests():
    result = mask({"t5": np.nan, "t3": 310})
    assert not has(result["tests_run"], "cirrus")
    assert has(result["tests_fired"], "low_cloud") and result["cloud_mask"] == 1


@pytest.mark.parametrize(
    ("instrument", "change", "edition", "words"),
    [
        ("AVHRR", {}, "release2", None),
        ("SEVIRI", {}, "release2", "CO2 band"),
        ("SEVIRI", {}, "release3", None),
        ("AVHRR", {"bt_12": None}, "release2", "without bt_12"),
    ],
)
def test_it_warns_of_an_imager_that_defeats_its_rules(tmp_path, instrument, change, edition, words):
    cid = write_cid(tmp_path / "cid.nc", header={"instrument": instrument}, **change)
    if instrument == "SEVIRI":
        with netCDF4.Dataset(cid, "a") as dataset:
            dataset["bt_3p7"].wavelength = 3.92
    result = run(tmp_path, cid, edition=edition)
    assert ("EDITION_UNSUITED" in result.messages) == bool(words)
    assert not words or words in str(result.report["messages"])
