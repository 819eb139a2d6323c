"""`ceres_pge.retrieve`, the one function for notebooks."""

import re
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

import ceres_pge
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import ROOT, run
from tests.support.scenes import write_cid

STATE = """
import logging, os, signal, sys, warnings
import ceres_pge
assert not {"numpy", "xarray", "click"} & set(sys.modules)
import numexpr, numpy, xarray
numexpr.set_num_threads(2)
def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    logs = logging.root.level, logging.root.manager.disable, list(logging.root.handlers)
    settings = numexpr.get_num_threads(), numpy.geterr(), list(warnings.filters)
    return dict(os.environ), os.getcwd(), handlers, logs, settings, os.listdir(os.environ["TMPDIR"])
scene = xarray.load_dataset(sys.argv[1])
before = state()
ceres_pge.retrieve(scene)
assert state() == before and "satpy" not in sys.modules
"""


@pytest.fixture
def scene(tmp_path):
    return xr.load_dataset(write_cid(tmp_path / "cid.nc"))


def test_it_gives_the_results_of_the_command(tmp_path, sample):
    scene = xr.load_dataset(sample["imager"]).isel(line=slice(0, 40))
    scene.to_netcdf(tmp_path / "cid.nc")
    (tmp_path / "limits.toml").write_text("edit_checks.bt_window = [250, 340]")
    ancillaries = {"moa": sample["moa"], "surfmap": sample["surfmap"]}
    expected = run(
        tmp_path, tmp_path / "cid.nc", (Id.MASK, Id.PROPERTIES), **ancillaries,
        thresholds=tmp_path / "limits.toml",
    )  # fmt: skip
    ancillaries["moa"] = [xr.open_dataset(path) for path in sample["moa"]]
    limits = {"edit_checks": {"bt_window": np.array([250, 340])}}
    clouds = ceres_pge.retrieve(scene, **ancillaries, thresholds=limits)
    assert {"cloud_mask", "cloud_top_pressure"} <= set(clouds) and 0 < clouds.cloud_mask.mean() < 1
    for name, values in clouds.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-6, err_msg=name)
    assert clouds.qc_verdict == expected.report["verdict"] and "[250.0, 340.0]" in clouds.thresholds


def test_the_example_of_the_manual_runs(tmp_path, sample, monkeypatch, capsys):
    (tmp_path / "demo").symlink_to(sample["imager"].parents[1])
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(
        "```python\n(.*?)```", (ROOT / "docs/notebooks.md").read_text(), re.DOTALL
    )
    exec(example, {})
    verdict, cloud, ice_top = capsys.readouterr().out.split()
    assert verdict == "pass" and 0 < float(cloud) < 1 and 100 < float(ice_top) < 700


def test_objects_among_the_attributes_do_no_harm_and_the_scene_is_kept(scene):
    scene.attrs = {"start_time": datetime(2010, 10, 1), "area": object(), "ok": True, "no": None}
    scene = scene.assign_coords(crs=object(), line=np.arange(12) + 100)
    before = scene.copy()
    clouds = ceres_pge.retrieve(scene)
    assert scene.identical(before) and "cid_version" not in scene.attrs
    assert clouds.cloud_mask.notnull().all() and clouds.line[0] == 100


def test_lines_keep_their_order(scene):
    backwards = scene.isel(line=slice(None, None, -1))
    assert (ceres_pge.retrieve(backwards).time == backwards.time).all()


@pytest.mark.parametrize(
    ("change", "options", "error", "text"),
    [
        (lambda d: d.drop_vars("bt_11"), {}, "InputError", "^dataset: lacks bt_11"),
        (lambda d: d, {"moa": "absent.nc"}, "InputError", "absent.nc: does not exist"),
        (lambda d: d, {"crh": 3}, "InputError", "^crh: "),
        (lambda d: d, {"thresholds": {"nothing": 1}}, "ConfigurationError", "^thresholds.*nothing"),
        (lambda d: d, {"edition": "release9"}, "ConfigurationError", "release3"),
        (lambda d: d.assign(bt_11=d.bt_11 * np.nan), {}, "EmptyWindowError", "^dataset: no pixel"),
    ],
)
def test_errors_are_those_of_the_manual(scene, change, options, error, text):
    with pytest.raises(getattr(ceres_pge, error), match=text) as raised:
        ceres_pge.retrieve(change(scene), **options)
    assert isinstance(raised.value, ceres_pge.PgeError)


def test_importing_is_light_and_a_call_changes_nothing(tmp_path):
    arguments = [sys.executable, "-c", STATE, write_cid(tmp_path / "cid.nc")]
    done = subprocess.run(
        arguments, capture_output=True, text=True, cwd=ROOT, env={"TMPDIR": str(tmp_path)}
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
