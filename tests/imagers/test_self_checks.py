"""A file against itself: its angles, its platform, and what its attributes say of its channels."""

import json
from importlib.util import find_spec
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from pytest import approx

from ceres_pge.imagers.angle_checks import sun_conflict, view_conflict
from ceres_pge.imagers.granule import geometry_from_satellite
from ceres_pge.imagers.platforms import platform_conflict, platforms_named
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import DAY, HOUR, parse_time
from tests.support import native
from tests.support.jobs import run
from tests.support.resaving import read_swath
from tests.support.scenes import NOON, write_cid

MORNING = NOON - 2 * HOUR


def sector(time=MORNING, shape=(24, 20), step=0.2):
    """Part of the South Atlantic, from over the Greenwich meridian."""
    row, column = np.indices(shape, np.float32) * np.float32(step)
    times = np.full(shape[0], time)
    return times[:, None], geometry_from_satellite(times, -20 - row, -25 + column, (0, 0, 35786))


def in_radians(*names):
    return lambda fields: {name: np.radians(fields[name]) for name in names}


@pytest.mark.parametrize(
    ("mistake", "hours", "cause"),
    [
        (in_radians("solar_zenith", "sensor_zenith"), 0, "the angles are radians"),
        (in_radians("latitude", "longitude"), 0, "the places are radians"),
        (lambda g: {"longitude": -g["longitude"]}, 0, "sign of longitude"),
        (lambda g: {"latitude": -g["latitude"]}, 0, "sign of latitude"),
        (lambda g: {"solar_zenith": 90 - g["solar_zenith"]}, 0, "elevation"),
        (lambda g: {"solar_zenith": np.cos(np.radians(g["solar_zenith"]))}, 0, "cosine"),
        (
            lambda g: {"solar_zenith": g["sensor_zenith"], "sensor_zenith": g["solar_zenith"]},
            0,
            "exchanged with sensor_zenith",
        ),
        (lambda g: {}, 1, "-1 h is added"),
        (lambda g: {}, -5.5, "+5.5 h is added"),
        (lambda g: {"solar_zenith": g["solar_zenith"][::-1, ::-1] * 3}, 0, "check the angles"),
    ],
)
def test_time_and_place_show_what_is_wrong_with_the_sun(mistake, hours, cause):
    time, geometry = sector(MORNING + HOUR + 60 * DAY)  # At an equinox, north and south are alike.
    assert cause in sun_conflict(time + hours * HOUR, geometry | mistake(geometry))


def test_near_noon_a_mistake_shows_by_fitting_exactly():
    row, column = np.indices((20, 20)) * 0.3
    time = np.full(20, parse_time("2023-12-20T12:00"))
    geometry = geometry_from_satellite(time, 50 + row, column - 3, (0, 0, 35786))
    assert "-1 h is added" in sun_conflict(time[:, None] + HOUR, geometry)
    assert not sun_conflict(
        time[:, None], geometry | {"solar_zenith": geometry["solar_zenith"] + 1}
    )


def test_the_short_cuts_of_good_files_are_no_conflict():
    time, geometry = sector()
    assert not sun_conflict(time - 900, geometry)  # The slot's time, for a disk.
    assert not sun_conflict(time, geometry | {"longitude": geometry["longitude"] % 360})
    assert not sun_conflict(time, geometry | {"solar_zenith": geometry["solar_zenith"].mean()})
    assert not sun_conflict(time, geometry | {"solar_zenith": np.nan})
    time, night = sector(NOON + 11 * HOUR)
    assert not sun_conflict(time, night | {"solar_zenith": 90})
    assert sun_conflict(time + 3 * HOUR, night)


@pytest.mark.parametrize("orbit", ["geostationary", "polar"])
def test_the_fall_of_the_sensor_zenith_shows_the_origin_of_azimuth(orbit):
    time, geometry = sector()
    if orbit == "polar":
        time = native.under_a_high_sun("avhrr", NOON - 12 * HOUR) + 5.0 * np.arange(20)[:, None]
        seen = native.swath("avhrr", time[:, 0])
        geometry = {name: seen[name][:, ::16] for name in geometry}
    azimuth = geometry["relative_azimuth"]
    assert not view_conflict(time, geometry)
    assert not view_conflict(time, geometry | {"relative_azimuth": 360 - azimuth})
    assert not view_conflict(time, geometry | {"relative_azimuth": np.full_like(azimuth, 90)})
    assert "backscatter" in view_conflict(time, geometry | {"relative_azimuth": 180 - azimuth})
    radians = in_radians("sensor_zenith", "relative_azimuth")(geometry)
    assert "radians" in view_conflict(time, geometry | radians)


def test_one_wrong_file_makes_a_job_suspect_and_its_remedy_works(tmp_path):
    def write(name, start, change=lambda _: {}, header=(), **options):
        time, geometry = sector(start, step=0.01)
        fields = geometry | change(geometry)
        header = {"geometry": "observed", **dict(header)}
        return write_cid(tmp_path / name, (24, 20), time[:, 0], header=header, **options, **fields)

    def reasons(*paths, **options):
        found = run(tmp_path / "out", list(paths), [Id.QC_JSON], **options).report["reasons"]
        return [reason for reason in found if ".nc: " in reason]

    angles = ("solar_zenith", "sensor_zenith", "relative_azimuth")
    good, bad = write("good.nc", MORNING), write("bad.nc", MORNING + 600, in_radians(*angles))
    (reason,) = reasons(good, bad)
    assert reason.startswith("bad.nc") and "set their units to 'rad'" in reason
    assert reasons(good, bad, chunk_lines=17) == [reason]
    assert not reasons(write("a.nc", MORNING, in_radians(*angles), {"geometry": "nominal"}))
    units, header = dict.fromkeys(angles, "rad"), {"platform": "NOAA-14"}
    bad = write("bad.nc", MORNING + 600, in_radians(*angles), units=units, header=header)
    (reason,) = reasons(bad)
    assert "NOAA-14 was launched on 1994-12-30 and ended by 2007" in reason


@pytest.mark.parametrize(
    ("platform", "instrument", "date", "cause"),
    [
        ("GOES-16", "ABI", "2015-06-01", "launched on 2016-11-19"),
        ("goes08", "GOES Imager", "2015-06-01", "ended by 2004"),
        ("Himawari-9", "ABI", "2024-01-01", "carries AHI"),
        ("NOAA 20", "AVHRR/3", "2020-01-01", "carries VIIRS"),
        ("Terra and Aqua", "MODIS", "1998-01-01", "Aqua was launched"),
        ("Terra and Aqua", "MODIS", "2001-01-01", ""),
        ("Meteosat-8, 9 and 10", "SEVIRI", "2024-01-01", ""),
        ("Meteosat-10", "SEVIRI", "2024-01-01", ""),
        ("Earth Observation Satellites > NOAA-6", "AVHRR", "1981-03-30", ""),
        ("Landsat-8", "OLI-TIRS", "2015-01-01", ""),
        ("NOAA-19", "My radiometer", "2015-01-01", ""),
        ("Test", "ABI", "1975-01-01", ""),
    ],
)
def test_a_platform_must_fly_and_carry_its_instrument(platform, instrument, date, cause):
    times = np.append(parse_time(date) + np.arange(20), [np.nan, 2e8])  # Two are corrupt.
    found = platform_conflict(platform, instrument, times)
    assert cause in found and bool(found) == bool(cause)


def test_the_launches_of_avhrr_are_those_of_pygac():
    folder = Path(find_spec("pygac").origin).parent
    table = json.loads((folder / "data/calibration.json").read_text())
    launches = {
        name: entry["date_of_launch"] for name, entry in table.items() if name != "description"
    }
    assert len(launches) == 17
    for name, date in launches.items():
        (platform,) = platforms_named(name)
        assert platform.launch == approx(parse_time(date), abs=92 * DAY), name


def with_attributes(path, reflectance, attributes, role="refl_0p63"):
    """On 4 July, with the Sun at 1.0167 AU and 75 degrees from the zenith."""
    time = np.full(12, parse_time("2010-07-04T12:00"))
    write_cid(path, time=time, solar_zenith=75, refl_0p63=reflectance)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset[role].setncatts(attributes)
    return path


COSINE, AIR_MASS = 0.258819, 3.81628  # The second by Li and Shibata's formula.
NOAA_NAME = "toa_lambertian_equivalent_albedo_multiplied_by_cosine_solar_zenith_angle"


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (40 * COSINE, {"modifiers": "[]", "units": "%"}),
        (0.4 * COSINE, {"modifiers": np.array([])}),
        (0.4 * COSINE, {"standard_name": NOAA_NAME}),
        (0.4 * COSINE * AIR_MASS, {"modifiers": "effective_solar_pathlength_corrected"}),
        (0.4 / 1.0167**2, {"sun_earth_distance_correction_applied": "false"}),
    ],
)
def test_reflectance_of_another_convention_is_converted(tmp_path, stored, attributes):
    notices = Notices()
    fields = read_swath([with_attributes(tmp_path / "a.nc", stored, attributes)], notices)
    assert fields["raw_refl_0p63"] == approx(0.4 * COSINE, rel=3e-4) and "refl_0p86" in fields
    assert "refl_0p63" in notices.texts(Message.REFLECTANCE_CONVERTED)[0]


@pytest.mark.parametrize("modifier", ["sunz_corrected", '["sunz_corrected_iband"]'])
def test_reflectance_that_satpy_has_divided_is_left_alone(tmp_path, modifier):
    fields = read_swath([with_attributes(tmp_path / "a.nc", 0.4, {"modifiers": modifier})])
    assert fields["refl_0p63"] == approx(0.4)


def test_a_notebook_s_undivided_reflectance_gives_the_same_clouds(tmp_path):
    from ceres_pge import retrieve

    cloud = {"refl_0p63": 0.5, "refl_0p86": 0.5, "bt_11": 280, "bt_12": 279.5, "solar_zenith": 60}
    right = xr.load_dataset(write_cid(tmp_path / "a.nc", (4, 4), **cloud))
    from_satpy = right.assign(refl_0p63=(right.refl_0p63 / 2).assign_attrs(modifiers=()))
    depths = [retrieve(each).cloud_optical_depth.values for each in (right, from_satpy)]
    assert depths[0].min() > 1 and depths[1] == approx(depths[0], rel=1e-3)


@pytest.mark.parametrize(
    ("role", "attribute", "value", "cause"),
    [
        ("refl_0p63", "modifiers", "[]", "too bright"),
        ("refl_0p63", "modifiers", "sunz_corrected rayleigh_corrected", "rayleigh_corrected"),
        ("bt_3p7", "modifiers", "co2_corrected", "co2_corrected"),
        ("refl_0p63", "standard_name", "surface_bidirectional_reflectance", "atmosphere"),
    ],
)
def test_what_cannot_be_converted_is_refused(tmp_path, role, attribute, value, cause):
    path = with_attributes(tmp_path / "a.nc", 0.8, {attribute: value}, role)
    with pytest.raises(InputError, match=cause):
        read_swath([path])
    with netCDF4.Dataset(path, "a") as dataset:
        dataset[role].delncattr(attribute)
    assert read_swath([path])["refl_0p63"] == approx(0.8)
