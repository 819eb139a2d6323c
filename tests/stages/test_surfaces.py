"""Sea ice, and what the ground reflects of the sky and the Sun, as the products show them."""

import numpy as np

from ceres_pge.toolkit.times import parse_time
from tests.support.scenes import DESERT
from tests.support.sites import NIGHT, run_sites


def test_without_a_map_the_sea_freezes_where_it_usually_does(tmp_path):
    places = [(85, 170), (60, -86), (60, -20), (0, -150)]  # The second is Hudson Bay.
    sites = [{"latitude": latitude, "longitude": longitude} for latitude, longitude in places]
    sites = [site | {"skin_temperature": np.nan} for site in sites]
    cover = run_sites(tmp_path, sites, time=parse_time("2010-03-01"))["snow_fraction"][0]
    assert (cover[:2] > 0.8).all() and (cover[2:] == 0).all()


def test_sea_ice_has_no_glint(tmp_path):
    ice = {"latitude": 80, "longitude": 170, "skin_temperature": 255, "snow_fraction": 1}
    ice |= {"solar_zenith": 60, "sensor_zenith": 60}
    sites = [ice | {"relative_azimuth": azimuth} for azimuth in (0, 30)]
    mirror, aside = run_sites(tmp_path, sites)["clear_refl_0p63"][0]
    assert abs(mirror - aside) < 0.15


def test_grey_ground_mirrors_a_moist_sky(tmp_path):
    """Through air that passes t, about 0.5 here, a lack of emissivity shows as t x t: the sky makes
    up the rest. Without that it would show as t. Snow serves as a nearly black ground."""
    ground = DESERT | NIGHT | {"skin_temperature": 300, "air_temperature": 300, "sensor_zenith": 0}
    sites = [
        ground | {"precipitable_water": water, "snow_fraction": snow}
        for water in (0.2, 5)
        for snow in (1, 0)
    ]
    black_dry, grey_dry, black_moist, grey_moist = run_sites(tmp_path, sites)["clear_bt_11"][0]
    assert 0.1 < (black_moist - grey_moist) / (black_dry - grey_dry) < 0.42
