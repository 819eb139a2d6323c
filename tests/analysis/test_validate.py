import shutil

import netCDF4
import numpy as np
import pytest

from ceres_pge.analysis.validate import validate
from ceres_pge.ancillary.surfmap import built_in_map
from ceres_pge.toolkit.errors import EmptyWindowError, InputError
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import call, command, run
from tests.support.scenes import write_cid
from tests.support.sites import run_sites

# Place, and oktas. The product is cloudy in the north; the last three reports do not count.
REPORTS = [(-19.7, 8), (-19.75, 7), (-19.72, 0), (-19.98, 1), (-19.97, 4), (-19.96, 9), (5.5, 8)]
EXPECTED = ["all", "4", "0.750", "1.000", "0.500", "0.500"]


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mask")
    cold = 40 * (np.arange(40) >= 20)[:, None]
    run(folder, write_cid(folder / "cid.nc", (40, 10), bt_11=292 - cold), [Id.MASK])
    return folder / "cloud_mask.nc"


def table(header="time,latitude,longitude,cover", time="2010-10-01T12:00Z", separator=","):
    rows = [header.split(","), *([time, str(north), "-9.95", str(x)] for north, x in REPORTS)]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "data",
    [
        table().encode(),
        table().replace("\n", "\r\n").encode("utf-8-sig"),
        table(separator="\t").encode("utf-16"),
        ("Bew\xf6lkung;;;\n\n" + table(separator=";").replace(".", ",")).encode("cp1252"),
        table("Date Time (UTC), LAT, Lon [deg], Cloud cover (oktas)").encode(),
        *(
            table(time=time).encode()
            for time in (
                "01.10.2010 12:00", "10/1/2010 12:00 PM", "01/10/2010 12:00", "1-Oct-2010 12:00",
                "2010-10-01 14:00+02:00", "40452.5", "2010100112",
            )
        ),
    ],
)  # fmt: skip
def test_stations_as_spreadsheets_save_them(product, tmp_path, data):
    (tmp_path / "s.csv").write_bytes(data)
    assert validate(product, tmp_path / "s.csv").splitlines()[1].split() == EXPECTED


@pytest.mark.parametrize(
    ("text", "error", "expected"),
    [
        (table().replace("-19.75", "south"), InputError, "line 3.*not a latitude"),
        (table().replace("-19.75", "-19,75"), InputError, "line 3.*decimal comma"),
        (table(time="noon"), InputError, "line 2.*not a time"),
        (table("a,b,c,d"), InputError, "no header row"),
        (table(time="2011-10-01T12:00"), EmptyWindowError, "no value at the times"),
    ],
)
def test_a_bad_table_is_refused(product, tmp_path, text, error, expected):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(error, match=expected):
        validate(product, tmp_path / "s.csv")


def test_a_reference_on_the_same_grid(product):
    rows = [line.split() for line in command("validate", product, product).stdout.splitlines()]
    assert [row[0] for row in rows[1:]] == ["all", "day", "water"]
    assert rows[1][1:] == ["400", "1.000", "1.000", "0.000", "1.000"]


def matches_by_group(folder, sites):
    run_sites(folder, sites, [Id.MASK])
    printed = call("validate", folder / "cloud_mask.nc", folder / "cloud_mask.nc")
    return {row.split()[0]: int(row.split()[1]) for row in printed.splitlines()[1:]}


def test_each_match_counts_under_its_own_light_and_surface(tmp_path):
    """At noon UTC on 1 October the Sun stands over 3 S, 3 W."""
    places = {
        (-5, -89): 1,  # The Pacific at dawn
        (1, 114): 2,  # Borneo by night
        (28.55, 23.39): 3,  # Libya
        (48.5, 50): 4,  # The Kazakh steppe
        (68, -40): 5,  # Greenland
    }
    sites = [
        {"latitude": north, "longitude": east}
        for (north, east), count in places.items()
        for _ in range(count)
    ]
    assert matches_by_group(tmp_path, sites) == {
        "all": 15, "day": 12, "twilight": 1, "night": 2,
        "water": 1, "forest": 2, "desert": 3, "other_land": 4, "snow_ice": 5,
    }  # fmt: skip


def test_a_coast_counts_as_water_only_where_most_of_its_cell_is(tmp_path):
    """Three cells of the tropics that are about 30 % water, and two of about 65 %."""
    tropics = built_in_map("water_percent").reshape(1080, 2160)[480:600]
    wet, dry = (np.argwhere(np.abs(tropics - percent) < 10) for percent in (65, 30))
    centres = (np.concatenate([dry[:3], wet[:2]]) + 0.5) / 6 - (10, 180)
    sites = [{"latitude": north, "longitude": east} for north, east in centres]
    found = matches_by_group(tmp_path, sites)
    assert (found["all"], found["water"]) == (5, 2)


def test_it_says_what_became_of_every_row(product, tmp_path, capsys):
    (tmp_path / "s.csv").write_text(table() + "2010-10-01T15:00Z,-19.7,-9.95,8\n")
    validate(product, tmp_path / "s.csv")
    assert capsys.readouterr().err.rstrip().split("s.csv: ")[1].split("; ") == [
        "4 of 8 rows used, with cover in oktas",
        "1 with the sky obscured",
        "1 over 30 minutes from the product",
        "1 partly cloudy",
        "1 without a usable pixel within 10 km at their time",
    ]


def shifted(product, path, name, shift):
    with netCDF4.Dataset(shutil.copy(product, path), "a") as dataset:
        dataset[name][:] += shift
    return path


@pytest.mark.parametrize(
    ("name", "shift", "cause"),
    [("time", 365 * 86400, "another time"), ("longitude", 1, "another place")],
)
def test_a_reference_of_another_scene_is_refused(product, tmp_path, name, shift, cause):
    with pytest.raises(InputError, match=cause):
        validate(product, shifted(product, tmp_path / "reference.nc", name, shift))


@pytest.mark.parametrize(
    ("name", "shift", "is_warned"),
    [("time", 600, True), ("time", 5, False), ("latitude", 0.02, False)],
)
def test_only_the_next_scan_is_warned_of(product, tmp_path, capsys, name, shift, is_warned):
    assert "400" in validate(product, shifted(product, tmp_path / "reference.nc", name, shift))
    assert bool(capsys.readouterr().err) == is_warned


def test_a_reference_may_state_its_scene_in_axes_and_attributes(product, tmp_path):
    path = tmp_path / "reference.nc"
    with netCDF4.Dataset(path, "w") as dataset:
        for name, first, size in (("lat", -20, 40), ("lon", 350, 10)):
            dataset.createDimension(name, size)
            dataset.createVariable(name, "f4", (name,))[:] = first + 0.01 * np.arange(size)
        dataset.createVariable("cloud_mask", "i1", ("lat", "lon"))[:] = 1
        dataset.time_coverage_start = "2010-10-01T12:00:00Z"
    assert "400" in validate(product, path)
    with pytest.raises(InputError, match="another place"):
        validate(product, shifted(path, tmp_path / "north.nc", "lat", 1))
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.time_coverage_start = "2011-10-01T12:00:00Z"
    with pytest.raises(InputError, match="another time"):
        validate(product, path)
