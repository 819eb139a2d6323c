"""The retrieval through `run`, on clouds of known height and layers, and on nonsense."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.physics import atmosphere
from ceres_pge.physics.cloud_geometry import cloud_thickness
from ceres_pge.physics.planck import radiance
from ceres_pge.simulation.radiances import Layer, at_pressure, observe
from ceres_pge.simulation.world import World
from ceres_pge.stages.clear_sky import solar, thermal
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import run
from tests.support.scenes import NOON, Scene, write_cid

OUTPUTS = (Id.MASK, Id.PROPERTIES)
COUNT = 400
EVERY = np.arange(COUNT)
LIGHT = {"day": (20, 65), "night": (100, 150)}


@pytest.fixture(scope="module")
def moa(tmp_path_factory):
    path = tmp_path_factory.mktemp("moa") / "MOA.nc"
    World().write_moa(path, NOON)
    return [path]


def scattered(random, moa, light, imager="MODIS"):
    """Points on land and sea from 55 S to 55 N, under 500 m."""
    places = {"latitude": (-55, 55), "longitude": (-30, 25), "solar_zenith": LIGHT[light]}
    places |= {"sensor_zenith": (0, 55), "relative_azimuth": (60, 180)}
    given = {name: random.uniform(*span, (COUNT, 1)) for name, span in places.items()}
    given |= {"skin_temperature": np.nan, "surface_pressure": 1000}
    return Scene((COUNT, 1), imager, None, "points", moa, **given)


def uniform(random, low, high):
    return random.uniform(low, high, COUNT).astype(np.float32)


def layer(random, ice, pressure, depth):
    radius = uniform(random, 18, 40) if ice else uniform(random, 7, 15)
    return Layer(EVERY, np.full(COUNT, ice), radius, uniform(random, *depth), pressure)


def retrieved(folder, scene, outputs=OUTPUTS):
    folder.mkdir(exist_ok=True)
    result = run(folder, scene.write(folder / "cid.nc"), outputs, moa=scene.moa)
    return lambda name: result[name].ravel()


@pytest.mark.parametrize("role", ["refl_0p63", "refl_2p1", "bt_3p7", "bt_8p5", "bt_12", "bt_13p3"])
def test_a_pixel_that_lacks_a_channel_fares_as_with_an_imager_without_it(tmp_path, moa, role):
    random = np.random.default_rng(0)
    scene = scattered(random, moa, "day")
    cirrus = layer(random, True, uniform(random, 250, 400), (0.02, 3))
    scene.show(observe(scene.clear, scene.clear["clear_skin_temperature"], [cirrus]), random)
    whole = retrieved(tmp_path / "whole", scene)
    scene.change(np.s_[::2], **{role: np.nan})
    patchy = retrieved(tmp_path / "patchy", scene)
    del scene.fields[role], scene.instrument.bands[role]
    without = retrieved(tmp_path / "without", scene)
    assert (without("cloud_top_pressure") != whole("cloud_top_pressure")).any()
    for name in ("cloud_probability", "cloud_top_pressure", "cloud_optical_depth"):
        slack = 0.025 if role == "refl_0p63" else 0  # An absent band has its nominal wavelength.
        assert patchy(name)[::2] == approx(without(name)[::2], rel=slack, abs=slack, nan_ok=True)
        np.testing.assert_array_equal(patchy(name)[1::2], whole(name)[1::2], name)


def grey_clouds(folder, moa):
    """The products, pressures and amounts of clouds from 250 to 600 hPa that fill 0.3 or more."""
    random = np.random.default_rng(0)
    scene = scattered(random, moa, "night")
    clear, columns = scene.clear.at(EVERY), scene.clear.tables["columns"]
    highest = np.maximum(250, columns.tropopause[clear["column"]] + 20)
    pressure, emissivity = uniform(random, highest, 600), uniform(random, 0.3, 1)
    seen = observe(scene.clear, scene.clear["clear_skin_temperature"], [])
    for role in (role for role in seen if role not in SOLAR_ROLES):
        air, above, kelvin = (
            at_pressure(clear, profile, pressure)
            for profile in (
                columns[role].emission,
                columns[role].transmittance,
                columns.temperature,
            )
        )
        black = air + above * radiance(kelvin, scene.instrument.bands[role])
        seen[role] += (emissivity * (black - seen[role].ravel()))[:, None]
    found = retrieved(folder, scene.show(seen, random), (*OUTPUTS, Id.VALIDATION))
    return found, pressure, emissivity


def test_grey_clouds_are_placed_within_50_hpa(tmp_path, moa):
    """Slicing takes the channels as exact, which here they are. The posterior allows for errors."""
    found, pressure, emissivity = grey_clouds(tmp_path, moa)
    errors = found("co2_slicing_pressure") - pressure
    assert np.mean(np.abs(errors) <= 50) >= 0.97 and abs(np.nanmedian(errors)) < 10
    assert np.nanpercentile(np.abs(found("co2_slicing_effective_amount") - emissivity), 90) < 0.05
    errors = found("cloud_effective_pressure") - pressure
    assert np.mean(np.abs(errors) <= 50) >= 0.78 and abs(np.median(errors)) < 25
    assert np.median(np.abs(found("cloud_emissivity") - emissivity)) < 0.08


def multilayer_shares(folder, moa, light, seed=0):
    """Of thin cirrus at least 300 hPa over opaque water; of ice alone; and of water alone."""
    random, shares = np.random.default_rng(seed), []
    high = uniform(random, 250, 380)
    low = layer(random, False, uniform(random, high + 300, 850), (10, 30))
    cirrus = layer(random, True, high, (0.5, 2))
    for layers in (
        [low, cirrus],
        [layer(random, True, high, (0.5, 12))],
        [replace(low, depth=low.depth / 2)],
    ):
        scene = scattered(random, moa, light)
        found = retrieved(
            folder,
            scene.show(observe(scene.clear, scene.clear["clear_skin_temperature"], layers), random),
        )
        shares.append(np.mean(found("multilayer") == 1))
    return shares


@pytest.mark.parametrize("light", LIGHT)
def test_thin_cirrus_over_water_is_multilayer_and_one_layer_is_not(tmp_path, moa, light):
    layered, *single = multilayer_shares(tmp_path, moa, light)
    assert layered >= 0.7 and max(single) < 0.05


def wrong_clear_sky(random, scene):
    """The true clear sky and skin, which differ from the ancillaries about as an analysis does."""
    believed = scene.clear
    guess, column = believed.tables["columns"], believed["column"].ravel()

    def normal(deviation):
        return random.normal(0, deviation, (COUNT, 1)).astype(np.float32)

    level = guess.pressure[:, column] / 1000
    error = normal(1).T + normal(1).T * np.cos(np.pi * level)
    humidity = guess.humidity[:, column] * np.exp(normal(0.15).T + normal(0.3).T * (1 - level))
    profiles = guess.pressure[:, column], guess.temperature[:, column] + error, humidity
    columns = Columns(
        profiles, guess.tropopause[column], guess.secant[column], scene.instrument.bands,
        believed.time, guess.from_climatology[column],
    )  # fmt: skip
    true = replace(believed, fields=dict(believed.fields), tables={"columns": columns})
    true.fields["column"] = EVERY[:, None]
    for name in [name for name in true.fields if name.startswith("emissivity")]:
        true.fields[name] = 1 - (1 - true[name]) * np.exp(
            normal(0.3) * (1 - true["water_fraction"])
        )
    true.fields["anisotropy"] = true["anisotropy"] * np.exp(normal(0.25))
    for stage in (
        thermal.clear_atmosphere,
        solar.clear_reflectance,
        solar.clear_shortwave_infrared,
    ):
        stage.run(true)
    return true, believed["clear_skin_temperature"] + normal(1) * believed[
        "clear_bt_11_uncertainty"
    ]


def coverage(folder, moa, light, imager, seed=0):
    """The share of the errors in top pressure, depth and radius that lie within one uncertainty."""
    random = np.random.default_rng(seed)
    scene = scattered(random, moa, light, imager)
    ice = EVERY % 2 == 1
    pressure = np.where(ice, uniform(random, 280, 420), uniform(random, 620, 900))
    radius = np.where(ice, 25, 10) * np.exp(random.normal(0, 0.35, COUNT)).astype(np.float32)
    depth = np.exp(uniform(random, np.log(0.7), np.log(40)))
    with np.errstate(all="ignore"):
        true, skin = wrong_clear_sky(random, scene)
        # Each band sees a cloud of its own: real particles are not the tables', nor tops flat.
        tilt = 1 + random.normal(0, 0.02, COUNT) * np.tan(np.radians(true["solar_zenith"].ravel()))
        seen = {}
        for role in scene.instrument.bands:
            own = np.exp(
                random.normal(0, 0.03, COUNT)
                + ice * random.normal(0, 0.1, COUNT) * (role not in ("refl_0p63", "refl_0p86"))
            )
            cloud = Layer(EVERY, ice, radius, depth, pressure, brightening=np.float32(tilt * own))
            seen[role] = observe(true, skin, [cloud])[role]
    scene.show(seen, random)
    for role in (role for role in seen if role not in SOLAR_ROLES):
        scene.fields[role] += random.normal(0, 0.2, (COUNT, 1)).astype(np.float32)
    found = retrieved(folder, scene)
    kelvin = at_pressure(true.at(EVERY), true.tables["columns"].temperature, pressure)
    rise = cloud_thickness(ice, depth, kelvin) * np.minimum(0.5, depth**-0.5)
    rise *= np.exp(random.normal(0, 0.3, COUNT))
    top = pressure * np.exp(-rise / (atmosphere.METRES_PER_KELVIN * kelvin))
    truth = {"cloud_top_pressure": top, "cloud_optical_depth": depth, "particle_radius": radius}
    scores = [(found(name) - x) / found(f"{name}_uncertainty") for name, x in truth.items()]
    return [np.mean(np.abs(z[np.isfinite(z)]) <= 1) for z in scores]


@pytest.mark.parametrize("light", LIGHT)
def test_the_uncertainties_cover_clouds_that_the_network_was_not_fitted_to(tmp_path, moa, light):
    """These are whole and single, so they are covered more often than the population's."""
    for imager in ("AVHRR", "MODIS"):
        assert min(coverage(tmp_path, moa, light, imager)) > 0.6


@pytest.mark.parametrize("imager", ["AVHRR", "MODIS", "ABI"])
@pytest.mark.parametrize("seed", [0, 1])
def test_random_valid_inputs_give_no_impossible_cloud(tmp_path, imager, seed):
    """Half of the pixels have channels that belong together loosely, and half not at all."""
    random, shape = np.random.default_rng(seed), (1500, 1)
    spans = {
        "latitude": (-90, 90), "longitude": (-180, 180), "solar_zenith": (0, 130),
        "sensor_zenith": (0, 84), "relative_azimuth": (0, 180), "skin_temperature": (210, 330),
        "air_temperature": (215, 320), "surface_pressure": (500, 1050), "snow_fraction": (0, 1),
        "precipitable_water": (0, 7), "bt_11": (180, 335),
    }  # fmt: skip
    fields = {name: random.uniform(*span, shape) for name, span in spans.items()}
    wildness = np.where(random.random(shape) < 0.5, 2, 30)
    for role in sorted(set(find_instrument(imager, "").bands) - {"bt_11"}):
        values = np.clip(fields["bt_11"] + wildness * random.normal(size=shape), 155, 345)
        values = random.uniform(0, 1.3, shape) if role in SOLAR_ROLES else values
        fields[role] = np.where(random.random(shape) < 0.1, np.nan, values)
    for name in ("skin_temperature", "air_temperature", "surface_pressure", "snow_fraction"):
        fields[name][random.random(shape) < 0.5] = np.nan
    header = {"instrument": imager, "layout": "points"}
    found = run(
        tmp_path,
        write_cid(tmp_path / "cid.nc", shape, header=header, **fields),
        (*OUTPUTS, Id.VALIDATION),
    )
    cloudy = found["cloud_mask"] == 1
    kelvin, phase, top, centre, base, depth, radius, emissivity, air, window, ground = (
        found[name][cloudy]
        for name in (
            "cloud_effective_temperature", "cloud_phase", "cloud_top_pressure",
            "cloud_effective_pressure", "cloud_base_pressure", "cloud_optical_depth",
            "particle_radius", "cloud_emissivity", "air_temperature", "bt_11", "surface_pressure",
        )
    )  # fmt: skip
    assert cloudy.sum() > 700 and np.isfinite(kelvin + phase + top + emissivity).all()
    assert (kelvin <= np.maximum(air, window) + 4.1).all() and (kelvin > 165).all()
    assert (kelvin[phase == 2] <= 273.2).all() and (kelvin[phase == 1] >= 233.1).all()
    assert (top > 30).all() and (top <= centre).all() and (centre <= ground + 0.6).all()
    assert not ((base < centre) | (base > ground + 0.6) | (depth <= 0) | (radius < 3)).any()
    assert ((emissivity >= 0) & (emissivity <= 1)).all()
    assert (found["cloud_top_pressure_uncertainty"][cloudy] > 0).all()
