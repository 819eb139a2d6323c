"""Where sunlight comes from and what scatters it, against values found apart from the product.

Those from papers other than Spangenberg's are as recalled.
"""

import netCDF4
import numpy as np
import pytest
from pytest import approx
from scipy import ndimage

from ceres_pge.physics import brdf, geometry, glint, neighbours, scattering, snow, surface_fluxes
from ceres_pge.physics.cloud_geometry import cloud_thickness
from ceres_pge.physics.planck import Band, noise_radiance, radiance
from ceres_pge.physics.sea_emissivity import sea_emissivity
from ceres_pge.toolkit.times import parse_time
from tests.support.radiometry import kelvin_of, planck


def cosines(sun, view, azimuth):
    """Of the Sun, the view and the scattering angle, from the two beams as vectors."""
    sun, view, azimuth = np.radians(np.broadcast_arrays(sun, view, azimuth))
    down = np.array([np.sin(sun), 0 * sun, -np.cos(sun)])
    up = np.array([np.sin(view) * np.cos(azimuth), np.sin(view) * np.sin(azimuth), np.cos(view)])
    return -down[2], up[2], (down * up).sum(axis=0)


def test_the_worked_example_of_nrels_solar_position_algorithm():
    """Reda and Andreas 2004; their zenith includes 0.016 degrees of refraction."""
    time, place = np.array(parse_time("2003-10-17T19:30:30")), np.array([39.742476, -105.1786])
    assert geometry.solar_angles(time, *place) == approx((50.128, 194.340 - 360), abs=0.02)
    assert geometry.sun_distance(time) == approx(0.996542, abs=1e-4)


def test_a_geostationary_satellite_from_45_degrees():
    """tan(zenith) = sin(45) / (cos(45) - 6371 / 42157), due south or due east."""
    zenith, azimuth = geometry.look_angles(np.array([45, 0]), np.array([0, -45]), 0, 0, 35786)
    assert zenith == approx(51.823, abs=0.01) and np.abs(azimuth) == approx([180, 90], abs=0.01)
    assert azimuth[1] > 0
    assert geometry.relative_azimuth(np.array([170, 10]), np.array([-10, 40])) == approx([0, 150])


def test_a_canopy_is_brightest_with_the_sun_behind_the_sensor():
    """With k = 0.8 and b = 0.35, at 45 degrees: 0.7071^-0.2 exp(-0.35 (cos + 2/3))."""
    back, forward = brdf.anisotropy(*cosines(45, 45, [180, 0]), 0.8, 0.35)
    assert (back, forward) == approx((1.2044, 0.8487), abs=1e-3)


@pytest.mark.parametrize(("k", "b"), [(1, 0), (0.8, 0.35), (0.92, 0.12), (0.97, -0.05)])
def test_anisotropy_averages_one_under_an_overhead_sun(k, b):
    view = np.arange(0.25, 90, 0.5)
    factors = brdf.anisotropy(*cosines(0, view, 0), k, b)
    assert np.average(factors, weights=np.sin(np.radians(2 * view))) == approx(1, abs=0.03)


def test_the_sea_emits_less_at_a_slant():
    """A rough sea at 11 um has about 0.99, 0.97 and 0.92 at these angles (Masuda et al. 1988)."""
    found = sea_emissivity(10.8, np.cos(np.radians([0, 60, 70])))
    assert found == approx([0.992, 0.968, 0.92], abs=0.006)
    at_sixty = [sea_emissivity(wavelength, np.array(0.5)) for wavelength in (3.75, 10.8, 12)]
    assert at_sixty == approx([0.931, 0.964, 0.947], abs=0.004)  # Wu and Smith 1997


def test_the_hot_spot_of_rahman_and_others():
    """G is 0 with the Sun behind the sensor, and 2 opposite it at 45 degrees."""
    behind, opposite = (brdf.hot_spot(*cosines(45, 45, azimuth)) for azimuth in (180, 0))
    assert behind / opposite == approx(1.85 / (1 + 0.85 / 3), rel=2e-3)


def test_glint_by_the_slopes_of_cox_and_munk():
    """The Sun at 30 and the view at 50 degrees need a tilt of 10, and meet the facet at 40, where
    water mirrors 2.45 %. At 5 m s-1 the variance of slope is 0.0286."""
    probability = np.exp(-(np.tan(np.radians(10)) ** 2) / 0.0286)
    assert glint.glint_probability(*cosines(30, 50, 0), 5.0) == approx(probability, rel=1e-3)
    expected = 0.0245 * probability / (4 * 0.0286 * 0.8660 * 0.6428 * 0.9848**4)
    assert glint.glint_reflectance(*cosines(30, 50, 0), 5.0) == approx(expected, rel=0.01)


@pytest.mark.parametrize(("wavelength", "depth"), [(0.4, 0.360), (0.55, 0.0971), (0.86, 0.0159)])
def test_rayleigh_depths_of_bodhaine_1999(wavelength, depth):
    assert scattering.rayleigh_depth(wavelength) == approx(depth, rel=0.01)


def test_phase_functions_hold_all_the_light_and_aerosol_throws_it_forward():
    cosine = np.linspace(-1, 1, 20001)
    molecules, particles = scattering.rayleigh_phase(cosine), scattering.aerosol_phase(cosine)
    assert (molecules.mean(), particles.mean()) == approx((1, 1), abs=0.002)
    assert molecules[0] == approx(2 * molecules[10000])
    assert 0.6 < np.mean(particles * cosine) < 0.75


def test_thin_air_scatters_once():
    """depth x phase / (4 cos cos), and Beer's law for the beam, at half of sea-level pressure."""
    path, total, direct = scattering.ClearAir(np.array(506.6), *cosines(60, 0, 0))(0.86, 0)
    assert path == approx(0.00795 * 0.9375 / 2, rel=0.02)
    assert direct == approx(np.exp(-3 * 0.00795), abs=3e-4)
    assert total == approx((1 + direct) / 2, abs=1e-3)


def test_ozone_dims_the_red():
    """300 DU with a cross-section of 3.5e-21 cm2 at 0.63 um, down and up."""
    found = scattering.gas_transmittance(0.63, np.array(3.0))
    assert found == approx(np.exp(-3 * 300 * 2.687e16 * 3.5e-21), abs=0.01)


def test_snow_reflectance_by_spangenbergs_equation_1():
    """Their eq. 1 solved for the temperature, with their emittance of 0.964."""
    sun, true = 1.5, np.array([0, 0.02, 0.3])
    emitted = planck(265, 2670)
    kelvin = kelvin_of(emitted + true * (sun / 0.964 - emitted), 2670)
    found = snow.observed_reflectance(kelvin, np.array(265.0), np.array(sun), Band(3.7, 2670))
    assert found == approx(true, abs=3e-4)


def test_a_band_correction_and_the_noise_of_a_band():
    band = Band(3.78, 2641.8, slope=0.99, intercept=2, noise=0.05)
    assert radiance(np.array(250.0), band) == approx(planck(249.5, 2641.8), rel=1e-5)
    step = planck(299 + 0.99 * 0.025, 2641.8) - planck(299 - 0.99 * 0.025, 2641.8)
    assert noise_radiance(band) == approx(step, rel=1e-3)


def test_the_thickness_of_stratus_and_of_cirrus():
    ice, depth, kelvin = np.array([(0, 16, 280), (1, 1, 225), (1, np.e, 250)]).T
    assert cloud_thickness(ice, depth, kelvin) == approx([340, 1800, 2150])


def test_neighbours_as_a_plain_filter_finds_them():
    values = np.random.default_rng(0).normal(280, 3, (30, 25)).astype(np.float32)
    deviation = ndimage.generic_filter(values.astype(float), np.std, 3, mode="nearest")
    assert neighbours.local_deviation(values, 270) == approx(deviation, abs=1e-3)
    mean = ndimage.uniform_filter(values, 9)[4:-4, 4:-4]
    assert neighbours.sum_9x9(values)[4:-4, 4:-4] == approx(81 * mean, rel=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (13, 11)])
def test_the_places_round_a_pixel_are_those_that_the_filter_sums(shape):
    values = np.random.default_rng(0).integers(0, 1000, shape)
    places = neighbours.indices_9x9(np.arange(values.size), shape)
    assert (values.take(places).sum(axis=1) == neighbours.sum_9x9(values).ravel()).all()


def test_what_is_reflected_does_not_reach_the_ground():
    absorbed = surface_fluxes.net_shortwave(np.array(1000.0), np.array([100, 500]), 0.75, 2.0)
    assert 680 < absorbed[0] < 760  # The air itself takes about a fifth.
    assert 400 < absorbed[0] - absorbed[1] < 450


def test_net_shortwave_against_line_by_line_fluxes(shared):
    folder = shared / "samples/ckdmip"
    with (
        netCDF4.Dataset(next(folder.glob("*concentrations*"))) as air,
        netCDF4.Dataset(next(folder.glob("*sw_fluxes*"))) as fluxes,
    ):
        layers = air["h2o_mole_fraction_fl"][:] * 0.622 * np.diff(air["pressure_hl"][:]) / 98.1
        down, up, cos_sun = (fluxes[name][:] for name in ("flux_dn_sw", "flux_up_sw", "mu0"))
    cos_sun = np.broadcast_to(cos_sun, down.shape[:2])
    ours = surface_fluxes.net_shortwave(down[..., 0], up[..., 0], cos_sun, layers.sum(1)[:, None])
    assert np.sqrt(np.mean((ours - (down - up)[..., -1]) ** 2)) < 25
