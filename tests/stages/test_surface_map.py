"""The shoreline and the albedo map, at places that an atlas or a paper describes."""

import shutil

import netCDF4
import numpy as np
from pytest import approx

from ceres_pge.ancillary.surfmap import BUILT_IN
from ceres_pge.toolkit.tables import TABLES
from tests.support.sites import NIGHT, run_sites

WATER = {
    "the Strait of Gibraltar": (35.96, -5.6, 1), "Tarifa's hills": (36.08, -5.6, 0),
    "Lake Tahoe": (39.09, -120.04, 1), "its eastern ridge": (39.09, -119.88, 0),
    "the Dead Sea": (31.6, 35.5, 1), "the Aral Sea's dry bed": (43.9, 59.3, 0),
    "the Ross ice shelf": (-81, 179.99, 0), "the dateline at Taveuni": (-16.85, -179.97, 0),
    "the north pole": (90, 0, 1), "the south pole": (-90, 180, 0),
}  # fmt: skip


def at(latitude, longitude, **more):
    return {"latitude": latitude, "longitude": longitude, "skin_temperature": np.nan, **more}


def test_land_and_water_are_told_apart_within_one_cell(tmp_path):
    found = run_sites(tmp_path, [at(*place[:2]) for place in WATER.values()])["water_fraction"][0]
    assert dict(zip(WATER, found, strict=True)) == {k: place[2] for k, place in WATER.items()}


def test_the_sea_at_the_foot_of_mountains_is_at_sea_level_and_a_shore_is_uncertain(tmp_path):
    """Across Big Sur, where the land rises 1000 m within the cell."""
    result = run_sites(tmp_path, [at(36.05, x, **NIGHT) for x in np.arange(-121.9, -121.3, 0.01)])
    water, shore, kelvin = (result[n][0] for n in ("water_fraction", "shore", "skin_temperature"))
    assert water[0] == 1 and water[-1] == 0 and (np.diff(water) <= 0).all()
    assert (result["elevation"][0][water == 1] == 0).all() and np.ptp(kelvin[water == 1]) < 1
    edge = np.flatnonzero(water < 0.5)[0]
    assert shore[edge] > 0.4 and not shore[: edge - 10].any() and not shore[edge + 15 :].any()
    uncertainty = result["clear_bt_11_uncertainty"][0]
    assert uncertainty[edge - 1] > 1.3 * uncertainty[0]


def test_a_users_own_water_overrules_the_shoreline(tmp_path):
    flooded = shutil.copy(BUILT_IN, tmp_path / "SURFMAP.nc")
    with netCDF4.Dataset(flooded, "a") as dataset:
        dataset["water_percent"][(90 + 25) * 6, (180 + 10) * 6] = 100
    sites = [at(25.1, 10.1), at(25.3, 10.1)]
    assert run_sites(tmp_path, sites, surfmap=flooded)["water_fraction"][0].tolist() == [1, 0]


def test_deserts_differ_by_place(tmp_path):
    """Libya-4's sand reflects about 0.45 in the red, and the basalt of Al Haruj under 0.2."""
    sand, basalt = run_sites(tmp_path, [at(28.55, 23.39), at(27.2, 17.5)])["clear_refl_0p63"][0]
    assert sand == approx(0.45, abs=0.06) and basalt < 0.24


def test_sea_ice_has_a_larger_split_window_than_snow(tmp_path):
    """Their emissivities fall by 0.030 and 0.011 from 11 to 12 um, which at 250 K is about 1 K."""
    frozen = NIGHT | {"snow_fraction": 1, "skin_temperature": 250, "precipitable_water": 0.1}
    frozen |= {"bt_11": 249, "bt_12": 247.5, "bt_3p7": 249}
    sites = [at(85, 0) | frozen, at(73, -40) | frozen]
    over_ice, over_snow = run_sites(tmp_path, sites)["z_split_window"][0]
    assert abs(over_ice) < 1 and over_snow > 1.8


def test_the_built_in_tables_stay_under_25_mb():
    assert sum(path.stat().st_size for path in TABLES.rglob("*")) < 25e6
