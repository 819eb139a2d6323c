"""The retrieval is steady, and says what it does not know."""

import numpy as np
import pytest
from check_uncertainties import UNCERTAIN, bounds_that_hold, coverage, sample
from pytest import approx

from ceres_pge.simulation.radiances import Layer, observe
from ceres_pge.toolkit.variables import bit
from tests.support.scenes import Scene

STEPS = 200
BOUND = bit("retrieval_flags", "depth_is_lower_bound")
# Ice or not, radius, optical depth and pressure.
STRATUS, ANVIL, CIRRUS = (False, 11, 20, 820), (True, 30, 40, 260), (True, 25, 1.5, 300)


def retrieve(cloud, sun, imager="SEVIRI", roles=None):
    """`STEPS` pixels of one place, along which the Sun or any part of the cloud may change."""
    place = {"latitude": [[40]], "longitude": [[-30]], "solar_zenith": np.reshape(sun, (-1, 1))}
    scene = Scene((STEPS, 1), imager, roles, "points", **place)
    ice, *measures = (np.broadcast_to(each, STEPS) for each in cloud)
    layer = Layer(np.arange(STEPS), ice, *np.float32(measures))
    with np.errstate(all="ignore"):
        scene.show(observe(scene.clear, scene.clear["clear_skin_temperature"], [layer]))
    cloudy = {"cloud_mask": np.ones((STEPS, 1), np.int8)}
    found = scene.run("cloud_phase", before={"cloud_properties": cloudy})
    return lambda name: found[name].ravel()


@pytest.mark.parametrize("imager", ["AVHRR", "SEVIRI"])
@pytest.mark.parametrize("cloud", [STRATUS, ANVIL, CIRRUS], ids=["stratus", "anvil", "cirrus"])
def test_the_terminator_leaves_no_seam(cloud, imager):
    """Each step is a tenth of a degree, or 11 km."""
    found = retrieve(cloud, np.linspace(75, 95, STEPS), imager)
    assert np.abs(np.diff(found("cloud_top_pressure"))).max() < 25
    assert np.abs(np.diff(found("ice_probability"))).max() < 0.1
    assert np.nanmax(np.abs(np.diff(np.log(found("cloud_optical_depth"))))) < 0.3
    assert (found("cloud_phase") == 1 + cloud[0]).all()


def test_tops_rise_through_the_tropopause_without_a_pause():
    scene = Scene(
        (STEPS, 1), "AVHRR", layout="points", latitude=[[55]], longitude=[[-30]], solar_zenith=120
    )
    kelvin = np.linspace(235, 200, STEPS, dtype=np.float32)[:, None]
    scene.fields |= {"bt_3p7": kelvin + 2, "bt_11": kelvin, "bt_12": kelvin - 0.3}
    found = scene.run("cloud_phase")
    top = found["cloud_top_pressure"].ravel()
    at_tropopause = found["retrieval_flags"].ravel() & bit("retrieval_flags", "at_tropopause") > 0
    assert not at_tropopause[0] and at_tropopause[-1]
    assert (np.diff(top[::10]) < -1).all() and np.abs(np.diff(top)).max() < 8


@pytest.mark.parametrize("cloud", [STRATUS, ANVIL], ids=["stratus", "anvil"])
def test_thick_cloud_has_a_depth_by_day_and_only_a_bound_by_night(cloud):
    sun = np.repeat([40, 120], STEPS // 2)
    found, day = retrieve(cloud, sun), sun < 90
    depth, bounded = found("cloud_optical_depth"), found("retrieval_flags") & BOUND > 0
    assert depth[day] == approx(cloud[2], rel=0.1) and (bounded == ~day).all()
    assert ((depth > 2) & (depth < cloud[2]))[bounded].all()
    for name in ("cloud_optical_depth_uncertainty", "cloud_base_pressure", "cloud_thickness"):
        assert (np.isnan(found(name)) == bounded).all()


def test_thick_cloud_by_day_has_only_a_bound_without_the_solar_channels():
    found = retrieve(ANVIL, 40, roles=("bt_3p7", "bt_11", "bt_13p3"))
    assert (found("retrieval_flags") & BOUND).all()


def test_one_channel_gives_no_radius_and_a_doubtful_height():
    alone, every = (retrieve(CIRRUS, 120, roles=roles) for roles in (("bt_11",), None))
    assert np.isnan(alone("particle_radius")).all()
    assert (alone("ice_probability") > 0.1).all() and (alone("ice_probability") < 0.9).all()
    doubt = "cloud_top_pressure_uncertainty"
    assert (alone(doubt) > 2 * every(doubt)).all()


@pytest.mark.parametrize("cloud", [STRATUS, ANVIL, CIRRUS], ids=["stratus", "anvil", "cirrus"])
def test_hirs_finds_the_phase_and_the_height(cloud):
    found = retrieve(cloud, 120, "HIRS")
    assert (found("cloud_phase") == 1 + cloud[0]).all()
    assert found("cloud_effective_pressure") == approx(cloud[3], abs=70)


def test_the_rim_of_a_deck_is_drawn_to_the_decks_level():
    scene = Scene((15, 15), solar_zenith=120)
    amount = np.tile(np.float32([1] * 9 + [0.5] * 2 + [0] * 4), 15)
    ice, *measures = (np.full(225, each) for each in (False, 11, 20, 750))
    deck = Layer(np.arange(225), ice, *np.float32(measures), fraction=amount)
    with np.errstate(all="ignore"):
        scene.show(observe(scene.clear, scene.clear["clear_skin_temperature"], [deck]))
    unseen = {"coherent_layer_temperature": np.full((15, 15), np.nan, np.float32)}
    helped, alone = (scene.run("cloud_phase", before={"cloud_properties": x}) for x in ({}, unseen))
    assert helped["coherent_layer_temperature"][7, 9] == approx(
        scene.fields["bt_11"][7, 3], abs=0.1
    )
    assert helped["cloud_phase"][7, 9] == 1
    doubt = "cloud_top_pressure_uncertainty"
    assert helped[doubt][7, 9] < alone[doubt][7, 9]
    assert helped["cloud_top_pressure"][7, 9] == approx(helped["cloud_top_pressure"][7, 3], abs=50)


@pytest.fixture(scope="module")
def population():
    """New pixels of the population that the network was fitted to, with MOA profiles."""
    return sample(16, 1500)


@pytest.mark.parametrize("by_day", [True, False], ids=["day", "night"])
def test_two_errors_in_three_lie_within_the_uncertainty(population, by_day):
    chosen = (population["solar_zenith"] < 85) == by_day
    for name in UNCERTAIN:
        assert 0.6 <= coverage(population, name, chosen) <= 0.76, name
    assert bounds_that_hold(population, chosen) > (0.5 if by_day else 0.72)


@pytest.mark.parametrize("name", ["ice", "multilayer"])
def test_the_probabilities_come_true_as_often_as_they_say(population, name):
    said, happened = population[f"{name}_probability"], population[f"true_{name}"]
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 1)):
        chosen = (said >= low) & (said <= high)
        assert chosen.sum() > 50 and happened[chosen].mean() == approx(
            said[chosen].mean(), abs=0.08
        )
