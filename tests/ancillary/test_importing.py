"""Analyses and ice maps as users really have them."""

import gzip
import zipfile

import eccodes
import netCDF4
import numpy as np
import pytest
import xarray as xr
from pytest import approx

from ceres_pge.ancillary.grid import map_cell
from ceres_pge.ancillary.importing import archives, moa
from ceres_pge.ancillary.importing.meanings import Level
from ceres_pge.ancillary.importing.moa import import_moa
from ceres_pge.ancillary.importing.polar_grids import NSIDC_GRIDS, unproject
from ceres_pge.ancillary.importing.sources import scan
from ceres_pge.ancillary.importing.surfmap import _read_covers
from ceres_pge.ancillary.importing.variable_aliases import identify
from ceres_pge.ancillary.moa import MoaFile
from ceres_pge.ancillary.surfmap import built_in_map
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import format_time
from tests.support.analyses import write_analysis
from tests.support.inflated import inflate
from tests.support.jobs import read
from tests.support.resaving import WAYS, resave

HOURS = np.timedelta64(1, "h")


@pytest.fixture(scope="module")
def era5(tmp_path_factory):
    return write_analysis(tmp_path_factory.mktemp("era5") / "era5.nc")


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    return write_analysis(tmp_path_factory.mktemp("era5") / "surface.nc", only="surface")


@pytest.fixture(scope="module")
def plain(era5):
    return imported(era5.parent, era5)


def imported(folder, *paths, notices=None):
    (path,) = import_moa(paths, folder / "moa", notices or Notices())
    return read(path)


def assert_same(ours, theirs, names=None):
    for name in names or theirs:
        np.testing.assert_allclose(
            ours[name], theirs[name], 1e-3 * (name != "time"), 1e-5, err_msg=name
        )


def as_forecast(dataset):
    """A start and a lead, as cfgrib gives them, but without their sum."""
    start = dataset.valid_time.values[0] - 6 * HOURS
    dataset = dataset.squeeze("valid_time", drop=True).expand_dims(step=[6 * HOURS])
    return dataset.assign_coords(time=start)


def as_ensemble(dataset):
    other = dataset.copy(data={name: each.values + 3 for name, each in dataset.items()})
    return xr.concat([other, dataset], xr.Variable("number", [4, 0]), combine_attrs="override")


def by_standard_names(dataset):
    names = {"skt": "surface_temperature", "sp": "surface_air_pressure", "t": "air_temperature"}
    for name, standard in names.items():
        dataset[name].attrs["standard_name"] = standard
    return dataset.rename({name: f"field_{name}" for name in names} | {"latitude": "y"})


@pytest.mark.parametrize(
    "change", [*WAYS.values(), xr.Dataset.squeeze, as_forecast, as_ensemble, by_standard_names]
)
def test_every_way_of_saving_gives_the_same_moa(tmp_path, era5, plain, change):
    notices = Notices()
    assert_same(imported(tmp_path, resave(era5, tmp_path, change), notices=notices), plain)
    said = ["of the ensemble, only member 0 is used"] if change is as_ensemble else []
    assert notices.texts(Message.INPUT_ODDITY, Message.INPUT_IMPLAUSIBLE) == said


def test_levels_may_come_one_to_a_file_however_high(tmp_path, era5, surface, plain):
    def one_level(level, label):
        return lambda d: (
            d[["t"]]
            .sel(pressure_level=level)
            .assign_coords(pressure_level=((), label, {"units": "hPa"}))
        )

    paths = [resave(era5, tmp_path / str(b), one_level(a, b)) for a, b in ((500, 500), (100, 5))]
    at_500 = plain["pressure"] == 500
    assert imported(tmp_path, surface, *paths)["temperature"][at_500] == approx(
        plain["temperature"][at_500]
    )


def test_between_levels_a_profile_is_linear_in_log_pressure(tmp_path, era5):
    def kelvin(pressure):
        return 290 + 35 * np.log(pressure / 1000)

    def humidity(pressure):
        return 0.002 + 0.0008 * np.log(pressure / 1000)

    def few_levels(dataset):
        dataset = dataset.sel(pressure_level=[100, 300, 700, 1000]).load()
        for name, profile in (("t", kelvin), ("q", humidity)):
            dataset[name].values[:] = profile(dataset.pressure_level.values)[:, None, None]
        return dataset

    found = imported(tmp_path, resave(era5, tmp_path, few_levels))
    given = found["pressure"] >= 100
    levels = found["pressure"][given]
    assert levels.size > 15
    assert found["temperature"][given, 5, 5] == approx(kelvin(levels), abs=0.02)
    assert found["specific_humidity"][given, 5, 5] == approx(humidity(levels), rel=0.005)


def test_empty_levels_near_the_ground_continue_at_the_standard_lapse_rate(tmp_path, era5):
    """At 6.5 K/km, temperature goes as pressure to the power 287.05 x 0.0065 / 9.807."""
    lifted = resave(era5, tmp_path, lambda d: d.assign(t=d.t.where(d.pressure_level <= 850)))
    found = imported(tmp_path, lifted)
    low = found["pressure"] >= 850
    expected = 290 * 0.85**0.19 * (found["pressure"][low] / 850) ** 0.1903
    assert found["temperature"][low, 5, 5] == approx(expected, abs=0.02)


def test_bands_of_rows_change_nothing(tmp_path, era5, surface, monkeypatch):
    coarser = resave(era5, tmp_path, lambda d: d[["t", "q"]].thin(latitude=5, longitude=3))
    whole = imported(tmp_path, surface, coarser)
    monkeypatch.setattr(moa, "BAND_POINTS", 200)
    np.testing.assert_equal(imported(tmp_path, surface, coarser), whole)


@pytest.mark.parametrize(
    ("name", "level", "standard_name", "field"),
    [
        ("t", Level.SURFACE, "air_temperature", "skin_temperature"),
        ("t", Level.UNSTATED, "air_temperature", None),
        ("air", Level.SURFACE, "", "air_temperature"),
        ("pres", Level.OTHER, "", None),
        ("ps", Level.UNSTATED, "air_pressure_at_mean_sea_level", None),
        ("z", Level.PRESSURE, "geopotential", None),
        ("sd", Level.SURFACE, "surface_snow_thickness", None),
        ("F17_ICECON", Level.UNSTATED, "", "ice_cover"),
    ],
)
def test_a_name_means_nothing_without_its_level(name, level, standard_name, field):
    assert (identify(name, level, standard_name) or [None])[0] == field


@pytest.mark.parametrize(
    ("coordinates", "attributes"),
    [
        ({"level": ((), 500, {"units": "hPa"})}, {}),
        ({"convectiveCloudBottom": 0.0}, {}),
        ({}, {"GRIB_typeOfLevel": "maxWind"}),
        ({}, {"level_type": "isotherm0"}),
        ({}, {"level_desc": "Mean Sea Level"}),
    ],
)
def test_fields_aloft_do_not_replace_those_of_the_ground(
    tmp_path, surface, plain, coordinates, attributes
):
    def aloft(dataset):
        fields = {"z": dataset.z + 5e4, "pres": dataset.sp / 2, "t": dataset.skt - 40}
        fields = {name: values.assign_attrs(attributes) for name, values in fields.items()}
        return xr.Dataset(fields).assign_coords(coordinates)

    fields = imported(tmp_path, surface, resave(surface, tmp_path, aloft))
    assert_same(fields, plain, ("elevation", "surface_pressure", "skin_temperature"))


def test_merra2_land_includes_its_ice_sheets(tmp_path, surface, plain):
    def split(dataset):
        return dataset.assign(FRLAND=dataset.lsm * 0.25, FRLANDICE=dataset.lsm * 0.75).drop_vars(
            "lsm"
        )

    assert_same(imported(tmp_path, resave(surface, tmp_path, split)), plain, ["land_fraction"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign(z=d.z.copy(data=d.z.values + 54000)), "mean elevation of 5506 m"),
        (
            lambda d: d.assign(sp=d.sp.copy(data=d.sp.values * 0.7)),
            "surface_pressure is over 150 hPa",
        ),
        (lambda d: d.drop_vars("latitude"), "no latitude and longitude axes"),
        (lambda d: d.assign_coords(latitude=d.latitude * 10), "no place"),
    ],
)
def test_what_cannot_be_true_is_refused(tmp_path, surface, change, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, resave(surface, tmp_path, change))
    assert not list(tmp_path.glob("moa/*"))


@pytest.mark.parametrize(
    ("change", "alarm"),
    [
        (lambda d: d.assign(skt=d.skt - 35), "over open sea"),
        (lambda d: d.assign(t=d.t.copy(data=d.t.values[:, ::-1])), "temperature at 200 hPa"),
        (lambda d: d.assign(q=d.q + 40000), "most values of specific_humidity"),
        (
            lambda d: d.assign_attrs(
                time_coverage_start="2011-01-01", time_coverage_end="2011-01-02"
            ),
            "its attributes say",
        ),
    ],
)
def test_a_gross_disagreement_is_an_alarm_that_the_file_keeps(tmp_path, era5, change, alarm):
    notices = Notices()
    (path,) = import_moa([resave(era5, tmp_path, change)], tmp_path, notices)
    assert alarm in notices.texts(Message.INPUT_IMPLAUSIBLE)[0]
    assert alarm in MoaFile(path, None).alarms


def test_a_stored_moa_whose_ground_is_aloft_is_refused(tmp_path, surface):
    (path,) = import_moa([surface], tmp_path, Notices())
    with pytest.raises(InputError, match="limit"):
        MoaFile(inflate(path, tmp_path / "huge.nc", "latitude", 10**7), None)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["elevation"][:] = 5500
    with pytest.raises(InputError, match="at its elevation"):
        MoaFile(path, None)


def test_a_few_bytes_that_declare_a_huge_grid_are_refused(tmp_path, era5):
    with pytest.raises(InputError, match="grid of 10000000 by 25"):
        imported(tmp_path, inflate(era5, tmp_path / "huge.nc", "latitude", 10**7))


def test_real_relative_humidity_agrees_with_the_specific(shared, tmp_path):
    path = next(shared.glob("samples/era5/ERA-5*"))
    given = imported(tmp_path, path)["specific_humidity"]
    derived = imported(tmp_path, resave(path, tmp_path, lambda d: d.drop_vars("q")))[
        "specific_humidity"
    ]
    assert np.median(derived / given, axis=(1, 2)) == approx(1, abs=0.04)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, None])
def test_an_archive_is_opened_whatever_its_name(tmp_path, era5, plain, method):
    path = tmp_path / "download.nc"
    path.write_bytes(gzip.compress(era5.read_bytes()))
    if method is not None:
        with zipfile.ZipFile(path, "w", method) as archive:
            archive.writestr("readme.txt", "GRIB_centre")
            archive.write(era5, "../data_stream-oper.nc")
    assert_same(imported(tmp_path, path), plain)


def test_a_bad_archive_is_refused_under_its_own_name(tmp_path, era5, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED_BYTES", 2**20)
    for content, cause in (
        (b"CDF" + bytes(2**23), "swells"),
        (era5.read_bytes()[:5000], r"a.zip \(b.nc\): is truncated"),
        (b"text", r"no netCDF or GRIB file \(it has b.nc\)"),
    ):
        with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("b.nc", content)
        with pytest.raises(InputError, match=cause):
            imported(tmp_path, tmp_path / "a.zip")


def write_grib(file, values, mode=0, number=0):
    """Skin temperature; `values` run from north to south, and across the meridian from the west."""
    westwards, northwards, by_column, in_turns = (bool(mode >> bit & 1) for bit in (7, 6, 5, 4))
    latitudes, longitudes = [3, 0][:: 1 - 2 * northwards], [358, 2][:: 1 - 2 * westwards]
    values = values[:: 1 - 2 * northwards, :: 1 - 2 * westwards]
    values = (values.T if by_column else values).copy()
    values[1::2] = values[1::2, :: 1 - 2 * in_turns].copy()
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for key, value in {
        "productDefinitionTemplateNumber": 1, "number": number, "shortName": "skt",
        "scanningMode": mode, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1,
        "latitudeOfFirstGridPointInDegrees": latitudes[0],
        "latitudeOfLastGridPointInDegrees": latitudes[1],
        "longitudeOfFirstGridPointInDegrees": longitudes[0],
        "longitudeOfLastGridPointInDegrees": longitudes[1], "bitsPerValue": 16, "Ni": 5, "Nj": 4,
    }.items():  # fmt: skip
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, values.ravel())
    eccodes.codes_write(message, file)
    eccodes.codes_release(message)


@pytest.mark.parametrize("mode", range(0, 256, 16))
def test_every_grib_scanning_mode_and_the_control_member(tmp_path, mode):
    values, notices = 290.0 + np.arange(20).reshape(4, 5), Notices()
    with (tmp_path / "a.grib").open("wb") as file:
        for number in (1, 0, 2):
            write_grib(file, values + number, mode, number)
    (record,) = scan([tmp_path / "a.grib"], None, notices)
    assert record.grid.longitude.tolist() == [-2, -1, 0, 1, 2]
    assert record.load() == approx(values[::-1], abs=0.01)
    assert "member 0" in notices.texts(Message.INPUT_ODDITY)[0]


@pytest.mark.parametrize(
    ("title", "hour"), [("4x daily NMC reanalysis", "18"), ("mean daily NMC reanalysis", "12")]
)
def test_ncep_gaussian_fields_are_valid_six_hours_on(tmp_path, surface, title, hour):
    def as_ncep(dataset):
        gaussian = 0.9524 + 1.9047 * np.arange(dataset.latitude.size)
        return dataset.assign_coords(latitude=gaussian).assign_attrs(title=title)

    notices = Notices()
    (path,) = import_moa([resave(surface, tmp_path, as_ncep)], tmp_path, notices)
    assert path.name == f"MOA_20101001{hour}00.nc"
    assert ("6 hours" in "".join(notices.texts(Message.INPUT_ODDITY))) == (hour == "18")


def cover_at(path, *places, cover="ice"):
    ((values, time),) = _read_covers(cover, path, built_in_map("water_percent"), Notices())
    return values.take(map_cell(*np.array(places, float).T)), time


def as_nsidc_0051(dataset):
    """No coordinates, stored from the bottom up and with a sentence for units."""
    ice = dataset.cdr_seaice_conc_monthly.assign_attrs(units="Fraction (between 0.0 - 1.0)")
    return xr.Dataset(
        {"F17_ICECON": (ice.dims, ice.values[:, ::-1], ice.attrs)}, attrs=dataset.attrs
    )


@pytest.mark.parametrize(
    "change",
    [lambda d: d, lambda d: d.isel(x=slice(40, 250), y=slice(150, 420)).transpose(), as_nsidc_0051],
)
def test_real_monthly_ice_of_nsidc(shared, tmp_path, change):
    path = resave(next(shared.glob("samples/sst-ice/*monthly*")), tmp_path, change)
    ice, time = cover_at(path, (89.9, 0), (72, -65), (70, 0))
    assert ice == approx([1, 1, 0], abs=0.05)
    assert np.isnan(time) if change is as_nsidc_0051 else format_time(time).startswith("2021-12-16")


def test_regridded_ice_and_a_thin_cover_in_percent(tmp_path):
    axes = {"lat": np.arange(60.0, 76), "lon": np.arange(-20.0, 30)}
    for name, cover in (("ice_conc", "ice"), ("snowc", "snow")):
        field = xr.DataArray(np.full((16, 50), 0.8), axes, attrs={"units": "%"})
        field.to_dataset(name=name).to_netcdf(tmp_path / "a.nc")
        assert cover_at(tmp_path / "a.nc", (68, 20), cover=cover)[0] == approx(0.008)


@pytest.mark.parametrize(
    "mapping",
    [
        *(mapping for mapping, _ in NSIDC_GRIDS),
        {
            "grid_mapping_name": "lambert_azimuthal_equal_area", "semi_major_axis": 6378137,
            "inverse_flattening": 298.257223563, "latitude_of_projection_origin": -90,
            "longitude_of_projection_origin": 0,
        },
    ],
)  # fmt: skip
def test_polar_grids_agree_with_proj(mapping):
    from pyproj import CRS, Proj

    x, y = np.array([[-3e6, 1e6, 2e5], [2e6, -4e6, 1e5]])
    longitude, latitude = Proj(CRS.from_cf(mapping))(x, y, inverse=True)
    assert np.array(unproject(mapping, x, y)) == approx(np.array([latitude, longitude]), abs=0.002)
