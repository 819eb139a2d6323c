from pathlib import Path

import pytest
from hypothesis import settings

from ceres_pge.simulation.sample import write_sample

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real observations, which belong to others and are not in the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "samples").is_dir():
        pytest.skip("the real data in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A short simulated hour: its inputs, named as `tests.support.jobs.run` takes them."""
    folder = tmp_path_factory.mktemp("sample")
    write_sample(folder, "avhrr", hours=1, lines=260, seed=0)
    return {
        "imager": folder / "input/CID_2010100100.nc",
        "moa": sorted(folder.glob("input/MOA*")),
        "surfmap": folder / "input/SURFMAP.nc",
        "ies": folder / "input/IES_2010100100.nc",
    }
