"""Floors on skill against the real cases' references, a little under docs/validation.md's figures.

A pixel that the reference has and we leave empty counts against us.
"""

from functools import cache

import numpy as np
import pytest

from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import read, run
from validation.jobs import SEVIRI, SITES, fraction_correct, median_size

WATER, ICE = 1, 2


@pytest.fixture(scope="module")
def case(shared, tmp_path_factory):
    """Our products for a case and its reference, from one run."""

    @cache
    def compared(name, outputs=(Id.MASK, Id.PROPERTIES)):
        folder = shared / "cases" / name
        ours = run(tmp_path_factory.mktemp("case"), folder / "cid.nc", outputs)
        return ours, read(folder / "reference.nc")

    return compared


def test_the_mask_at_the_abi_sites(shared, case):
    ours, theirs = case(SITES)
    given = read(shared / "cases" / SITES / "cid.nc", "solar_zenith", "snow_fraction")
    mask, truth, sun = ours["cloud_mask"], theirs["cloud_mask"], given["solar_zenith"]
    assert fraction_correct(mask, truth) > 0.925
    assert fraction_correct(mask, truth, sun < 82) > 0.93
    assert fraction_correct(mask, truth, (sun >= 82) & (sun < 90)) > 0.77
    assert fraction_correct(mask, truth, sun >= 90) > 0.935
    assert fraction_correct(mask, truth, given["snow_fraction"] > 0.5) > 0.85
    squares = np.square(ours["cloud_probability"] - truth)[np.isfinite(truth)]
    assert np.nan_to_num(squares, nan=1).mean() < 0.063


def test_the_mask_over_germany(case):
    ours, theirs = case(SEVIRI)
    assert fraction_correct(ours["cloud_mask"], theirs["station_cloud_mask"]) > 0.965
    assert fraction_correct(ours["cloud_mask"], theirs["cloud_mask"]) > 0.925


def test_the_mask_in_other_climates(shared, case):
    scores = {}
    for cid in shared.glob("cases/world/*/cid.nc"):
        ours, theirs = case(f"world/{cid.parent.name}", (Id.MASK,))
        truth = theirs["cloud_mask"]
        for sky in np.unique(truth[np.isfinite(truth)]):
            scores[cid.parent.name, sky] = fraction_correct(ours["cloud_mask"], truth, truth == sky)
    assert min(scores.values()) > 0.93 and np.mean(list(scores.values())) > 0.977, scores


def test_phase_and_height_at_the_abi_sites(case):
    ours, theirs = case(SITES)
    cloudy = (ours["cloud_mask"] == 1) & (theirs["cloud_mask"] == 1)
    assert fraction_correct(ours["cloud_phase"], theirs["cloud_phase"], cloudy) > 0.935
    error = np.abs(np.nan_to_num(ours["cloud_top_pressure"]) - theirs["cloud_top_pressure"])
    for phase, most in ((ICE, 39), (WATER, 76)):
        assert error[cloudy & (theirs["cloud_phase"] == phase)].mean() < most


@pytest.mark.parametrize(
    ("name", "variable", "most"),
    [
        (SITES, "cloud_optical_depth", 1.37),
        (SITES, "particle_radius", 1.15),
        (SEVIRI, "cloud_optical_depth", 1.8),
        (SEVIRI, "particle_radius", 1.62),
    ],
)
def test_the_median_factor_of_the_optics(case, name, variable, most):
    ours, theirs = case(name)
    judged = (ours["cloud_mask"] == 1) & np.isfinite(theirs[variable])
    assert np.exp(median_size(np.log(ours[variable] / theirs[variable])[judged])) < most
