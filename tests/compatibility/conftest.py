from contextlib import chdir
from functools import cache
from pathlib import Path

import pytest

from tests.compatibility.releases import RELEASES, unpack
from tests.support.jobs import call


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(autouse=True)
def census_maps_left_empty(monkeypatch):
    """Rendering them would take a third of these tests' time, and no test here looks at one."""
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda _, path, **__: Path(path).touch()
    )


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Keeps each release's folders, in whatever order the tests ask for them."""
    return cache(lambda make, release: make(release, tmp_path_factory.mktemp(make.__name__)))


@pytest.fixture
def released(release, made_once):
    """Only to be read."""
    return made_once(unpack, release)


@pytest.fixture
def site(release, tmp_path, monkeypatch):
    """A copy to work in, as the working directory."""
    monkeypatch.chdir(tmp_path)
    return unpack(release, tmp_path)


def run_again(release, folder):
    with chdir(unpack(release, folder)):
        for pcf in sorted(Path().glob("*.pcf")):
            Path(pcf.stem).rename(f"old_{pcf.stem}")
            call("run", pcf)
        models = "--models", "input/angular_models.nc"
        call("invert", "full/ssf.nc", "--out", "full/fluxes.nc", *models)
        Path("census").rename("old_census")
        call("census", "full/cloud_properties.nc", "--out", "census")
    return folder


@pytest.fixture
def today(release, made_once):
    """The same jobs, from the same PCFs and inputs, by today's code."""
    return made_once(run_again, release)
