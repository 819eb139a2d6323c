"""The releases whose files are kept here, and the unpacking of their archives."""

import json
import tarfile
from pathlib import Path

import pytest

RELEASES = ("1.0.0", "1.1.0")


def releases_from(first):
    return RELEASES[RELEASES.index(first) :]


def since(first):
    """Marks a test of something that the releases before `first` did not have."""
    return pytest.mark.parametrize("release", releases_from(first))


def each_release_with(name, values_by_first_release):
    """Marks a test to run on each value, for every release that had it."""
    cases = [
        (release, value)
        for first, values in values_by_first_release.items()
        for release in releases_from(first)
        for value in values
    ]
    return pytest.mark.parametrize(("release", name), cases)


def archive_of(release):
    return Path(__file__).with_name(f"{release}.tar.xz")


def unpack(release, folder):
    """Lays out what a release wrote (see its make_*.py), as if it had done so in `folder`."""
    with tarfile.open(archive_of(release)) as archive:
        for member in archive:
            path, data = folder / member.name, archive.extractfile(member).read()
            path.parent.mkdir(parents=True, exist_ok=True)
            is_binary = path.suffix in (".nc", ".bufr")
            path.write_bytes(data if is_binary else data.replace(b"/FOLDER", bytes(folder)))
    for path in folder.glob("month/records/*/*.json"):  # Longer paths make longer files.
        stored = json.loads(path.read_text())
        sizes = stored["record"].get("files", {})
        sizes |= {name: Path(name).stat().st_size for name, size in sizes.items() if size >= 0}
        path.write_text(json.dumps(stored))
    return folder
