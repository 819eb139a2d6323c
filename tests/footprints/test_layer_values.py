"""Cloud layers of footprints whose make-up is known, against values worked out by hand."""

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.simulation.footprints import write_footprints
from ceres_pge.simulation.orbit import SCANNERS, START
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import TIME_UNITS
from tests.support import native
from tests.support.jobs import call, read, run
from tests.support.scenes import write_cid

LINES, PIXELS = 30, 409
WATER, ICE = 1, 2
# Thick clouds: K at 11 and at 3.7 um, and the height category and the phase that they stand for.
LOWER_MIDDLE, UPPER_MIDDLE, HIGH = (275, 300, 2, WATER), (250, 268, 3, ICE), (220, 260, 4, ICE)
STRIPES = (LOWER_MIDDLE, HIGH, UPPER_MIDDLE, LOWER_MIDDLE, HIGH)


@pytest.fixture(scope="module")
def striped(tmp_path_factory):
    """The footprints that lie wholly on slanting `STRIPES`, each of which is one pixel wide."""
    folder, times = tmp_path_factory.mktemp("striped"), START + 600 + 0.5 * np.arange(LINES)
    seen = native.swath("avhrr", times)
    angles = ("latitude", "longitude", "sensor_zenith")
    line, pixel = np.indices((LINES, PIXELS))
    window, near_infrared, category, phase = np.array(STRIPES).T[:, (2 * line + pixel) % 5]
    cid = write_cid(
        folder / "cid.nc", (LINES, PIXELS), times, **{name: seen[name] for name in angles},
        refl_0p63=0.8, refl_0p86=0.8, bt_3p7=near_infrared, bt_11=window, bt_12=window - 0.3,
        skin_temperature=298,
    )  # fmt: skip
    write_footprints(folder / "ies.nc", SCANNERS["avhrr"], times, read(cid))
    result = run(folder, cid, [Id.PROPERTIES, Id.SSF], ies=folder / "ies.nc")
    inner = seen["sensor_zenith"] < 50  # The channels are not those of a very slanting view.
    assert (result["height_category"] == category)[inner].all()
    assert (result["cloud_phase"] == phase)[inner].all()
    ssf = read(folder / "ssf.nc")
    whole = (ssf["imager_coverage"] > 95) & (ssf["sensor_zenith"] < 45)
    assert whole.sum() > 100
    return {name: values[..., whole] for name, values in ssf.items() if name.startswith("layer_")}


def test_a_category_midway_between_the_two_layers_joins_the_lower(striped):
    lower, upper = striped["layer_category"]
    assert (lower == 2).all() and (upper == 4).all()
    assert striped["layer_percent"].mean(axis=1) == approx([40 + 20, 40], abs=0.5)


def test_the_deviation_of_a_layer_of_both_phases(striped):
    """Of 0, 0 and 1 in the lower layer, and of ice alone in the upper."""
    assert striped["layer_ice_fraction_mean"].mean(axis=1) == approx([1 / 3, 1], abs=0.01)
    deviation = striped["layer_ice_fraction_deviation"].mean(axis=1)
    assert deviation == approx([np.std([0, 0, 1]), 0], abs=0.01)


def test_a_cloud_without_pressures_has_its_base_one_thickness_below_its_top(tmp_path):
    """Clear sky, a water cloud and an ice cloud, over ground at 290 K and 40 kg m-2 of vapour.

    cloud   top, at 6.5 K/km  thickness  base    at        vapour below  Gupta  emissivity
    water   4615 m            850 m      3765 m  269.17 K  32.78 kg m-2  45.56  1
    ice     9231 m            2997 m     6234 m  256.83 K  37.65 kg m-2  30.85  0.959
    """
    footprints = {
        "time": START, "latitude": -30, "longitude": 180, "solar_zenith": 60, "sensor_zenith": 10,
        "relative_azimuth": 90, "sw_radiance": 50, "lw_radiance": 80, "skin_temperature": 290,
        "air_temperature": 288, "surface_pressure": 1000, "precipitable_water": 4,
        "lw_surface_emissivity": 1, "snow_ice_percent": 0, "mapped_snow_ice_percent": 0,
        "surface_type_index": 17, "surface_type_percent": 100,
        "clear_percent": [100, 0, 0], "layer_percent": [0, 100, 100],
        "layer_log_optical_depth_mean": np.log([1, 100, 4]), "layer_emissivity_mean": 1,
        "layer_ice_fraction_mean": [0, 0, 1], "layer_effective_temperature_mean": [290, 260, 230],
        "layer_base_pressure_mean": np.nan, "layer_effective_pressure_mean": np.nan,
    }  # fmt: skip
    with netCDF4.Dataset(tmp_path / "ssf.nc", "w") as ssf:
        ssf.ssf_version = 1
        for axis, size in (("footprint", 3), ("layer", 2), ("surface_type", 8)):
            ssf.createDimension(axis, size)
        for name, values in footprints.items():
            axes = [axis for axis in ("layer", "surface_type") if name.startswith(axis)]
            ssf.createVariable(name, "f8", (*axes, "footprint"))[0 if axes else ...] = values
        ssf["time"].units = TIME_UNITS
    call("invert", tmp_path / "ssf.nc", "--out", tmp_path / "fluxes.nc")
    clear, *cloudy = read(tmp_path / "fluxes.nc")["surface_down_lw_flux"]
    assert cloudy - clear == approx([45.56, 30.85 * 0.959], abs=0.15)
