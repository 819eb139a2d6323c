"""Workers and schedulers that die."""

import os
import signal

import pytest

from ceres_pge.production.reprocess import cluster
from ceres_pge.production.reprocess.workers import LocalWorkers
from ceres_pge.toolkit.errors import MachineError


def test_a_task_is_tried_again_and_takes_no_other_with_it(tmp_path):
    die = f"kill -{signal.SIGKILL.value} $PPID"
    once = f"test -e {tmp_path}/tried || (touch {tmp_path}/tried; {die})"
    pool = LocalWorkers(2)
    try:
        results = dict(pool.map(os.system, {"once": (once,), "always": (die,), "never": ("true",)}))
    finally:
        pool.close()
    assert results["once"] == results["never"] == 0
    assert results["always"].exit_code == 207 and "signal 9" in results["always"].cause


def test_dask_without_a_worker_or_a_scheduler_is_reported(monkeypatch, capfd):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "QUIET_SECONDS", 0)
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **local) as dask:
        pool = cluster.DaskWorkers(dask.scheduler_address, worker_wait=0.2)
        assert dict(pool.map(abs, {"a": (-1,)})) == {"a": 1}
        dask.scale(0)
        dask.sync(dask._correct_state)
        with pytest.raises(MachineError, match=r"has had no worker.*--worker-wait"):
            dict(pool.map(abs, {"a": (-1,)}))
        assert "waiting up to 0.2 s" in capfd.readouterr().err
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 0.5)
    with pytest.raises(MachineError, match="no longer answers"):
        dict(pool.map(abs, {"a": (-1,)}))
    pool.close()
