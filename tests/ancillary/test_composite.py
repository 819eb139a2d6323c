"""Leaving a wrong first guess without taking cloud for ground, and learning its texture."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.ancillary.history.composite import Extreme, albedo_composite, temperature_composite
from ceres_pge.simulation.radiances import Layer, observe
from tests.support.history import DAY, OUTPUTS, learned, merge
from tests.support.jobs import run
from tests.support.scenes import AVHRR, GRASS, NOON, Scene, write_cid

TOO_WARM, STRATUS, ROUGH = range(3)  # One site for each story, by night.
SITES = [GRASS | {"longitude": GRASS["longitude"] + 0.5 * k} for k in range(3)]
DAYS, ROUGHNESS = 5, 2.0


def write_night(folder, day):
    given = {
        "latitude": [[GRASS["latitude"]]],
        "longitude": [site["longitude"] for site in SITES],
        "solar_zenith": 120,
    }
    scene = Scene((4, 3), layout="points", skin_temperature=280, **given)
    under, each = np.arange(STRATUS, 12, 3), np.ones(4, np.float32)
    stratus = Layer(under, each < 0, 9 * each, 12 * each, 880 * each, (270 + day % 2) * each)
    scene.show(observe(scene.clear, scene.clear["clear_skin_temperature"], [stratus]))
    given |= {"skin_temperature": [292, 280, 280], "bt_11_std": [0.3, 0.2, ROUGHNESS]}
    given |= {role: scene.fields[role] for role in AVHRR}
    times = NOON + DAY * day + np.arange(4)
    return write_cid(folder / f"{day}.nc", (4, 3), times, header={"layout": "points"}, **given)


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The first night, the history of several, and the next night with it."""
    folder = tmp_path_factory.mktemp("nights")
    days = [run(folder / str(day), write_night(folder, day), OUTPUTS) for day in range(DAYS)]
    crh = merge(folder / "crh.nc", days)
    return days[0], crh, run(folder / "next", write_night(folder, DAYS), OUTPUTS, crh=crh)


def test_a_forecast_that_is_12_k_too_warm_is_corrected(nights):
    first, _, last = nights
    before, after = ((day["clear_bt_11"] - day["bt_11"])[0, TOO_WARM] for day in (first, last))
    assert before > 9 and first["cloud_confidence"][0, TOO_WARM] > 0
    assert abs(after) < 4 and last["cloud_mask"][0, TOO_WARM] == 0


def test_stratus_that_is_as_much_too_cold_does_not_become_ground(nights):
    first, crh, last = nights
    assert np.isnan(learned(crh, "offset_11", SITES)[STRATUS])
    assert last["clear_bt_11"][0, STRATUS] == approx(first["clear_bt_11"][0, STRATUS], abs=0.5)
    assert last["cloud_mask"][0, STRATUS] == 1


def test_the_texture_of_clear_ground_is_learned(nights):
    first, crh, last = nights
    assert learned(crh, "texture_11", SITES)[ROUGH] == approx(ROUGHNESS, abs=0.15)
    assert first["z_window_uniformity"][0, ROUGH] > 3 > 1.5 > last["z_window_uniformity"][0, ROUGH]


def test_full_windows_give_the_atbds_composites():
    def full(values, length):
        return Extreme(np.array(values), np.full(len(values), length), length)

    assert albedo_composite(full([0.12], 5), full([0.10], 15), 0.03) == approx(0.15)
    short, long = full([290, 284], 5), full([291, 295], 15)
    assert temperature_composite(short, long, 4, 8) == approx([286, 287])
