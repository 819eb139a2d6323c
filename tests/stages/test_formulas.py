"""The ATBD's equations and the clear sky, as they come out in the products."""

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.toolkit.times import parse_time
from tests.support.radiometry import kelvin_of, planck
from tests.support.scenes import DESERT, GRASS, OCEAN
from tests.support.sites import NIGHT, run_sites

AVHRR_3 = 2670.95  # cm-1
AMAZON = {"latitude": -4, "longitude": -65, "skin_temperature": 300}
LIBYA_4 = {"latitude": 28.55, "longitude": 23.39, "skin_temperature": 310}
TIBET = {"latitude": 33, "longitude": 88}
TABLE_4_1_4 = {
    260: (0.55, 0.60, 0.65, 0.90, 1.10), 270: (0.58, 0.63, 0.81, 1.03, 1.13),
    280: (1.30, 1.61, 1.88, 2.14, 2.30), 290: (3.06, 3.72, 3.95, 4.27, 4.73),
    300: (5.77, 6.92, 7.00, 7.42, 8.43), 310: (9.41, 10.74, 11.03, 11.60, 13.39),
}  # fmt: skip


@pytest.fixture
def sites(tmp_path):
    """The value of a variable at each of some sites."""

    def values(name, *each, **how):
        return run_sites(tmp_path, each, **how)[name][0]

    return values


def has_bit(result, file, name, meaning):
    with netCDF4.Dataset(result.folder / file) as dataset:
        variable = dataset[name]
        mask = variable.flag_masks[variable.flag_meanings.split().index(meaning)]
        return (variable[0] & mask > 0).tolist()


@pytest.mark.parametrize(("date", "distance"), [("2020-01-05", 0.98324), ("2020-07-04", 1.01669)])
def test_eq_4_1_2_recovers_a_grey_reflector(sites, date, distance):
    """It reflects r of the Sun and emits 1 - r. The Sun is Spangenberg's 3.47 W m-2 sr-1 um-1 to
    within 4 %, and our table's 15.85 mW m-2 (cm-1)-1 exactly."""
    assert 15.85 / np.pi * AVHRR_3**2 / 1e7 == approx(3.47, rel=0.04)
    true, kelvin, zenith = np.array([(0.02, 300, 30), (0.2, 295, 60), (0.3, 250, 75)]).T
    sun = 15.85 / np.pi * np.cos(np.radians(zenith)) / distance**2
    seen = kelvin_of(true * sun + (1 - true) * planck(kelvin, AVHRR_3), AVHRR_3)
    pixels = (
        {"bt_3p7": t3, "bt_11": t4, "solar_zenith": angle}
        for t3, t4, angle in zip(seen, kelvin, zenith, strict=True)
    )
    found = sites("refl_3p7", *pixels, NIGHT, time=parse_time(date))
    assert found[:3] == approx(true, abs=0.001) and np.isnan(found[3])


def test_every_entry_of_table_4_1_4(tmp_path):
    pixels = [
        NIGHT | {"bt_11": t4, "bt_12": t4 - limit - excess, "sensor_zenith": view}
        for t4, row in TABLE_4_1_4.items()
        for view, limit in zip((0, 36.870, 48.190, 55.150, 60), row, strict=True)
        for excess in (-0.005, 0.005)
    ]
    result = run_sites(tmp_path, pixels, edition="release2")
    assert has_bit(result, "validation.nc", "tests_fired", "cirrus") == [False, True] * 30


def test_glint_geometry_and_the_bounds_of_twilight(tmp_path):
    """In the Sun's plane the glint angle of eq. 4.1-25 is the difference of the two zeniths."""
    views = [(45, 0), (74, 0), (76, 0), (45, 180), (25, 0)]
    pixels = [{"solar_zenith": 45, "sensor_zenith": v, "relative_azimuth": a} for v, a in views]
    suns = [{"solar_zenith": sun} for sun in (81.9, 82.1, 89.9, 90.1)]
    result = run_sites(tmp_path, [*pixels, pixels[0] | GRASS, *suns])

    def flagged(meaning):
        return np.flatnonzero(has_bit(result, "cloud_mask.nc", "quality_flags", meaning)).tolist()

    assert flagged("glint_geometry") == [0, 1, 4]
    assert flagged("twilight") == [7, 8] and flagged("night") == [9]
    tilted = np.exp(-(np.tan(np.radians(10)) ** 2) / (0.003 + 0.00512 * 5))
    assert result["glint_probability"][0, [0, 3, 4]] == approx([1, 0, tilted], abs=0.01)


def test_a_clear_sea_is_as_bright_as_its_air_but_for_the_glint(tmp_path):
    """Molecules alone give 0.056 x 1.5 / (4 cos^2) at the backscatter of 40 degrees: 0.036.

    In the mirror direction Cox and Munk give F / (4 cos^2 x the slopes' variance), where water
    reflects F = 0.0245. Molecules (0.056), haze (0.07) and ozone (0.028) dim it both ways. The air
    and the water's own colour add about 0.03.
    """
    view, cosine = {"solar_zenith": 40, "sensor_zenith": 40}, np.cos(np.radians(40))
    result = run_sites(tmp_path, [view | {"relative_azimuth": a} for a in (180, 0)])
    back, glint = result["clear_refl_0p63"][0]
    mirrored = 0.0245 / (4 * cosine**2 * (0.003 + 0.00512 * result["wind_speed"][0, 1]))
    assert 0.036 < back < 0.055
    assert glint == approx(0.03 + mirrored * np.exp(-0.154 * 2 / cosine), abs=0.006)


def test_clear_land_is_brightest_towards_the_backscatter(sites):
    for place in (AMAZON, GRASS):
        view = place | {"solar_zenith": 45, "sensor_zenith": 45}
        back, forward = sites(
            "clear_refl_0p63", *(view | {"relative_azimuth": a} for a in (180, 0))
        )
        assert back - forward > (0.015 if place is AMAZON else 0.03)


def test_familiar_ground_has_its_familiar_brightness(sites):
    snow = {"snow_fraction": 1, "skin_temperature": 260}
    taiga = {"latitude": 60.5, "longitude": 90}
    forest, desert, field, wood = sites(
        "clear_refl_0p63", AMAZON, LIBYA_4, GRASS | snow, taiga | snow
    )
    assert 0.03 < forest < 0.08 and 0.38 < desert < 0.52
    assert 0.55 < field < 0.9 and 0.2 < wood < field - 0.15


def test_vapour_and_a_slant_path_hide_a_warm_sea(sites):
    """Tropical vapour of 4 to 5 cm takes 3 to 6 K off 11 um at nadir, and a dry one about 1."""
    sea = NIGHT | {"latitude": 0, "longitude": -150, "skin_temperature": 301, "sensor_zenith": 0}
    moist = sea | {"precipitable_water": 4.5}
    pixels = sea | {"precipitable_water": 0.5}, moist, moist | {"sensor_zenith": 60}
    dry, nadir, limb = 301 - sites("clear_bt_11", *pixels)
    assert 0.5 < dry < 2 and 3 < nadir < 6.5 and 1.5 < limb - nadir < 5


def test_sand_is_no_black_body(sites):
    """In dry air an emissivity of 0.95 at 11 um costs 3.3 K at 300 K, and the sea's 0.99 0.6 K."""
    dry = NIGHT | {"skin_temperature": 300, "precipitable_water": 0.1, "sensor_zenith": 0}
    sea, sand = sites("clear_bt_11", OCEAN | dry, DESERT | dry)
    assert 1.3 < sea - sand < 3.7 and 298.5 < sea < 299.6


def test_the_sun_heats_dry_ground_above_the_air_and_the_night_cools_it(sites):
    air = DESERT | {"skin_temperature": np.nan, "air_temperature": 300}
    noon, evening, night = sites(
        "skin_temperature", *(air | {"solar_zenith": z} for z in (10, 70, 120))
    )
    assert 310 < noon < 325 and night < evening < noon - 5 and 294 < night < 300


def test_a_plateau_has_the_pressure_of_its_height(tmp_path):
    result = run_sites(tmp_path, [TIBET])
    standard = 1013.25 * (1 - 0.0065 * result["elevation"] / 288.15) ** 5.256
    assert result["elevation"] > 4500 and result["surface_pressure"] == approx(standard, abs=25)
    assert result["precipitable_water"] < 0.8
