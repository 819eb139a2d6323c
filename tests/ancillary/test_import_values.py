"""What `moa` and `surfmap` make of small files, against values worked out apart."""

import numpy as np
import pytest
import xarray as xr
from pyproj import Proj
from pytest import approx

from ceres_pge.ancillary.surfmap import built_in_map
from tests.support.jobs import call, read

# About the Alps and the coasts of Italy.
PLACES = {"latitude": np.arange(40.0, 48), "longitude": np.arange(5.0, 15)}
# K, by hPa, in the ICAO standard atmosphere.
STANDARD = {700: 268.57, 750: 272.12, 800: 275.48, 850: 278.68, 900: 281.72, 950: 284.64}
# NSIDC's northern grid of 25 km: its projection (EPSG:3411), shape, and upper left corner in m.
NSIDC = Proj("+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +a=6378273 +b=6356889.449")
NSIDC_SHAPE, LEFT, TOP, STEP = (448, 304), -3850e3, 5850e3, 25e3


def cell_of(latitude, longitude):
    """The row and column on the 10-minute map."""
    return np.int32((latitude + 90) * 6), np.int32((longitude + 180) % 360 * 6)


@pytest.fixture(scope="module")
def moa(tmp_path_factory):
    """Of standard air that is empty below 800 hPa, with no elevation and no land mask."""
    folder = tmp_path_factory.mktemp("moa")
    air = np.array([kelvin if level <= 800 else np.nan for level, kelvin in STANDARD.items()])
    axes = {"time": [np.datetime64("2010-10-01T12:00", "ns")], "level": list(STANDARD), **PLACES}
    temperature = xr.DataArray(air[:, None, None] * np.ones((1, 1, 8, 10)), axes)
    temperature.attrs["units"], temperature.level.attrs["units"] = "K", "hPa"
    skin = xr.full_like(temperature.isel(level=0, drop=True), 290)
    xr.Dataset({"t": temperature, "skt": skin}).to_netcdf(folder / "analysis.nc")
    call("moa", folder / "analysis.nc", "--out", folder)
    return read(folder / "MOA_201010011200.nc")


def test_empty_levels_under_the_ground_warm_at_the_standard_lapse_rate(moa):
    for level, kelvin in (STANDARD | {1000: 287.43}).items():
        assert moa["temperature"][moa["pressure"] == level] == approx(kelvin, abs=0.03), level


def test_missing_ground_is_the_mean_of_the_map_about_each_grid_point(moa, surfmap):
    """A degree holds 6 by 6 cells of the map, and the point stands in their middle."""
    row, column = cell_of(39.51, 4.51)

    def by_degree(name):
        cells = surfmap[name][row : row + 48, column : column + 60]
        return cells.reshape(8, 6, 10, 6).mean(axis=(1, 3))

    assert np.ptp(moa["elevation"]) > 1500 and np.ptp(moa["land_fraction"]) > 0.9
    assert moa["elevation"] == approx(by_degree("elevation"), abs=1)
    assert moa["land_fraction"] == approx(1 - by_degree("water_percent") / 100, abs=0.01)


def ice_percent_at(row, column):
    """A pattern in which no cell of NSIDC's grid is like one of its neighbours."""
    return 20 + 20 * (row % 4) + 5 * (column % 4)


@pytest.fixture(scope="module")
def surfmap(tmp_path_factory):
    """From snow on a grid of 1 degree in Siberia, and ice on NSIDC's grid without coordinates."""
    folder = tmp_path_factory.mktemp("surfmap")
    axes = {"latitude": np.arange(60.0, 64), "longitude": np.arange(100.0, 105)}
    snow = xr.DataArray(np.tile([3, 0, 0.006, 0.015, 0.05], (4, 1)), axes)
    snow.attrs["units"] = "m of water equivalent"
    snow.to_dataset(name="sd").to_netcdf(folder / "snow.nc")

    row, column = np.indices(NSIDC_SHAPE)
    east, north = NSIDC(LEFT + STEP * (column + 0.5), TOP - STEP * (row + 0.5), inverse=True)
    ice = np.where(north > 65, ice_percent_at(row, column) / 100, 0)
    ice[built_in_map("water_percent")[cell_of(north, east)] == 0] = np.nan
    xr.Dataset({"F17_ICECON": (("y", "x"), ice, {"units": "1"})}).to_netcdf(folder / "ice.nc")

    path = folder / "surfmap.nc"
    call("surfmap", "--out", path, "--snow", folder / "snow.nc", "--ice", folder / "ice.nc")
    return read(path, "elevation", "water_percent", "snow_percent", "ice_percent")


def test_deep_snow_spreads_no_further_than_a_full_cover(surfmap):
    """15 kg m-2 hide the ground, so 3000, 0, 6, 15 and 50 are covers of 100, 0, 40, 100, 100 %."""
    longitude = 100 + (np.arange(24) + 0.5) / 6
    expected = np.interp(longitude, np.arange(100, 105), [100, 0, 40, 100, 100])
    assert surfmap["snow_percent"][cell_of(61.6, longitude)] == approx(expected, abs=0.6)


def test_ice_without_coordinates_lies_where_proj_puts_nsidcs_cells(surfmap):
    """Across the Beaufort and East Siberian Seas."""
    north, east = np.meshgrid(78 + (np.arange(24) + 0.5) / 6, 160 + (np.arange(360) + 0.5) / 6)
    x, y = NSIDC(east, north)
    row, column = (TOP - y) / STEP, (x - LEFT) / STEP
    is_off_edges = (np.abs(row % 1 - 0.5) < 0.45) & (np.abs(column % 1 - 0.5) < 0.45)
    expected = ice_percent_at(np.floor(row), np.floor(column))
    found = surfmap["ice_percent"][cell_of(north, east)]
    np.testing.assert_array_equal(found[is_off_edges], expected[is_off_edges])
