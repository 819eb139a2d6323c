"""`census` and `validate` on products of known content, against counts made by hand."""

import shutil

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import call, read, run
from tests.support.scenes import write_cid

LINES, CLOUDY_LINES = 40, 20


@pytest.fixture(scope="module")
def mask(tmp_path_factory):
    """Its lines run north from 20 S in steps of 0.01 degrees, and the first are cloudy."""
    folder = tmp_path_factory.mktemp("mask")
    run(folder, write_cid(folder / "cid.nc", (LINES, 10)), [Id.MASK])
    with netCDF4.Dataset(folder / "cloud_mask.nc", "a") as dataset:
        dataset["cloud_mask"][:CLOUDY_LINES], dataset["cloud_mask"][CLOUDY_LINES:] = 1, 0
    return folder / "cloud_mask.nc"


def test_cloud_types_are_shares_of_the_pixels_with_properties(mask, tmp_path, monkeypatch):
    """An hour with a mask alone must not dilute them."""
    # The maps are slow to draw.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    lines = np.array([[5, 3, 1], [0, 2, 1], [2, 0, 6]])  # High to low, by thin to opaque.
    pressure, emissivity = np.meshgrid([390, 410, 710], [0.45, 0.55, 0.97], indexing="ij")
    properties = shutil.copy(mask, tmp_path / "properties.nc")
    with netCDF4.Dataset(properties, "a") as dataset:
        dataset["time"][:] += 3600
        for name, values in (("cloud_top_pressure", pressure), ("cloud_emissivity", emissivity)):
            variable = dataset.createVariable(name, "f4", ("line", "pixel"), fill_value=np.nan)
            variable[:CLOUDY_LINES] = np.tile(values.repeat(lines.ravel()), (10, 1)).T
    call("census", mask, properties, "--out", tmp_path)
    for period in ("20101001", "201010"):
        census = read(tmp_path / f"census_{period}.nc")
        assert census["pixels_day"].sum() == 2 * LINES * 10
        assert census["cloud_type_frequency"] == approx(lines / LINES, abs=1e-4)


def test_two_oktas_are_clear_and_six_are_cloudy(mask, tmp_path):
    """That gives 3 hits, 2 misses, 1 false alarm and 3 correct clear skies."""
    under_cloud, under_clear_sky = (2, 3, 5, 6, 7, 8), (0, 1, 2, 4, 6, 6)
    rows = [
        f"2010-10-01T12:00Z,{latitude},-9.95,{oktas}"
        for latitude, reports in ((-19.95, under_cloud), (-19.65, under_clear_sky))
        for oktas in reports
    ]
    (tmp_path / "stations.csv").write_text("\n".join(["time,latitude,longitude,oktas", *rows]))
    printed = call("validate", mask, tmp_path / "stations.csv").splitlines()
    scores = next(line.split()[1:] for line in printed if line.startswith("all "))
    assert list(map(float, scores)) == approx([9, 6 / 9, 3 / 5, 1 / 4, 3 / 5 - 1 / 4], abs=1e-3)
