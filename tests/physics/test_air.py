"""Moist air and its gases, against the standard atmosphere and recalled tables."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.physics import atmosphere, transmittance
from ceres_pge.toolkit.times import parse_time

# The U.S. Standard Atmosphere of 1976: hPa, geopotential m and K.
PRESSURE, HEIGHT, KELVIN = np.array([
    (54.75, 20000, 216.65), (100, 16180, 216.65), (150, 13608, 216.65), (200, 11784, 216.65),
    (226.32, 11000, 216.65), (300, 9164, 228.58), (400, 7185, 241.44), (500, 5574, 251.92),
    (700, 3012, 268.57), (850, 1457, 278.68), (1013.25, 0, 288.15),
]).T  # fmt: skip


def test_heights_of_the_standard_atmosphere():
    assert atmosphere.heights(PRESSURE[:, None], KELVIN[:, None])[:, 0] == approx(HEIGHT, abs=5)
    climbed = atmosphere.pressure_at_height(1013.25, np.array(288.15), HEIGHT[7:])
    assert climbed == approx(PRESSURE[7:], rel=0.002)


def test_the_standard_tropopause_and_surface_air():
    assert atmosphere.tropopause_pressure(PRESSURE, KELVIN[:, None]) == approx(226.32)
    air = atmosphere.air_at_surface(PRESSURE[:-1], KELVIN[:-1, None], np.array([1013.25]))
    assert air == approx(288.15, abs=0.03)


def test_a_shallow_stable_layer_is_no_tropopause():
    levels = np.array([100, 150, 200, 250, 320, 380, 400, 500.0])
    kelvin = np.array([217, 217, 217, 224, 236, 245, 245, 255.0])
    assert atmosphere.tropopause_pressure(levels, kelvin[:, None]) == 200


@pytest.mark.parametrize(("celsius", "vapour"), [(-20, 1.256), (0, 6.112), (30, 42.47)])
def test_saturation_humidity_from_tabulated_vapour_pressures(celsius, vapour):
    mixing_ratio = 18.015 / 28.964 * vapour / (900 - vapour)
    found = atmosphere.saturation_humidity(np.array(273.15 + celsius), 900.0)
    assert found == approx(mixing_ratio / (1 + mixing_ratio), rel=0.002)


def test_a_column_of_even_humidity_weighs_what_it_should():
    """1 g kg-1 in the 745.25 hPa above a plateau at 800 hPa is 7.599 kg m-2."""
    humidity = np.full((PRESSURE.size, 1), 0.001)
    assert atmosphere.column_water(PRESSURE, humidity, np.array([800.0])) == approx(
        0.7599, abs=1e-3
    )


def test_a_warm_surface_warms_the_profile_less_with_height():
    shifted = atmosphere.shift_to_surface_air(
        PRESSURE, KELVIN[:, None], np.array([1013.25]), np.array([298.15])
    )
    change = shifted[:, 0] - KELVIN
    assert change[1] == 0 and (np.diff(change) >= 0).all() and 5 < change[-1] <= 10


def test_carbon_dioxide_follows_the_global_record():
    times = np.array([parse_time(f"{year}-07-01") for year in (1990, 2010)])
    assert transmittance.co2_concentration(times) == approx([354, 389], abs=3)


def to_space(role, water=1.42, secant=1.0, co2=330.0):
    """From each level of the standard atmosphere, whose vapour is 1.42 cm."""
    humidity = np.exp(-HEIGHT / 2100)[:, None]
    humidity *= water * 0.981 / np.trapezoid(humidity[:, 0], PRESSURE)
    profiles = (x.astype(np.float32) for x in (PRESSURE[:, None], KELVIN[:, None], humidity))
    absorption = transmittance.absorption_of(find_instrument("MODIS", "Terra").bands[role])
    layers = transmittance.Layers(*profiles, np.float32([secant]))
    return transmittance.transmittance_to_space(layers, absorption, co2)[:, 0]


def test_the_windows_are_open_and_the_absorbing_bands_closed():
    ground = {role: to_space(role)[-1] for role in ("bt_11", "bt_12", "bt_6p7", "bt_14p2")}
    assert 0.93 > ground["bt_11"] > ground["bt_12"] > 0.75
    assert ground["bt_6p7"] < 0.001 and ground["bt_14p2"] < 0.02
    assert 300 < np.interp(-np.exp(-1), -to_space("bt_6p7"), PRESSURE) < 550


def test_absorption_grows_with_the_path_and_the_absorber():
    def depth(role, **change):
        return -np.log(to_space(role, **change)[-1])

    assert 1.6 < depth("bt_11", secant=2) / depth("bt_11") <= 2
    assert (
        2.2 < depth("bt_11", water=2.84) / depth("bt_11") < 4
    )  # The continuum goes as its square.
    assert 1.03 < depth("bt_13p6", co2=420) / depth("bt_13p6") < 420 / 330
