import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.ancillary.grid import Grid, map_cell
from ceres_pge.ancillary.importing.moa import import_moa
from ceres_pge.ancillary.importing.surfmap import make_surfmap
from ceres_pge.ancillary.moa import FIELDS, write_moa
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import parse_time
from tests.support.analyses import write_analysis
from tests.support.jobs import read, run
from tests.support.scenes import NOON, write_cid


def imported(folder, *paths):
    return import_moa(paths, folder, Notices())


@pytest.mark.parametrize(
    "style",
    [
        {"centre": "old_era5", "step": -1},
        {"centre": "merra2", "pascals": True},
        {"centre": "ncep", "east": 360, "humidity": "rhum"},
    ],
)
def test_every_layout_gives_the_same_moa(tmp_path, style):
    plain = read(*imported(tmp_path / "a", write_analysis(tmp_path / "a.nc")))
    halves = [write_analysis(tmp_path / f"{x}.nc", only=x, **style) for x in ("levels", "surface")]
    for name, values in read(*imported(tmp_path / "b", *halves)).items():
        assert values == approx(plain[name], rel=2e-3, abs=1e-5), name
    assert plain["temperature"][LEVELS == 500] == approx(290 * 0.5**0.19, abs=0.05)
    assert plain["tropopause_pressure"] == approx(200)
    assert plain["precipitable_water"] == approx(1.7, abs=0.2)


def test_what_is_missing_is_named_with_its_stand_in(tmp_path):
    notices = Notices()
    import_moa([write_analysis(tmp_path / "a.nc", only="levels")], tmp_path, notices)
    texts = notices.texts(Message.FIELD_SUBSTITUTED)
    assert "skin_temperature is missing and comes from the air temperature" in texts


@pytest.fixture(scope="module")
def moa(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moa")
    return imported(folder, write_analysis(folder / "a.nc", times=(NOON - 7200, NOON + 14400)))


def at(folder, moa, latitude, longitude, time=NOON):
    place = {"latitude": [[latitude]], "longitude": [[longitude]], "skin_temperature": None}
    return run(folder, write_cid(folder / "cid.nc", (1, 1), [time], **place), moa=moa)


def test_a_coast_keeps_land_and_sea_apart_and_time_is_interpolated(tmp_path, moa):
    sea = at(tmp_path, moa, 38, 0.6)
    assert sea["skin_temperature"].item() == approx(290, abs=0.2)
    land = at(tmp_path, moa, 44.4, 0.3)
    lapse = 0.0065 * land["elevation"].item()
    assert land["skin_temperature"].item() == approx(310 - lapse, abs=0.5)


def test_a_mountain_is_colder_and_has_less_air(tmp_path, moa):
    result = at(tmp_path, moa, 45, 6.7)
    height = result["elevation"].item()
    assert height > 1800
    assert result["skin_temperature"].item() == approx(310 - 0.0065 * height, abs=0.3)
    assert result["surface_pressure"].item() == approx(1010 * np.exp(-height / 8300), abs=5)


@pytest.mark.parametrize(
    ("place", "message"), [((38, 3, NOON + 86400), "MOA_STALE"), ((0, -30), "MOA_NOT_COVERING")]
)
def test_moa_is_never_silently_stretched(tmp_path, moa, place, message):
    result = at(tmp_path, moa, *place)
    assert message in result.messages and result.report["verdict"] == "suspect"
    assert result["skin_source"] == 2


def test_an_implausible_moa_makes_a_run_suspect(tmp_path):
    with netCDF4.Dataset(write_analysis(tmp_path / "a.nc", only="surface"), "a") as dataset:
        dataset["skt"][:] -= 35
    report = at(tmp_path, imported(tmp_path, tmp_path / "a.nc"), 38, 3).report
    assert report["verdict"] == "suspect" and "over open sea" in " ".join(report["reasons"])


def test_the_gfs_file_drives_a_run(shared, tmp_path):
    moa = imported(tmp_path, *shared.glob("samples/gfs/*"))
    result = at(tmp_path, moa, 0, -20, parse_time("2011-01-15T12:00"))
    assert result.report["verdict"] == "pass" and result["skin_source"] == 0
    assert 298 < result["skin_temperature"].item() < 302


@pytest.mark.parametrize("pattern", ["2005*", "ERA-5*", "era5_1995*"])
def test_real_reanalyses_are_imported(shared, tmp_path, pattern):
    fields = read(imported(tmp_path, *shared.glob(f"samples/era5/{pattern}"))[0])
    assert 235 < fields["temperature"][LEVELS == 500].mean() < 275


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("era5/met-*", "no skin, 2 m or low-level temperature"),
        ("merra2/*.nc4", "hold surface_pressure"),
        ("merra2/*.dmr", "not data"),
        ("ncep/*", "no valid time"),
    ],
)
def test_the_other_real_files_are_refused_with_their_cause(shared, tmp_path, pattern, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, *sorted((shared / "samples").glob(pattern)))


@pytest.mark.parametrize(
    ("cover", "pattern", "covered", "bare"),
    [
        ("snow", "gfs/*", (62, 100), (20, 10)),
        ("ice", "gfs/*", (80, 170), (60, -20)),
        ("ice", "sst-ice/reduced.nc", (80, 170), (60, -20)),
        ("ice", "sst-ice/2017*", (-68, -40), (-57.4, -54.9)),
    ],
)
def test_real_snow_and_ice(shared, tmp_path, cover, pattern, covered, bare):
    sources = {"snow": [], "ice": [], cover: list((shared / "samples").glob(pattern))}
    make_surfmap(tmp_path / "map.nc", **sources, notices=Notices())
    percent = read(tmp_path / "map.nc", f"{cover}_percent")[f"{cover}_percent"]
    there, elsewhere = percent.take(map_cell(*np.array([covered, bare], float).T))
    assert there > 80 and elsewhere == 0
    stale = run(tmp_path, write_cid(tmp_path / "cid.nc"), surfmap=tmp_path / "map.nc")
    assert "SURFMAP_STALE" in stale.messages


@pytest.mark.parametrize("latitude", [45.2, 65.2, 84.2])
def test_a_regional_moa_gives_the_profiles_up_to_its_edges(sample, tmp_path, latitude):
    """The centres of the edges' boxes lie outside it, and near the pole far outside."""
    given, grid = read(sample["moa"][0]), Grid(np.arange(40, 88, 0.1), np.arange(11.4, 16.2, 0.1))
    fields = {
        n: np.float32(given[n][..., 70, 90, None, None] * np.ones(grid.shape)) for n in FIELDS
    }
    write_moa(tmp_path / "moa.nc", NOON, grid, fields, {})
    place = {"latitude": np.full((3, 30), latitude), "longitude": np.linspace(11.4, 16.1, 30)}
    cloud = {"refl_0p63": 0.7, "refl_0p86": 0.7, "bt_3p7": 265, "bt_11": 250, "bt_12": 249.5}
    cid = write_cid(tmp_path / "cid.nc", (3, 30), **place, **cloud, solar_zenith=70)
    result = run(tmp_path, cid, [Id.PROPERTIES], moa=tmp_path / "moa.nc")
    temperature, pressure = (
        result["cloud_effective_temperature"],
        result["cloud_effective_pressure"],
    )
    expected = np.interp(pressure, LEVELS, fields["temperature"][:, 0, 0])
    assert temperature == approx(expected, abs=1)
