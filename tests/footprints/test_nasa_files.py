"""`invert` on NASA's files: the height of the orbit, and the archive's own formats."""

from contextlib import ExitStack

import netCDF4
import numpy as np
import pytest
import xarray as xr
from pytest import approx

from ceres_pge.footprints.scene_files import SceneFile
from ceres_pge.toolkit.errors import InputError
from tests.support.jobs import call, read
from tests.support.native import write_hdf

VIEWS = np.array([10.0, 40, 60])  # Degrees of zenith, at 0 N, 0 E.
FILL = np.finfo(np.float32).max
UNDER = "Longitude of subsatellite point at surface at observation"
RADIUS = "Radius of satellite from center of Earth at observation"


def footprints(altitude):
    """Half-cloudy sea at noon on 1 October 2012, under the names of the archive."""
    arcs = VIEWS - np.degrees(np.arcsin(6371 / (6371 + altitude) * np.sin(np.radians(VIEWS))))
    values = {
        "CERES SW radiance - upwards": 80, "CERES LW radiance - upwards": 85,
        "Colatitude of CERES FOV at surface": 90, "Longitude of CERES FOV at surface": 0,
        "Colatitude of subsatellite point at surface at observation": 90,
        "Surface type index": [17] + [FILL] * 7, "Surface type percent coverage": [100] + [0] * 7,
        "Surface skin temperature": 299, "Precipitable water": 4,
        "Clear/layer/overlap percent coverages": [50, 50, 0, 0],
        "Mean visible optical depth for cloud layer": [5, FILL],
    }  # fmt: skip
    fields = {name: np.full((3, *np.shape(x)), x, np.float32) for name, x in values.items()}
    return fields | {UNDER: arcs.astype(np.float32), "Time of observation": np.full(3, 2456202.0)}


def write_subset(path, fields, **header):
    xr.Dataset(
        {
            name.translate(str.maketrans(" -/", "___")): (
                [f"n{size}" for size in values.shape],
                np.where(values == FILL, np.nan, values),
            )
            for name, values in fields.items()
        },
        attrs=header,
    ).to_netcdf(path)
    return path


def view_zenith(path):
    with ExitStack() as resources:
        return next(SceneFile(path, resources).blocks())[1]["sensor_zenith"]


@pytest.mark.parametrize(
    ("name", "altitude", "header", "extra"),
    [
        ("CERES_SSF_NPP-XTRK_Edition2A_Subset.nc", 824, {}, {}),
        ("CERES_SSF_Aqua-XTRK_Edition4A_Subset.nc", 705, {"title": "Terra, Aqua and NPP"}, {}),
        ("like_terra.nc", 824, {"platform": "NOAA-20"}, {}),
        ("CERES_SSF_TRMM.nc", 402, {}, {RADIUS: np.array([6780.1, FILL, 6780.1])}),
    ],
)
def test_the_orbit_comes_from_the_file_or_its_platform(
    tmp_path, capsys, name, altitude, header, extra
):
    path = write_subset(tmp_path / name, footprints(altitude) | extra, **header)
    assert view_zenith(path) == approx(VIEWS, abs=0.02)
    assert not capsys.readouterr().err


def test_an_assumed_orbit_is_said_and_the_option_mends_it(tmp_path):
    def inverted(path, *options):
        said = call("invert", path, "--out", tmp_path / "f.nc", *options)
        with netCDF4.Dataset(tmp_path / "f.nc") as dataset:
            return said, dataset.orbit_altitude, read(tmp_path / "f.nc")["toa_lw_flux"]

    _, _, right = inverted(write_subset(tmp_path / "Terra.nc", footprints(705)))
    path = write_subset(tmp_path / "subset.nc", footprints(824))
    said, orbit, flux = inverted(path)
    assert "--orbit-altitude" in said and orbit == "705 km, assumed" and flux[2] > right[2] + 1
    said, orbit, flux = inverted(path, "--orbit-altitude", 824)
    assert not said and orbit == "824 km, as given" and flux == approx(right, abs=0.05)


def test_a_file_that_contradicts_itself(tmp_path, capsys):
    fields = footprints(705) | {"CERES solar zenith at surface": np.full(3, 60.0)}
    fields[UNDER][0] = 120  # Below the horizon.
    found = view_zenith(write_subset(tmp_path / "Terra.nc", fields))
    assert found == approx([np.nan, 40, 60], abs=0.02, nan_ok=True)
    assert "solar_zenith is 55.7 degrees from" in capsys.readouterr().err


def test_the_archive_s_hdf4_gives_the_fluxes_of_its_subset(tmp_path):
    fields = footprints(705)
    fields["CERES LW radiance - upwards"][1] = FILL
    archive = tmp_path / "CER_SSF_Terra-FM1-MODIS_Edition4A_400403.2012100112"
    write_hdf(archive, {name: (values, {}) for name, values in fields.items()})
    for path in (archive, write_subset(tmp_path / "Terra.nc", fields)):
        call("invert", path, "--out", tmp_path / f"{path.name[0]}.nc")
    np.testing.assert_equal(read(tmp_path / "C.nc"), read(tmp_path / "T.nc"))
    assert np.isfinite(read(tmp_path / "C.nc")["toa_lw_flux"]).tolist() == [True, False, True]


def test_the_archive_s_netcdf_is_sent_to_the_subsetter(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as dataset:
        dataset.createGroup("Time_and_Position")
    with pytest.raises(InputError, match=r"SSF of NASA's archive.*subsetter"):
        view_zenith(tmp_path / "a.nc")
