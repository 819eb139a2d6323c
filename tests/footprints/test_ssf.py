import shutil

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.footprints.adm import BUILT_IN, AngularModels
from ceres_pge.footprints.adm_builder import build_models
from ceres_pge.footprints.ies import REQUIRED, read_ies
from ceres_pge.footprints.inversion import FLUXES
from ceres_pge.footprints.invert_command import invert_file
from ceres_pge.simulation.footprints import write_footprints
from ceres_pge.simulation.orbit import SCANNERS, START
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.variables import bit
from tests.support import native
from tests.support.footprints import brute_force_weights
from tests.support.jobs import read, run
from tests.support.radiometry import SEASONS, planck
from tests.support.scenes import write_cid

OUTPUTS = (Id.PROPERTIES, Id.SSF)


@pytest.fixture(scope="module")
def hour(sample, tmp_path_factory):
    return run(tmp_path_factory.mktemp("ssf"), outputs=OUTPUTS, **sample, chunk_lines=50)


def assert_as_brute_force(folder):
    ssf, pixels = read(folder / "ssf.nc"), read(folder / "cloud_properties.nc")
    mixed = (ssf["clear_percent"] > 10) & (ssf["clear_percent"] < 90) & (ssf["sensor_zenith"] > 1)
    for number in np.random.default_rng(0).choice(np.flatnonzero(mixed), 25):
        weights = brute_force_weights(ssf, number, pixels)
        clear = np.average(pixels["cloud_mask"] == 0, weights=weights)
        assert ssf["clear_percent"][number] == approx(100 * clear, abs=1.5)
        cloudy = pixels["cloud_mask"] == 1
        shares, pressures = (ssf[f"layer_{x}"][:, number] for x in ("percent", "top_pressure_mean"))
        expected = np.average(pixels["cloud_top_pressure"][cloudy], weights=weights[cloudy])
        assert np.nansum(shares * pressures) / np.nansum(shares) == approx(expected, abs=12)


def test_the_convolution_is_the_brute_force_sum(hour):
    assert_as_brute_force(hour.folder)


def test_over_the_pole_and_the_dateline(tmp_path):
    times = START + 2350 + 0.5 * np.arange(160)
    seen = native.swath("avhrr", times)
    assert seen["latitude"].min() < -89.8
    cold = 30 * (np.random.default_rng(0).random((40, 409)) < 0.5).repeat(4, axis=0)
    place = {name: seen[name] for name in ("latitude", "longitude", "sensor_zenith")}
    image = {"bt_11": 240 - cold, "bt_12": None, "bt_3p7": None, "solar_zenith": 120}
    cid = write_cid(tmp_path / "cid.nc", cold.shape, times, **place, **image, skin_temperature=241)
    write_footprints(tmp_path / "ies.nc", SCANNERS["avhrr"], times, read(cid))
    run(tmp_path, cid, OUTPUTS, ies=tmp_path / "ies.nc")
    assert_as_brute_force(tmp_path)


@pytest.mark.parametrize("season", SEASONS)
def test_each_channels_radiance_in_any_season(tmp_path, season):
    """In W m-2 sr-1 um-1. The Sun, at 60 degrees, gives 1640 and 990 W m-2 um-1 at 1 AU (E-490)."""
    midnight, distance = SEASONS[season]
    times = native.under_a_high_sun("avhrr", midnight) + 0.5 * np.arange(30)
    seen = native.swath("avhrr", times)
    image = {name: seen[name] for name in ("latitude", "longitude", "sensor_zenith")}
    image |= {"refl_0p63": 0.6, "refl_0p86": 0.7, "bt_3p7": 280, "bt_11": 250, "bt_12": 247}
    cid = write_cid(tmp_path / "cid.nc", (30, 409), times, **image, solar_zenith=60)
    write_footprints(tmp_path / "ies.nc", SCANNERS["avhrr"], times, read(cid))
    run(tmp_path, cid, [Id.SSF], ies=tmp_path / "ies.nc")
    ssf = read(tmp_path / "ssf.nc")
    sun = 0.5 / np.pi / distance**2
    expected = {0.63: 0.6 * 1640 * sun, 0.86: 0.7 * 990 * sun} | {
        microns: planck(kelvin, wavenumber) * wavenumber**2 / 1e7
        for microns, kelvin, wavenumber in (
            (3.74, 280, 2670.95),
            (10.8, 250, 927.73),
            (12, 247, 838.35),
        )
    }
    order = ssf["imager_wavelength"].argsort()
    assert ssf["imager_wavelength"][order] == approx(list(expected), abs=0.05)
    found = np.nanmedian(ssf["imager_radiance_mean"], axis=1)[order]
    assert found == approx(list(expected.values()), rel=0.002)


def test_a_footprint_adds_up(hour):
    ssf = read(hour.folder / "ssf.nc")
    poor = ssf["footprint_flags"].astype(int) & bit("footprint_flags", "poorly_covered") > 0
    assert poor[0] and 0 < poor.mean() < 0.15 and np.median(ssf["imager_coverage"]) > 97
    assert hour.report["footprints"]["flags"]["poorly_covered"] == poor.sum()
    ssf = {
        name: values[..., ~poor] for name, values in ssf.items() if values.shape[-1] == poor.size
    }
    assert ssf["clear_percent"] + np.nansum(ssf["layer_percent"], axis=0) == approx(100, abs=1.5)
    for name in ("overlap_percent", "surface_type_percent"):
        assert np.nansum(ssf[name], axis=0) == approx(100, abs=3)
    assert not (ssf["layer_category"][0] >= ssf["layer_category"][1]).any()
    percentiles, mean = ssf["layer_optical_depth_percentiles"], ssf["layer_optical_depth_mean"]
    assert percentiles.shape[1] == 13 and not (np.diff(percentiles, axis=1) < 0).any()
    assert not ((mean < percentiles[:, 0] - 0.05) | (mean > percentiles[:, -1] + 0.05)).any()
    assert not (np.exp(ssf["layer_log_optical_depth_mean"]) > 1.03 * mean + 0.02).any()
    assert ssf["toa_lw_flux"] == approx(
        np.pi * ssf["lw_radiance"] / ssf["lw_anisotropy"], rel=0.005
    )


def test_the_vdata_of_table_a6_reads_as_the_netcdf_does(sample, tmp_path):
    everything = (-np.inf, np.inf)
    ies = read_ies([sample["ies"]], everything)
    columns = {name: ies[name].astype(float) for name in REQUIRED}
    columns |= {name: 90 - values for name, values in columns.items() if name.endswith("latitude")}
    columns["time"] = ies["time"] / 86400 + 2440587.5
    native.add_vdata(
        tmp_path / "ies.hdf", "Footprints", {REQUIRED[n]: columns[n] for n in REQUIRED}
    )
    for name, values in read_ies([tmp_path / "ies.hdf"], everything).items():
        np.testing.assert_allclose(values, ies[name], atol=1e-3, rtol=0, err_msg=name)


def test_invert_repeats_the_fluxes_of_our_ssf(hour, tmp_path):
    invert_file(hour.folder / "ssf.nc", tmp_path / "fluxes.nc", None)
    again = read(tmp_path / "fluxes.nc")
    for name, values in read(hour.folder / "ssf.nc", *FLUXES).items():
        np.testing.assert_array_equal(values, again[name])


def test_each_model_integrates_to_one():
    models = AngularModels.read(BUILT_IN)
    view, azimuth = (x.ravel() for x in np.meshgrid(np.arange(0.5, 90), np.arange(1.0, 180, 2)))
    random = np.random.default_rng(0)
    for _ in range(10):
        scene = {
            axis: np.full(view.size, random.uniform(nodes[0], nodes[-1]))
            for axis, nodes in models.axes.items()
        } | {"view": view, "azimuth": azimuth}
        for name in ("sw_model", "lw_model"):
            mean = np.average(models.look_up(name, scene), weights=np.sin(np.radians(2 * view)))
            assert mean == approx(1, abs=0.005)


def test_binning_recovers_the_limb_darkening_of_the_footprints(hour, tmp_path):
    path = tmp_path / "ssf.nc"
    path.write_bytes((hour.folder / "ssf.nc").read_bytes())
    with netCDF4.Dataset(path, "a") as ssf:
        view = np.linspace(0, 85, ssf["time"].size)
        ssf["sensor_zenith"][:], ssf["lw_radiance"][:] = view, 60 + 30 * np.cos(np.radians(view))
        ssf["clear_percent"][:], ssf["skin_temperature"][:], ssf["layer_percent"][:] = 100, 287, 0
    build_models([path], tmp_path / "models.nc")
    spreads = []
    for models in (None, tmp_path / "models.nc"):
        invert_file(path, tmp_path / "fluxes.nc", models)
        flux = read(tmp_path / "fluxes.nc")["toa_lw_flux"]
        spreads.append(np.nanstd(flux))
    assert np.nanmedian(flux) == approx(np.pi * 80, rel=0.01) and spreads[1] < spreads[0] / 3


def test_a_table_that_is_not_normalised_is_refused(sample, tmp_path):
    models = AngularModels.read(BUILT_IN)
    models.tables["lw_model"] *= 1.1
    models.write(tmp_path / "models.nc", {})
    with pytest.raises(InputError, match="1 over the hemisphere"):
        run(tmp_path, outputs=[Id.SSF], **sample, angular_models=tmp_path / "models.nc")


def test_real_footprints_are_inverted_better_than_by_isotropy(shared, tmp_path):
    case = shared / "cases/ssf-boston"
    invert_file(case / "footprints.nc", tmp_path / "fluxes.nc", None)
    ours, theirs = read(tmp_path / "fluxes.nc"), read(case / "reference.nc")
    for band in ("sw", "lw"):
        flux, true = ours[f"toa_{band}_flux"], theirs[f"CERES_{band.upper()}_TOA_flux___upwards"]
        isotropic = flux * ours[f"{band}_anisotropy"]
        lit = np.isfinite(isotropic + true)
        assert np.mean((flux - true)[lit] ** 2) < np.mean((isotropic - true)[lit] ** 2) / 2


def test_footprints_beside_pixels_without_a_place_or_an_azimuth(sample, tmp_path):
    cid = shutil.copy(sample["imager"], tmp_path / "cid.nc")
    with netCDF4.Dataset(cid, "a") as dataset:
        for hole in (np.s_[:22], np.s_[45:49], np.s_[:, :30], np.s_[::7, ::11]):
            dataset["latitude"][hole] = np.ma.masked
        dataset["relative_azimuth"][60], dataset["relative_azimuth"][::5, ::3] = (np.ma.masked,) * 2
    inputs = sample | {"imager": cid, "window_stop": "2010-10-01T00:00:40"}
    result = run(tmp_path, outputs=(*OUTPUTS, Id.VALIDATION), **inputs, chunk_lines=25)
    ssf, pixels = read(tmp_path / "ssf.nc"), read(tmp_path / "validation.nc")
    cloudy = result["cloud_mask"] == 1
    assert np.isnan(pixels["relative_azimuth"][cloudy]).any()
    assert np.isfinite(result["cloud_top_pressure"][cloudy]).all()
    checked = 0
    for number in np.random.default_rng(0).choice(np.flatnonzero(ssf["sensor_zenith"] > 1), 120):
        weights = np.nan_to_num(brute_force_weights(ssf, number, pixels))
        assert ssf["imager_pixels"][number] == approx((weights > 0).sum(), rel=0.08, abs=12)
        if (weights > 0).sum() > 50:
            azimuth = np.ma.average(np.ma.masked_invalid(pixels["relative_azimuth"]), None, weights)
            assert ssf["imager_relative_azimuth"][number] == approx(azimuth, abs=1)
            checked += 1
    assert checked > 40
