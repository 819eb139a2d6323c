"""Work that hangs or crashes in a library ends by itself, names the file and leaves nothing."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ceres_pge.toolkit import progress, watchdog
from ceres_pge.toolkit.errors import ConfigurationError, InputError, OutputError, StallError
from ceres_pge.toolkit.netcdf import create_netcdf, open_netcdf, reading
from ceres_pge.toolkit.publish import publish
from ceres_pge.toolkit.watchdog import WorkKilledError, call_watched
from tests.support.jobs import litter, write_pcf
from tests.support.scenes import write_cid


@pytest.fixture(autouse=True)
def short_limit(monkeypatch):
    monkeypatch.setenv(progress.STALL_VARIABLE, "0.2")
    monkeypatch.setattr(watchdog, "POLL_SECONDS", 0.02)
    yield
    watchdog.stop_watched_process()


def spin():
    """Loops in C, holding Python's lock and deaf to signals."""
    sum(range(10**15))


def crash():
    signal.signal(signal.SIGSEGV, signal.SIG_DFL)
    signal.raise_signal(signal.SIGSEGV)


def be_killed():
    signal.raise_signal(signal.SIGKILL)


def slow_disk():
    time.sleep(0.5)


def many_short_calls():
    start = time.process_time()
    while time.process_time() < start + 0.5:
        sum(range(10**4))


def copy(folder, read):
    with publish(folder / "out") as draft:
        draft.write_text("half")
        with reading(Path("outer.nc")), reading(Path("in.nc")):
            read()
    return os.getpid()


@pytest.mark.parametrize(("fault", "cause"), [(spin, "no progress in 0.2 s"), (crash, "crashed")])
def test_a_fault_in_a_read_fails_one_call_and_names_the_file(tmp_path, fault, cause):
    with pytest.raises(StallError, match=cause) as caught:
        call_watched(copy, tmp_path, fault)
    assert (caught.value.where, caught.value.exit_code) == ("in.nc", 202)
    assert not list(tmp_path.iterdir())
    assert call_watched(copy, tmp_path, int) == call_watched(os.getpid) != os.getpid()


@pytest.mark.parametrize("read", [slow_disk, many_short_calls])
def test_slow_work_is_no_stall(tmp_path, read):
    call_watched(copy, tmp_path, read)
    assert (tmp_path / "out").exists()


def test_a_file_system_that_never_answers_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setenv(progress.WAIT_VARIABLE, "0.1")
    with pytest.raises(StallError, match=r"in.nc: gave no data for 0.1 s"):
        call_watched(copy, tmp_path, signal.pause)


def test_a_kill_from_outside_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(WorkKilledError, match="signal 9"):
        call_watched(copy, tmp_path, be_killed)
    assert not litter(tmp_path)


def test_an_error_of_the_work_reaches_the_caller(tmp_path):
    with pytest.raises(InputError, match=r"in.nc: is truncated or damaged"):
        call_watched(copy, tmp_path, (tmp_path / "absent").read_bytes)


@pytest.mark.parametrize("text", ["soon", "-1", "nan"])
def test_a_limit_that_is_no_number_is_refused(monkeypatch, text):
    monkeypatch.setenv(progress.STALL_VARIABLE, text)
    with pytest.raises(ConfigurationError, match=progress.STALL_VARIABLE):
        progress.read_limits()


# The command, with a reader that says so and then hangs, when the drafts and locks exist.
HANGING_RUN = """
from ceres_pge import cli
from ceres_pge.imagers.swath import Swath
from ceres_pge.toolkit.netcdf import reading
import os

def hang(swath, *_):
    with reading(swath.granules[0].path):
        print(os.getpid(), flush=True)
        sum(range(10**15))

Swath.read = hang
cli.main()
"""


@pytest.mark.parametrize(
    ("limit", "stop", "code", "logged"),
    [("0.3", None, 202, "BAD_INPUT"), ("0", signal.SIGTERM, 143, "INTERRUPTED")],
)
def test_a_run_that_hangs_ends_and_leaves_nothing(tmp_path, monkeypatch, limit, stop, code, logged):
    monkeypatch.setenv(progress.STALL_VARIABLE, limit)
    cid = write_cid(tmp_path / "cid.nc")
    arguments = [sys.executable, "-c", HANGING_RUN, "run", write_pcf(tmp_path / "out", cid)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, **pipes) as run:
        worker = int(run.stdout.readline())
        if stop:
            assert any(name.endswith(".lock") for name in litter(tmp_path))
            run.send_signal(stop)
        said = run.communicate(timeout=60)[1]
    log = (tmp_path / "out/LogStatus").read_text().partition(f"CERES_F_{logged}")[2]
    expected = "stopped by signal 15" if stop else f"{cid}: seems damaged"
    assert run.returncode == code and expected in said and expected in log
    assert not litter(tmp_path)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_forked_process_does_not_keep_a_lock_file_alive(tmp_path):
    with publish(tmp_path / "out") as draft:
        draft.touch()
        call_watched(int)
    assert not litter(tmp_path)


def test_a_vanished_folder_is_called_that(tmp_path):
    with pytest.raises(OutputError, match="vanished"), publish(tmp_path / "in/out.nc") as draft:
        shutil.rmtree(draft.parent)
        with create_netcdf(draft, "Nothing"):
            pass


def test_a_damaged_attribute_is_blamed_on_its_file(tmp_path):
    many = {f"attribute_{number}": "text" for number in range(20)}  # They go to a heap.
    path = write_cid(tmp_path / "cid.nc", header=many)
    path.write_bytes(path.read_bytes().replace(b"attribute_12", b"attribute_!!"))
    with pytest.raises(InputError, match=r"cid.nc: is truncated or damaged.*attribute"):
        open_netcdf(path)
