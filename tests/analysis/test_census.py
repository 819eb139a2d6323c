"""A census that grows. The maps are left out, to be quick."""

import shutil
import sys

import netCDF4
import numpy as np
import pytest

from ceres_pge.analysis.census.command import take_census
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import parse_time
from tests.support.inflated import inflate
from tests.support.jobs import assert_same_values, call, read, run
from tests.support.scenes import NOON, write_cid

# Hours after noon, lines of 10 pixels, and what differs from clear sea.
HOURS = {
    "first": (0, 12, {}),
    "second": (1, 12, {"longitude": -20}),
    "next day": (24, 12, {}),
    "first, redone": (0, 14, {"bt_11": 240, "bt_12": 239}),
    "other sector": (0, 12, {"longitude": -25}),
}


@pytest.fixture(scope="module")
def masks(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("census"), {}
    for name, (hour, lines, fields) in HOURS.items():
        times = NOON + 3600 * hour + np.arange(lines)
        cid = write_cid(folder / "cid.nc", (lines, 10), times, **fields)
        made[name] = run(folder / name, cid, [Id.MASK]).folder / "cloud_mask.nc"
    return made


@pytest.fixture
def census(masks, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ceres_pge.analysis.census.picture", None)

    def take(*names, out="out"):
        """The month's pixels and cloudy pixels, and what was skipped."""
        notices = Notices()
        take_census([masks.get(name, name) for name in names], tmp_path / out, notices)
        month = read(tmp_path / out / "census_201010.nc")
        cloudy = np.nansum(month["pixels_day"] * month["cloud_amount_day"])
        return month["pixels_day"].sum(), round(cloudy), notices.texts(Message.PRODUCT_SKIPPED)

    return take


def test_hours_are_added_once_in_any_order(census, tmp_path):
    for name, pixels in (("next day", 120), ("second", 240), ("first", 360), ("second", 360)):
        assert census(name) == (pixels, 0, [])
    census("first", "second", "next day", out="at once")
    for path in (tmp_path / "out").iterdir():
        assert_same_values(path, tmp_path / "at once" / path.name)


def test_a_redone_hour_replaces_the_old_but_another_sector_does_not(census):
    assert census("first", "other sector") == (240, 0, [])
    assert census("first, redone") == (260, 140, [])
    assert census("first") == (260, 140, [])


def test_either_the_days_or_the_month_may_be_deleted(census, tmp_path):
    census("first", "second", "next day")
    (tmp_path / "out/census_201010.nc").unlink()
    assert census("first")[0] == 360
    (tmp_path / "out/census_20101001.nc").unlink()
    assert census("first", "other sector")[0] == 480


def test_a_census_that_lists_no_hours_is_added_to(census, tmp_path):
    census("first")
    for path in (tmp_path / "out").iterdir():
        with netCDF4.Dataset(path, "a") as dataset:
            dataset.delncattr("parts")
    assert census("second") == (240, 0, [])
    assert census("first", "second") == (240, 0, [])
    assert census("first, redone") == (260, 140, [])


def test_what_cannot_be_read_is_skipped_and_named(census, masks, tmp_path):
    folder = shutil.copytree(masks["first"].parent, tmp_path / "in")
    (folder / "cut.nc").write_bytes(masks["second"].read_bytes()[:3000])
    inflate(masks["second"], folder / "lines.nc", "line", 10**7)
    inflate(masks["second"], folder / "pixels.nc", "pixel", 2 * 10**9)
    pixels, _, skipped = census(folder)
    names = ("cut.nc", "lines.nc", "pixels.nc")
    assert pixels == 120 and all(n in text for n, text in zip(names, skipped, strict=True))
    with pytest.raises(InputError, match="declares a mask"):
        census(folder / "lines.nc")


def test_december_joins_the_next_winter_and_winters_are_summed(masks, census, tmp_path):
    days = ("2010-11-30", "2010-12-01", "2011-02-28", "2012-01-15")
    for day in days:
        with netCDF4.Dataset(shutil.copy(masks["first"], tmp_path / f"{day}.nc"), "a") as dataset:
            dataset["time"][:] += parse_time(f"{day}T12:00") - NOON
            dataset["cloud_mask"][:3] = day == "2010-12-01"
    take_census([tmp_path / f"{day}.nc" for day in days[:3]], tmp_path / "out", Notices())
    call("census", tmp_path / f"{days[3]}.nc", "--out", tmp_path / "out", "--seasons")
    found = {}
    for path in (tmp_path / "out").glob("*[A-Z].nc"):
        season = read(path, "pixels_day", "cloud_amount_day")
        cloudy = np.nansum(season["pixels_day"] * season["cloud_amount_day"])
        found[path.stem.removeprefix("census_")] = (season["pixels_day"].sum(), round(cloudy))
    assert found == {
        "2010SON": (120, 0),
        "2011DJF": (240, 30),
        "2012DJF": (120, 0),
        "DJF": (360, 30),
    }


def test_high_cloud_and_cirrus_are_shares_of_the_pixels_with_properties(census, masks, tmp_path):
    path = shutil.copy(masks["second"], tmp_path / "properties.nc")
    # Line by line: three high and thin, high and opaque, cirrus that is not high, broken, clear.
    clouds = [(250, 0.3)] * 3 + [(250, 1)] * 2 + [(450, 0.9), (600, 0.3)] + [(np.nan, np.nan)] * 5
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["latitude"][:], dataset["longitude"][:] = 10.5, -19.5
        dataset["cloud_mask"][:7] = 1
        for name, values in zip(("top_pressure", "emissivity"), np.transpose(clouds), strict=True):
            variable = dataset.createVariable(f"cloud_{name}", "f4", ("line", "pixel"))
            variable[:] = np.repeat(values[:, None], 10, axis=1)
    census(path)
    census("first", "next day")  # Masks alone, which make it read the stored counts back.
    month = read(tmp_path / "out/census_201010.nc")
    assert month["pixels_with_properties"].sum() == 120
    for name, lines in (("high_cloud_amount", 5), ("cirrus_amount", 4)):
        assert np.argwhere(np.isfinite(month[name])).tolist() == [[100, 160]]
        assert month[name][100, 160] == month[f"zonal_{name}"][100] == pytest.approx(lines / 12)
