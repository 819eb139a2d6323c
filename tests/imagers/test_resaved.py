"""Imager files that were saved again by other tools give the same lines, or a clear refusal."""

import gzip
import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from ceres_pge.imagers.band_files import nest
from ceres_pge.imagers.formats import open_granules
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import ALARMS, Message, Notices
from ceres_pge.toolkit.times import from_cf, parse_time
from tests.support import native
from tests.support.inflated import inflate
from tests.support.resaving import WAYS, assert_same_swath, read_swath, resave
from tests.support.scenes import NOON, write_cid

PIXEL = 56e-6  # rad, of ABI's 2 km grid.


def cropped(dataset, west=-0.5, east=0.5, columns=(0, 39), lines=(0, 29)):
    """To a box about the Kincade fire, whose edges are given in 2 km pixels from their centres."""
    x, y = 0.024668 + PIXEL * (140 + np.array(columns)), 0.115332 - PIXEL * (160 + np.array(lines))
    return dataset.sel(
        x=slice(x[0] + west * PIXEL, x[1] + east * PIXEL),
        y=slice(y[0] + PIXEL / 2, y[1] - PIXEL / 2),
    )


@pytest.fixture(scope="module")
def abi(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("abi")
    paths = {n: next(shared.glob(f"samples/abi-day/*L1b*C{n:02d}_*")) for n in (3, 7, 13, 14)}
    return {number: resave(path, folder, cropped) for number, path in paths.items()}


@pytest.fixture(params=["abi", "fdr", "vgac", "goes8", "cid"])
def files(request, tmp_path):
    """Of each netCDF format, with the options that xarray needs to open them."""
    if request.param == "cid":
        return [write_cid(tmp_path / "cid.nc", bt_11=280 + np.arange(120).reshape(12, 10) / 9)], {}
    if request.param == "goes8":
        return native.write_goes8(tmp_path, {1: 200 + np.arange(96), 4: 400 + np.arange(24)}), {}
    if request.param == "abi":
        return [request.getfixturevalue("abi")[n] for n in (3, 7, 14)], {}
    pattern = {"fdr": "avhrr/*FDR*", "vgac": "vgac/*"}[request.param]
    paths = list(request.getfixturevalue("shared").glob(f"samples/{pattern}"))
    if request.param == "fdr":
        return paths, {}
    wanted = [
        "lat",
        "lon",
        "sza",
        "vza",
        "azn",
        "azi",
        "time",
        "proj_time0",
        "M05",
        "M15",
        "M15_LUT",
    ]
    options = {"decode_times": False}
    return [resave(paths[0], tmp_path, lambda dataset: dataset[wanted], **options)], options


def test_every_way_of_saving_gives_the_same_lines(tmp_path, files):
    paths, options = files
    original = read_swath(paths)
    for way, change in WAYS.items():
        if way == "repacked" and "goes08" in paths[0].name:
            continue  # Its positions in space are 2e9, beside which 16 bits keep no others.
        notices = Notices()
        again = read_swath([resave(p, tmp_path / way, change, **options) for p in paths], notices)
        assert_same_swath(again, original)
        assert not notices.texts(*ALARMS), way


@pytest.mark.parametrize(("west", "east"), [(-0.5, 0.9), (-0.1, 0.4), (-0.1, 0.9)])
def test_abi_bands_are_matched_by_their_coordinates(tmp_path, abi, west, east):
    def crop(dataset):
        return cropped(dataset, west, east, columns=(5, 30), lines=(4, 20))

    part, whole = (
        read_swath(resave(abi[n], tmp_path, crop) for n in (3, 14)),
        read_swath(abi[n] for n in (3, 14)),
    )
    assert part["raw_refl_0p86"][:, 1:-1] == approx(whole["raw_refl_0p86"][4:21, 6:30])
    assert part["time"] == approx(whole["time"][4:21], abs=1e-3, rel=0)


def test_abi_bands_may_be_flipped_or_in_metres(tmp_path, abi):
    def in_metres(dataset):
        return dataset.assign_coords({n: dataset[n].astype(float) * 35786023 for n in "xy"})

    paths = resave(abi[3], tmp_path, lambda d: d.sortby("y")), resave(abi[14], tmp_path, in_metres)
    assert_same_swath(read_swath(paths), read_swath([abi[3], abi[14]]))


@given(
    st.sampled_from([1, 2, 4]), st.integers(0, 20), st.integers(21, 40), st.sampled_from([1, -1])
)
def test_a_fine_pixel_goes_to_the_coarse_pixel_that_holds_it(factor, first, last, direction):
    coarse, fine = np.arange(12.0), ((np.arange(first, last) + 0.5) / factor - 0.5)[::direction]
    if fine.size > 1:
        for pixel, members in enumerate(nest((fine, fine), (coarse, coarse)).columns):
            assert set(members) - {-1} == set(np.flatnonzero(np.rint(fine) == pixel))


def test_a_band_of_another_area_is_named(tmp_path, abi):
    west = resave(abi[14], tmp_path, lambda dataset: cropped(dataset, columns=(0, 19)))
    for columns, message in (
        ((25, 39), Message.GRANULE_UNREADABLE),
        ((10, 39), Message.INPUT_ODDITY),
    ):
        notices = Notices()
        read_swath(
            [west, resave(abi[7], tmp_path, lambda d, c=columns: cropped(d, columns=c))], notices
        )
        assert abi[7].name in notices.texts(message)[0]


def test_abi_saturation_outlives_unpacking(tmp_path, abi):
    def flag(dataset):
        dataset.DQF[0, :3], dataset.Rad[0, :3] = [2, 2, 3], [25, 0, 1]
        return dataset.drop_encoding()

    seen = read_swath([resave(abi[7], tmp_path, flag), abi[14]])
    assert (seen["saturated"][0, :3] > 0).tolist() == [True, False, False]
    assert np.isnan(seen["raw_bt_3p7"][0, :3]).tolist() == [False, True, True]


def test_band_13_stands_in_for_a_hot_band_14(tmp_path, abi):
    hot = resave(abi[14], tmp_path, lambda dataset: dataset.assign(DQF=dataset.DQF * 0 + 4))
    notices = Notices()
    (scene,), _ = open_granules([hot, abi[13]], notices)
    assert scene.instrument.known and scene.instrument.bands["bt_11"].wavenumber == approx(
        968, abs=1
    )
    assert np.isfinite(scene.read(0, 30)["raw_bt_11"]).all()
    assert "band 13" in notices.texts(Message.FIELD_SUBSTITUTED)[0]
    with pytest.raises(InputError, match=r"hot focal plane.*Name band 13"):
        read_swath([hot])
    read_swath([abi[13], abi[14]], notices)
    assert notices.texts(Message.CHANNEL_IGNORED)[-1].endswith(": 13")


def test_times_that_the_coverage_contradicts_raise_an_alarm(tmp_path, abi):
    def wrong_epoch(dataset):
        dataset.t.attrs["units"] = "seconds since 1970-01-01"
        return dataset

    notices = Notices()
    times = read_swath([resave(abi[14], tmp_path, wrong_epoch, decode_times=False)], notices)[
        "time"
    ]
    assert times == approx(parse_time("2019-10-27T20:00:30"), abs=3, rel=0)
    coverage = {
        "time_coverage_start": "2010-10-02T12:00Z",
        "time_coverage_end": "2010-10-02T13:00Z",
    }
    read_swath([write_cid(tmp_path / "cid.nc", header=coverage)], notices)
    assert len(notices.texts(Message.INPUT_IMPLAUSIBLE)) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.drop_vars("planck_fk2"), "lacks planck_fk2"),
        (lambda d: d[["Rad"]], "lacks DQF, goes_imager_projection"),
        (lambda d: d.drop_attrs(deep=False), "lacks the attribute platform_ID"),
        (lambda d: d.assign(Rad=d.Rad.expand_dims(scan=2)), "2 steps along scan"),
        (lambda d: d.assign(Rad=d.Rad.assign_attrs(units="K")), "not radiance"),
        (lambda d: d.isel(x=slice(0)).drop_encoding(), "30 lines of 0 pixels"),
    ],
)
def test_a_refusal_says_what_was_found(tmp_path, abi, change, cause):
    with pytest.raises(InputError, match=cause):
        read_swath([resave(abi[14], tmp_path, change)])


def test_a_packed_file_is_to_be_unpacked(tmp_path):
    cid = write_cid(tmp_path / "cid.nc")
    (tmp_path / "a").write_bytes(gzip.compress(cid.read_bytes()))
    with zipfile.ZipFile(tmp_path / "b", "w") as archive:
        archive.write(cid)
    for name in "ab":
        with pytest.raises(InputError, match="Unpack it"):
            read_swath([tmp_path / name])


@pytest.mark.parametrize(
    "wavelength", ["11.2\xa0\xb5m\xa0(10.8-11.6\xa0\xb5m)", ["10.8", "11.2", "11.6", "um"], 11200]
)
def test_cid_takes_a_wavelength_as_it_is_written(tmp_path, wavelength):
    with netCDF4.Dataset(
        write_cid(tmp_path / "cid.nc", header={"instrument": "X"}), "a"
    ) as dataset:
        dataset["bt_11"].wavelength = wavelength
    (granule,), _ = open_granules([tmp_path / "cid.nc"], Notices())
    assert granule.instrument.bands["bt_11"].wavelength == approx(11.2)


def test_cid_names_what_it_cannot_use(tmp_path):
    cid, notices = write_cid(tmp_path / "cid.nc"), Notices()
    read_swath([resave(cid, tmp_path / "a", lambda d: d.rename(bt_3p7="bt_3p9"))], notices)
    assert "bt_3p9 (rename it to bt_3p7?)" in notices.texts(Message.INPUT_ODDITY)[0]
    with pytest.raises(InputError, match="Rename y to line and x to pixel"):
        read_swath([resave(cid, tmp_path / "b", lambda d: d.rename(line="y", pixel="x"))])


def test_cid_geometry_and_time_may_lack_an_axis(tmp_path):
    def thin(dataset):
        fewer = {"latitude": dataset.latitude[:, 0], "sensor_zenith": 20.0, "time": dataset.time[0]}
        return xr.Dataset({**dataset.data_vars, **fewer}, attrs=dataset.attrs)

    cid = write_cid(tmp_path / "cid.nc", time=NOON)
    assert_same_swath(read_swath([resave(cid, tmp_path / "a", thin)]), read_swath([cid]))


def test_units_are_judged_beyond_lines_of_space_and_night(tmp_path):
    is_late = np.arange(400)[:, None] > 150
    scene = {"shape": (400, 300), "solar_zenith": np.where(is_late, 40, 120)}
    read_swath([write_cid(tmp_path / "a.nc", **scene, bt_12=290.0 * is_late)])
    with pytest.raises(InputError, match="refl_0p63 is labelled"):
        read_swath([write_cid(tmp_path / "b.nc", **scene, refl_0p63=40)])


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (1.5, "Hours since 2010-10-01T10:30:00Z"),
        (0, "seconds since 2010-10-1 7:0:0 -5:00"),
        (5e8, "nanoseconds since 2010-10-01 11:59:59.500000000"),
        (30, "min since 2010-10-01 11:30:00.0 UTC"),
        (17617140, "hours since 1-1-1 00:00:0.0"),
        (20101001.5, "day as %Y%m%d.%f"),
        (9, "months since 2010-1-1 12:00:00"),
    ],
)
def test_time_units(value, units):
    assert from_cf(np.array([value], float), units) == approx(NOON, abs=1e-3, rel=0)


@pytest.mark.parametrize(
    ("dimension", "size"), [("line", 2 * 10**9), ("line", 10**7), ("pixel", 10**6)]
)
def test_a_few_bytes_that_declare_a_huge_swath_are_refused(tmp_path, dimension, size):
    with pytest.raises(InputError, match="limit"):
        read_swath([inflate(write_cid(tmp_path / "a.nc"), tmp_path / "b.nc", dimension, size)])


def test_a_huge_storage_chunk_is_refused(tmp_path):
    with netCDF4.Dataset(write_cid(tmp_path / "cid.nc"), "a") as dataset:
        dataset.createDimension("record", None)
        dataset.createVariable(
            "bt_8p5", "f4", ("record", "line", "pixel"), chunksizes=(10**6, 12, 10)
        )
    with pytest.raises(InputError, match="smaller chunks"):
        read_swath([tmp_path / "cid.nc"])
