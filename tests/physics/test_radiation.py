"""Against published numbers and independent calculations."""

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.physics import cloud_optics, geometry, glint, snow, surface_fluxes
from ceres_pge.physics.planck import Band, brightness_temperature, radiance, radiance_slope
from ceres_pge.physics.point_spread import point_spread
from ceres_pge.toolkit.times import parse_time

# Table 6.1 of the clouds chapter: cloud at 220 K over ground at 300 K. It names no wavenumbers;
# these are the ones that its clear-sky radiances imply.
LONG_WAVE, SHORT_WAVE = Band(11, 909), Band(3.7, 2702.5)
TABLE_6_1 = [
    (1.0, 23.5, 220, 0.005, 220), (0.8, 42.0, 244, 0.114, 267), (0.6, 60.5, 261, 0.223, 280),
    (0.4, 79.0, 276, 0.332, 289), (0.2, 97.5, 289, 0.441, 295), (0.0, 116.0, 300, 0.550, 300),
]  # fmt: skip


@pytest.mark.parametrize(("cloud", "long", "long_bt", "short", "short_bt"), TABLE_6_1)
def test_planck_reproduces_table_6_1(cloud, long, long_bt, short, short_bt):
    for band, printed, kelvin in ((LONG_WAVE, long, long_bt), (SHORT_WAVE, short, short_bt)):
        mixed = radiance(np.array([220.0, 300.0]), band) @ [cloud, 1 - cloud]
        assert mixed == approx(printed, rel=0.01, abs=5e-4)
        assert brightness_temperature(mixed, band) == approx(kelvin, abs=1)


def test_planck_inverts_in_float32_with_band_corrections():
    kelvin = np.linspace(170, 400, 50, dtype=np.float32)
    for role, band in find_instrument("MODIS", "Aqua").bands.items():
        if role.startswith("bt"):
            back = brightness_temperature(radiance(kelvin, band), band)
            assert back.dtype == np.float32 and back == approx(kelvin, abs=1e-3)
            step = radiance(kelvin + 0.1, band) - radiance(kelvin - 0.1, band)
            assert radiance_slope(kelvin, band) == approx(step / 0.2, rel=0.01)


def test_the_sun_at_the_solstice_and_at_perihelion():
    latitude, longitude = geometry.subsolar_point(np.array(parse_time("2020-06-20T21:44")))
    assert (latitude, longitude) == approx((23.437, -145.56), abs=0.03)
    assert geometry.sun_distance(np.array(parse_time("2020-01-05"))) == approx(0.98324, abs=1e-4)


def test_glint_returns_the_fresnel_share_of_an_overhead_sun():
    view = np.radians(np.arange(0.05, 80, 0.1))
    mirrored = glint.glint_reflectance(np.ones(1), np.cos(view), -np.cos(view), 5.0)
    albedo = np.sum(mirrored * np.sin(2 * view)) * np.radians(0.1)
    assert albedo == approx((0.334 / 2.334) ** 2, rel=0.03)


def test_the_snow_table_has_the_shape_that_spangenberg_describes():
    view, azimuth = np.meshgrid(np.arange(0, 89, 2.0), np.arange(0, 181, 5.0), indexing="ij")
    table = snow.modelled_reflectance(np.full(view.shape, 65.0), view, azimuth)
    anisotropy = table / np.average(table, weights=np.sin(np.radians(2 * view)))
    assert 0.6 <= anisotropy[view <= 20].mean() <= 0.8
    assert 3 <= anisotropy[view <= 70].max() <= 5
    assert table[(view <= 50) & (azimuth >= 45)].max() < 0.02


def test_the_point_spread_function_has_its_published_integrals():
    angles = np.arange(-6, 6, 0.01) + 0.005
    values, near = point_spread(angles[:, None], angles), np.abs(angles) < 1.32
    assert values.sum() * 1e-4 == approx(2.535, abs=0.002)
    assert values[np.ix_(near, near)].sum() / values.sum() == approx(0.964, abs=0.001)
    assert np.average(angles, weights=values.sum(axis=1)) == approx(0, abs=0.01)


@pytest.mark.parametrize("radius", [15, 30, 50])
def test_ice_reflects_like_baums_crystals(shared, radius):
    """The albedo of a deep cloud at 3.75 um, which is what sets the retrieved size."""
    path = shared / "samples/cloud-optics/baum-general-habit-mixture_ice_scattering.nc"
    with netCDF4.Dataset(path) as dataset:
        band = np.abs(dataset["wavenumber"][:] - 1e4 / 3.75).argmin()
        albedo, asymmetry = (
            np.interp(radius * 1e-6, dataset["effective_radius"][:], dataset[name][:, band])
            for name in ("single_scattering_albedo", "asymmetry_factor")
        )
    similarity = np.sqrt((1 - albedo) / (1 - albedo * asymmetry))
    theirs = (1 - 0.139 * similarity) * (1 - similarity) / (1 + 1.17 * similarity)  # van de Hulst
    deep = cloud_optics.TableCloud.nearest(np.array(True), np.float32(radius), np.float32(128))
    ours = cloud_optics.fluxes(3.75).spherical_albedo[deep.cloud]
    assert ours == approx(theirs, rel=0.12)


def test_clear_downward_longwave_against_line_by_line_fluxes(shared):
    folder = shared / "samples/ckdmip"
    with (
        netCDF4.Dataset(next(folder.glob("*concentrations*"))) as air,
        netCDF4.Dataset(next(folder.glob("*lw_fluxes*"))) as fluxes,
    ):
        pressure, temperature = air["pressure_hl"][:], air["temperature_hl"][:]
        water = (air["h2o_mole_fraction_fl"][:] * 0.622 * np.diff(pressure)).sum(axis=1) / 98.1
        exact = fluxes["flux_dn_lw"][:, -1]
    lower, upper = (
        np.array(
            [np.interp(share * p[-1], p, t) for p, t in zip(pressure, temperature, strict=True)]
        )
        for share in (0.9, 0.74)
    )
    ours = surface_fluxes.clear_downward_longwave(temperature[:, -1], lower, upper, water)
    assert np.sqrt(np.mean((ours - exact) ** 2)) < 12
