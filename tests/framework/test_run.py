"""Whole jobs, as an operator starts them."""

import json
import os
import resource
import signal
import subprocess
import sys

import netCDF4
import numpy as np
import pvl
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import ceres_pge
from ceres_pge.framework import run as run_module
from ceres_pge.framework.pcf_commands import FILE_NAMES
from ceres_pge.production.reprocess.template import Template
from ceres_pge.simulation.sample import write_sample
from ceres_pge.toolkit.errors import PgeError
from ceres_pge.toolkit.logical_ids import Id
from tests.support import native
from tests.support.jobs import ROOT, assert_same_values, command, litter, read, run, write_pcf
from tests.support.scenes import write_cid

NETCDF = (Id.MASK, Id.PROPERTIES, Id.VALIDATION, Id.CRH_UPDATE, Id.SSF)
EVERYTHING = (*NETCDF, Id.QC_JSON)


@pytest.fixture(scope="module")
def whole(sample, tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"), outputs=EVERYTHING, **sample, chunk_lines=1000)


@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@given(lines=st.integers(23, 130), cores=st.integers(1, 3))
@example(lines=100, cores=2)
def test_no_result_depends_on_chunks_or_cores(sample, whole, tmp_path_factory, lines, cores):
    folder = tmp_path_factory.mktemp("chunks")
    report = run(folder, outputs=EVERYTHING, threads=cores, **sample, chunk_lines=lines).report
    for key in NETCDF:
        assert_same_values(folder / FILE_NAMES[key], whole.folder / FILE_NAMES[key])
    assert report | {"timing": 0} == whole.report | {"timing": 0}


def test_a_window_gives_the_same_pixels_as_the_whole(sample, whole, tmp_path):
    window = {"window_start": "2010-10-01T00:00:30", "window_stop": "2010-10-01T00:01:00"}
    part = run(tmp_path, outputs=[Id.MASK], **sample, **window)
    np.testing.assert_array_equal(part["cloud_probability"], whole["cloud_probability"][60:120])


def test_the_simulated_truth_comes_back(sample, whole):
    truth = read(sample["imager"].parents[1] / "truth/truth_2010100100.nc")
    assert (whole["cloud_mask"] == truth["cloud_mask"]).mean() > 0.9
    assert whole.report["simulated"] and whole.report["verdict"] == "pass"
    assert whole.report["classes"]["cloud"] == whole["cloud_mask"].sum()
    assert ((whole["cloud_probability"] >= 0.5) == whole["cloud_mask"]).all()
    assert (np.isfinite(whole["cloud_top_pressure"]) == whole["cloud_mask"]).all()


def test_the_sample_is_seeded(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        write_sample(tmp_path / name, "virs", 1, 20, seed)
    first, same, other = (read(tmp_path / n / "input/CID_2010100100.nc")["bt_11"] for n in "abc")
    assert (first == same).all() and (first != other).mean() > 0.5


def test_products_are_cf(whole):
    paths = [whole.folder / FILE_NAMES[key] for key in NETCDF]
    checker = [sys.executable, "-P", ROOT / "tests/support/cf_checker.py"]
    checked = subprocess.run([*checker, "-t", "cf:1.11", *paths], capture_output=True, text=True)
    assert checked.stdout.count("All tests passed") == len(paths), checked.stdout


@pytest.mark.parametrize("key", NETCDF)
def test_products_have_metadata(whole, key):
    path = whole.folder / FILE_NAMES[key]
    metadata = pvl.load(f"{path}.met")["INVENTORYMETADATA"]
    assert metadata["ECSDATAGRANULE"]["LOCALGRANULEID"]["VALUE"] == path.name
    with netCDF4.Dataset(path) as dataset:
        assert "no CRH" in dataset.fall_backs and "CID_2010100100.nc" in dataset.input_files
        assert "release3.evidence.prior" in dataset.thresholds and dataset.simulated


def test_only_the_stages_that_the_outputs_need_run(sample, whole, tmp_path):
    result = run(tmp_path, outputs=[Id.MASK], **sample, edition="Release2")
    stages = result.report["timing"]["cpu_seconds"].keys()
    assert "release2_mask" in stages and not {"cloud_properties", "pixel_tests"} & stages
    assert "cloud_properties" in whole.report["timing"]["cpu_seconds"]
    assert "cloud_probability" not in read(tmp_path / "cloud_mask.nc")


def test_the_examples_run_and_success_is_silent(sample, tmp_path):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo/input").symlink_to(sample["imager"].parent)
    (tmp_path / "pcf").symlink_to(ROOT / "pcf")
    named = os.environ | {"PGS_PC_INFO_FILE": "pcf/full.pcf"}
    for verb in ("check", "run"):
        done = command(verb, cwd=tmp_path, env=named)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
        assert (tmp_path / "demo/full").exists() == (verb == "run")
    assert "CERES_S_RUN_COMPLETE" in (tmp_path / "demo/full/LogStatus").read_text()
    done = command("run", "pcf/minimal.pcf", cwd=tmp_path)
    assert done.returncode == 0 and "warning: no MOA" in done.stderr
    assert (tmp_path / "demo/minimal/cloud_mask.nc").exists()
    name = Template(ROOT / "pcf/month.template").outputs(0)[Id.MASK].name
    assert name == "CER_CLDMASK_Sim-AVHRR_Demo_000001.1970010100.nc"


def test_an_imager_file_alone_is_enough(tmp_path):
    write_cid(tmp_path / "my scene é.nc")
    printed = command("pcf", "new", "my scene é.nc", "--out", "out", cwd=tmp_path).stdout
    (tmp_path / "job.pcf").write_text(printed)
    assert command("run", tmp_path / "job.pcf").returncode == 0
    assert len(json.loads((tmp_path / "out/qc_report.json").read_text())["fall_backs"]) == 4
    assert "my scene é.nc" in command("pcf", "show", tmp_path / "job.pcf").stdout


def test_no_library_speaks_on_the_terminal(tmp_path):
    done = command("run", write_pcf(tmp_path, native.write_klm(tmp_path, promised=50)))
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def fill_the_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))


@pytest.mark.parametrize(
    ("spoil", "entries", "limit", "code", "cause"),
    [
        (lambda cid: cid.write_bytes(cid.read_bytes()[:4000]), {}, None, 202, "truncated"),
        (lambda cid: cid.write_text("<!DOCTYPE html><p>Log in"), {}, None, 202, "web page"),
        (lambda cid: cid.write_text(""), {}, None, 202, "is empty"),
        (lambda cid: cid.unlink(), {}, None, 202, "does not exist"),
        (lambda cid: write_cid(cid, bt_11=None), {}, None, 202, "lacks bt_11"),
        (lambda cid: write_cid(cid, (1, 60_000), latitude=[[0]]), {}, None, 202, "the limit"),
        (lambda cid: write_cid(cid, bt_11=np.nan), {}, None, 204, "no pixel"),
        (None, {"window_start": "2020-01-01"}, None, 204, "no line lies in the window"),
        (None, {"edition": "release4"}, None, 201, "not a mask edition"),
        (None, {}, fill_the_disk, 203, "cannot be written"),
    ],
)
def test_a_failure_is_one_message_and_no_product(tmp_path, spoil, entries, limit, code, cause):
    cid = write_cid(tmp_path / "cid.nc")
    pcf = write_pcf(tmp_path / "out", cid, **entries)
    if spoil:
        spoil(cid)
    done = command("run", pcf, preexec_fn=limit)
    (message,) = done.stderr.splitlines()
    assert done.returncode == code and cause in message and str(tmp_path) in message
    assert cause in (tmp_path / "out/LogStatus").read_text()
    left = {path.name for path in pcf.parent.iterdir()}
    assert left == {"job.pcf", "LogStatus", "LogReport", "LogUser"}


def test_an_internal_error_keeps_the_earlier_product(tmp_path, monkeypatch):
    cid = write_cid(tmp_path / "cid.nc")
    before = (run(tmp_path, cid).folder / "cloud_mask.nc").read_bytes()
    monkeypatch.setattr(run_module, "decide_verdict", lambda _: 1 / 0)
    with pytest.raises(PgeError) as raised:
        run(tmp_path, cid)
    assert raised.value.exit_code == 205 and "Traceback" in (tmp_path / "LogReport").read_text()
    assert (tmp_path / "cloud_mask.nc").read_bytes() == before and not litter(tmp_path)


def test_check_reports_every_problem(tmp_path):
    cid, wrong = write_cid(tmp_path / "cid.nc"), tmp_path / "wrong.toml"
    wrong.write_text("[quality]\nsuspect_unusible = 1\n")
    pcf = write_pcf(tmp_path, [cid, wrong], moa=cid, thresholds=wrong, edition="x")
    done = command("check", pcf)
    assert done.returncode == 201 and len(done.stderr.splitlines()) == 4
    assert not (tmp_path / "LogStatus").exists()


def test_help_needs_no_heavy_library():
    code = "import sys, ceres_pge.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert command("nonsense").returncode == 2
    assert ceres_pge.__version__ in command("--version").stdout
