import tomllib

import numpy as np
import pytest

from ceres_pge.toolkit import thresholds
from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.threshold_ranges import threshold_ranges
from ceres_pge.toolkit.thresholds import (
    check_thresholds,
    format_thresholds,
    load_thresholds,
    retired_thresholds,
)

TEXT = "# 9 \xb0C\n[release2.basic]\ncold_water = 7.5\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("latin-1"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.upper().replace("[", " [ ").encode(),
    ],
)
def test_overrides_mean_the_same_however_they_were_saved(tmp_path, data):
    (tmp_path / "t.toml").write_bytes(data)
    basic = load_thresholds(tmp_path / "t.toml")["release2.basic"]
    assert (basic["cold_water"], basic["cold_land"]) == (7.5, 10)
    assert basic["cold_water"].dtype == np.float32


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[release2.basic]\ncold_watr = 1", "line 2.*release2.basic.cold_water"),
        ("[release2.basic]\ncold_water = 't4 > 1'", "line 2.*plain, finite numbers"),
        ("[release2.basic]\ncold_water = nan", "line 2.*plain, finite numbers"),
        ("[release2.basic]\ncold_water = 7,5", "not valid TOML.*line 2"),
        ("[edit_checks]\n\nlatitude = [90, -90]", "line 3.*must rise"),
        ("[edit_checks]\nlatitude = 3", "line 2.*wrong number"),
        ("[quality]\nfail_unusable = 15", "line 2.*cannot be 15: it must be from 0 to 1"),
        ("[release2.routing]\nwarmest_snow = 4", "line 2.*from 100 to 1000 K.*value is 277"),
        ("[release2.cirrus]\nsecant_axis = [0, 1, 2, 3, 4]", "cannot be 0: it must be from 1"),
        ("[ssf.response]\nshortwave = 0", "line 2.*and not 0"),
        ("[ssf.response]\nshortwave = 1e-60", "line 2.*and not 0"),
        ("version = 2", "version 2 is unknown"),
    ],
)
def test_a_bad_override_is_refused(tmp_path, text, expected):
    (tmp_path / "t.toml").write_text(text)
    with pytest.raises(ConfigurationError, match=expected):
        load_thresholds(tmp_path / "t.toml")


def test_the_thresholds_in_a_product_can_be_named_as_overrides(tmp_path):
    (tmp_path / "t.toml").write_text(TEXT)
    text = format_thresholds(load_thresholds(tmp_path / "t.toml"))
    (tmp_path / "again.toml").write_text(text)
    assert format_thresholds(load_thresholds(tmp_path / "again.toml")) == text
    assert text != format_thresholds(load_thresholds())


def built_in():
    return {
        f"{table}.{key}": value
        for table, values in load_thresholds().items()
        for key, value in values.items()
    }


def test_every_threshold_has_a_range_and_every_range_a_threshold():
    ranges, defaults = threshold_ranges(), built_in()
    assert sorted(defaults.keys() - ranges.keys()) == [], "add to tables/threshold_ranges.toml"
    assert sorted(ranges.keys() - defaults.keys()) == [], "drop from tables/threshold_ranges.toml"
    assert [
        name for name, value in defaults.items() if len(ranges[name]) not in (1, value.size)
    ] == []


@pytest.mark.parametrize("wild", [-1e12, 1e12])
def test_no_threshold_takes_a_wild_value(tmp_path, wild):
    defaults = built_in()
    lines = [f"{name} = {np.full(value.shape, wild).tolist()}" for name, value in defaults.items()]
    (tmp_path / "t.toml").write_text("\n".join(lines))
    in_force, problems = check_thresholds(tmp_path / "t.toml")
    assert sum("cannot be" in problem.cause for problem in problems) == len(defaults)
    assert format_thresholds(in_force) == format_thresholds(load_thresholds())


def test_a_retired_name_is_not_in_use():
    assert not retired_thresholds().keys() & built_in().keys()


def test_a_retired_name_loads_with_a_warning_that_names_it(tmp_path, monkeypatch):
    retired = tomllib.loads("""
        [[retired]]
        since = "9.0.0"
        advice = "see cold_water"
        names = { "release2.basic" = "cold_lake cold_river" }
    """)
    real = thresholds.load_toml
    monkeypatch.setattr(
        thresholds, "load_toml", lambda name: retired if "retired" in name else real(name)
    )
    (tmp_path / "t.toml").write_text(TEXT + "Cold_Lake = [1, 2]\ncold_pond = 3\n")
    warnings = []
    in_force, problems = check_thresholds(tmp_path / "t.toml", warnings.append)
    assert warnings == [
        f"{tmp_path / 't.toml'}: no effect from release2.basic.cold_lake: retired in 9.0.0; "
        "see cold_water"
    ]
    assert [problem.cause for problem in problems] == [
        "'release2.basic.cold_pond' is not a threshold"
    ]
    assert in_force["release2.basic"]["cold_water"] == 7.5
    assert "cold_lake" not in in_force["release2.basic"]
