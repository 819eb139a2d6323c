"""Whole jobs on thick clouds whose sunlight `scripts/make_closure_cases.py` solved, gases and all.

There is no 3.7 um channel, so the radius rests on 1.6 or 2.1 um.
"""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.toolkit.logical_ids import Id
from tests.support.analyses import write_analysis
from tests.support.jobs import ROOT, call
from tests.support.sites import run_sites

CASES = np.genfromtxt(ROOT / "tests/data/closure_near_infrared.csv", delimiter=",", names=True)
SEA = {"latitude": 35, "longitude": -11, "skin_temperature": 290}


@pytest.fixture(scope="module")
def moa(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moa")
    call("moa", write_analysis(folder / "era5.nc"), "--out", folder / "moa")
    return sorted(folder.glob("moa/*.nc"))


def site(case, roles):
    """Opaque at 11 um, and as warm as the analysis is at the cloud's pressure."""
    angles = {
        "solar_zenith": case["sun"],
        "sensor_zenith": case["view"],
        "relative_azimuth": case["azimuth"],
    }
    channels = dict.fromkeys(("refl_0p86", "bt_3p7", "bt_12"), np.nan)
    channels |= {role: case[role] for role in ("refl_0p63", *roles)}
    return SEA | angles | channels | {"bt_11": 290 * (case["pressure"] / 1000) ** 0.19}


@pytest.mark.parametrize(
    ("roles", "worst", "mean"),
    [(["refl_1p6"], 0.15, 0.07), (["refl_2p1"], 0.1, 0.03), (["refl_1p6", "refl_2p1"], 0.1, 0.03)],
    ids=["1.6 um", "2.1 um", "both"],
)
def test_the_near_infrared_gives_the_radius_of_low_and_high_cloud(
    tmp_path, moa, roles, worst, mean
):
    """`worst` and `mean` are shares of the radius. At 1.6 um the tables stand at 1.62 um, where
    water absorbs more than at MODIS's 1.64."""
    sites = [site(case, roles) for case in CASES]
    found = run_sites(tmp_path, sites, [Id.PROPERTIES], instrument="MODIS", moa=moa)
    radius = found["particle_radius"][0]
    assert (found["cloud_phase"][0] == 1 + CASES["ice"]).all()
    assert radius == approx(CASES["radius"], rel=worst)
    for ice in (0, 1):
        assert np.mean((radius / CASES["radius"])[CASES["ice"] == ice]) == approx(1, abs=mean)
    assert (np.abs(radius - CASES["radius"]) < found["particle_radius_uncertainty"][0]).all()
    assert found["cloud_optical_depth"][0] == approx(CASES["depth"], rel=0.07)
    assert found["cloud_effective_pressure"][0] == approx(CASES["pressure"], abs=40)
