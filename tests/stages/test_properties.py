"""Closure: known clouds in, their properties out. `scripts/make_closure_cases.py` solves them."""

import numpy as np
from pytest import approx

from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.physics.scattering import gas_transmittance
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.toolkit.variables import bit
from tests.support.jobs import ROOT
from tests.support.scenes import GRASS, Scene

TABLE = np.genfromtxt(ROOT / "tests/data/closure.csv", delimiter=",", names=True, dtype="f4")
CASES = {name: TABLE[name][:, None] for name in TABLE.dtype.names}
ICE, DEPTH = CASES["ice"] == 1, CASES["depth"]
PLACE = {"latitude": [[GRASS["latitude"]]], "longitude": [[GRASS["longitude"]]]}
GROUND = PLACE | {"surface_pressure": 1000, "skin_temperature": 290, "layout": "points"}


def at_pressure(clear, profile, pressure):
    columns, pressure = clear.tables["columns"], np.broadcast_to(pressure, clear.shape)
    values = [
        np.interp(np.log(p), np.log(columns.pressure[:, column]), profile[:, column])
        for p, column in zip(pressure.ravel(), clear["column"].ravel(), strict=True)
    ]
    return np.reshape(values, clear.shape).astype(np.float32)


def behind_cloud(clear, role, pressure, albedo, passed, below=None):
    """The radiance at the sensor, and the transmittance of the air above the cloud."""
    columns = clear.tables["columns"]
    air, above, kelvin = (
        at_pressure(clear, profile, pressure)
        for profile in (columns[role].emission, columns[role].transmittance, columns.temperature)
    )
    below = clear_radiance(clear, role, clear["clear_skin_temperature"]) if below is None else below
    glow = (1 - albedo - passed) * radiance(kelvin, clear.instrument.bands[role])
    return air + above * (glow + albedo * air) + passed * (below - air), above


def retrieve(scene, **forced):
    cloudy = {"cloud_mask": np.ones(scene.clear.shape, np.int8), **forced}
    return scene.run("cloud_phase", before={"cloud_properties": cloudy})


def solved_scene(sun):
    """The scene, and the ground that the solver was given."""
    angles = {"sensor_zenith": CASES["view"], "relative_azimuth": CASES["azimuth"]}
    scene = Scene(DEPTH.shape, **GROUND, solar_zenith=sun, **angles)
    clear = scene.clear
    ozone = gas_transmittance(0.63, clear["air_mass"])
    scene.fields["refl_0p63"] = CASES["refl_0p63"] * ozone
    for role in ("bt_3p7", "bt_11", "bt_12"):
        optics = CASES[f"albedo_{role}"], CASES[f"passed_{role}"]
        seen, above = behind_cloud(clear, role, CASES["pressure"], *optics)
        if role == "bt_3p7":
            seen += (
                np.fmax(
                    clear["toa_solar_radiance_3p7"] * above ** clear["two_way_depth_ratio_3p7"], 0
                )
                * CASES["refl_3p7"]
            )
        scene.fields[role] = brightness_temperature(seen, scene.instrument.bands[role])
    ground = {
        "clear_refl_0p63": CASES["clear_0p63"] * ozone,
        "albedo_0p63": np.full_like(ozone, 0.08),
        "reflected_3p7": np.zeros_like(ozone),
    }
    return scene, ground | {"emissivity_3p7": np.ones_like(ozone)}


def solved_clouds(sun):
    scene, ground = solved_scene(sun)
    return retrieve(scene, **ground)


def assert_within_uncertainty(found, chosen):
    """The posterior allows for errors that these clouds do not have, and so leans on its prior."""
    for name, truth in (("cloud_optical_depth", DEPTH), ("particle_radius", CASES["radius"])):
        z = (found[name] - truth) / found[f"{name}_uncertainty"]
        assert np.mean(np.abs(z[chosen & np.isfinite(z)]) <= 1) >= 0.68, name
    error = np.abs(found["cloud_effective_pressure"] - CASES["pressure"])
    assert (error < 1.3 * found["cloud_top_pressure_uncertainty"]).all()
    assert (error < 25)[DEPTH > 10].all() and np.median(error) < 15


def test_closure_by_day():
    found, enough = solved_clouds(CASES["sun"]), DEPTH > 2
    assert (found["cloud_phase"] == 1 + ICE)[enough].all()
    assert_within_uncertainty(found, enough)
    share = np.abs(found["cloud_optical_depth"] / DEPTH - 1)
    assert np.median(share) < 0.05 and (share < 0.15)[enough].all()
    assert found["particle_radius"][enough] == approx(CASES["radius"][enough], 0.08, 1)


def test_closure_by_night():
    found, opaque = solved_clouds(120), DEPTH > 10
    assert (found["cloud_phase"] == 1 + ICE).all()
    assert_within_uncertainty(found, DEPTH < 4)
    assert (found["retrieval_flags"][opaque] & bit("retrieval_flags", "depth_is_lower_bound")).all()
    assert (found["cloud_optical_depth"] < DEPTH)[opaque].mean() > 0.8


def test_a_cloud_colder_than_the_tropopause_overshoots_it():
    scene = Scene((1, 1), **GROUND, solar_zenith=120)
    found = retrieve(
        scene.change(**{r: 205 - scene.fields[r] for r in ("bt_3p7", "bt_11", "bt_12")})
    )
    assert found["retrieval_flags"] & bit("retrieval_flags", "at_tropopause")
    assert 100 < found["cloud_top_pressure"].item() <= scene.clear.tables["columns"].tropopause[0]
    assert found["cloud_phase"] == 2 and found["height_category"] == 4


def test_marine_stratus_is_put_under_the_inversion():
    scene = Scene(solar_zenith=120).change(bt_11=-6, bt_12=-5.5, bt_3p7=-9)
    found = scene.run("cloud_phase")
    assert (found["cloud_phase"] == 1).all()
    assert 850 < found["cloud_effective_pressure"][7, 7] < 950


def test_partly_cloudy_neighbours_give_the_clear_temperature():
    truth, scene = Scene(skin_temperature=295.5, solar_zenith=120), Scene(solar_zenith=120)
    amount = np.random.default_rng(0).uniform(0.2, 0.9, (15, 15)).astype(np.float32)
    for role in ("bt_3p7", "bt_11", "bt_12"):
        band = scene.instrument.bands[role]
        clear, cloud = radiance(truth.fields[role], band), radiance(np.float32(265), band)
        scene.fields[role] = brightness_temperature(clear + amount * (cloud - clear), band)
    assert np.nanmedian(scene.run("n_star_skin_temperature")["n_star_skin_temperature"]) == approx(
        295.5, abs=0.3
    )


def test_aerosol_only_over_clear_sea_away_from_glint():
    def depth(scene):
        return scene.run("aerosol_optical_depth")["aerosol_optical_depth"][7, 7]

    assert depth(Scene()) == approx(0.07, abs=0.01)
    assert depth(Scene().change(refl_0p63=0.008)) > 0.13
    assert np.isnan(depth(Scene(sensor_zenith=35, relative_azimuth=10)))
    assert np.isnan(depth(Scene(**GRASS)))
