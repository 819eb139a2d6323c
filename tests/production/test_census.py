"""A census that grows. The maps are left out, to be quick."""

import shutil
import sys

import netCDF4
import numpy as np
import pytest

from ceres_pge.production.census.taking import take_census
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from tests.support.inflated import inflate
from tests.support.jobs import assert_same_values, read, run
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
    monkeypatch.setitem(sys.modules, "ceres_pge.production.census.picture", None)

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
