"""The forward model against clouds that `scripts/make_closure_cases.py` solved directly."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.cloud_optics import Angles, TableCloud
from ceres_pge.physics.cloud_radiance import (
    AirAbove,
    Below,
    ShortwaveInfraredModel,
    SolarModel,
    SunAndView,
    ThermalModel,
    ground_albedo,
)
from tests.support.jobs import ROOT

SOLAR, CLOSURE = (
    np.genfromtxt(ROOT / f"tests/data/{name}.csv", delimiter=",", names=True, dtype="f4")
    for name in ("closure_solar", "closure")
)
GROUND = np.float32(1000)


def between_nodes(model, cases):
    ice = cases["ice"] == 1
    radius = cloud_optics.radius_node(ice, np.log(cases["radius"]))
    depth = cloud_optics.depth_node(np.log(cases["depth"]))
    cloud = TableCloud.at_nodes(ice, np.floor(radius), np.floor(depth))
    here = model(cloud)
    return (
        here
        + radius % 1 * (model(cloud.larger()) - here)
        + depth % 1 * (model(cloud.thicker()) - here)
    )


def geometry_of(cases):
    sun, view, azimuth = (np.radians(cases[name]) for name in ("sun", "view", "azimuth"))
    scattering = np.sin(sun) * np.sin(view) * np.cos(azimuth) - np.cos(sun) * np.cos(view)
    angles = Angles(cases["sun"], cases["view"], cases["azimuth"], scattering)
    return SunAndView(angles, np.cos(sun), np.cos(view), scattering)


def reflectance_errors(wavelength):
    """As shares of the solver's reflectance."""
    cases = SOLAR[np.isclose(SOLAR["wavelength"], wavelength)]
    geometry, ice = geometry_of(cases), cases["ice"] == 1
    if wavelength > 3:
        below = Below(cases["clear"], cases["albedo"])
        model = ShortwaveInfraredModel(wavelength, geometry.angles, ice, np.ones(ice.size), below)
    else:
        pressures = cases["pressure"], GROUND
        albedo = ground_albedo(wavelength, cases["albedo"], 0, *pressures)
        below = Below(cases["clear"], albedo * np.exp(-2 * 1.66 * cases["vapour_below"]))
        vapour = np.exp(-cases["vapour_above"] * (1 / geometry.cos_sun + 1 / geometry.cos_view))
        model = SolarModel(wavelength, geometry, ice, pressures, below, vapour)
    return between_nodes(model, cases) / cases["cloudy"] - 1


@pytest.mark.parametrize(
    "wavelength", np.unique(SOLAR["wavelength"]).astype(float).round(3).tolist()
)
def test_every_solar_band_is_as_the_solver_has_it(wavelength):
    """0.86 and 0.94 um borrow the table of 0.64 um, whose rainbow lies a little elsewhere."""
    errors, worst = reflectance_errors(wavelength), 0.1 if 0.8 < wavelength < 1 else 0.03
    assert errors.size == 16 and abs(errors.mean()) < 0.015 and np.abs(errors).max() < worst


@pytest.mark.parametrize(("role", "wavelength"), [("bt_3p7", 3.75), ("bt_11", 10.8), ("bt_12", 12)])
def test_the_infrared_is_emission_transmission_and_the_mirrored_sky(role, wavelength):
    air, cloud, below = AirAbove(np.float32(8), np.float32(0.9)), 40, 100
    albedo, transmitted = CLOSURE[f"albedo_{role}"], CLOSURE[f"passed_{role}"]
    leaving = (1 - albedo - transmitted) * cloud + albedo * 8 + transmitted * (below - 8) / 0.9
    model = ThermalModel(wavelength, geometry_of(CLOSURE).angles.view_offset, air, cloud, below)
    assert between_nodes(model, CLOSURE) == approx(8 + 0.9 * leaving, abs=0.3)


def test_the_water_path_of_a_plain_cloud():
    """2/3 x 10 um x 10 for an extinction efficiency of 2; Mie theory gives 2.1."""
    path = cloud_optics.water_path(np.array([False]), np.float32([10]), np.float32([10]))
    assert path == approx(63.5, abs=0.5)
