"""The ABI reader passes over space, and must lose no pixel of the Earth by it."""

import netCDF4
import numpy as np
import pytest
from pytest import approx

from benchmarks.abi_disk import ELLIPSOID, ORBIT, write_disk
from ceres_pge.imagers import abi
from ceres_pge.imagers.fixed_grid import earth_pixel_range, navigate
from ceres_pge.imagers.formats import open_swath
from ceres_pge.toolkit.messages import Notices

SIDE = 60


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("north", [-0.15, -0.1, 0.005, 0.12, 0.16])
def test_the_span_is_just_that_of_the_earth(north, order):
    x, y = np.linspace(-0.16, 0.13, 500)[::order], np.linspace(north, north - 0.01, 9)
    seen = np.isfinite(navigate(x, y[:, None], ELLIPSOID | ORBIT)[0]).any(axis=0)
    within = seen[earth_pixel_range(x, y, ELLIPSOID | ORBIT)]
    assert within.sum() == seen.sum() and within.size == max(seen.sum(), 1)


def test_lines_that_see_only_space_keep_one_pixel():
    assert earth_pixel_range(np.zeros(5), np.array([0.16]), ELLIPSOID | ORBIT) == slice(0, 1)


def test_space_has_no_radiance_whatever_the_strips(sample, tmp_path, monkeypatch):
    files = write_disk(tmp_path, sample["surfmap"], sample["moa"], side=SIDE)
    counts = np.random.default_rng(0).integers(500, 1000, (4 * SIDE, 4 * SIDE))
    with netCDF4.Dataset(files[1], "a") as red:  # Now it sees something everywhere.
        red.set_auto_scale(False)
        red["Rad"][:], red["DQF"][:] = counts, 0
        red.set_auto_scale(True)
        expected = red["Rad"][:].reshape(SIDE, 4, SIDE, 4).mean((1, 3)) * red["kappa0"][...]
    for lines in (1, 7, SIDE):
        monkeypatch.setattr(abi, "STRIP_PIXELS", lines * SIDE)
        swath = open_swath(files, (-np.inf, np.inf), Notices())
        fields = swath.read(3, 50)
        swath.close()
        on_earth = np.isfinite(fields["latitude"])
        assert 0.7 < on_earth.mean() < 0.9
        wanted = np.where(on_earth, expected[3:50], np.nan)
        assert fields["raw_refl_0p63"] == approx(wanted, rel=1e-5, nan_ok=True)
