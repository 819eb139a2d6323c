import numpy as np
import pytest

from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.thresholds import format_thresholds, load_thresholds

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
