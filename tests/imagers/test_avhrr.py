"""The defects of the AVHRR record, and each instrument's own constants."""

import gzip
import warnings

import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers import avhrr_records
from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import parse_time
from tests.support import native
from tests.support.resaving import assert_same_swath, read_swath

NOAA_19 = find_instrument("AVHRR", "NOAA-19").bands


def temperature(path, role):
    return brightness_temperature(read_swath([path])[f"raw_{role}"], NOAA_19[role])


@pytest.mark.parametrize(
    ("lines", "count", "flag"),
    [
        (slice(30, 33), 0, 1),
        (slice(20, 45), 700, 1),
        (slice(20, 45), 0, 0),
        (slice(31, 32), 700, 0),
    ],
)
def test_bad_telemetry_does_not_reach_its_neighbours(tmp_path, lines, count, flag):
    def spoil(records, _):
        records["quality_indicator_bit_field"][lines] = flag << 31
        records["back_scan"][lines] = records["telemetry"]["PRT"][lines] = count
        records["space_data"][lines] = count

    sound = temperature(native.write_klm(tmp_path), "bt_11")
    spoilt = temperature(native.write_klm(tmp_path, edit=spoil), "bt_11")
    assert np.delete(spoilt, lines, 0) == approx(np.delete(sound, lines, 0), abs=0.02)


def test_a_few_lines_at_3p7_um_are_calibrated(tmp_path):
    def mostly_1p6(records, _):
        records["scan_line_bit_field"][3:] = 1
        records["back_scan"][3:, ::3] = records["space_data"][3:, 2::5] = 39

    whole = temperature(native.write_klm(tmp_path), "bt_3p7")
    few = temperature(native.write_klm(tmp_path, edit=mostly_1p6), "bt_3p7")
    assert few[:3] == approx(whole[:3], abs=0.02) and np.isnan(few[3:]).all()


def test_a_file_without_calibration_views_is_refused(tmp_path):
    with pytest.raises(InputError, match="no sound views"):
        read_swath(
            [native.write_klm(tmp_path, edit=lambda records, _: records["space_data"].fill(0))]
        )


@pytest.mark.parametrize(("day", "masked"), [("2001-01-09T06:00", 9), ("2001-01-08T06:00", 0)])
def test_scan_motor_noise_is_masked_on_the_listed_days(tmp_path, day, masked):
    def noise(_, counts):
        counts[20, 100] = 900, 100, 420, 150, 800

    path = native.write_klm(tmp_path, start=parse_time(day), edit=noise, spacecraft=("NK", 4))
    missing = np.isnan(read_swath([path])["raw_bt_11"])
    assert missing.sum() == missing[19:22, 99:102].sum() == masked


@pytest.fixture
def pod(shared):
    return next(shared.glob("samples/avhrr/NSS*"))


def test_a_pod_clock_error_moves_times_and_places(tmp_path, pod, monkeypatch):
    """The real lines, with a clock one second or two lines ahead."""
    stated = read_swath([pod])
    error = ([np.datetime64("1980-01-01"), np.datetime64("1981-01-01")], [1.0, 1.0])
    monkeypatch.setattr("pygac.pod_reader.get_offsets", lambda _: error)
    notices = Notices()
    corrected = read_swath([pod], notices)
    assert corrected["time"] == approx(stated["time"] - 1, abs=1e-3, rel=0)
    assert corrected["latitude"][2:] == approx(stated["latitude"][:-2], abs=1e-3)
    step = (stated["latitude"][-1] - stated["latitude"][0]) / 15
    assert corrected["latitude"][0] == approx(stated["latitude"][0] - 2 * step, abs=0.01)
    assert "1.0 s" in notices.texts(Message.FIELD_DERIVED)[0]


def ordered(pod, bits):
    return f"{'':30}{pod.name:44}T{'':21}Y{'Y' * 5:N<20}{bits:02d}   ".encode() + pod.read_bytes()


def test_a_pod_file_is_read_under_any_name(tmp_path, pod):
    for content in (ordered(pod, 10), pod.read_bytes(), gzip.compress(pod.read_bytes())):
        (tmp_path / "orbit.l1b").write_bytes(content)
        assert_same_swath(read_swath([tmp_path / "orbit.l1b"]), read_swath([pod]), share=0)


@pytest.mark.parametrize("bits", [8, 16])
def test_an_unpacked_order_is_refused_with_its_remedy(tmp_path, pod, bits):
    (tmp_path / pod.name).write_bytes(ordered(pod, bits))
    with pytest.raises(InputError, match=f"{bits}-bit.*10-bit"):
        read_swath([tmp_path / pod.name])


def test_a_gzip_that_swells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(avhrr_records, "MAX_BYTES", 2**20)
    path, zeros = native.write_klm(tmp_path), gzip.compress(bytes(2**21))
    for content, cause in (
        (zeros, "known format"),
        (gzip.compress(path.read_bytes()) + zeros, "limit"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_swath([path])


@pytest.mark.parametrize(
    ("platform", "name"),
    [("NOAA-12", "noaa12"), ("noaa 07", "noaa7"), ("Metop-B", "metopb"), ("TIROS-N", "tirosn")],
)
def test_each_avhrr_has_the_constants_of_pygac(platform, name):
    from pygac.calibration.noaa import Calibrator

    with warnings.catch_warnings(action="ignore"):
        theirs = Calibrator(name)
    band = find_instrument("avhrr-2", platform).bands["bt_3p7"]
    assert band.wavenumber == approx(theirs.centroid_wavenumber[0])
    assert band.intercept == approx(theirs.to_eff_blackbody_intercept[0])
