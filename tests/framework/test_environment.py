"""A machine that withholds things: helpers, memory, locks, room."""

import errno
import fcntl
import io
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection

import numpy as np
import pytest

from ceres_pge.framework import worker_pool
from ceres_pge.toolkit import publish, terminal
from ceres_pge.toolkit.errors import InputError, Interrupted, as_pge_error
from tests.support.jobs import COMMAND, command, litter, run, write_pcf
from tests.support.scenes import write_cid


def shared_out(work):
    said = []
    results = worker_pool.map_chunks(work, lambda k: np.full(4000, k), range(12), 3, said.append)
    assert [int(result.sum()) for result in results] == [8000 * k for k in range(12)]
    return said


def in_helpers(fault):
    parent = os.getpid()

    def work(values):
        values *= 2  # In place, so a chunk that is done again must be read again.
        if os.getpid() != parent:
            fault()
        return values

    return work


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_in_mid_reply():
    def send_half(pipe, _):
        os.write(pipe.fileno(), b"\0\0\1\0half")
        die()

    Connection._send_bytes = send_half


@pytest.mark.parametrize("fault", [die, die_in_mid_reply])
def test_the_chunks_of_a_lost_helper_are_done_again(fault):
    assert "a helper was lost (signal 9)" in shared_out(in_helpers(fault))[0]


def test_so_are_those_of_a_helper_that_is_stopped(monkeypatch):
    monkeypatch.setenv("CERES_PGE_STALL_SECONDS", "0.1")
    (report,) = shared_out(in_helpers(lambda: os.kill(os.getpid(), signal.SIGSTOP)))[:1]
    assert "no answer" in report


def test_so_are_those_for_which_a_helper_has_no_memory():
    assert shared_out(in_helpers(lambda: bytearray(2**60))) == []


def test_chunks_that_a_slow_helper_has_not_begun_are_taken_back():
    parent = os.getpid()

    def work(number):
        time.sleep(0.2 * (os.getpid() != parent))
        return number, os.getpid() == parent

    numbers, by_parent = zip(*worker_pool.map_chunks(work, int, range(5), 2, print), strict=True)
    assert numbers == (0, 1, 2, 3, 4) and by_parent == (False, True, True, True, True)


@pytest.mark.parametrize("slot_bytes", [4096, 40_000])
def test_chunks_or_results_that_do_not_fit_the_shared_memory(monkeypatch, slot_bytes):
    monkeypatch.setattr(worker_pool, "SLOT_BYTES", slot_bytes)
    assert shared_out(lambda values: 2 * values) == []


def test_no_semaphore_is_needed_and_no_helper_either(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EAGAIN, "no more")

    monkeypatch.setattr("_multiprocessing.SemLock", refuse)  # As when /dev/shm is full.
    assert shared_out(lambda values: 2 * values) == []
    monkeypatch.setattr(os, "fork", refuse)
    assert "cannot be started" in shared_out(lambda values: 2 * values)[0]


def cap(kilobytes):
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes,) * 2)


def test_four_threads_run_in_2_gb_and_far_less_is_explained(sample, tmp_path):
    pcf = write_pcf(tmp_path, sample["imager"], chunk_lines=30)
    assert command("run", pcf, "--threads", 4, preexec_fn=cap(2_000_000)).returncode == 0
    assert "HELPER_LOST" not in (tmp_path / "LogStatus").read_text()
    done = command("run", pcf, preexec_fn=cap(200_000))
    assert done.returncode == 207 and "ulimit -v" in done.stderr


def test_scipy_is_not_loaded_without_room_for_its_buffer():
    code = (
        "import mmap, psutil\n"
        "from ceres_pge.toolkit.address_space import address_space_cap, prepare_for_cap\n"
        "prepare_for_cap()\n"
        "import scipy\n"
        "taken = mmap.mmap(-1, address_space_cap() - psutil.Process().memory_info().vms - 2**26)\n"
        "import scipy.linalg"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=cap(1_000_000),
        capture_output=True,
        timeout=60,
    )
    assert b"in find_spec" in done.stderr and b"Cannot allocate memory" in done.stderr


def disguised():
    error = InputError("a.nc", "is damaged", "Fetch it")
    error.__cause__ = RuntimeError("NetCDF: Memory allocation (malloc) failure")
    return error


@pytest.mark.parametrize(
    ("error", "code", "remedy"),
    [
        (MemoryError(), 207, "memory"),
        (ImportError("x.so: failed to map segment from shared object"), 207, "memory"),
        (disguised(), 207, "memory"),
        (OSError(errno.EMFILE, "Too many"), 207, "ulimit -n"),
        (OSError(errno.ESTALE, "Stale file handle"), 207, "file system"),
        (OSError(errno.ENOSPC, "No space"), 203, "free space"),
        (KeyError("ours"), 205, "report"),
    ],
)
def test_only_our_own_faults_are_internal_errors(error, code, remedy):
    found = as_pge_error(error, "job.pcf")
    assert found.exit_code == code and remedy in found.remedy


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_full_standard_output_is_an_output_error():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([*COMMAND, "pcf", "template"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 203 and done.stderr.count(b"\n") == 1


def test_a_job_runs_where_flock_fails_with_524(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    assert run(tmp_path, write_cid(tmp_path / "cid.nc"))["cloud_mask"].size == 120
    assert not litter(tmp_path)


def test_a_wait_for_a_lock_names_its_holder(tmp_path, monkeypatch):
    said, is_waiting = [], threading.Event()
    monkeypatch.setattr(publish, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(
        publish, "announce_wait", lambda text: (said.append(text), is_waiting.set())
    )
    second = threading.Thread(target=publish.publish_text, args=(tmp_path / "a", "text"))
    with publish.exclusive_lock(tmp_path / "a"):
        second.start()
        assert is_waiting.wait(30) and not (tmp_path / "a").exists()
    second.join()
    assert f"process {os.getpid()} on" in said[0] and (tmp_path / "a").read_text() == "text"


def test_a_signal_while_a_lock_is_taken_leaves_no_file(tmp_path, monkeypatch):
    def interrupt(*_):
        raise Interrupted(signal.SIGTERM)

    monkeypatch.setattr(publish, "_lock", interrupt)
    with pytest.raises(Interrupted):
        publish.publish_text(tmp_path / "a", "text")
    assert not litter(tmp_path)


def test_a_run_shows_progress_on_a_terminal(tmp_path, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "PROGRESS_DELAY", 1e-9)
    monkeypatch.setattr(terminal, "PROGRESS_INTERVAL", 0)
    run(tmp_path, write_cid(tmp_path / "cid.nc"), chunk_lines=6)
    assert "6/12" in screen.getvalue()
