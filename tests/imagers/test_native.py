"""The readers of which no real file is at hand, on files written in their layouts."""

import gzip

import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.instruments import ROLES, THERMAL_ROLES, find_instrument
from ceres_pge.physics.geometry import solar_angles, wrap_longitude
from ceres_pge.simulation.orbit import START
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.times import parse_time
from ceres_pge.toolkit.variables import bit
from tests.support import native
from tests.support.jobs import run
from tests.support.radiometry import SEASONS, kelvin_of
from tests.support.resaving import read_swath

OVER_THE_POLE = START + 2390


def overhead(result, role):
    return result[role] * np.cos(np.radians(result["solar_zenith"]))


def assert_geometry(result, seen, degrees, angles):
    """A wrong azimuth convention would put the glint on the wrong side of the swath."""
    assert result["latitude"] == approx(seen["latitude"], abs=degrees)
    east = wrap_longitude(result["longitude"] - seen["longitude"])
    assert np.abs(east * np.cos(np.radians(seen["latitude"]))).max() < degrees
    assert result["sensor_zenith"] == approx(seen["sensor_zenith"], abs=angles)
    slanting = seen["sensor_zenith"] > 10
    assert result["relative_azimuth"][slanting] == approx(seen["relative_azimuth"][slanting], abs=2)
    facing_sun = np.cos(np.radians(seen["sensor_azimuth"] - seen["solar_azimuth"])) < 0
    glint = result["glint_probability"]
    if np.nanmax(glint, initial=0) > 0.01:
        assert facing_sun.flat[np.nanargmax(glint)]


@pytest.mark.parametrize("start", [START + 600, OVER_THE_POLE])
@pytest.mark.parametrize("with_mod03", [True, False])
def test_modis_geometry(tmp_path, start, with_mod03):
    images, places, seen = native.write_modis(tmp_path, start)
    result = run(tmp_path, [places, images] if with_mod03 else images)
    assert_geometry(result, seen, 0.005, 0.05)
    assert result["time"][[0, 10]] - start == approx([0, 1.4771], abs=1e-3)


def test_modis_channels_and_special_counts(tmp_path):
    def spoil(datasets):
        datasets["EV_250_Aggr1km_RefSB"][1, 0, :2] = 65528, 65531
        datasets["EV_500_Aggr1km_RefSB"][3, 0] = 65528  # A dead detector, as on Aqua.
        datasets["EV_1KM_Emissive"][10, 0, 2] = 65535
        datasets["EV_1KM_Emissive_Uncert_Indexes"][11, 0, 3] = 15

    result = run(tmp_path, native.write_modis(tmp_path, edit=spoil)[0])
    for role in ROLES:
        if role in THERMAL_ROLES:
            assert np.nanmedian(result[role]) == approx(285, abs=0.4), role
        else:
            assert overhead(result, role)[1:] == approx(0.2, abs=0.001), role
    assert result["refl_0p86"][0, 0] > 1.5 and np.isnan(result["refl_0p86"][0, 1])
    assert int(result["quality_flags"][0, 0]) & bit("quality_flags", "channel_saturated")
    assert np.isnan(result["bt_12"][0, 3]) and np.isnan(result["refl_1p6"][0]).all()
    assert np.isnan(result["cloud_mask"][0, :4]).tolist() == [False, False, True, False]


@pytest.mark.parametrize("season", SEASONS)
def test_each_modis_band_fills_its_own_role_in_any_season(tmp_path, season):
    """Level 1B reflectance already allows for the Sun's distance. The file's radiances are of one
    wavelength, so the band correction shows, by up to 0.3 K."""
    result = run(tmp_path, native.write_unlike_modis(tmp_path, SEASONS[season][0])[0])
    for role, (_, value) in native.UNLIKE_MODIS.items():
        if role in THERMAL_ROLES:
            assert np.abs(result[role] - value).max() < 0.4, role
        else:
            assert np.abs(overhead(result, role) - value).max() < 3e-4, role


def test_one_corrupt_granule_among_twelve_leaves_a_gap(tmp_path):
    granules = [native.write_modis(tmp_path, START + 300 * k, scans=1)[0] for k in range(12)]
    granules[4].write_bytes(granules[4].read_bytes()[:5000])
    result = run(tmp_path, granules[::-1])
    assert result["time"].size == 110 and (np.diff(result["time"]) >= 0).all()
    assert START + 1200 not in result["time"]
    assert result.report["verdict"] == "suspect" and granules[4].name in result.report["reasons"][0]
    with pytest.raises(InputError, match="truncated or damaged"):
        run(tmp_path, granules[4])


@pytest.mark.parametrize("season", SEASONS)
def test_virs(tmp_path, season):
    """The file holds radiances, so a nearer Sun means a darker scene."""
    midnight, distance = SEASONS[season]
    solar, thermal = (
        {"refl_0p63": 0.5, "refl_1p6": 0.3},
        {"bt_3p7": 301, "bt_11": 285, "bt_12": 282},
    )
    seen = native.write_virs(
        tmp_path / "1B01.HDF",
        start=native.under_a_high_sun("virs", midnight),
        reflectances=list(solar.values()),
        kelvins=list(thermal.values()),
    )
    result = run(tmp_path, tmp_path / "1B01.HDF")
    assert_geometry(result, seen, 0.002, 0.05)
    for role, kelvin in thermal.items():
        assert result[role][4:] == approx(kelvin, abs=0.05), role
    for role, at_1_au in solar.items():
        assert overhead(result, role)[4:] == approx(at_1_au * distance**2, rel=0.001), role
    assert np.isnan(result["cloud_mask"]).all(axis=1).nonzero()[0].tolist() == [3]


@pytest.mark.parametrize(("local", "season", "day"), [(False, "january", 3), (True, "july", 185)])
def test_klm_is_calibrated_as_pygac_does_without_orbital_elements(tmp_path, local, season, day):
    from pygac.calibration.noaa import Calibrator, calibrate_solar, calibrate_thermal

    midnight, distance = SEASONS[season]
    start = native.under_a_high_sun("avhrr", midnight)
    result = run(tmp_path, native.write_klm(tmp_path, start=start, local=local))
    width = result["bt_11"].shape[1]
    rise, lines = np.arange(width) * 200 // width, np.arange(60)
    constants = Calibrator("noaa19")
    for channel, role, count in ((3, "bt_3p7", 420), (4, "bt_11", 430), (5, "bt_12", 440)):
        views = 230.0 * (lines % 5 > 0), np.full(60, 400.0), np.full(60, 990.0)
        counts = np.tile(count + rise, (60, 1)).astype(float)
        expected = calibrate_thermal(counts, *views, lines + 1, channel, constants)
        assert result[role] == approx(expected, abs=0.02)
    for channel, role, count in ((0, "refl_0p63", 200.0), (1, "refl_0p86", 220.0)):
        percent = calibrate_solar(count + rise, channel, 2011, day, constants)
        assert overhead(result, role)[0] == approx(percent / 100 * distance**2, abs=3e-4), role


@pytest.mark.parametrize("start", [START + 600, OVER_THE_POLE])
def test_gac_view_angles_follow_from_the_scan(tmp_path, start):
    result = run(tmp_path, native.write_klm(tmp_path, start=start))
    assert_geometry(result, native.swath("avhrr", result["time"]), 0.25, 0.6)


def test_gzip_changes_nothing(tmp_path):
    path = native.write_klm(tmp_path)
    (tmp_path / "renamed.gz").write_bytes(gzip.compress(path.read_bytes()))
    zipped, plain = run(tmp_path / "a", tmp_path / "renamed.gz"), run(tmp_path / "b", path)
    np.testing.assert_array_equal(zipped["bt_11"], plain["bt_11"])


def test_the_third_channel_switches_in_mid_swath(tmp_path):
    def switch(records, _):
        records["scan_line_bit_field"][30:] = 1

    result = run(tmp_path, native.write_klm(tmp_path, edit=switch))
    assert np.isfinite(result["bt_3p7"][:30]).all() and np.isnan(result["bt_3p7"][30:]).all()
    assert np.isnan(result["refl_1p6"][:30]).all() and np.isfinite(result["refl_1p6"][30:]).all()
    assert np.isfinite(result["cloud_mask"]).all()


def test_a_flagged_line_and_a_count_of_zero_are_missing(tmp_path):
    def spoil(records, counts):
        records["quality_indicator_bit_field"][10] = 1 << 31
        counts[20, 5] = 0

    missing = np.isnan(run(tmp_path, native.write_klm(tmp_path, edit=spoil))["cloud_mask"])
    assert missing[10].all() and missing[20, 5] and missing.sum() == 410


def test_a_corrupt_line_number_and_time_cost_at_most_their_lines(tmp_path):
    def spoil(records, _):
        records["scan_line_number"][15] = 40000
        records["scan_line_utc_time_of_day"][25] += 7_000_000

    result = run(tmp_path, native.write_klm(tmp_path, edit=spoil))
    assert result["time"].size >= 59 and np.ptp(result["time"]) == approx(29.5, abs=0.01)
    assert {"LINES_REPAIRED", "LINES_DROPPED"} <= result.messages


@pytest.mark.parametrize(
    ("promised", "damage", "lines", "message"),
    [
        (50, lambda data: data, 60, "LINES_DROPPED"),
        (60, lambda data: data[: -4608 * 9 - 100], 50, "FILE_TRUNCATED"),
        (60, lambda data: data + bytes(4608), 60, "LINES_DROPPED"),
        (60, lambda data: gzip.compress(data, 0)[: -4608 * 9 - 100], 50, "FILE_TRUNCATED"),
    ],
)
def test_valid_lines_outlive_a_wrong_count(tmp_path, promised, damage, lines, message):
    path = native.write_klm(tmp_path, promised=promised)
    path.write_bytes(damage(path.read_bytes()))
    result = run(tmp_path, path)
    assert result["time"].size == lines and message in result.messages


def test_goes8(tmp_path):
    result = run(tmp_path, native.write_goes8(tmp_path, {1: 300, 2: 250, 3: 250, 4: 500, 5: 540}))
    wavenumber, seen = 934.84, (500 - 15.6854) / 5.2285
    effective = 1.438777 * wavenumber / np.log1p(1.191043e-5 * wavenumber**3 / seen)
    assert result["bt_11"][5, 5] == approx(-0.3372 + 1.001282 * effective, abs=0.02)
    assert np.isnan(result["cloud_mask"]).sum() == 1
    # The satellite stands east-south-east of the scene, and the Sun south-south-west.
    _, sun = solar_angles(result["time"][0], result["latitude"], result["longitude"])
    assert result["relative_azimuth"][5, 5] == approx(180 - (sun[5, 5] % 360 - 116), abs=2)


@pytest.mark.parametrize(
    ("date", "years", "distance"), [("1999-01-03", 4.73, 0.9833), ("1999-07-05", 5.23, 1.0167)]
)
def test_each_goes8_band_is_calibrated_in_any_season(tmp_path, date, years, distance):
    """By NOAA's constants as satpy lists them. The visible gain falls with the `years` in orbit."""
    from satpy.readers.goes_imager_nc import CALIB_COEFS

    counts = {1: 300, 2: 250, 3: 220, 4: 500, 5: 540}
    result = run(tmp_path, native.write_goes8(tmp_path, counts, time=parse_time(f"{date}T18:00")))
    names = {
        2: ("bt_3p7", "03_9"),
        3: ("bt_6p7", "06_8"),
        4: ("bt_11", "10_7"),
        5: ("bt_12", "12_0"),
    }
    for band, (role, name) in names.items():
        noaa = {key: np.mean(each) for key, each in CALIB_COEFS["GOES-8"][name].items()}
        effective = kelvin_of((counts[band] - noaa["offset"]) / noaa["scale"], noaa["n"])
        assert result[role][5, 5] == approx(noaa["a"] + noaa["b"] * effective, abs=0.1), role
    visible = 1.92979e-3 * (0.5501873 * 300 - 15.955) * distance**2
    gain = 0.924 * np.exp(-0.056 * years)
    assert overhead(result, "refl_0p63")[5, 5] == approx(visible / gain, abs=1e-3)


def test_a_goes8_disk_takes_26_minutes(tmp_path):
    """From 60 N to 60 S, which lie 8.07 degrees from nadir in a frame of 17.35."""
    times = read_swath(native.write_goes8(tmp_path, {4: 500}, north=62, step=124 / 30))["time"]
    assert times[0] == 907264800 and (np.diff(times) > 0).all()
    assert np.ptp(times) / 60 == approx(26 * 2 * 8.07 / 17.35, rel=0.2)


def test_a_compressed_dataset_that_declares_too_much_is_refused(tmp_path):
    from pyhdf.SD import SD, SDC

    from ceres_pge.imagers.hdf4 import Hdf4File

    file = SD(str(tmp_path / "a.hdf"), SDC.WRITE | SDC.CREATE)
    file.create("image", SDC.INT8, (40000, 40000)).endaccess()
    file.end()
    with Hdf4File(tmp_path / "a.hdf") as hdf, pytest.raises(InputError, match="limit"):
        hdf.read("image")


@pytest.mark.parametrize(
    ("platform", "wavenumber"),
    [
        ("Meteosat-08", 752.387),
        ("MSG2", 751.792),
        ("Meteosat-10", 750.653),
        ("meteosat 11", 748.585),
    ],
)
def test_each_seviri_has_its_own_constants(platform, wavenumber):
    assert find_instrument("seviri", platform).bands["bt_13p3"].wavenumber == wavenumber
