"""What any sound history learns and refuses, from channels that the product did not compute.

The published mask picks the clear pixels, because it never changes.
"""

import netCDF4
import numpy as np
import pytest
from pytest import approx

from tests.support.history import FIELD, in_a_row, learned, merge, observe
from tests.support.radiometry import kelvin_of, planck
from tests.support.scenes import DESERT
from tests.support.sites import NIGHT

STEADY, COLD, WARM, BRIGHT, ALTERNATING, HAZY = range(6)
SITES = in_a_row([FIELD] * 6)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Five like days, and a sixth on which the mask lets a cloud through at two sites.

    At `HAZY` a few bright pixels are called clear each day, and many darker ones are not.
    """
    folder, days = tmp_path_factory.mktemp("week"), []
    for day in range(6):
        sites = [dict(site) for site in SITES]
        sites[ALTERNATING]["bt_11"] += (-1) ** day * 1.5
        sites[WARM]["bt_11"] += 1.5 * (day == 5)
        days.append(observe(folder / str(day), sites, day))
        with netCDF4.Dataset(days[-1].folder / "crh_update.nc", "a") as update:
            row = np.argsort(update["cell"][:])[HAZY]
            update["albedo_mean"][row], update["candidate_mean"][row] = 0.25, 0.1
            update["candidate_pixels"][row], update["candidate_spread"][row] = 20, 0
    with netCDF4.Dataset(days[-1].folder / "crh_update.nc", "a") as update:
        row = np.argsort(update["cell"][:])
        assert row.size == len(SITES)
        update["offset_11_mean"][row[COLD]] -= 15
        update["albedo_mean"][row[BRIGHT]] += 0.2
    return days, merge(folder / "crh.nc", days)


def test_an_offset_is_the_observation_less_the_forecast(week):
    days, crh = week
    departure = (days[0]["bt_11"] - days[0]["clear_bt_11"])[0, STEADY]
    assert departure > 0.5 and learned(crh, "offset_11", SITES)[STEADY] == approx(
        departure, abs=0.2
    )


def test_one_much_colder_day_is_taken_for_cloud_and_a_warmer_one_is_learned(week):
    offsets = learned(week[1], "offset_11", SITES)
    assert offsets[COLD] == approx(offsets[STEADY], abs=0.7)
    assert 0.15 < offsets[WARM] - offsets[STEADY] < 1.2


def test_days_are_averaged_and_their_scatter_is_kept(week):
    offsets, deviations = (learned(week[1], f"offset_11{x}", SITES) for x in ("", "_deviation"))
    assert offsets[ALTERNATING] == approx(offsets[STEADY], abs=0.7)
    assert deviations[STEADY] < deviations[ALTERNATING] < 3.5


def test_the_albedo_is_the_grounds_and_one_bright_day_leaves_it_alone(week):
    """The air adds about 0.025 to the 0.13 that is seen, and lets through about 0.85."""
    albedo = learned(week[1], "albedo", SITES)
    assert 0.095 < albedo[STEADY] < 0.135 and albedo[BRIGHT] == approx(albedo[STEADY], abs=0.01)


def test_the_darkest_sighting_replaces_an_albedo_that_was_learned_from_haze(week):
    """The composite of ATBD 4.1.4.2 is the darkest albedo, plus at most DEL2, 0.035 over land."""
    assert 0.1 <= learned(week[1], "albedo", SITES)[HAZY] <= 0.135


def test_the_learned_scatter_takes_the_place_of_the_forecasts_uncertainty(week, tmp_path):
    """Variances are mixed, by days / (days + 0.5) x (1 - (age / 15 days)^2). The relief's 4 K/km
    within the cell stays."""
    without, found = (
        observe(tmp_path / name, SITES, 6, **history)
        for name, history in (("without", {}), ("with", {"crh": week[1]}))
    )
    days, age = (learned(week[1], f"offset_11_{part}", SITES) for part in ("count", "age"))
    weight = days / (days + 0.5) * (1 - ((age + 1) / 15) ** 2)
    relief = (0.004 * found["roughness"][0]) ** 2
    forecast = without["clear_bt_11_uncertainty"][0] ** 2 - relief
    scatter = learned(week[1], "offset_11_deviation", SITES) ** 2
    expected = np.sqrt((1 - weight) * forecast + weight * scatter + relief)
    assert scatter.min() > 1.5  # At 1 K, a deviation could pass for a variance.
    inland = found["shore"][0] == 0  # A shore has an uncertainty of its own.
    assert inland.sum() >= 5
    assert found["clear_bt_11_uncertainty"][0, inland] == approx(expected[inland], abs=0.02)


def test_a_history_serves_its_own_time_of_day_and_is_forgotten(week, tmp_path):
    def correction(day, hour):
        first, second = (
            observe(tmp_path, SITES, day, hour, **history)["clear_bt_11"][0, STEADY]
            for history in ({}, {"crh": week[1]})
        )
        return (second - first) / learned(week[1], "offset_11", SITES)[STEADY]

    fresh = correction(6, 0)
    assert 0.4 < fresh < 1.05
    assert correction(6, 11.5) < fresh / 2
    assert correction(70, 0) == approx(0, abs=0.02)


def test_the_emittance_of_sand_is_learned_by_night(tmp_path):
    """B3(T3) / B3(T4) of ATBD 4.1.4, under air so dry that it hardly matters."""
    true = np.array([0.7, 0.85])
    dry = DESERT | NIGHT | {"skin_temperature": 290, "precipitable_water": 0.1, "sensor_zenith": 0}
    window = kelvin_of(0.955 * planck(290, 927.73), 927.73)
    short_wave = kelvin_of(0.97 * true * planck(290, 2670.95), 2670.95)
    sites = in_a_row([dry | {"bt_3p7": t3, "bt_11": window, "bt_12": window} for t3 in short_wave])
    (tmp_path / "sand.toml").write_text("release2.night.stratus_desert_t43 = 20")
    night = observe(tmp_path, sites, 0, thresholds=tmp_path / "sand.toml")
    crh = merge(tmp_path / "crh.nc", [night])
    assert learned(crh, "emittance", sites) == approx(true, abs=0.04)
