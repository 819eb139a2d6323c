import json
import tarfile
from contextlib import chdir
from pathlib import Path

import pytest

from tests.support.jobs import call


def unpack(folder):
    """What release 1.0.0 wrote (see make_1_0_0.py), as if it had done so in `folder`."""
    with tarfile.open(Path(__file__).with_name("1.0.0.tar.xz")) as archive:
        for member in archive:
            path, data = folder / member.name, archive.extractfile(member).read()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(
                data if path.suffix == ".nc" else data.replace(b"/FOLDER", bytes(folder))
            )
    for path in folder.glob("month/records/*/*.json"):  # Longer paths make longer files.
        stored = json.loads(path.read_text())
        sizes = stored["record"].get("files", {})
        sizes |= {name: Path(name).stat().st_size for name, size in sizes.items() if size >= 0}
        path.write_text(json.dumps(stored))
    return folder


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """Only to be read."""
    return unpack(tmp_path_factory.mktemp("released"))


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A copy to work in, as the working directory."""
    monkeypatch.chdir(tmp_path)
    return unpack(tmp_path)


@pytest.fixture(scope="session")
def today(tmp_path_factory):
    """The same jobs, from the same PCFs and inputs, by today's code."""
    folder = unpack(tmp_path_factory.mktemp("today"))
    with chdir(folder):
        for name in ("full", "release2", "census"):
            Path(name).rename(f"old_{name}")
        call("run", "full.pcf")
        call("run", "release2.pcf")
        models = "--models", "input/angular_models.nc"
        call("invert", "full/ssf.nc", "--out", "full/fluxes.nc", *models)
        call("census", "full/cloud_properties.nc", "--out", "census")
    return folder
