"""`make validate`."""

import numpy as np
import pytest

from ceres_pge.toolkit.variables import bit
from tests.support.scenes import write_cid
from validation import clouds, ground, steadiness
from validation.__main__ import main
from validation.jobs import Cases, fraction_correct, median_size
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


def column(table, place=-2):
    """The cells of a table's body; by default those before the targets."""
    return [row.strip("|").split("|")[place].strip(" *") for row in table.splitlines()[2:]]


def test_steadiness_on_made_up_retrievals(tmp_path, monkeypatch):
    nan = np.nan
    scan = {
        "cloud_mask": [1, 1, 1, 1, 1, 0], "cloud_phase": [2, 2, 2, 1, 1, nan],
        "cloud_top_pressure": [300, 300, 350, 800, 500, nan], "multilayer": [1, 0, 0, 0, 0, nan],
        "cloud_top_pressure_uncertainty": [30] * 6, "cloud_optical_depth": [1, 1, 1, 2, 9, nan],
    }  # fmt: skip
    later = scan | {"cloud_top_pressure": [300, 380, 450, 500, nan, 900]}
    observed = {
        "bt_11": [250, 250, 250, 250, 260, 260], "refl_0p63": [0.7, 0.7, 0.2, 0.7, 0.7, 0.7],
        "solar_zenith": [80, 84, 84, 84, 84, 84],
    }  # fmt: skip
    reference = {
        "cloud_top_pressure": 300, "cloud_phase": [2, 2, 2, 2, 1, 2],
        "cloud_depth_up_to_1": [1, 1, 1, 1, 0.2, 1],
    }  # fmt: skip
    for case in (steadiness.UK, steadiness.SENEGAL):
        (tmp_path / case).mkdir()
        write_cid(tmp_path / case / "cid.nc", (1, 6), **observed)
        write_cid(tmp_path / case / "reference.nc", (1, 6), **reference)

    def retrieved(_, cid):
        fields = later if cid.parent.name == steadiness.UK_LATER else scan
        return {name: np.array([values], float) for name, values in fields.items()}

    monkeypatch.setattr(Cases, "run", retrieved)
    found = np.array(column(steadiness.steadiness(Cases(tmp_path, tmp_path))), float)
    uk, senegal = (
        [1 / 4, 2 / 4, 1 / 3, 2 / 3, 2 / 3, 750 / 5],
        [4 / 5, 1 / 4, 550 / 4, 1 / 4, 3 / 5],
    )
    assert found == pytest.approx(uk + senegal, abs=1e-3)


def test_the_ground_cases_on_a_made_up_mask(tmp_path, monkeypatch):
    """The mask calls the first two samples clear, or only one without the air temperature."""
    truth, sun = [0, 0, 0, 1, 1, np.nan], [40, 100, 100, 40, 100, 100]
    for case in (ground.SITES, *ground.GRAND_MESA, ground.FIRES):
        (tmp_path / case).mkdir()
        write_cid(tmp_path / case / "cid.nc", (1, 6), solar_zenith=sun, air_temperature=280)
        write_cid(tmp_path / case / "reference.nc", (1, 6), cloud_mask=truth)
    write_cid(tmp_path / ground.SURFRAD, (1, 6), cloud_mask=[0, 0, 0, 0, 1, 1])

    def masked(_, cid):
        return {"cloud_mask": np.arange(6)[None] > ("air_temperature" in ground.read(cid))}

    monkeypatch.setattr(Cases, "run", masked)
    table = ground.ground(Cases(tmp_path, tmp_path))
    assert column(table, 1) == ["4", "1", "6", "4", "2", "4", "4", "3"]
    expected = [2 / 4, 1, 2 / 3, 1, 1, 0, 1, 2 / 3]
    assert np.array(column(table, 2), float) == pytest.approx(expected, abs=1e-3)
    assert column(table, 3)[:2] == ["0.750", "1.000"]


def test_a_storm_top_with_a_bound_or_no_depth_is_not_measured():
    ours = {
        "bt_11": np.array([210, 210, 210, 260]),
        "cloud_optical_depth": np.array([5, 5, np.nan, 5]),
        "retrieval_flags": np.array([1, bit("retrieval_flags", "depth_is_lower_bound"), 0, 0]),
    }
    assert clouds._measured_storm_tops(ours) == 1 / 3


def test_what_we_leave_empty_counts_against_us():
    assert fraction_correct(np.array([1, np.nan, 0, 0]), np.array([1, 1, 1, np.nan])) == 1 / 3
    assert median_size(np.array([-1, np.nan, 3])) == 3
    assert str(Figure(np.nan, at_most=1)) == "**none**"
    assert markdown(("a", "b"), [("x", Figure(1, 0))]) == "| a | b |\n|---|---|\n| x | 1 |"


def test_an_unknown_group_is_refused(capsys):
    with pytest.raises(SystemExit):
        main([".", "masks"])
    assert "masks is not one of release2, mask" in capsys.readouterr().err
