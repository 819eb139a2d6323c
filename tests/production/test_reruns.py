"""What a rerun of `reprocess` keeps, refuses and says. The tasks run in this process."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from ceres_pge.production.checking import check
from ceres_pge.production.reprocess import driver
from ceres_pge.production.reprocess.missing_inputs import Loss, recorded_losses
from ceres_pge.production.reprocess.patterns import matching_files
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.pcf import format_pcf
from ceres_pge.toolkit.times import HOUR, parse_time, to_datetime
from tests.support.scenes import write_cid
from tests.support.work_folders import ask_status, inline_workers, remove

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


def write_granule(hour, part="a"):
    start = START + hour * HOUR + {"a": 600, "b": 1200}[part]
    path = Path(f"in[1]/{to_datetime(start):%Y%m%d%H}{part}.nc")
    return write_cid(path, time=start + np.arange(12))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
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
