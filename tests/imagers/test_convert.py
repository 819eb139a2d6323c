"""`convert`, through satpy's own readers."""

import socket
import sys
from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from pytest import approx

from ceres_pge.cli import cli
from ceres_pge.imagers.converting.convert import convert_files
from ceres_pge.imagers.converting.grouping import group_into_scenes
from ceres_pge.imagers.formats import open_granules
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import ALARMS, FALL_BACKS, Message, Notices
from tests.support import native
from tests.support.radiometry import SEASONS
from tests.support.resaving import read_swath, resave

START = datetime(2020, 1, 3, 11)


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*arguments):
        pytest.fail(f"the network was used: {arguments}")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)


def converted(folder, reader, paths, notices=None):
    convert_files(reader, paths, folder / "cid.nc", notices or Notices())
    return read_swath([folder / "cid.nc"])


def instrument_of(*paths):
    (granule,), _ = open_granules(paths, Notices())
    granule.release()
    return granule.instrument


def assert_as_native(folder, reader, paths):
    ours, theirs = converted(folder, reader, paths), read_swath(paths)
    bands = instrument_of(*paths).bands
    assert instrument_of(folder / "cid.nc").known and bands.keys() <= ours.keys()
    for role, band in bands.items():
        if role in SOLAR_ROLES:
            theirs[role] = theirs[f"raw_{role}"] / np.cos(np.radians(theirs["solar_zenith"]))
        elif role not in theirs:
            theirs[role] = brightness_temperature(theirs[f"raw_{role}"], band)
    tolerances = {role: 0.001 if role in SOLAR_ROLES else 0.02 for role in bands}
    tolerances |= dict.fromkeys(("solar_zenith", "sensor_zenith", "relative_azimuth"), 0.05)
    for name, tolerance in (tolerances | {"latitude": 1e-3, "longitude": 1e-3, "time": 2}).items():
        assert np.nanpercentile(np.abs(ours[name] - theirs[name]), 99) < tolerance, name
    assert np.array_equal(np.isnan(ours["bt_11"]), np.isnan(theirs["bt_11"]))


def test_real_abi_is_as_the_native_reader_has_it(shared, tmp_path, monkeypatch):
    monkeypatch.setattr("ceres_pge.imagers.converting.scene.BLOCK_PIXELS", 150_000)
    paths = [next(shared.glob(f"samples/abi-day/*L1b*C{n:02d}_*")) for n in (3, 7, 14)]
    assert_as_native(tmp_path, "abi_l1b", paths)


def test_real_vgac_is_as_the_native_reader_has_it(shared, tmp_path):
    """Of four bands, because satpy opens the whole file again for each variable."""
    kept = "lat lon sza vza azn azi time proj_time0 M05 M10 M12 M12_LUT M15 M15_LUT"
    path = next(shared.glob("samples/vgac/*"))
    part = resave(path, tmp_path, lambda dataset: dataset[kept.split()], decode_cf=False)
    assert_as_native(tmp_path, "viirs_vgac_l1c_nc", [part])


def test_modis_is_as_the_native_reader_has_it(tmp_path):
    paths = native.write_unlike_modis(tmp_path, SEASONS["january"][0])
    assert_as_native(tmp_path, "modis_l1b", paths)


def test_the_rest_of_a_modis_order_is_passed_over(tmp_path):
    images, places = native.write_unlike_modis(tmp_path, SEASONS["january"][0])[:2]
    others = [images.with_name(images.name.replace("1KM", size)) for size in ("HKM", "QKM")]
    others.append(images.with_suffix(".hdf.xml"))
    for path in others:
        path.write_text("<?xml" if path.suffix == ".xml" else "never opened")
    notices = Notices()
    (scene,) = group_into_scenes("modis_l1b", [images, places, *others], notices)
    assert scene.paths == [images, places]
    assert {notice.message for notice in notices.occurrences} == {Message.CHANNEL_IGNORED}


def test_real_avhrr_takes_its_orbit_from_the_reader_options(shared, tmp_path):
    path = next(shared.glob("samples/avhrr/NSS*"))
    with pytest.raises(InputError, match="Add --reader-option tle_dir="):
        converted(tmp_path, "avhrr_l1b_gaclac", [path])
    options = {"tle_dir": str(path.parent), "tle_name": "TLE_%(satname)s.txt"}
    convert_files("avhrr_l1b_gaclac", [path], tmp_path / "cid.nc", Notices(), options)
    ours, theirs = read_swath([tmp_path / "cid.nc"]), read_swath([path])
    kelvin = brightness_temperature(theirs["raw_bt_11"], instrument_of(path).bands["bt_11"])
    assert np.nanmedian(ours["bt_11"]) == approx(np.nanmedian(kelvin), abs=0.05)


def write_scene(folder, sensor, wavelengths, is_south_up=False, more=None, **coordinates):
    """A coarse full disk in satpy's own netCDF. `more` has further attributes, by channel."""
    from pyresample.geometry import AreaDefinition
    from satpy import Scene
    from satpy.coords import add_crs_xy_coords
    from satpy.dataset import WavelengthRange

    scene, edge = Scene(), -5.5e6 if is_south_up else 5.5e6
    for name, microns in wavelengths.items():
        projection = {"proj": "geos", "lon_0": 0, "h": 35785831, "ellps": "WGS84"}
        area = AreaDefinition("disk", "", "", projection, 12, 12, (-edge, -edge, edge, edge))
        notes = {
            "calibration": "reflectance" if microns < 3 else "brightness_temperature",
            "units": "%" if microns < 3 else "K", "area": area,
            "wavelength": WavelengthRange(microns - 0.01, microns, microns + 0.01),
            "sensor": sensor, "platform_name": "Test", "start_time": START,
            "end_time": START + timedelta(minutes=11),
            "orbital_parameters": {
                "projection_longitude": 0, "projection_latitude": 0,
                "projection_altitude": 35785831,
            },
        }  # fmt: skip
        notes |= (more or {}).get(name, {})
        values = np.full((12, 12), 20 if microns < 3 else 270 + microns, np.float32)
        scene[name] = xr.DataArray(values, coordinates, ("y", "x"), attrs=notes).chunk()
        scene[name] = add_crs_xy_coords(scene[name], area)
    path = folder / f"Test-{sensor}-20200103110000-20200103111100.nc"
    scene.save_datasets(writer="cf", filename=str(path), include_lonlats=False, pretty=True)
    return [path]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("sensor", "is_south_up"), [("ahi", False), ("fci", False), ("fci", True)])
def test_a_full_disk_gets_the_conventions_of_cid(tmp_path, sensor, is_south_up):
    notices, window = Notices(), {"ahi": 11.2, "fci": 10.5}[sensor]
    paths = write_scene(tmp_path, sensor, {"a": 0.64, "b": 10.3, "c": window}, is_south_up)
    cid = converted(tmp_path, "satpy_cf_nc", paths, notices)
    assert cid["bt_11"][6, 6] == approx(270 + window, abs=0.01) and np.isnan(cid["latitude"][0, 0])
    assert notices.texts(Message.CHANNEL_IGNORED) == ["channels that are not used: b"]
    distance = 0.9833**2 if sensor == "ahi" else 1
    overhead = cid["refl_0p63"] * np.cos(np.radians(cid["solar_zenith"]))
    assert overhead[6, 6] == approx(0.2 * distance, rel=1e-3)
    first = cid["latitude"][cid["time"].argsort()[1], 6]
    assert np.ptp(cid["time"]) == 660 and (first > 0) == (sensor == "ahi")
    # The Sun is south-east of the satellite, and the glint lies between them.
    glint = np.nanargmin(np.where(cid["sensor_zenith"] < 25, cid["relative_azimuth"], np.nan))
    assert cid["latitude"].flat[glint] < 0 < cid["longitude"].flat[glint]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("sensor", "distance"),
    [("ami", 0.9833), ("goes_imager", 0.9833), ("seviri", 1), ("viirs", 1)],
)
def test_the_suns_distance_is_allowed_for_once(tmp_path, sensor, distance):
    """On 3 January. The distance is 1 where satpy's reflectance already allows for it."""
    cid = converted(tmp_path, "satpy_cf_nc", write_scene(tmp_path, sensor, {"a": 0.64, "b": 10.8}))
    overhead = cid["refl_0p63"] * np.cos(np.radians(cid["solar_zenith"]))
    assert overhead[6, 6] == approx(0.2 * distance**2, rel=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("sensor", "notes", "expected"),
    [
        ("abi", {"modifiers": ("sunz_corrected_iband",)}, lambda cos: 0.2),
        ("abi", {"modifiers": ("effective_solar_pathlength_corrected",)}, lambda cos: 0.2),
        ("mviri", {"wavelength": (0.5, 0.7, 0.9)}, lambda cos: 0.2),
        ("avhrr-3", {"reader": "avhrr_l1b_aapp"}, lambda cos: 0.2 * 0.9833**2 / cos),
        ("avhrr-3", {"reader": "avhrr_l1b_gaclac"}, lambda cos: 0.2 / cos),
        ("seviri", {"sun_earth_distance_correction_applied": False}, lambda cos: 0.1934 / cos),
    ],
)
def test_a_file_that_satpy_wrote_keeps_its_conventions(tmp_path, sensor, notes, expected):
    from satpy.dataset import WavelengthRange

    if "wavelength" in notes:
        notes = {"wavelength": WavelengthRange(*notes["wavelength"])}
    paths = write_scene(tmp_path, sensor, {"a": 0.64, "b": 10.8}, more={"a": notes})
    notices = Notices()
    cid = converted(tmp_path, "satpy_cf_nc", paths, notices)
    cos_sun = np.cos(np.radians(cid["solar_zenith"][6, 6]))
    assert cid["refl_0p63"][6, 6] == approx(expected(cos_sun), rel=2e-3)
    assert not notices.texts(Message.CONVERSION_ASSUMED, Message.CONVERSION_DOUBTFUL)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("sensor", "visible", "window", "limits", "stored"),
    [
        ("goes_imager", "00_7", "10_7", (0.55, 0.7, 0.75), 0.65),
        ("gms5-vissr", "VIS", "IR1", (0.55, 0.73, 0.9), 0.73),
    ],
)
def test_a_broad_visible_band_is_kept(tmp_path, sensor, visible, window, limits, stored):
    from satpy.dataset import WavelengthRange

    more = {visible: {"wavelength": WavelengthRange(*limits)}}
    paths = write_scene(tmp_path, sensor, {visible: 0.7, window: 10.7}, more=more)
    convert_files("satpy_cf_nc", paths, tmp_path / "cid.nc", Notices())
    assert instrument_of(tmp_path / "cid.nc").bands["refl_0p63"].wavelength == approx(stored)


@pytest.mark.filterwarnings("ignore")
def test_what_is_left_out_or_assumed_is_carried_to_the_run(tmp_path):
    altered = {"a": {"modifiers": ("sunz_corrected", "rayleigh_corrected")}}
    paths = write_scene(tmp_path, "novel", {"a": 0.64, "b": 0.86, "c": 10.8}, more=altered)
    convert_files("satpy_cf_nc", paths, tmp_path / "cid.nc", Notices())
    notices = Notices()
    assert "refl_0p63" not in read_swath([tmp_path / "cid.nc"], notices)
    (alarm,), (assumption,) = notices.texts(*ALARMS), notices.texts(*FALL_BACKS)
    assert "altered by rayleigh_corrected" in alarm and "Sun's distance" in assumption


@pytest.mark.filterwarnings("ignore")
def test_stated_line_times_are_kept(tmp_path):
    times = np.datetime64(START, "ns") + np.arange(12) * np.timedelta64(7, "s")
    times[0] = np.datetime64("NaT")
    paths = write_scene(tmp_path, "seviri", {"a": 10.8}, acq_time=("y", times))
    assert np.diff(converted(tmp_path, "satpy_cf_nc", paths)["time"]) == approx([0] + [7] * 10)


def test_slstr_is_a_folder_of_which_the_nadir_view_is_used(tmp_path):
    product = native.write_slstr(tmp_path)
    (product / "xfdumanifest.xml").write_text('<?xml version="1.0"?>')
    with pytest.raises(InputError, match="Name the folder in which the product lies"):
        converted(tmp_path, "slstr_l1b", [product / "xfdumanifest.xml"])
    arguments = [
        "convert",
        "--reader",
        "slstr_l1b",
        str(product),
        str(product / "xfdumanifest.xml"),
        "--out",
        str(tmp_path / "cid.nc"),
    ]
    assert CliRunner().invoke(cli, arguments, catch_exceptions=False).exit_code == 0
    with netCDF4.Dataset(tmp_path / "cid.nc") as cid:
        assert (cid.platform, cid.instrument, cid["bt_11"].source_channel) == (
            "Sentinel-3A",
            "SLSTR",
            "S8",
        )
        assert cid["bt_11"][:].data == approx(285) and cid["bt_11"].shape == (8, 10)
        # satpy multiplies this band's radiance by 0.98, as a correction of its calibration.
        assert cid["refl_0p63"][:].data == approx(0.98 * 0.4, abs=0.001)
        assert cid["relative_azimuth"][:].data == approx(130, abs=0.1)


@pytest.mark.parametrize("name", ["AHI", "AMI", "FCI", "SLSTR", "VIIRS", "SEVIRI"])
def test_the_constants_of_each_band_belong_to_its_wavelength(name):
    for role, band in find_instrument(name, "").bands.items():
        assert band.wavenumber == approx(1e4 / band.wavelength, rel=0.01), role
        assert band.intercept + band.slope * 300 == approx(300, abs=1.1), role
    assert 14 < find_instrument(name, "").bands["bt_3p7"].solar_irradiance < 16.5


def test_each_refusal_has_its_remedy(tmp_path, monkeypatch):
    images, *_ = native.write_modis(tmp_path, scans=1)
    with pytest.raises(InputError, match="nearest known name is 'modis_l1b'"):
        converted(tmp_path, "modis_l1", [images])
    with pytest.raises(InputError, match="Use --reader modis_l1b"):
        converted(tmp_path, "abi_l1b", [images])
    images.write_bytes(images.read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read by satpy's reader"):
        converted(tmp_path, "modis_l1b", [images])
    monkeypatch.setitem(sys.modules, "satpy", None)
    with pytest.raises(InputError, match="extra 'satpy'"):
        converted(tmp_path, "modis_l1b", [images])
    assert not list(tmp_path.glob("*cid.nc*"))
