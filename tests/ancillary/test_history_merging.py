"""How a merge weighs, screens and ages what the updates say."""

import netCDF4
import numpy as np
from pytest import approx

from tests.support.history import FIELD, in_a_row, learned, merge, observe
from tests.support.jobs import read
from tests.support.scenes import OCEAN
from tests.support.sites import NIGHT

SITES = in_a_row([FIELD] * 2)


def test_many_pixels_outweigh_one(tmp_path):
    colder = [SITES[0] | {"bt_11": 288, "bt_12": 287}]
    many = observe(tmp_path / "many", SITES, 0, lines=20)
    one = observe(tmp_path / "one", colder, 0, hour=0.25, lines=1)
    assert read(one.folder / "crh_update.nc")["offset_11_pixels"].tolist() == [1]
    mixed, pure = learned(merge(tmp_path / "crh.nc", [many, one]), "offset_11", SITES)
    assert mixed == approx(pure, abs=0.4)


def test_entries_age_by_the_calendar_and_an_update_owes_nothing_to_them(tmp_path):
    first, later = observe(tmp_path / "0", SITES, 0), observe(tmp_path / "4", SITES[:1], 4)
    crh = merge(tmp_path / "crh.nc", [first, later])
    for name in ("offset_11_age", "albedo_age"):
        assert learned(crh, name, SITES).tolist() == [0, 4]
    without, with_history = (
        read(observe(tmp_path, SITES[:1], 5, **history).folder / "crh_update.nc")["offset_11_mean"]
        for history in ({}, {"crh": crh})
    )
    assert without > 0.5 and with_history == approx(without, abs=0.02)


def test_one_cold_cell_in_a_clear_ocean_is_not_learned(tmp_path):
    """ATBD 4.1.5: it departs from the limb darkening of its region."""
    sea = OCEAN | NIGHT | {"bt_3p7": 293, "longitude": -9.9}
    sites = [site for row in range(4) for site in in_a_row([sea | {"latitude": -19.9 + row}] * 15)]
    night = observe(tmp_path, sites, 0)
    with netCDF4.Dataset(night.folder / "crh_update.nc", "a") as update:
        first = update["cell"][:].argmin()
        update["offset_11_mean"][first] -= 4
        update["sea_radiance_mean"][first] -= 6
    offsets = learned(merge(tmp_path / "crh.nc", [night]), "offset_11", sites)
    assert np.isfinite(offsets[1:]).mean() > 0.9 and not offsets[0] < np.nanmedian(offsets) - 1
