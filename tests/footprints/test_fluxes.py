"""`invert` on footprints whose fluxes were worked out apart, and on files that it must refuse."""

import netCDF4
import numpy as np
import pytest
from pytest import approx
from scipy.stats import lognorm

from ceres_pge.footprints import scene_files
from ceres_pge.footprints.adm import BUILT_IN, AngularModels
from ceres_pge.footprints.ies import read_ies
from ceres_pge.simulation.footprints import write_footprints
from ceres_pge.simulation.orbit import SCANNERS, START
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import TIME_UNITS, parse_time
from tests.support import native
from tests.support.inflated import inflate
from tests.support.jobs import assert_same_values, call, read, run
from tests.support.scenes import write_cid

CLEAR_SEA = {
    "time": parse_time("2020-01-05"), "latitude": -30, "longitude": 180, "solar_zenith": 60,
    "sensor_zenith": 10, "relative_azimuth": 90, "sw_radiance": 50, "lw_radiance": 80,
    "skin_temperature": 290, "air_temperature": 288, "surface_pressure": 1000,
    "precipitable_water": 2, "lw_surface_emissivity": 0.9, "clear_percent": 100,
    "snow_ice_percent": 0, "mapped_snow_ice_percent": 0, "surface_type_index": 17,
    "surface_type_percent": 100, "layer_percent": 0, "layer_log_optical_depth_mean": np.log(20),
    "layer_emissivity_mean": 1, "layer_ice_fraction_mean": 0,
    "layer_effective_temperature_mean": 275, "layer_base_pressure_mean": 850,
    "layer_effective_pressure_mean": 800, "layer_depth_measured_fraction": 1,
    "layer_depth_bounded_fraction": 0, "layer_log_optical_depth_bound_mean": np.nan,
}  # fmt: skip
OVERCAST = {"clear_percent": 0, "layer_percent": 100}
FIRST_OF = {"layer_": ("layer", 2), "surface_type_": ("surface_type", 8)}


def write_ssf(path, footprints, without=()):
    """One for each dict of changes to `CLEAR_SEA`, with one layer and one type of surface."""
    with netCDF4.Dataset(path, "w") as ssf:
        ssf.ssf_version = 1
        for axis, size in (("footprint", len(footprints)), *FIRST_OF.values()):
            ssf.createDimension(axis, size)
        for name in CLEAR_SEA.keys() - without:
            axes = [axis for start, (axis, _) in FIRST_OF.items() if name.startswith(start)]
            variable = ssf.createVariable(name, "f8", (*axes, "footprint"))
            variable[0 if axes else ...] = [(CLEAR_SEA | each)[name] for each in footprints]
        ssf["time"].units = TIME_UNITS
    return path


@pytest.fixture
def fluxes(tmp_path):
    def invert(*footprints, without=()):
        path = write_ssf(tmp_path / "ssf.nc", footprints, without)
        call("invert", path, "--out", tmp_path / "fluxes.nc")
        return read(tmp_path / "fluxes.nc")

    return invert


def test_a_clear_footprint_without_a_view(fluxes):
    """At perihelion 703.9 W m-2 come in. Then alpha is 0.7912 and beta 1.0751; Te is 285.85 K."""
    found = fluxes({"sensor_zenith": np.nan})
    assert found["isotropy_assumed"] == 1
    assert found["toa_sw_flux"] == approx(157.08, abs=0.1)
    assert found["toa_lw_flux"] == approx(251.33, abs=0.1)
    assert found["surface_net_sw_flux"] == approx(0.7912 * 703.9 - 1.0751 * 157.08, abs=0.3)
    assert found["surface_down_lw_flux"] == approx(304.7, abs=0.3)
    assert found["surface_net_lw_flux"] == approx(0.9 * (304.7 - 401.05), abs=0.3)


def test_what_a_cloud_sends_to_the_ground(fluxes):
    """The base is 1370 m up, at 281.15 K, over 9.27 kg m-2 of vapour: Gupta gives 208 W m-2,
    which is more than the 85.4 by which the clear sky falls short of a black one."""
    high = OVERCAST | {"layer_base_pressure_mean": 400, "precipitable_water": 4}
    thin = {"layer_log_optical_depth_mean": 0}
    by_night = {"layer_log_optical_depth_mean": np.nan, "layer_emissivity_mean": 0.39}
    half = {"clear_percent": 50, "layer_percent": 50}
    down = fluxes(
        {}, OVERCAST, half, OVERCAST | thin, OVERCAST | by_night, {"precipitable_water": 4}, high
    )["surface_down_lw_flux"]
    assert down[1:5] - down[0] == approx(85.4 * np.array([1, 0.5, 0.5507, 0.5507]), abs=0.4)
    assert down[6] - down[5] == approx(26.2, abs=0.3)  # 7724 m up, at 249.4 K, over 38.8 kg m-2.


def test_what_stands_in_for_a_missing_base_or_air_temperature(fluxes):
    """The base at 400 hPa, which sends 26.2 W m-2, lies 50 hPa under a cloud at 350 hPa. Without
    the air's 288 K, the skin's 290 K raises Te from 285.85 K by 2 K."""
    moist = {"precipitable_water": 4}
    no_base = {"layer_base_pressure_mean": np.nan, "layer_effective_pressure_mean": 350}
    found = fluxes(moist, moist | OVERCAST | no_base, {"air_temperature": np.nan})
    clear, cloudy, by_skin = found["surface_down_lw_flux"]
    assert cloudy - clear == approx(26.2, abs=0.3)
    assert by_skin == approx(304.7 * (287.85 / 285.85) ** 3.7, abs=0.3)


def test_the_scene_is_of_the_whole_layer_and_not_of_its_thin_part(fluxes):
    """Each footprint must have the fluxes of a measured cloud with the mean depth and base."""
    low_sun = OVERCAST | {"solar_zenith": 80, "layer_effective_pressure_mean": 350}
    thin = low_sun | {
        "layer_log_optical_depth_mean": np.log(0.5), "layer_base_pressure_mean": 600,
        "layer_emissivity_mean": 0.5, "precipitable_water": 4,
    }  # fmt: skip
    shares = [(0.3, 0.7, 0), (0.2, 0.3, 0.5), (0, 1, 0), (0, 0, 1)]  # Measured, bounded, neither.
    parted, whole = [], []
    for share in shares:
        parted.append(thin | {
            "layer_depth_measured_fraction": share[0], "layer_depth_bounded_fraction": share[1],
            "layer_log_optical_depth_mean": np.log(0.5) if share[0] else np.nan,
            "layer_base_pressure_mean": 600 if share[0] else np.nan,
            "layer_log_optical_depth_bound_mean": np.log(30) if share[1] else np.nan,
        })  # fmt: skip
        whole.append(thin | {
            "layer_log_optical_depth_mean": np.log([0.5, 30, 1.396]) @ share,
            "layer_base_pressure_mean": np.dot([600, 400, 400], share),
        })  # fmt: skip
    found, expected, of_thin_part = fluxes(*parted), fluxes(*whole), fluxes(thin)
    for name in ("toa_sw_flux", "toa_lw_flux", "surface_down_lw_flux"):
        assert found[name] == approx(expected[name], abs=0.06)
        assert abs(found[name][0] - of_thin_part[name]) > 1


def test_an_ssf_without_bounds_has_its_means_taken_for_whole_layers(fluxes):
    by_night = {"layer_log_optical_depth_mean": np.nan, "layer_base_pressure_mean": np.nan}
    footprints = OVERCAST | {"layer_log_optical_depth_mean": 0}, OVERCAST | by_night
    absent = [name for name in CLEAR_SEA if "_bound" in name or "_measured" in name]
    opaque = OVERCAST | {"layer_log_optical_depth_mean": np.log(10.01)}
    found, expected = fluxes(*footprints, without=absent), fluxes(footprints[0], opaque)
    for name, values in expected.items():
        assert found[name] == approx(values), name


def test_the_night_has_no_shortwave(fluxes):
    found = fluxes({"solar_zenith": 95, "sw_radiance": 0.3})
    assert found["toa_sw_flux"] == 0 and found["surface_net_sw_flux"] == 0


def test_the_angular_models_know_glint_and_limb_darkening(fluxes):
    mirror = {"solar_zenith": 40, "sensor_zenith": 40, "relative_azimuth": 0}
    land, limb = {"surface_type_index": 10}, {"sensor_zenith": 75}
    found = fluxes({}, limb, mirror, mirror | {"relative_azimuth": 180}, mirror | land)
    assert found["lw_anisotropy"][0] > 1 > found["lw_anisotropy"][1]
    assert found["sw_anisotropy"][2] > 2 * max(found["sw_anisotropy"][3:])
    assert found["toa_sw_flux"] * found["sw_anisotropy"] == approx(50 * np.pi, rel=0.005)
    assert found["toa_lw_flux"] * found["lw_anisotropy"] == approx(80 * np.pi, rel=0.005)


def test_each_footprint_takes_the_model_of_its_own_scene(fluxes):
    models = AngularModels.read(BUILT_IN)
    nodes = {axis: values[1] for axis, values in models.axes.items()}
    cloud = {
        "solar_zenith": nodes["sun"],
        "sensor_zenith": nodes["view"],
        "relative_azimuth": nodes["azimuth"],
        "clear_percent": 100 - 100 * nodes["cloud_fraction"],
        "layer_percent": 100 * nodes["cloud_fraction"],
        "layer_log_optical_depth_mean": nodes["log_depth"],
        "layer_ice_fraction_mean": nodes["phase"],
        "skin_temperature": nodes["skin"],
        "layer_effective_temperature_mean": nodes["skin"] - nodes["contrast"],
    }
    found = fluxes(*(cloud | {"surface_type_index": igbp} for igbp in (17, 12, 16, 15)))
    assert found["sw_anisotropy"] == approx(
        models.tables["sw_model"][:, 1, 1, 1, 1, 1, 1], abs=2e-3
    )
    assert found["lw_anisotropy"] == approx(models.tables["lw_model"][1, 1, 1, 1, 1], abs=2e-3)


@pytest.mark.parametrize("without", [(), ("mapped_snow_ice_percent",)])
@pytest.mark.parametrize("igbp", [17, 10])
def test_snow_does_not_vanish_when_the_sky_closes(fluxes, igbp, without):
    cold = {"skin_temperature": 255, "layer_log_optical_depth_mean": 0.5, "solar_zenith": 70}
    snow = cold | {"surface_type_index": igbp, "mapped_snow_ice_percent": 100}
    skies = [
        {"clear_percent": clear, "snow_ice_percent": clear, "layer_percent": 100 - clear}
        for clear in (0, 1)
    ]
    ice_sheet = cold | OVERCAST | {"surface_type_index": 15}
    flux = fluxes(*(snow | sky for sky in skies), ice_sheet, without=without)["toa_sw_flux"]
    assert flux[0] == flux[2] == approx(flux[1], rel=0.01)


def test_the_imager_overrules_the_map_only_where_it_sees_enough(fluxes):
    cloud = {"layer_log_optical_depth_mean": 0.5, "solar_zenith": 70}
    skies = [cloud | {"clear_percent": c, "layer_percent": 100 - c} for c in range(31)]
    bare = fluxes(*skies)["sw_anisotropy"]
    melted = fluxes(*(sky | {"mapped_snow_ice_percent": 100} for sky in skies))["sw_anisotropy"]
    excess = melted - bare
    assert excess[0] > 0.1 and (excess[20:] == 0).all()
    assert np.abs(np.diff(excess)).max() < excess[0] / 10


def test_an_overcast_image_over_sea_ice_gets_the_snow_model(tmp_path):
    times = START + 0.5 * np.arange(30)
    seen = native.swath("avhrr", times)
    angles = ("latitude", "longitude", "sensor_zenith", "solar_zenith", "relative_azimuth")
    cloud = {"refl_0p63": 0.7, "refl_0p86": 0.7, "bt_3p7": 275, "bt_11": 235, "bt_12": 234}
    cid = write_cid(
        tmp_path / "cid.nc", (30, 409), times, **{name: seen[name] for name in angles}, **cloud,
        skin_temperature=275, snow_fraction=1,
    )  # fmt: skip
    write_footprints(tmp_path / "ies.nc", SCANNERS["avhrr"], times, read(cid))
    run(tmp_path, cid, [Id.SSF], ies=tmp_path / "ies.nc")
    ssf = read(tmp_path / "ssf.nc")
    covered = ssf["imager_coverage"] > 75
    assert covered.sum() > 300 and (ssf["clear_percent"][covered] == 0).all()
    assert (ssf["mapped_snow_ice_percent"][covered] == 100).all()
    with netCDF4.Dataset(tmp_path / "ssf.nc", "a") as dataset:
        dataset["surface_type_index"][:], dataset["mapped_snow_ice_percent"][:] = 15, 0
    call("invert", tmp_path / "ssf.nc", "--out", tmp_path / "ice_sheet.nc")
    expected = read(tmp_path / "ice_sheet.nc")["toa_sw_flux"]
    assert ssf["toa_sw_flux"][covered] == approx(expected[covered], abs=0.2)


def test_a_cloud_of_unknown_phase_is_ice_if_it_is_cold(fluxes):
    clouds = [
        OVERCAST | {"layer_effective_temperature_mean": kelvin, "layer_ice_fraction_mean": ice}
        for kelvin, ice in ((280, 0), (220, 1), (280, np.nan), (220, np.nan))
    ]
    water, ice, warm, cold = fluxes(*clouds)["sw_anisotropy"]
    assert water != ice and (warm, cold) == (water, ice)


def test_a_subset_file_gives_the_flux_of_the_same_scene_in_ours(fluxes, tmp_path):
    """Lognormal depths with a mean logarithm of 1 and a deviation of 1 in it."""
    depths = lognorm(1, scale=np.e)
    given = CLEAR_SEA | {
        "colatitude": 120, "satellite_colatitude": 121, "satellite_longitude": 180,
        "lw_radiance": 100, "surface_type_index": [17] + [np.nan] * 7,
        "surface_type_percent": [100] + [0] * 7, "overlap_percent": [20, 80, 0, 0],
        "layer_optical_depth_mean": [depths.mean(), np.nan],
        "layer_optical_depth_deviation": [depths.std(), np.nan], "surface_emissivity": 0.9,
    }  # fmt: skip
    sources = scene_files.FROM_SUBSET | scene_files.OPTIONAL_IN_SUBSET | {"time": "time"}
    with netCDF4.Dataset(tmp_path / "subset.nc", "w") as subset:
        for size in (1, 2, 4, 8):
            subset.createDimension(f"of_{size}", size)
        for name, source in sources.items():
            values = np.array([given[name]])
            subset.createVariable(source, "f8", [f"of_{size}" for size in values.shape])[:] = values
        subset["time"].units = TIME_UNITS
    call("invert", tmp_path / "subset.nc", "--out", tmp_path / "theirs.nc")
    ours = fluxes({"clear_percent": 20, "layer_percent": 80, "layer_log_optical_depth_mean": 1})
    assert read(tmp_path / "theirs.nc")["toa_sw_flux"] == approx(ours["toa_sw_flux"], abs=0.2)


def test_binning_finds_a_matt_scene_matt_in_any_season(tmp_path):
    axes = AngularModels.read(BUILT_IN).axes
    seasons = [(parse_time("2020-01-05"), 0.98324), (parse_time("2020-07-04"), 1.01669)]
    footprints = [
        {"sensor_zenith": view, "relative_azimuth": azimuth, "solar_zenith": axes["sun"][2]}
        | OVERCAST
        | {"layer_log_optical_depth_mean": axes["log_depth"][2]}
        | {"time": seasons[int(view > 45)][0], "sw_radiance": 50 / seasons[int(view > 45)][1] ** 2}
        for view in axes["view"]
        for azimuth in axes["azimuth"]
    ]
    models, out = tmp_path / "models.nc", tmp_path / "out.nc"
    call("adm", write_ssf(tmp_path / "ssf.nc", footprints * 5), "--out", models)
    call("invert", tmp_path / "ssf.nc", "--models", models, "--out", out)
    assert read(out)["sw_anisotropy"] == approx(1, abs=0.005)


def test_blocks_leave_no_mark(tmp_path, monkeypatch):
    path = write_ssf(tmp_path / "ssf.nc", [{"solar_zenith": sun} for sun in range(0, 110, 10)])
    call("invert", path, "--out", tmp_path / "whole.nc")
    monkeypatch.setattr(scene_files, "BLOCK", 4)
    call("invert", path, "--out", tmp_path / "blocks.nc")
    assert_same_values(tmp_path / "whole.nc", tmp_path / "blocks.nc")


@pytest.mark.parametrize("size", [10**7, 2 * 10**9])
def test_a_small_file_that_declares_a_huge_one_is_refused(sample, tmp_path, size):
    ssf, huge, out = write_ssf(tmp_path / "ssf.nc", [{}]), tmp_path / "huge.nc", tmp_path / "out.nc"
    for command in ("invert", "adm"):
        with pytest.raises(InputError, match=str(size)):
            call(command, inflate(ssf, huge, "layer", size), "--out", out)
    with pytest.raises(InputError, match=str(size)):
        call("invert", ssf, "--out", out, "--models", inflate(BUILT_IN, huge, "model_skin", size))
    with pytest.raises(InputError, match="huge"):
        read_ies([inflate(sample["ies"], huge, "footprint", size)], (-np.inf, np.inf))
    assert not out.exists()
