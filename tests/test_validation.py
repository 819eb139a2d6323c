"""`make validate`."""

import numpy as np
import pytest

from tests.support.scenes import write_cid
from validation.__main__ import main
from validation.jobs import fraction_correct, median_size
from validation.tables import Figure, markdown


def test_without_cases_it_says_what_it_needs_and_measures_the_rest(tmp_path, capsys):
    assert main([str(tmp_path / "absent")]) == 1
    printed = capsys.readouterr()
    assert "mask: abi-sites/cid.nc, abi-sites/reference.nc, seviri-germany" in printed.err
    assert "CASES=FOLDER" in printed.err
    assert printed.out.startswith("## closure") and "| night | 2 to 4 |" in printed.out


def test_a_scene_is_scored_by_its_clear_and_its_cloudy_pixels(tmp_path, capsys):
    scene = tmp_path / "world/sea"
    scene.mkdir(parents=True)
    cloud = {"refl_0p63": 0.7, "refl_0p86": 0.7, "bt_3p7": 270, "bt_11": 240, "bt_12": 239}
    write_cid(scene / "cid.nc", (2, 4), **cloud)
    write_cid(scene / "reference.nc", (2, 4), cloud_mask=[0, 1, 1, np.nan])
    assert main([str(tmp_path), "World"]) == 0
    assert capsys.readouterr().out.splitlines()[-4:-1] == [
        "| sea | clear | 2 | **0.000** | at least 0.93 |",
        "| sea | cloudy | 4 | 1.000 | at least 0.95 |",
        "| mean | | | **0.500** | at least 0.97 |",
    ]


def test_what_we_leave_empty_counts_against_us():
    assert fraction_correct(np.array([1, np.nan, 0, 0]), np.array([1, 1, 1, np.nan])) == 1 / 3
    assert median_size(np.array([-1, np.nan, 3])) == 3
    assert str(Figure(np.nan, at_most=1)) == "**none**"
    assert markdown(("a", "b"), [("x", Figure(1, 0))]) == "| a | b |\n|---|---|\n| x | 1 |"


def test_an_unknown_group_is_refused(capsys):
    with pytest.raises(SystemExit):
        main([".", "masks"])
    assert "masks is not one of release2, mask" in capsys.readouterr().err
