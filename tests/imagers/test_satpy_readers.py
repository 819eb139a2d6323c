"""What `convert` knows of each of satpy's readers, and how it tells scenes apart."""

import re
import socket
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from pytest import approx

from ceres_pge.cli import cli
from ceres_pge.imagers.converting import grids, readers
from ceres_pge.imagers.converting.channels import WAVELENGTH_RANGES
from ceres_pge.imagers.converting.convert import convert_files, convert_scene
from ceres_pge.imagers.converting.geometry import stated_satellite
from ceres_pge.imagers.converting.grouping import group_into_scenes
from ceres_pge.imagers.converting.offline import using_satpy
from ceres_pge.imagers.converting.opening import configuration_files
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.physics.planck import radiance
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import ALARMS, Message, Notices
from ceres_pge.toolkit.tables import load_toml
from scripts import make_reader_table
from tests.imagers.test_convert import converted, instrument_of
from tests.support import satpy_files as made
from tests.support.jobs import run
from tests.support.resaving import read_swath
from tests.support.satpy_files import JULY, JULY_DISTANCE

LATER = JULY + timedelta(minutes=10)


def command(folder, reader, paths, *flags):
    arguments = ["--reader", reader, *flags, *paths, "--out", folder / "cid.nc"]
    return CliRunner().invoke(cli, ["convert", *map(str, arguments)], catch_exceptions=False)


def empty_files(folder, *names):
    for name in names:
        (folder / name).write_bytes(b"only its name is read")
    return [folder / name for name in names]


def test_the_manuals_table_is_the_codes():
    assert make_reader_table.TARGET.read_text() == "\n".join(make_reader_table.lines())


def test_the_table_has_every_reader_with_an_11_um_band_and_only_bands_that_exist():
    import satpy
    import yaml

    if not satpy.__version__.startswith(load_toml(readers.TABLE)["satpy_version"]):
        pytest.skip("the table is of another version of satpy")
    loader, bands = getattr(yaml, "CBaseLoader", yaml.BaseLoader), {}
    for name, (path, *_) in configuration_files().items():
        text = Path(path).read_text(encoding="utf-8")
        if re.search(r"wavelength:[\s\d.,\[-]*?\b1[01]\.", text) and "brightness_temp" in text:
            datasets = yaml.load(text, loader)["datasets"]
            bands[name] = {
                (entry.get("name", key), "reflectance" in entry["calibration"]): entry["wavelength"]
                for key, entry in datasets.items()
                if "wavelength" in entry and "calibration" in entry
            }
    assert {name for name in bands if bands[name]} - readers.listed_readers().keys() == set()
    for key, imager in readers.listed_imagers().items():
        offered = {}
        for reader in (each for each in readers.listed_readers().values() if each.imager == key):
            offered |= bands[reader.name]
        for role, names in imager.bands.items():
            shortest, longest = WAVELENGTH_RANGES[role]
            for name in names:
                centre = float(offered[name, role in SOLAR_ROLES][1])
                assert shortest <= centre <= (0.73 if role == "refl_0p63" else longest), (key, name)


def test_only_the_segments_that_were_sent_are_kept_each_at_its_time(tmp_path):
    paths = [made.write_ahi(tmp_path, band, n) for band in (3, 14) for n in (4, 7, 8)]
    cid = converted(tmp_path, "ahi_hsd", [*paths[1:], made.write_ahi(tmp_path, 7, 7)])
    middle = {name: values[:, 20] for name, values in cid.items() if name != "time"}
    assert middle["bt_11"] == approx([290] * 12, abs=0.01)
    assert (middle["latitude"][:4] > 0).all() and (middle["latitude"][4:] < 0).all()
    lines = np.r_[12:16, 24:32]
    assert cid["time"] - cid["time"][0] == approx((lines - 12) * 600 / 39, abs=0.01)
    assert np.isfinite(middle["bt_3p7"]).tolist() == [False] * 4 + [True] * 4 + [False] * 4
    overhead = middle["refl_0p63"] * np.cos(np.radians(middle["solar_zenith"]))
    assert overhead == approx([np.nan] * 4 + [0.2 * JULY_DISTANCE**2] * 8, rel=1e-3, nan_ok=True)
    assert instrument_of(tmp_path / "cid.nc").bands["bt_3p7"].wavelength == 3.8289


def test_two_slots_are_named_and_each_converts_on_its_own(tmp_path):
    paths = [made.write_ahi(tmp_path, 14, n, start) for start in (LATER, JULY) for n in (4, 5)]
    with pytest.raises(InputError, match=r"2 scenes.*03:00:00 H09 FLDK.*03:10:00 H09 FLDK"):
        converted(tmp_path, "ahi_hsd", paths)
    first, second = group_into_scenes("ahi_hsd", [tmp_path], Notices())
    assert (first.paths, second.paths) == (paths[2:], paths[:2])
    convert_scene("ahi_hsd", second, tmp_path / "cid.nc", Notices())
    assert read_swath([tmp_path / "cid.nc"])["bt_11"].shape == (8, 40)


def fci_name(cycle, chunk, time):
    return (
        "W_XX-EUMETSAT-Darmstadt,IMG+SAT,MTI1+FCI-1C-RRAD-FDHSI-FD--CHK-BODY---NC4E_C_EUMT_"
        f"20240704{time}_IDPFI_OPE_20240704{time}_20240704{time}_N__O_{cycle:04d}_{chunk:04d}.nc"
    )


@pytest.mark.parametrize(
    ("reader", "scenes"),
    [
        ("ahi_hsd", [[f"HS_H09_20240704_0300_B14_R30{n}_R20_S0101.DAT"] for n in (1, 2, 3, 4)]),
        ("ahi_hsd", [[f"HS_H0{n}_20240704_0300_B14_FLDK_R20_S0{n}10.DAT"] for n in (8, 9)]),
        (
            "abi_l1b",
            [
                [f"OR_ABI-L1b-Rad{sector}-M6C{band}_G16_s2024186{start}_e20241860301000_"
                 "c20241860302000.nc" for band, start in (("07", times[0]), ("14", times[1]))]
                for sector, *times in (
                    ("M1", "0300250", "0300251"), ("M2", "0300250", "0300251"),
                    ("M1", "0300550", "0300551"),
                )
            ],
        ),
        (
            "fci_l1c_nc",
            [
                [fci_name(19, 1, "030007"), fci_name(19, 40, "030915")],
                [fci_name(20, 1, "031007")],
            ],
        ),
    ],
)  # fmt: skip
def test_scans_are_told_apart_by_sector_platform_and_time(tmp_path, reader, scenes):
    paths = [path for names in scenes for path in empty_files(tmp_path, *names)]
    found = group_into_scenes(reader, paths[::-1], Notices())
    assert [[path.name for path in scene.paths] for scene in found] == scenes
    with pytest.raises(InputError, match=f"{len(scenes)} scenes, which are separate scans"):
        converted(tmp_path, reader, paths)


def test_a_renamed_or_repeated_file_is_refused(tmp_path):
    window = made.write_ahi(tmp_path, 14, 5)
    other = made.write_ahi(tmp_path, 7, 5, LATER)
    other = other.rename(other.with_name(other.name.replace("0310", "0300")))
    with pytest.raises(InputError, match="starts at 2024-07-04 03:10:00 by its header"):
        converted(tmp_path, "ahi_hsd", [window, other])
    made.write_ahi(tmp_path, 7, 5, satellite="Himawari-8").rename(other)
    with pytest.raises(InputError, match="B07 of Himawari-8, and an 11 um band of Himawari-9"):
        converted(tmp_path, "ahi_hsd", [window, other])
    other.write_bytes(b"cut short")
    with pytest.raises(InputError, match=f"{other.name}: cannot be read"):
        converted(tmp_path, "ahi_hsd", [window, other])
    with pytest.raises(InputError, match="another copy or version"):
        converted(tmp_path, "ahi_hsd", [window, *empty_files(tmp_path, f"{window.name}.bz2")])


def test_a_band_that_one_granule_lacks_is_missing_there_alone(tmp_path):
    paths = [*made.write_viirs_l1b(tmp_path, 0, is_day=False), *made.write_viirs_l1b(tmp_path, 1)]
    cid = converted(tmp_path, "viirs_l1b", paths)
    assert cid["refl_0p63"][:, 0] == approx([np.nan] * 16 + [0.5] * 16, abs=1e-3, nan_ok=True)
    assert cid["bt_11"][:, 0] == approx([280] * 16 + [281] * 16)
    assert np.diff(cid["time"]) == approx([22.5] * 31)


def test_no_granule_gets_the_places_of_another(tmp_path):
    (bands, places), (next_bands, next_places), last = (
        made.write_viirs_l1b(tmp_path, number) for number in range(3)
    )
    with pytest.raises(InputError, match=rf"{bands.name}: comes without positions.*V\*03MOD"):
        converted(tmp_path, "viirs_l1b", [bands, next_places])
    with pytest.raises(InputError, match="2 scenes"):
        converted(tmp_path, "viirs_l1b", [bands, places, *last])
    notices = Notices()
    cid = converted(tmp_path, "viirs_l1b", [bands, places, next_places], notices)
    assert cid["latitude"][:, 0] == approx(np.arange(16) / 100, abs=1e-3)
    assert not notices.texts(*ALARMS)
    made.write_viirs_l1b(tmp_path, 1, south=40)
    with pytest.raises(InputError, match="in time, but not on the ground"):
        converted(tmp_path, "viirs_l1b", [bands, places, next_bands, next_places])
    with pytest.raises(InputError, match="by its header"):
        converted(tmp_path, "viirs_l1b", [bands, next_places.rename(places)])


def test_the_i_bands_are_divided_by_the_sun_once_and_named_as_stand_ins(tmp_path):
    notices = Notices()
    cid = converted(tmp_path, "viirs_sdr", made.write_viirs_sdr(tmp_path), notices)
    assert cid["refl_0p63"] == approx(0.4, abs=1e-4)
    assert "I05 stands in for M15 as bt_11" in notices.texts(Message.BAND_SUBSTITUTED)
    assert instrument_of(tmp_path / "cid.nc").bands["bt_11"].width == 1.8


def test_aapp_gets_the_suns_distance(tmp_path):
    cid = converted(tmp_path, "avhrr_l1b_aapp", made.write_aapp(tmp_path))
    assert cid["refl_0p63"] == approx(0.4 * JULY_DISTANCE**2, rel=1e-3)


def test_mersi_uses_its_land_band_at_0p86(tmp_path):
    pytest.importorskip("pyspectral")
    cid = converted(tmp_path, "mersi2_l1b", made.write_mersi2(tmp_path))
    assert cid["refl_0p86"] == approx(0.7 * JULY_DISTANCE**2, rel=1e-3)


def test_agris_height_from_the_earths_centre_gives_the_right_view(tmp_path):
    cid = converted(tmp_path, "agri_fy4b_l1", made.write_agri(tmp_path, 42_164_000.0))
    north, east = np.radians([cid["latitude"][0, 0], cid["longitude"][0, 0] - 105])
    arc = np.arccos(np.cos(north) * np.cos(east))
    zenith = np.degrees(np.arctan2(np.sin(arc), np.cos(arc) - 6371 / 42164))
    assert zenith > 45 and cid["sensor_zenith"][0, 0] == approx(zenith, abs=0.03)


@pytest.mark.parametrize("altitude", [35786e3, 42164e3, 35786.0, 42164.0, None])
def test_a_geostationary_altitude_is_known_in_any_convention(altitude):
    orbit = {"satellite_nominal_longitude": 82, "satellite_nominal_altitude": altitude}
    assert stated_satellite({"orbital_parameters": orbit}) == approx((0, 82, 35786), abs=0.2)
    assert stated_satellite(orbit | {"satellite_nominal_altitude": 824e3}) is None
    absurd = {"satellite_actual_longitude": 3, "satellite_actual_altitude": 3}
    assert stated_satellite(orbit | absurd)[1] == 82


def test_a_goes_sector_asks_for_the_satellite_and_keeps_a_visible_band_that_does_not_nest(tmp_path):
    paths = [
        made.write_goes_sector(tmp_path, 1, shape=(99, 90), corner=(-1, 6)),
        made.write_goes_sector(tmp_path, 4),
    ]
    with pytest.raises(InputError, match="add --satellite-longitude"):
        converted(tmp_path, "goes-imager_nc", paths[1:])
    with pytest.raises(InputError, match=r"100% of it cannot be seen from a satellite at 75 E"):
        command(tmp_path, "goes-imager_nc", paths[1:], "--satellite-longitude", "75")
    assert command(tmp_path, "goes-imager_nc", paths, "--satellite-longitude", "-75").exit_code == 0
    cid = read_swath([tmp_path / "cid.nc"])
    assert cid["sensor_zenith"][12, 12] == approx(34.4, abs=0.1)
    # NOAA's calibration is linear in the counts above 29.
    around = cid["refl_0p63"][11:14, 11:14] / cid["refl_0p63"][10, 12]
    assert around.ravel() == approx([1] * 4 + [571 / 71] + [1] * 4, rel=0.01)
    assert np.isnan(cid["refl_0p63"][:, 0]).all()


def image(latitude, longitude):
    from pyresample.geometry import SwathDefinition

    places = [xr.DataArray(each, dims=("y", "x")).chunk() for each in (longitude, latitude)]
    return places[0].copy().assign_attrs(area=SwathDefinition(*places))


def test_a_band_of_the_right_size_but_of_other_ground_does_not_nest():
    thermal = image(*made.swath_places((12, 12)))
    assert grids.find_nesting(image(*made.swath_places((12, 12))), thermal, False).covered == 1
    assert grids.find_nesting(image(*made.swath_places((12, 12), 5)), thermal, False) is None


def test_the_sizes_of_a_goes_disk_nest_without_positions():
    visible, thermal = (
        xr.DataArray(np.broadcast_to(0, shape)) for shape in ((10819, 20800), (2704, 5208))
    )
    nesting = grids.find_nesting(visible, thermal, True)
    assert nesting.rows[1].tolist() == [4, 5, 6, 7] and nesting.covered > 0.99


def test_segments_that_satpy_does_not_pad_keep_their_places():
    from pyresample.geometry import AreaDefinition, StackedAreaDefinition

    parts = [
        AreaDefinition("", "", "", "EPSG:4326", 3, 2, (0, south, 3, south + 2)) for south in (8, 2)
    ]
    values = xr.DataArray(np.zeros((4, 3)), attrs={"area": StackedAreaDefinition(*parts)}).chunk()
    assert grids.positions_of(values).read(slice(4))[0, :, 0] == approx([9.5, 8.5, 3.5, 2.5])
    assert grids.find_nesting(values, values, True).rows.ravel().tolist() == [0, 1, 2, 3]


def test_reader_options_reach_the_reader_and_a_wrong_one_is_refused(tmp_path):
    paths = [made.write_ahi(tmp_path, 14, 5)]
    option = 'user_calibration={"B14": {"slope": 1.05, "offset": 0}}'
    assert command(tmp_path, "ahi_hsd", paths, "--reader-option", option).exit_code == 0
    with netCDF4.Dataset(tmp_path / "cid.nc") as cid:
        # satpy divides the radiance by the slope.
        assert cid["bt_11"][2, 20] == approx(286.9, abs=0.1) and "1.05" in cid.reader_options
    with pytest.raises(InputError, match=r"not an option of ahi_hsd\. Use one of calib_mode"):
        command(tmp_path, "ahi_hsd", paths, "--reader-option", "calibmode=nominal")
    assert command(tmp_path, "ahi_hsd", paths, "--reader-option", "nominal").exit_code == 2


def test_a_reader_outside_the_table_makes_the_verdict_suspect(tmp_path, monkeypatch):
    monkeypatch.delitem(readers.listed_readers(), "ahi_hsd")
    path = made.write_ahi(tmp_path, 14, 5, satellite="Himawari-10")
    convert_files("ahi_hsd", [path], tmp_path / "cid.nc", Notices())
    report = run(tmp_path / "job", tmp_path / "cid.nc").report
    assert report["verdict"] == "suspect" and "ahi_hsd is not in the table" in report["reasons"][0]
    assert "the AHI constants of Himawari-8 stand in for 'Himawari-10'" in report["fall_backs"]


def test_level_2_imagery_is_sent_to_its_reader_and_borrows_constants(tmp_path):
    paths = made.write_abi_imagery(tmp_path)
    with pytest.raises(InputError, match="Use --reader abi_l2_nc"):
        converted(tmp_path, "abi_l1b", paths)
    assert converted(tmp_path, "abi_l2_nc", paths)["bt_11"] == approx(286)
    assert instrument_of(tmp_path / "cid.nc").borrowed_from == "GOES-17"


@pytest.mark.parametrize(
    ("reader", "name", "refusal"),
    [
        ("modis_l1b", "MOD02SSH.A2024024.1030.061.2024024190000.hdf", "5 km subsample.*MOD021KM"),
        ("modis_l1b", "MOD021KM.A2024024.1030.061.2024024190000.hdf.nc4", "MODIS as netCDF"),
        ("modis_l1b", "MOD02HKM.A2024024.1030.061.2024024190000.hdf", "has no band near 11 um"),
        ("ahi_hsd", "scene.dat", "is not named as .* such as HS_"),
        ("ahi_l1b_gridded_bin", "202407040300.tir.02.fld.geoss", "downloads.*--reader ahi_hsd"),
        (
            "seviri_l1b_hrit",
            "H-000-MSG2__-MSG2________-IR_108___-000008___-201001191200-C_",
            r"without its prologue \(PRO\) and epilogue",
        ),
    ],
)
def test_a_refusal_says_what_the_file_is(tmp_path, reader, name, refusal):
    with pytest.raises(InputError, match=refusal):
        converted(tmp_path, reader, empty_files(tmp_path, name))


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    needy = replace(readers.find_reader("ahi_hsd"), requires=["no_such_package"])
    monkeypatch.setitem(readers.listed_readers(), "ahi_hsd", needy)
    with pytest.raises(InputError, match="pip install no_such_package"):
        converted(tmp_path, "ahi_hsd", [made.write_ahi(tmp_path, 14, 5)])


def test_no_reader_can_open_a_connection(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket() as client:
        with pytest.raises(InputError, match="use the network"), using_satpy("any", [tmp_path]):
            client.connect(server.getsockname())
        client.connect(server.getsockname())
        assert client.getpeername() == server.getsockname()


def test_a_real_seviri_segment_is_converted_alone(shared, tmp_path):
    pytest.importorskip("pyPublicDecompWT")
    cid = converted(tmp_path, "seviri_l1b_hrit", [shared / "samples/seviri-hrit"])
    located = np.isfinite(cid["latitude"])
    assert located.shape == (464, 3712) and np.nanmin(cid["latitude"]) > 40
    assert np.isfinite(cid["bt_11"][located]).mean() > 0.95


def test_himawari_9_and_goes_14_have_their_own_constants():
    def ratio(name, platform, other):
        bands = (find_instrument(name, each).bands["bt_3p7"] for each in (other, platform))
        return np.divide(*(radiance(np.float32(290), band) for band in bands))

    assert ratio("AHI", "Himawari-9", "Himawari-8") == approx(1.155, abs=0.005)
    assert ratio("GOES Imager", "GOES-14", "GOES-8") == approx(1.047, abs=0.005)


@pytest.mark.parametrize("number", range(8, 16))
def test_each_goes_imager_turns_radiance_into_the_temperature_that_satpy_does(number):
    from satpy.readers.goes_imager_nc import CALIB_COEFS

    roles = {"03": "bt_3p7", "06": "bt_6p7", "10": "bt_11", "12": "bt_12", "13": "bt_13p3"}
    theirs = {roles[k[:2]]: v for k, v in CALIB_COEFS[f"GOES-{number}"].items() if k != "00_7"}
    instrument = find_instrument("GOES Imager", f"GOES-{number}", theirs)
    assert instrument.known and not instrument.borrowed_from
    for role, constants in theirs.items():
        band, (n, a, b) = instrument.bands[role], (np.mean(constants[k]) for k in "nab")
        assert band.wavenumber == approx(n, abs=0.011)
        assert a + b * (band.intercept + band.slope * 280) == approx(280, abs=0.002)


@pytest.mark.parametrize(
    ("name", "platform", "lender"),
    [
        ("AHI", "Himawari-8", ""), ("AHI", "H09", ""), ("AHI", "Himawari-10", "Himawari-8"),
        ("ABI", "G16", ""), ("ABI", "GOES-19", "GOES-17"), ("SEVIRI", "MSG3", ""),
        ("SEVIRI", "unknown", "Meteosat-10"), ("VIIRS", "NOAA-20", "Suomi-NPP"),
        ("MODIS", "EOS-Terra", ""), ("AMI", "GK-2A", ""), ("VIRS", "TRMM", ""),
    ],
)  # fmt: skip
def test_borrowed_constants_are_known_as_such(name, platform, lender):
    instrument = find_instrument(name, platform)
    assert instrument.borrowed_from == lender
    assert not instrument.amended("bt_11", wavenumber=900).borrowed_from


def test_the_measured_widths():
    seviri, slstr = (find_instrument(name, "").bands for name in ("SEVIRI", "SLSTR"))
    widths = seviri["bt_6p7"].width, seviri["bt_13p3"].width, slstr["bt_11"].width
    assert widths == approx((0.910, 1.368, 0.776), abs=0.003)
