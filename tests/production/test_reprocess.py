"""Reprocessing with real processes, killed and crossed at awkward moments."""

import os
import re
import resource
import shutil
import signal
import subprocess
import time

import netCDF4
import psutil
import pytest

from ceres_pge.production.reprocess.template import Template
from ceres_pge.simulation.sample import write_sample
from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.progress import STALL_VARIABLE
from tests.support.jobs import COMMAND, ROOT, assert_same_values, command, litter, read
from tests.support.work_folders import overwrite

HOURS = ("2010100122", "2010100123", "2010100200")
ARGUMENTS = ("reprocess", "month.template", "--start", "2010-10-01T22", "--stop", "2010-10-02T01")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_sample(folder, "avhrr", 25, 12, 0)
    return folder / "input"


def prepare(folder, inputs):
    shutil.copytree(inputs, folder / "demo/input")
    shutil.copy(ROOT / "pcf/month.template", folder)
    return folder


@pytest.fixture
def site(tmp_path, inputs):
    return prepare(tmp_path, inputs)


@pytest.fixture(scope="module")
def reference(tmp_path_factory, inputs):
    folder = prepare(tmp_path_factory.mktemp("reference"), inputs)
    done = command(*ARGUMENTS, "--workers", 1, cwd=folder)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    return folder


def products(folder):
    return {path.name: path for path in (folder / "demo/month").rglob("CER_*.nc")}


def assert_as_reference(folder, reference):
    assert products(folder).keys() == products(reference).keys() and not litter(folder)
    for name, path in products(folder).items():
        assert_same_values(path, products(reference)[name])


def start(folder, *options):
    return subprocess.Popen(
        [*COMMAND, *ARGUMENTS, *options], cwd=folder, start_new_session=True, stderr=subprocess.PIPE
    )


def wait_for(folder, pattern, process):
    while not any(folder.glob(pattern)):
        assert process.poll() is None, f"it ended before {pattern} appeared"
        time.sleep(0.002)


def make_hang(path):
    """Zeroes a sector of the global heap, on which HDF5 loops for ever."""
    overwrite(path, (path.read_bytes().index(b"GCOL") // 512 + 1) * 512, bytes(512))


def test_a_day_reads_the_history_of_the_day_before(reference):
    assert len(products(reference)) == 3 * len(HOURS) + 2
    pcf = reference / "demo/month/pcf/2010100200.pcf"
    assert "1030|CER_CRH_Sim-AVHRR_Demo_000001.20101001.nc" in pcf.read_text()
    assert command("check", pcf).returncode == 0


def test_a_dry_run_lists_the_plan_and_writes_nothing(site):
    (site / "demo/input/CID_2010100123.nc").unlink()
    plan = command(*ARGUMENTS, "--dry-run", cwd=site).stdout
    assert "2010100123  without input" in plan and "2 to run" in plan
    assert not (site / "demo/month").exists()


@pytest.mark.parametrize(
    ("kill", "number", "moment"),
    [
        (os.killpg, signal.SIGKILL, "crh/.*.partial"),
        (os.kill, signal.SIGKILL, "20101002/.*.partial"),
        (os.kill, signal.SIGTERM, "20101002/.*.partial"),
    ],
)
def test_a_killed_run_resumes_to_the_same_values(site, reference, kill, number, moment):
    process = start(site)
    wait_for(site / "demo/month", moment, process)
    kill(process.pid, number)
    process.communicate(timeout=60)
    assert process.returncode in (-number, 128 + number)
    assert number == signal.SIGKILL or not litter(site)
    for name, path in products(site).items():
        assert_same_values(path, products(reference)[name])
    assert command(*ARGUMENTS, cwd=site).returncode == 0
    assert_as_reference(site, reference)


def test_a_full_disk_loses_nothing(site, reference):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    assert command(*ARGUMENTS, cwd=site, preexec_fn=limit).returncode == 203
    assert not products(site) and not litter(site)
    assert command(*ARGUMENTS, cwd=site).returncode == 0
    assert_as_reference(site, reference)


def test_two_runs_at_once_do_the_work_once(site, reference):
    for process in [start(site), start(site)]:
        said = process.communicate(timeout=120)[1].splitlines()
        assert process.returncode == 0 and all(b"waiting for the lock" in line for line in said)
    assert (site / "demo/month/logs/LogStatus.2010100200").read_text().count("BEGIN_PGE") == 1
    pcf = site / "demo/month/pcf/2010100200.pcf"
    assert [job.wait() for job in [subprocess.Popen([*COMMAND, "run", pcf]) for _ in "ab"]] == [
        0,
        0,
    ]
    assert_as_reference(site, reference)


def test_dask_gives_the_same_although_a_worker_is_killed_and_a_file_hangs(
    site, reference, monkeypatch
):
    from distributed import LocalCluster

    monkeypatch.setenv(STALL_VARIABLE, "0.5")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        workers = [nanny.pid for nanny in cluster.workers.values()]
        process = start(site, "--scheduler", cluster.scheduler_address)
        wait_for(site / "demo/month", "20101002/.*.partial", process)
        logs = "".join(log.read_text() for log in site.glob("demo/month/logs/LogStatus.20101002*"))
        busy = psutil.Process(int(re.search(r"PID: (\d+)", logs)[1])).parent()
        assert busy.pid in workers
        busy.kill()
        assert process.communicate(timeout=120)[1] == b"" and process.returncode == 0
        assert_as_reference(site, reference)
        make_hang(site / "demo/input/CID_2010100200.nc")
        done = command(*ARGUMENTS, "--scheduler", cluster.scheduler_address, cwd=site)
        assert "CID_2010100200.nc is left out: seems damaged" in done.stderr
    assert_as_reference(site, reference)


def test_a_hang_fails_one_hour_and_leaves_no_orphan(site, monkeypatch):
    monkeypatch.setenv(STALL_VARIABLE, "0.5")
    make_hang(site / "demo/input/CID_2010100122.nc")
    process = start(site, "--stop", "2010-10-02T00", "--workers", "1")
    said = process.communicate(timeout=120)[1].decode()  # It ends only with the last descendant.
    assert process.returncode == 202 and "1 failed, 1 run" in said and not litter(site)
    assert re.search("2010100122: .*CID_2010100122.nc: seems damaged", said)


@pytest.mark.parametrize(
    ("good", "bad", "expected"),
    [
        ("{yyyy}{mm}{dd}*", "{yyy}{mm}{dd}*", "line 12.*'yyyy'"),
        ("2000|{name}", "2000|mask.nc", "every hour the same output"),
        ("|Demo", "|../up", "cannot be part of a product's name"),
    ],
)
def test_a_bad_template_is_refused_before_any_hour(tmp_path, good, bad, expected):
    (tmp_path / "t").write_text((ROOT / "pcf/month.template").read_text().replace(good, bad))
    with pytest.raises(ConfigurationError, match=expected):
        Template(tmp_path / "t")


def test_the_census_counts_each_hour_once(reference, tmp_path):
    assert command("census", reference / "demo/month", "--out", tmp_path).returncode == 0
    periods = ("201010", "20101001", "20101002")
    assert {path.name for path in tmp_path.iterdir()} == {
        f"census_{period}.{kind}" for period in periods for kind in ("nc", "png")
    }
    masks = [read(p)["cloud_mask"] for name, p in products(reference).items() if "CLDMASK" in name]
    with netCDF4.Dataset(tmp_path / "census_201010.nc") as month:
        seen, cloudy = 0, 0
        for light in ("day", "night"):
            assert month[f"pixels_{light}"][:].sum() > 0
            seen += month[f"pixels_{light}"][:].sum()
            cloudy += (month[f"pixels_{light}"][:] * month[f"cloud_amount_{light}"][:]).sum()
        assert seen == sum(mask.size for mask in masks)
        assert cloudy == pytest.approx(sum(mask.sum() for mask in masks), rel=1e-3)
        assert month["cloud_type_frequency"][:].sum() == pytest.approx(cloudy / seen, abs=2e-3)
