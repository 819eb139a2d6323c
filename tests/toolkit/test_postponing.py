import subprocess
import sys

import pytest

from ceres_pge.toolkit.postponing import postponing


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A package `slow`, and a module `eager` that imports `slow.part`."""
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow/__init__.py").touch()
    (tmp_path / "slow/part.py").write_text("ANSWER = 7")
    (tmp_path / "eager.py").write_text("from slow import part")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("slow", "slow.part", "eager"):
        sys.modules.pop(name, None)


def test_a_postponed_module_loads_when_it_is_used(library):
    with postponing("slow.part"):
        import eager
    assert "slow.part" not in sys.modules and not hasattr(sys.modules["slow"], "part")
    assert eager.part.ANSWER == 7
    assert sys.modules["slow"].part is sys.modules["slow.part"] is not eager.part


def test_one_that_is_needed_at_once_loads_at_once_and_stays(library):
    with postponing("slow.part"):
        from slow.part import ANSWER
    assert ANSWER == 7 == sys.modules["slow.part"].ANSWER


def test_no_stand_in_outlives_a_failure(library):
    with pytest.raises(ImportError), postponing("slow.part"):
        import absent_module  # noqa: F401
    assert "slow.part" not in sys.modules


def test_the_libraries_do_without_what_is_postponed():
    code = (
        "import sys, ceres_pge.toolkit.smf, ceres_pge.footprints.statistics;"
        "print({'asyncio', 'numpy.f2py', 'numpy.testing'} & set(sys.modules));"
        "import asyncio, numpy; numpy.testing.assert_equal(asyncio.run(asyncio.sleep(0, 1)), 1)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
