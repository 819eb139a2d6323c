"""The clear-sky prediction and its uncertainty, against formulas that are worked apart from it."""

import numpy as np
import pytest
from pytest import approx

from tests.support.analyses import write_analysis
from tests.support.jobs import call
from tests.support.radiometry import planck
from tests.support.scenes import DESERT, Scene
from tests.support.sites import NIGHT, run_sites


def flat_emissivity(index, zenith):
    """By Snell's and Fresnel's laws."""
    incident = np.radians(zenith)
    refracted = np.arcsin(np.sin(incident) / index)
    across, along = (f(incident - refracted) / f(incident + refracted) for f in (np.sin, np.tan))
    return 1 - (np.abs(across) ** 2 + np.abs(along) ** 2) / 2


@pytest.mark.parametrize(
    ("name", "index"),
    [("3p7", 1.372 + 0.0035j), ("11", 1.166 + 0.085j), ("12", 1.111 + 0.199j)],
)
def test_the_sea_emits_less_towards_the_limb(name, index):
    """Indices of Hale and Querry 1973. At 55 degrees waves cost about 0.005, and the slant 0.02."""
    views = np.array([1, 30, 45, 55])
    found = Scene((1, 4), sensor_zenith=views).run(f"emissivity_{name}")[f"emissivity_{name}"]
    assert found[0, :2] == approx(flat_emissivity(index, views[:2]), abs=0.0015)
    assert found[0, 2:] == approx(flat_emissivity(index, views[2:]), abs=0.006)


def test_sand_reflects_less_sunlight_at_4_um_than_at_3p7():
    """The Sun is a black body of 5600 K there. Over so high and dry a desert the air dims the two
    bands nearly alike; the slant transmittances tell by how much."""
    roles = ("bt_3p7", "bt_4", "bt_11")
    thin_air = {"surface_pressure": 550, "precipitable_water": 0.1}
    angles = {"solar_zenith": 20, "sensor_zenith": 20}
    clear = Scene((1, 1), "MODIS", roles, **DESERT, **thin_air, **angles).clear
    sun = planck(5600, 2518.0) / planck(5600, 2641.8)
    both_ways = (clear["gain_bt_4"] / clear["gain_bt_3p7"]) ** 2
    assert clear["reflected_4"] / clear["reflected_3p7"] == approx(sun * both_ways, rel=0.015)


def test_the_uncertainty_of_11_um_across_a_coast(tmp_path):
    """From Algeria at 310 K, less 6.5 K/km, out to a sea at 290 K.

    By thresholds/clear_sky.toml, these add in quadrature: 2.5 K on land and 0.8 K at sea; a quarter
    of the air's effect; 4 K/km of relief; and `shore` times 3 K more than the contrast of 20 K.
    """
    call("moa", write_analysis(tmp_path / "era5.nc"), "--out", tmp_path / "moa")
    line = NIGHT | {"longitude": 0.5, "skin_temperature": np.nan}
    sites = [line | {"latitude": north} for north in np.arange(36.1, 36.4, 0.02)]
    found = run_sites(tmp_path, sites, moa=sorted(tmp_path.glob("moa/*.nc")))
    water, shore = found["water_fraction"], found["shore"]
    assert water[0, 0] == 0 and water[0, -1] == 1 and (water % 1).any() and shore.max() > 0.4
    skin = 290 + (1 - water) * (20 - 0.0065 * found["elevation"])
    assert found["skin_temperature"] == approx(skin, abs=0.05)
    errors = (
        2.5 * (1 - water) + 0.8 * water,
        (skin - found["clear_bt_11"]) / 4,
        0.004 * found["roughness"],
        shore * (20 + 3),
    )
    expected = np.linalg.norm(errors, axis=0)
    allowed = np.where(shore > 0, 0.12, 0.02)  # `shore` is stored in steps of 0.01.
    assert (np.abs(found["clear_bt_11_uncertainty"] - expected) < allowed).all()


def test_the_uncertainty_of_the_visible_in_glint_is_six_tenths_of_it(tmp_path):
    """The air and the water's own colour are about 0.03 of what is predicted."""
    mirror = {"solar_zenith": 40, "sensor_zenith": 40, "relative_azimuth": 0}
    found = run_sites(tmp_path, [mirror])
    expected = 0.6 * (found["clear_refl_0p63"] - 0.03)
    assert found["clear_refl_0p63_uncertainty"] == approx(expected, abs=0.004)
