"""Weather, snow and ice under the names and codes of other centres and servers."""

import gzip

import eccodes
import numpy as np
import pytest
import xarray as xr
from pyproj import Proj
from pytest import approx

from ceres_pge.ancillary.grid import map_cell
from ceres_pge.ancillary.importing.meanings import Level
from ceres_pge.ancillary.importing.moa import import_moa
from ceres_pge.ancillary.importing.surfmap import _read_covers
from ceres_pge.ancillary.importing.variable_aliases import identify
from ceres_pge.ancillary.surfmap import built_in_map
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import parse_time
from tests.support.jobs import read

# Open sea, on which each field has one value in SI units; the profiles are on `PRESSURES`.
PLACE = {"lat": [-22.0, -21, -20], "lon": [-12.0, -11, -10]}
PRESSURES, NOON = [300, 500, 1000], np.datetime64("2011-01-15T12:00", "ns")
VALUES = {
    "skin": (296, "K"), "air": (294, "K"), "pressure": (101500, "Pa"), "water": (31, "kg m**-2"),
    "ground": (98.0665, "m**2 s**-2"), "u": (3, "m s**-1"), "v": (-4, "m s**-1"),
    "profile": ([240, 266, 293], "K"), "humidity": ([2e-4, 1e-3, 1e-2], "kg kg**-1"),
}  # fmt: skip
EXPECTED = {
    "skin_temperature": 296, "air_temperature": 294, "surface_pressure": 1015,
    "precipitable_water": 3.1, "elevation": 10, "wind_speed": 5,
}  # fmt: skip


def analysis(names, describe=lambda key, units: {"units": units}, level=(("units", "hPa"),)):
    """The `VALUES` in their order, under `names`, with the attributes that `describe` gives."""
    fields = {}
    for name, (key, (value, units)) in zip(names.split(), VALUES.items(), strict=True):
        axes = ("time", *["level"] * np.ndim(value), "lat", "lon")
        values = np.reshape(value, (1, *np.shape(value), 1, 1)) * np.ones((3, 3))
        fields[name] = (axes, values, describe(key, units))
    return xr.Dataset(fields, PLACE | {"time": [NOON], "level": ("level", PRESSURES, dict(level))})


def described(**attributes):
    """Each attribute gives its texts for the `VALUES`, joined by "|"."""
    texts = {n: dict(zip(VALUES, text.split("|"), strict=True)) for n, text in attributes.items()}
    return lambda key, units: {"units": units} | {n: each[key] for n, each in texts.items()}


def arco(units="Hectopascal(hPa)"):
    names = """skin_temperature 2m_temperature surface_pressure total_column_water_vapour
        geopotential_at_surface 10m_u_component_of_wind 10m_v_component_of_wind temperature
        specific_humidity"""
    dataset = analysis(names, level={"units": units} if units else {})
    decoys = {
        "100m_u_component_of_wind": 30,
        "total_column_water": 50,
        "2m_dewpoint_temperature": 280,
    }
    return dataset.assign({name: dataset.skin_temperature * 0 + x for name, x in decoys.items()})


def ncar():
    long_names = (
        "Skin temperature|2 metre temperature|Surface pressure|Total column water vapour|"
        "Geopotential (at the surface = orography)|10 metre U wind component|"
        "10 metre V wind component|Temperature|Specific humidity"
    )
    return analysis("SKT VAR_2T SP TCWV Z VAR_10U VAR_10V T Q", described(long_name=long_names))


def grads():
    words = described(
        long_name="surface temperature|2 m above ground temperature|surface pressure|"
        "entire atmosphere (considered as a single layer) precipitable water|"
        "surface geopotential height|10 m above ground u-component of wind|"
        "10 m above ground v-component of wind|(1000 500.. 300) temperature|"
        "(1000 500.. 300) specific humidity"
    )
    dataset = analysis(
        "tmpsfc tmp2m pressfc pwatclm hgtsfc ugrd10m vgrd10m tmpprs spfhprs",
        lambda key, units: {"long_name": f"** {words(key, units)['long_name']} [{units}] "},
        {"units": "millibar", "long_name": "altitude"},
    )
    dataset["tmp80m"] = (dataset.tmp2m - 3).assign_attrs(
        long_name="** 80 m above ground temperature"
    )
    days = ("time", [734153.5 - 1e-9], {"units": "days since 1-1-1 00:00:0.0"})
    return dataset.assign_coords(time=days)


def thredds():
    ground, high = "Ground or water surface", "Specified height level above ground"
    levels = [
        ground,
        high,
        ground,
        "Entire atmosphere",
        ground,
        high,
        high,
        *["Isobaric surface"] * 2,
    ]
    codes = "0 0 0|0 0 0|0 3 0|0 1 3|0 3 4|0 2 2|0 2 3|0 0 0|0 1 0"
    dataset = analysis("a b c d e f g h i", described(Grib2_Level_Desc="|".join(levels)))
    for name, code in zip("abcdefghi", codes.split("|"), strict=True):
        dataset[name].attrs["Grib2_Parameter"] = np.array(code.split(), np.int32)
    for names, axis, metres, excess in (
        ("b", "height_above_ground", [80.0, 10, 2], [-2, -1, 0]),
        ("fg", "height_above_ground1", [2.0, 10, 100], [-1, 0, 5]),
    ):
        heights = xr.DataArray(excess, {axis: (axis, metres, {"units": "m"})}, axis)
        for name in names:
            dataset[name] = (dataset[name] + heights).assign_attrs(dataset[name].attrs)
    return dataset


def misleading_short_names():
    standard_names = (
        "surface_temperature|air_temperature|surface_air_pressure|"
        "atmosphere_mass_content_of_water_vapor|surface_geopotential|eastward_wind|northward_wind|"
        "air_temperature|specific_humidity"
    )
    dataset = analysis("t2m ts pwat sp sd v10 u10 q t", described(standard_name=standard_names))
    for name, height in (("ts", "2 m"), ("v10", "10 m"), ("u10", "10 m")):
        dataset[name].attrs["level_desc"] = height
    return dataset


def imported(folder, source, notices=None):
    if isinstance(source, xr.Dataset):
        source.to_netcdf(folder / "analysis.nc")
        source = folder / "analysis.nc"
    (path,) = import_moa([source], folder, notices or Notices())
    assert path.name == "MOA_201101151200.nc"
    fields = read(path)
    at_300 = fields["pressure"] == 300
    return fields | {name: fields[name][at_300] for name in ("temperature", "specific_humidity")}


def assert_all_read(fields, humidity=2e-4):
    for name, value in (EXPECTED | {"temperature": 240}).items():
        assert fields[name] == approx(value, abs=0.06), name
    assert fields["specific_humidity"] == approx(humidity, rel=0.02)


@pytest.mark.parametrize(
    "make", [arco, lambda: arco(None), ncar, grads, thredds, misleading_short_names]
)
def test_each_server_s_names_give_the_same_fields(tmp_path, make):
    assert_all_read(imported(tmp_path, make()))


@pytest.mark.parametrize(
    ("short_name", "level", "standard_name", "long_name", "field"),
    [
        ("T_G", Level.SURFACE, "air_temperature", "Temperature (G)", "skin_temperature"),
        ("air", Level.SURFACE, "air_temperature", "", "air_temperature"),
        ("t2m", Level.SURFACE, "air_temperature", "", "air_temperature"),
        ("x", Level.UNSTATED, "", "Near-Surface Air Temperature", "air_temperature"),
        ("x", Level.UNSTATED, "", "Sea surface temperature", "sea_temperature"),
        ("x", Level.UNSTATED, "", "** tropopause pressure [pa]", "tropopause_pressure"),
        ("x", Level.UNSTATED, "", "** 1829 m above mean sea level temperature [k]", None),
        ("x", Level.UNSTATED, "", "Temperature of snow layer", None),
        ("x", Level.SCREEN, "air_temperature", "Maximum temperature at 2 metres", None),
        ("sp", Level.MAST, "wind_speed", "", None),
    ],
)
def test_meaning_goes_before_the_short_name(short_name, level, standard_name, long_name, field):
    assert (identify(short_name, level, standard_name, long_name) or [None])[0] == field


def test_a_grib_code_overrules_the_short_name_but_survives_an_unknown_level():
    assert not identify("sd", Level.SURFACE, code=(0, 1, 11))  # Snow's thickness, not its water.
    assert identify("pwat", Level.OTHER, code=(0, 1, 3)).name == "precipitable_water"


def write_grib(path, centre, messages):
    """Each message is a WMO code, a level's type and value, the field's value, and other keys."""
    with path.open("wb") as file:
        for code, kind, level, value, *others in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, number in {
                "centre": centre, "dataDate": 20110115, "dataTime": 1200, "Ni": 3, "Nj": 3,
                "latitudeOfFirstGridPointInDegrees": -20, "latitudeOfLastGridPointInDegrees": -22,
                "longitudeOfFirstGridPointInDegrees": 348, "longitudeOfLastGridPointInDegrees": 350,
                "discipline": code[0], "parameterCategory": code[1], "parameterNumber": code[2],
                "typeOfFirstFixedSurface": kind, "scaleFactorOfFirstFixedSurface": 0,
                "scaledValueOfFirstFixedSurface": level, **dict(others),
            }.items():  # fmt: skip
                eccodes.codes_set(message, key, number)
            eccodes.codes_set_values(message, np.full(9, float(value)))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


# At 240 K vapour saturates at 37.7 Pa over water and 27.3 Pa over ice (Murphy and Koop 2005).
OVER_WATER, OVER_ICE = (0.5 * 0.622 * pascals / 30000 for pascals in (37.7, 27.3))


@pytest.mark.parametrize(("centre", "humidity"), [(78, OVER_WATER), (98, OVER_ICE)])
def test_grib_is_read_by_its_codes_and_icon_s_humidity_is_over_water(tmp_path, centre, humidity):
    messages = [
        ((0, 0, 0), 1, 0, 296), ((0, 0, 0), 103, 2, 294), ((0, 3, 0), 1, 0, 101500),
        ((0, 1, 64), 1, 0, 31), ((0, 3, 6), 1, 0, 10, ("typeOfSecondFixedSurface", 101)),
        ((0, 2, 2), 103, 10, 3), ((0, 2, 3), 103, 10, -4),
        ((0, 0, 0), 100, 30000, 240), ((0, 1, 1), 100, 30000, 50),
        ((0, 0, 0), 103, 2, 310, ("productDefinitionTemplateNumber", 8),
         ("typeOfStatisticalProcessing", 2)),  # A maximum
    ]  # fmt: skip
    assert_all_read(imported(tmp_path, write_grib(tmp_path / "a", centre, messages)), humidity)


def test_icon_in_netcdf_has_its_humidity_over_water_too(tmp_path):
    dataset = analysis("T_G T_2M PS TQV PHIS U_10M V_10M T RELHUM").assign_attrs(GRIB_centre="edzw")
    dataset["RELHUM"] = xr.full_like(dataset.RELHUM, 50).assign_attrs(units="%")
    assert_all_read(imported(tmp_path, dataset), OVER_WATER)


def test_model_levels_are_named(tmp_path):
    dataset = ncar().assign_coords(
        level=("level", [1, 2, 137], {"long_name": "model_level_number"})
    )
    grib = write_grib(tmp_path / "a.grib", 98, [((0, 0, 0), 105, 137, 293)])
    for source in (dataset[["T", "Q"]], grib):
        with pytest.raises(InputError, match=r"on model levels.*Order pressure levels"):
            imported(tmp_path, source)
    notices = Notices()
    assert imported(tmp_path, dataset, notices)["skin_temperature"] == approx(296)
    assert "T, Q: on model levels" in notices.texts(Message.INPUT_ODDITY)[0]


def test_what_was_not_understood_is_listed_and_a_standard_name_mends_it(tmp_path):
    dataset, notices = analysis("tg th sp tcwv z u10 v10 t q"), Notices()
    with pytest.raises(InputError, match=r"not understood: tg, th.*standard_name"):
        imported(tmp_path, dataset[["tg", "th", "sp"]])
    imported(tmp_path, dataset, notices)
    assert "understood: tg, th." in notices.texts(Message.VARIABLES_NOT_UNDERSTOOD)[0]
    dataset.tg.attrs["standard_name"] = "surface_temperature"
    dataset.th.attrs |= {"standard_name": "air_temperature", "long_name": "2 m temperature"}
    assert_all_read(imported(tmp_path, dataset))


@pytest.fixture(scope="module")
def water():
    return built_in_map("water_percent")


def ims(water, step=24e3):
    """About the Kara Sea. There is snow north of 66 N, and ice east of 70 E."""
    x, y = np.arange(0.5e6, 2.2e6, step), np.arange(1e6, 2.9e6, step)
    projection = Proj("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +a=6378137 +b=6356257")
    east, north = projection(*np.meshgrid(x, y), inverse=True)
    is_sea = water.take(map_cell(north, east)) > 50
    classes = np.where(is_sea, np.where(east > 70, 3, 1), np.where(north > 66, 4, 2)).astype("i1")
    axes = {"time": [NOON], "y": ("y", y, {"units": "m"}), "x": ("x", x, {"units": "m"})}
    dataset = xr.Dataset({"IMS_Surface_Values": (("time", "y", "x"), classes[None])}, axes)
    return dataset, {"lat": (("y", "x"), north), "lon": (("y", "x"), east)}


def covers(folder, dataset, water, cover, *places):
    dataset.to_netcdf(folder / "map.nc")
    ((values, time),) = _read_covers(cover, folder / "map.nc", water, Notices())
    assert time == parse_time("2011-01-15T12:00")
    return values.take(map_cell(*np.array(places, float).T)).tolist()


def test_ims_gives_snow_and_ice_on_its_own_grid(tmp_path, water):
    dataset, _ = ims(water)
    snow = covers(tmp_path, dataset, water, "snow", (67, 65), (64, 68), (40, -100))
    assert snow == approx([1, 0, np.nan], nan_ok=True)
    assert covers(tmp_path, dataset, water, "ice", (75, 76), (73, 62)) == [1, 0]


def test_a_fine_map_of_classes_gives_the_share_that_is_covered(tmp_path, water):
    dataset, places = ims(water, 4e3)
    classes = dataset.IMS_Surface_Values
    classes = classes.where((classes != 4) | (np.indices(classes.shape).sum(axis=0) % 2 == 0), 2)
    meanings = {"flag_values": [10, 20, 30, 40], "flag_meanings": "ocean snow_free sea_ice snow"}
    other = (classes * 10).assign_attrs(meanings).to_dataset(name="kind").assign_coords(places)
    assert covers(tmp_path, other, water, "snow", (67, 65)) == approx([0.5], abs=0.15)


def test_a_map_that_cannot_be_used_says_why(tmp_path, water):
    dataset, _ = ims(water)
    upside_down = dataset.assign_coords(y=dataset.y.variable[::-1])
    with pytest.raises(InputError, match="land for sea"):
        covers(tmp_path, upside_down, water, "snow")
    with pytest.raises(InputError, match=r"no snow field that is known \(it has depth\)") as caught:
        covers(tmp_path, dataset.rename(IMS_Surface_Values="depth"), water, "snow")
    assert "Regrid" not in caught.value.remedy
    (text := tmp_path / "ims2011015_24km_v1.2.asc.gz").write_bytes(gzip.compress(b"0001122"))
    with pytest.raises(InputError, match=r"IMS map as text.*netCDF"):
        _read_covers("snow", text, water, Notices())
