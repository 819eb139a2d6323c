"""A census that grows. The maps are left out, to be quick."""

import json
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
    "same cell": (0, 12, {"longitude": -9.5}),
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

    def take(*names, out="out", seasons=False):
        """The month's pixels and cloudy pixels, and what was skipped."""
        notices = take.notices = Notices()
        take_census([masks.get(name, name) for name in names], tmp_path / out, notices, seasons)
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


@pytest.fixture
def altered(masks, tmp_path):
    def alter(name, model="first", header=None, **variables):
        """A newer copy of a mask, with other attributes or values."""
        with netCDF4.Dataset(shutil.copy(masks[model], tmp_path / name), "a") as dataset:
            dataset.setncatts(header or {})
            for variable, values in variables.items():
                dataset[variable][:] = values
        return tmp_path / name

    return alter


def lines(*values):
    return np.ma.masked_invalid(np.repeat(np.c_[list(values)], 10, axis=1))


def test_two_sectors_within_one_cell_both_count(census):
    assert census("first")[0] == 120 and census("same cell")[0] == 240


@pytest.mark.parametrize("is_day_deleted", [False, True])
def test_a_longer_and_newer_crop_takes_no_ground(census, altered, tmp_path, is_day_deleted):
    crop = altered("crop.nc", time=NOON + 20 * np.arange(12), cloud_mask=holding(3))
    assert census("first", "same cell")[:2] == (240, 0)
    if is_day_deleted:
        (tmp_path / "out/census_20101001.nc").unlink()
    sector = altered("sector.nc", "same cell", cloud_mask=holding(3))
    assert census(crop, sector)[:2] == (240, 0)


def holding(count):
    """A mask whose first lines are cloudy, and whose others are missing."""
    return np.ma.masked_array(np.ones((12, 10), int), np.indices((12, 10))[0] >= count)


def test_products_that_each_hold_more_both_count_and_are_named(census, altered):
    south = altered("south.nc", latitude=lines(*[-19.5] * 9, *[-18.5] * 3))
    north = altered("north.nc", latitude=lines(*[-19.5] * 3, *[-18.5] * 9))
    assert census(south)[0] == 120 and census(north)[0] == 240
    assert "north.nc and south.nc overlap" in census.notices.texts(Message.PRODUCTS_OVERLAP)[0]


def test_a_replaced_hour_keeps_a_cell_that_only_it_saw(census, altered):
    latitude = np.full((12, 10), -19.95)
    latitude[0, 0] = -20.001
    census(altered("edge.nc", latitude=latitude))
    assert census("first, redone")[:2] == census("first, redone")[:2] == (141, 140)


@pytest.mark.parametrize(
    ("header", "attribute", "expected"),
    [
        ({"mask_edition": "release2"}, "mask_editions", "release2, release3"),
        ({"software_version": "0.9"}, "product_releases", "0.9, "),
        ({"thresholds": "a.b = 1"}, "threshold_sets", ", "),
    ],
)
def test_a_period_of_unlike_products_says_so(
    census, altered, tmp_path, header, attribute, expected
):
    census("first", "second")
    assert not census.notices.texts(Message.CENSUS_MIXED)
    census(altered("other.nc", "next day", header), seasons=True)
    assert len(census.notices.texts(Message.CENSUS_MIXED)) == 2
    for period in ("201010", "2010SON"):
        with netCDF4.Dataset(tmp_path / f"out/census_{period}.nc") as dataset:
            assert expected in dataset.getncattr(attribute) and expected in dataset.mixed
            assert any(set(header.values()) < set(x.values()) for x in json.loads(dataset.recipes))
    census(altered("same hour.nc", "first", header))
    assert "was made otherwise" in census.notices.texts(Message.PRODUCTS_OVERLAP)[0]


@pytest.mark.parametrize(
    ("period", "fault"),
    [("20101002", "of another year"), ("201010", "cut"), ("2010SON", "cut")],
)
def test_an_unreadable_census_is_rebuilt_and_named(census, tmp_path, period, fault):
    census("first", "next day", seasons=True)
    path = tmp_path / f"out/census_{period}.nc"
    if fault == "cut":
        path.write_bytes(path.read_bytes()[:5000])
    else:
        with netCDF4.Dataset(path, "a") as dataset:
            dataset.period = period.replace("2010", "2009", 1)
    assert census("second", seasons=True)[0] == 360
    assert read(tmp_path / "out/census_2010SON.nc", "pixels_day")["pixels_day"].sum() == 360
    (warning,) = census.notices.texts(Message.CENSUS_DAMAGED)
    assert path.name in warning


def test_a_season_loses_no_month_that_is_damaged_or_gone(census, altered, tmp_path):
    november = altered("november.nc", time=parse_time("2010-11-05T12:00") + np.arange(12))
    census("first", november, seasons=True)
    (tmp_path / "out/census_201011.nc").write_bytes(b"")
    census("second", seasons=True)
    for name in ("census_201011.nc", "census_20101105.nc"):
        assert read(tmp_path / "out" / name, "pixels_day")["pixels_day"].sum() == 120
        (tmp_path / "out" / name).unlink()
    census("next day", seasons=True)
    assert read(tmp_path / "out/census_2010SON.nc", "pixels_day")["pixels_day"].sum() == 480


def test_a_census_of_a_later_release_is_not_rebuilt(census, tmp_path):
    census("first")
    with netCDF4.Dataset(tmp_path / "out/census_201010.nc", "a") as dataset:
        dataset.census_version = 2
    with pytest.raises(InputError, match="Upgrade"):
        census("second")
