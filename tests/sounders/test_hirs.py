"""HIRS Level 1c as an imager."""

import numpy as np
import pytest
from pytest import approx

pytest.importorskip("eccodes")

from ceres_pge.imagers.formats import open_swath
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from tests.support.bufr import write_bufr
from tests.support.jobs import run
from tests.support.scenes import NOON
from validation.soundings import Soundings

ALWAYS = (-np.inf, np.inf)
NO_CALIBRATION, SOME_BAD_COUNTS, NO_GOOD_COUNTS = 2**20, 2**20, 2**23


def three_lines(path, **options):
    """The first and last views of each. The second line is a calibration."""
    time = NOON + np.repeat([0, 6.4, 12.8], 2) + options.pop("within_line", 0)
    window = [280, 281, np.nan, np.nan, 284, 285]
    place = {"view": [1, 56] * 3, "latitude": np.arange(6), "longitude": -10}
    return write_bufr(path, 0, time, {8: window, 6: 250}, **place, **options)


@pytest.mark.parametrize(
    "options", [{}, {"compressed": False}, {"within_line": np.array([0, 5.5] * 3)}]
)
def test_views_fall_into_lines_and_calibration_leaves_a_gap(tmp_path, options):
    swath = open_swath([three_lines(tmp_path / "any name", **options)], ALWAYS, Notices())
    fields = swath.read(0, 2)
    assert swath.times - NOON == approx([0, 12.8], abs=1e-3)
    assert fields["bt_11"][:, [0, 55]].tolist() == [[280, 281], [284, 285]]
    assert np.isnan(fields["bt_11"][:, 1:55]).all()
    assert fields["relative_azimuth"][0, 0] == 90
    assert set(swath.instrument.bands) == {"bt_11", "bt_13p6"}


def test_each_role_is_filled_by_the_channel_of_its_wavelength(tmp_path):
    microns = {
        4: 14.22, 5: 13.97, 6: 13.64, 7: 13.35, 8: 11.11, 10: 12.47, 11: 7.33, 12: 6.52, 18: 4.00,
        19: 3.76,
    }  # fmt: skip
    kelvins = {number: 200 + 5 * number for number in range(1, 20)}
    path = write_bufr(tmp_path / "hirs", 0, [NOON], kelvins, latitude=0, longitude=-10)
    result = run(tmp_path, path)
    for name in ("3p7", "4", "6p7", "7p3", "11", "12", "13p3", "13p6", "13p9", "14p2"):
        wanted = float(name.replace("p", "."))
        nearest = min(microns, key=lambda number: abs(microns[number] - wanted))
        assert result[f"bt_{name}"][0, 0] == approx(kelvins[nearest], abs=0.01), name


def flag(*bits):
    """WMO counts bits from the highest of 24."""
    return sum(2 ** (24 - bit) for bit in bits)


def test_the_flags_of_views_and_of_line_quality_are_honoured(tmp_path):
    cases = [  # The view's flags, its line's, and whether channels 8 and 6 survive.
        (flag(1), flag(6, 8, 21), True, True),  # Secondary and marginal calibration
        (np.nan, np.nan, True, True),
        (flag(7), 0, True, False),  # Channel 6
        (flag(8, 10), 0, True, True),  # Channels 7 and 9
        (flag(9), 0, False, False),  # Channel 8, without which a view is of no use
        (flag(23), 0, False, False),  # Suspect
        (0, flag(16), False, False),  # An unreasonable place
    ]
    of_view, of_line, *survive = map(list, zip(*cases, strict=True))
    place = {"view": 1 + np.arange(len(cases)), "latitude": 0, "longitude": -10}
    flags = {"fieldOfViewQualityFlagsForAtovs": of_view, "scanLineQualityFlagsForAtovs": of_line}
    path = write_bufr(tmp_path / "a", 0, [NOON] * len(cases), {8: 280, 6: 250}, **place, **flags)
    notices = Notices()
    fields = open_swath([path], ALWAYS, notices).read(0, 1)
    assert [np.isfinite(fields[r][0, :7]).tolist() for r in ("bt_11", "bt_13p6")] == survive
    assert "3 of channel 8, 3 of channel 6" in notices.texts(Message.VIEWS_FLAGGED)[0]
    assert not notices.texts(Message.FIELD_MOSTLY_BAD)


def test_a_file_whose_window_channel_is_mostly_flagged_says_so(tmp_path):
    notices = Notices()
    most = three_lines(tmp_path / "a", fieldOfViewQualityFlagsForAtovs=[flag(9)] * 5 + [0])
    open_swath([most], ALWAYS, notices)
    assert "75% of its views" in notices.texts(Message.FIELD_MOSTLY_BAD)[0]
    every = three_lines(tmp_path / "b", fieldOfViewQualityFlagsForAtovs=flag(9))
    with pytest.raises(InputError, match=r"flags channel 8 .* 100%"):
        open_swath([every], ALWAYS, notices)


def test_only_flags_that_spoil_a_value_remove_it(tmp_path):
    path = three_lines(
        tmp_path / "hirs",
        flags={6: [SOME_BAD_COUNTS, NO_GOOD_COUNTS, 0, 0, 0, 0]},
        scanLineStatusFlagsForAtovs=[0, 0, 0, 0, NO_CALIBRATION, NO_CALIBRATION],
    )
    swath = open_swath([path], ALWAYS, Notices())
    assert swath.times.size == 1
    assert swath.read(0, 1)["bt_13p6"][0, [0, 55]] == approx([250, np.nan], nan_ok=True)


def test_a_cut_file_gives_its_whole_messages_or_a_clear_error(tmp_path):
    path, notices = three_lines(tmp_path / "hirs"), Notices()
    whole = path.read_bytes()
    path.write_bytes(b"IEHX01 EUMP 011200\r\r\n" + whole + whole[:200])
    assert open_swath([path], ALWAYS, notices).times.size == 2
    assert notices.texts(Message.FILE_TRUNCATED)
    path.write_bytes(whole[:200])
    with pytest.raises(InputError, match="truncated"):
        open_swath([path], ALWAYS, notices)


@pytest.mark.parametrize("name", ["amsa_55", "b003_56"])
def test_other_bufr_is_refused_with_where_it_belongs(shared, name):
    with pytest.raises(InputError, match=r"holds no HIRS.*1050"):
        open_swath([shared / f"samples/sounders/{name}.bufr"], ALWAYS, Notices())


def test_the_atlantic_scene(shared, tmp_path):
    outputs = (Id.MASK, Id.PROPERTIES, Id.VALIDATION)
    found = run(tmp_path, shared / "samples/sounders/hirs_55.bufr", outputs)
    window = found["bt_11"]
    assert window.shape == (17, 56)  # Of 19 lines.
    assert np.median(window) == approx(274.5, abs=0.05)  # As its providers' notes give it.
    assert np.isnan(found["z_window_uniformity"]).all()
    assert (found["cloud_top_pressure"][window < 240] < 450).all()
    assert np.mean(found["height_method"][window < 260] == 3) > 0.8  # CO2 slicing


def test_the_gas_models_predict_real_soundings(shared):
    found = Soundings(shared / "samples/sounders/b003_56.bufr").departures()
    for role in ("bt_11", "bt_13p3", "bt_13p6", "bt_13p9", "bt_14p2", "bt_53p6"):
        assert abs(found[role].mean()) < 1, role
