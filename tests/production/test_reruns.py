"""What a rerun of `reprocess` keeps, refuses and says. The tasks run in this process."""

import glob
import json
import shutil
import time
from contextlib import chdir
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from ceres_pge.production.checking import check
from ceres_pge.production.reprocess import driver
from ceres_pge.production.reprocess.completeness import missing_part
from ceres_pge.production.reprocess.contents import Contents
from ceres_pge.production.reprocess.index import months_of
from ceres_pge.production.reprocess.missing_inputs import Loss, recorded_losses
from ceres_pge.production.reprocess.patterns import Listing, matching_files
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.pcf import format_pcf
from ceres_pge.toolkit.times import DAY, HOUR, parse_period, parse_time, to_datetime
from tests.support.jobs import call
from tests.support.replay import computed_once
from tests.support.scenes import write_cid
from tests.support.work_folders import (
    ask_status,
    inline_workers,
    remove,
    spoil_blocks,
    write_compressed_cid,
)

START = parse_time("2010-10-01T22")
HOURS = ("2010100122", "2010100123", "2010100200")


def reprocess(first=0, last=3, **options):
    with inline_workers():
        return driver.reprocess(Path("t"), period(first, last), **options)


def period(first=0, last=3):
    return START + first * HOUR, START + last * HOUR


def states(first=0, last=3):
    return [slot["state"] for slot in ask_status(period(first, last))["slots"]]


def write_template(*more):
    entries = [Id.IMAGER.entry("in[1]/{yyyy}{mm}{dd}{hh}*.nc"), *more]
    entries += [key.entry("out/{name}") for key in (Id.MASK, Id.CRH_UPDATE, Id.QC_JSON)]
    Path("t").write_text(format_pcf(entries))


def write_granule(hour, part="a", version="", **fields):
    start = START + hour * HOUR + {"a": 600, "b": 1200}[part]
    path = Path(f"in[1]/{to_datetime(start):%Y%m%d%H}{part}{version}.nc")
    return write_compressed_cid(path, time=start + np.arange(12), **fields)


@pytest.fixture(scope="module", autouse=True)
def replayed():
    with computed_once(), pytest.MonkeyPatch.context() as patch:
        # An index of the first days alone, for the rest of the month would take most of the time.
        patch.setattr(
            driver, "months_of", lambda times: {"201010": months_of(times).popitem()[1][:72]}
        )
        yield


@pytest.fixture(scope="module")
def finished(replayed, tmp_path_factory):
    """Three hours of two granules each, over two days, and a copy to start each test from."""
    folder = tmp_path_factory.mktemp("reruns")
    (folder / "site/in[1]").mkdir(parents=True)
    with chdir(folder / "site"):
        for hour in range(3):
            write_granule(hour), write_granule(hour, "b")
        write_template()
        assert reprocess() == 0
    shutil.copytree(folder / "site", folder / "copy")
    return folder


@pytest.fixture
def site(finished):
    shutil.rmtree(finished / "site")
    shutil.copytree(finished / "copy", finished / "site")
    with chdir(finished / "site"):
        yield


def written(pattern="out/**/CER_*"):
    return {path: path.stat().st_mtime_ns for path in Path().glob(pattern)}


def hours_in_histories():
    counts = []
    for path in sorted(Path("out/crh").iterdir()):
        with netCDF4.Dataset(path) as dataset:
            counts.append(len(json.loads(dataset.hours_merged)))
    return counts


def report(hour):
    return json.loads(next(Path("out").glob(f"*{HOURS[hour]}.json")).read_text())


@pytest.mark.parametrize("purged", ["in*/2010100122*", "in*/2010100122a.nc", "in*/*"])
def test_a_purge_changes_nothing_and_is_no_news(site, capsys, purged):
    before = written()
    remove(purged)
    assert reprocess(strict=True) == 0
    assert written() == before and capsys.readouterr().err == ""


def test_only_what_is_missing_or_changed_is_done(site):
    def hours_run():
        before = written("out/*MASK*.nc")
        assert reprocess() == 0
        return sorted(
            path.name.split(".")[1] for path, _ in written("out/*MASK*.nc").items() - before.items()
        )

    assert hours_run() == []
    remove("out/*CLDQC*2010100122.json")
    assert hours_run() == [HOURS[0]]
    write_granule(1, bt_11=292.5)  # It changes the next day's history.
    assert hours_run() == list(HOURS[1:])


def test_lost_records_cost_no_hour(site):
    remove("out/records"), remove("in*/2010100122b.nc")
    before = written("out/*2010100122*")
    assert reprocess(1, 2) == 0 and hours_in_histories() == [2, 3]
    assert reprocess(0, 1) == 0 and written("out/*2010100122*") == before
    assert "2010100122: pass" in Path("out/index_201010.html").read_text()


def test_an_hour_that_cannot_follow_a_change_is_kept_and_named(site, capsys):
    Path("in[1]/2010100200b.nc").write_text("a stub that the archive left")
    Path("o.toml").write_text("version = 1")
    write_template(Id.THRESHOLDS.entry("o.toml"))
    assert reprocess(2, 3) == 0 and report(2)["lines"] == 24
    assert "2010100200: is kept, though out of date: 2010100200b.nc" in capsys.readouterr().err
    remove("o.toml")
    assert reprocess(2, 3) == 202


def test_a_poorer_hour_is_made_only_when_allowed(site, capsys):
    remove("in*/2010100200b.nc"), remove("out/*MASK*2010100200.nc")
    assert reprocess(2, 3) == 202 and "--allow-loss" in capsys.readouterr().err
    assert report(2)["lines"] == 24
    assert reprocess(2, 3, allow_loss=True) == 0 and report(2)["lines"] == 12


def test_a_poorer_history_is_made_only_when_allowed(site, capsys):
    remove("in*/2010100122*"), remove("out/CER_*2010100122*"), remove("in*/2010100123*")
    times = START + HOUR + 600 + 27 * np.arange(24)
    write_cid(Path("in[1]/2010100123c.nc"), (24, 10), times)
    assert reprocess(1, 2) == 202 and hours_in_histories() == [2, 3]
    assert "would lose 1 of its hours, the first 2010100122" in capsys.readouterr().err
    assert reprocess(1, 2, allow_loss=True) == 0 and hours_in_histories() == [1, 3]


def test_a_deleted_history_is_merged_again_before_the_next_day(site):
    before = written("out/CER_*")
    remove("out/crh/*20101001.nc")
    assert reprocess(2, 3) == 0
    assert hours_in_histories() == [2, 3] and written("out/CER_*") == before


def test_the_newest_history_alone_is_not_spoiled(site):
    remove("out/crh/*20101001.nc"), remove("out/CER_*20101001*"), remove("out/records")
    before = written()
    assert reprocess(2, 3) == 0 and written() == before


def test_suspect_hours_are_named_on_every_run(site, capsys):
    Path("in[1]/2010100200c.nc").write_text("junk")
    for strict, code in ((False, 0), (True, 206)):
        assert reprocess(strict=strict) == code
        said = capsys.readouterr().err
        assert "2010100200: QC verdict suspect" in said and "2 pass, 1 suspect, 0 fail" in said
    remove("in*/2010100200c.nc")
    assert reprocess(strict=True) == 0


def test_status_names_each_state_and_writes_nothing(site):
    remove("out/*MASK*2010100122.nc"), write_granule(3), write_granule(5).write_text("junk")
    before = written("out/**/*")
    slots = ask_status(period(0, 6))["slots"]
    expected = ["stale", "done", "done", "waiting", "no_input", "failed"]
    assert [slot["state"] for slot in slots] == expected
    assert [slot["verdict"] for slot in slots] == [*["pass"] * 3, None, None, None]
    assert (
        slots[0]["time"] == "2010-10-01T22:00:00Z" and "2010100122.nc is mis" in slots[0]["reason"]
    )
    assert "2010100203a.nc" in slots[5]["reason"] and not slots[1]["reason"]
    table = ask_status(period(0, 600), as_json=False).splitlines()
    assert table[2].split() == ["2010100123-2010100200", "done", "pass"] and len(table) == 8
    assert written("out/**/*") == before


def test_many_missing_hours_are_ranges_on_standard_error_and_in_the_index(
    site, capsys, monkeypatch
):
    monkeypatch.setattr(driver, "months_of", months_of)
    assert reprocess(0, 600) == 202
    said = capsys.readouterr().err
    assert "also failed: 2010100211-2010102621" in said and max(map(len, said.splitlines())) < 400
    assert "2010100201-2010103123" in Path("out/index_201010.html").read_text()


def test_the_last_hours_are_not_yet_late(site, capsys):
    with inline_workers():
        assert call("reprocess", "t", "--last", "2h") == ""
        slots = json.loads(call("status", "t", "--last", "1d", "--json"))["slots"]
    assert [slot["state"] for slot in slots] == ["no_input"] * 21 + ["waiting"] * 4
    assert 0 <= time.time() - parse_time(slots[-1]["time"]) < HOUR + 60


@pytest.mark.parametrize("last", ["7", "d", "0d", "7 fortnights", "99999d"])
def test_a_length_of_time_that_is_none_is_refused(last):
    with pytest.raises(ValueError):
        parse_period(None, None, None, last)


def test_an_incomplete_hour_is_named_until_the_rest_comes(site, capsys):
    write_granule(3)
    assert reprocess(3, 4, strict=True) == 206 and states(2, 4) == ["done", "incomplete"]
    assert "2010100201: is incomplete: it holds 12 lines" in capsys.readouterr().err
    write_granule(3, "b")
    assert states(3, 4) == ["stale"] and reprocess(3, 4, strict=True) == 0


def scans(lines, bands=("bt_11", "bt_12"), **more):
    return Contents(lines=lines, pixels=lines, channels=dict.fromkeys(bands, lines), **more)


@pytest.mark.parametrize(
    ("own", "neighbours", "lack"),
    [
        (scans(110), [scans(120)] * 20, "holds 110 lines"),
        (scans(119), [scans(120)] * 20, ""),
        (scans(120), [scans(120)] * 20 + [scans(240)], ""),
        (scans(30), [scans(lines) for lines in range(10, 200, 10)], ""),  # Passes over a station.
        (scans(120, ["bt_11"]), [scans(120)], "lacks bt_12"),
        (scans(10), [scans(120, imager="another")], ""),
        (scans(110, gaps=(300,)), [], "has a gap"),
        (scans(120, gaps=(570, 570, 571)), [], ""),
        (scans(120, gaps=(570, 1170, 571)), [], "has a gap"),
    ],
)
def test_what_counts_as_part_of_an_hour(own, neighbours, lack):
    said = missing_part(own, neighbours)
    assert said.startswith(lack) and bool(said) == bool(lack)


def test_damage_that_shows_only_on_reading_replaces_no_good_hour(site, capsys):
    before = written()
    spoil_blocks(Path("in[1]/2010100200b.nc"), "bt_11")
    assert reprocess() == 0 and written() == before and states() == ["done", "done", "stale"]
    assert "2010100200b.nc: is damaged, so a rerun would publish 120" in capsys.readouterr().err


def test_a_damaged_correction_does_not_bring_back_the_first_version(site, capsys):
    correction = write_granule(2, "b", ".v2", bt_11=292.5)
    assert reprocess(2, 3) == 0 and "2010100200b.v2.nc differ in 12" in capsys.readouterr().err
    before = written()
    spoil_blocks(correction, "bt_11")
    assert reprocess(2, 3) == 0 and written() == before
    assert "v2.nc: is damaged" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["CLDMASK", "CRHU"])
def test_another_hours_product_does_not_pass_for_this_ones(site, kind):
    other, own = sorted(Path("out").glob(f"CER_{kind}_*20101001*.nc"))
    good = own.read_bytes()
    shutil.copy2(other, own)
    assert "holds the hour 2010100122" in ask_status(period(1, 2))["slots"][0]["reason"]
    assert reprocess() == 0 and own.read_bytes() == good


def test_unreadable_sources_of_a_history_are_made_again_outside_the_period(site):
    """As after an upgrade, no checksum knows of the damage."""
    sources = [next(Path("out").glob(p)) for p in ("crh/*20101001.nc", "*CRHU*2010100122.nc")]
    good = [path.read_bytes() for path in sources]
    for path in sources:
        spoil_blocks(path)
    remove("out/records")
    assert reprocess(2, 3, strict=True) == 0 and [path.read_bytes() for path in sources] == good


def test_late_data_reach_the_later_histories_and_are_named_until_they_reach_the_hours(site, capsys):
    write_granule(-1), write_granule(-1, "b"), write_granule(26), write_granule(26, "b")
    assert reprocess(-1, 0) == 0 and hours_in_histories() == [3, 3]
    assert "the histories of 20101002 are out of date" in capsys.readouterr().err
    assert reprocess(26, 27) == 0 and hours_in_histories() == [3, 4, 5]
    assert "2010100200: out of date, for the history" in capsys.readouterr().err
    assert states() == ["done", "done", "stale"]


def test_a_new_hour_goes_on_from_its_own_days_history_if_no_other_is_left(site):
    remove("out/crh/*20101001.nc", "out/CER_*20101001*")
    write_granule(3), write_granule(3, "b")
    assert reprocess(2, 4, strict=True) == 0 and hours_in_histories() == [4]
    assert ".20101002.nc" in next(Path("out/pcf").glob("2010100201.pcf")).read_text()
    before = written()
    assert reprocess(2, 4, strict=True) == 0 and written() == before


def test_an_hour_without_the_history_that_it_should_have_is_suspect(site, capsys):
    remove("out/crh", "out/CER_*20101001*")
    write_granule(3), write_granule(3, "b")
    before = written("out/*2010100200*")
    assert reprocess(2, 4) == 202 and written("out/*2010100200*") == before
    assert "2010100201: QC verdict suspect: the history lacks 2 earlier" in capsys.readouterr().err


def test_files_that_the_planner_leaves_out_are_named(site, capsys):
    write_cid(Path("in[1]/2010100200z.nc"), time=START + 365 * DAY + np.arange(12))
    assert reprocess(2, 3) == 0
    assert "2010100200z.nc is left out: its name is far from" in capsys.readouterr().err


def test_a_second_template_has_its_own_records_and_histories(site):
    before = written("out/**/*.*")
    Path("u").write_text(Path("t").read_text().replace("|{name}|", "|other_{name}|"))
    with inline_workers():
        assert driver.reprocess(Path("u"), period(0, 1)) == 0
    assert {path.parent.name for path, _ in before.items() - written("out/**/*.*").items()} == {
        "templates"  # The register.
    }
    assert len(list(Path("out/templates").glob("*/crh/*.nc"))) == 1 and states() == ["done"] * 3


@pytest.mark.parametrize("other", [{"latitude": 30}, {"header": {"platform": "Another"}}])
def test_another_sector_or_imager_does_not_take_an_hours_place(site, capsys, other):
    before = written()
    write_granule(2, **other), write_granule(2, "b", **other)
    assert reprocess(2, 3) == 202 and written() == before and states(2, 3) == ["failed"]
    assert "in place of" in capsys.readouterr().err


def test_another_year_does_not_take_an_hours_place(site, capsys):
    entries = [Id.IMAGER.entry("in[1]/{yyyy}{mm}{dd}{hh}*"), Id.MASK.entry("y/{mm}{dd}{hh}.nc")]
    Path("t").write_text(format_pcf(entries))
    write_granule(year := 365 * 24)
    assert reprocess(0, 1) == 0
    before = written("y/*.nc")
    assert reprocess(year, year + 1) == 202 and written("y/*.nc") == before
    assert "Put {yyyy} in the template's outputs" in capsys.readouterr().err


def test_other_thresholds_redo_the_period_and_the_mixture_is_named(site, capsys):
    Path("o.toml").write_text("release3.evidence.prior = 0.5")
    write_template(Id.THRESHOLDS.entry("o.toml"))
    assert states() == ["stale"] * 3 and reprocess(2, 3) == 0
    assert states() == ["stale", "stale", "done"] and "mixes thresholds" in capsys.readouterr().err
    assert "This month mixes" in Path("out/index_201010.html").read_text()


def test_a_listing_matches_as_the_shell_does(tmp_path):
    names = ["a_s2019001.nc", "b_s2019001_e2019002.nc", "b_s2019002.nc", ".a_s2019001.nc", "x]1"]
    for name in names:
        (tmp_path / name).touch()
    listing = Listing()
    for pattern in ("*_s2019001*", "*2019002.nc", "[!a]_s201900?*", "*019*", "*", "x[]]1", ".*"):
        assert list(listing.files(f"{tmp_path}/{pattern}")) == sorted(
            map(Path, glob.glob(f"{tmp_path}/{pattern}"))  # noqa: PTH207
        )


def test_a_mistyped_id_is_reported(site, capsys):
    text = Path("t").read_text()
    Path("t").write_text(text.replace("SUPPORT INPUT FILES\n", "SUPPORT INPUT FILES\n1101|o|.\n"))
    for command in (lambda: check(Path("t")), lambda: reprocess(2, 3)):
        assert command() == 0 and "Did you mean 1100" in capsys.readouterr().err
    assert "CERES_W_MISTYPED_ID" in [message["mnemonic"] for message in report(2)["messages"]]


def test_check_lists_every_problem_of_a_template(site, capsys):
    assert check(Path("t")) == 0 and capsys.readouterr().err == ""
    write_template(
        Id.MOA.entry("moa/{yyyy}*.nc"),
        Id.IES.entry("{yyy}.nc"),
        Id.SURFMAP.entry("in[1]/2010100122a.nc"),
        Id.EDITION.entry("release9"),
    )
    assert check(Path("t")) == 201
    said = capsys.readouterr().err.splitlines()
    causes = ("not a field", "not a mask edition", "matches no file", "not a SURFMAP")
    assert [cause in line for cause, line in zip(causes, said, strict=True)] == [True] * 4


def test_brackets_are_a_pattern_only_where_nothing_has_that_name(tmp_path):
    for folder in ("run1", "run2", "run[1]"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.nc").touch()
    for pattern, found in (("run[1]", ["run[1]"]), ("run[12]", ["run1", "run2"])):
        assert [path.parent.name for path in matching_files(f"{tmp_path}/{pattern}/*.nc")] == found


@pytest.mark.parametrize(
    ("key", "before", "now", "lost"),
    [
        (Id.IMAGER, {"a": [0, 300]}, {"a_v2": [1, 299]}, []),
        (Id.IMAGER, {"a": [0, 300]}, {"a1": [0, 149], "a2": [150, 300]}, []),
        (Id.IMAGER, {"a": [0, 300]}, {"a": [0, 100]}, [Loss("a")]),
        (Id.IMAGER, {"b7": [0, 30], "b14": [0, 30]}, {"b14": [0, 30]}, [Loss("b7")]),
        (Id.IMAGER, {"a": [-300, -1]}, {}, [Loss("a", is_minor=True)]),
        (Id.MOA, {"m0": [0, 0], "m6": [21600] * 2}, {"m6": [21600] * 2}, [Loss("m0")]),
        (Id.SURFMAP, {"s08": None}, {"s01": None}, [Loss("s08")]),
        (Id.SURFMAP, {"s01": None}, {"s08": None}, []),
    ],
)
def test_what_counts_as_a_lost_input(key, before, now, lost):
    assert list(recorded_losses(0, {key: before}, {key: now}, lambda _: [key])) == lost
