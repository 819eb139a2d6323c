"""What a reprocessing remembers between runs. Losing it costs time, and no product or history."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ceres_pge.toolkit.publish import publish_text

RECORD_VERSION = 1
SMALL_FILE = 2**16  # Bytes; such a file is told by its content, so saving it again changes nothing.


def file_fingerprint(path: Path) -> str:
    """Return a text that changes when the file does."""
    try:
        status = path.stat()
        if status.st_size < SMALL_FILE:
            return f"{path} {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
    except OSError:
        return f"{path} absent"
    return f"{path} {status.st_size} {status.st_mtime_ns}"


def signature(*parts: str) -> str:
    """Return a short hash of these texts, in their order."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def file_sizes(paths: Iterable[Path]) -> dict[str, int]:
    """Return each file's size in bytes by its path, with -1 for one that is absent."""
    return {str(path): path.stat().st_size if path.is_file() else -1 for path in paths}


class Records:
    """The JSON records in the folder `records` of a reprocessing."""

    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self._folder, self._read_only = folder / "records", read_only

    def read(self, name: str) -> dict[str, Any]:
        """Read a record. It is empty if absent, damaged, or of another version."""
        try:
            stored = json.loads((self._folder / f"{name}.json").read_bytes())
            return dict(stored["record"]) if stored["version"] == RECORD_VERSION else {}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def write(self, name: str, record: dict[str, Any]) -> None:
        """Replace a record atomically, unless the records are read-only."""
        if not self._read_only:
            text = json.dumps({"version": RECORD_VERSION, "record": record})
            publish_text(self._folder / f"{name}.json", text)

    def remove_stale_drafts(self) -> None:
        """Remove what a killed driver left. Only the holder of the folder's lock may call it."""
        for path in self._folder.glob("*/.*.json.*"):
            with suppress(OSError):
                path.unlink()

    def is_current(self, name: str, wanted: str, files: Iterable[Path]) -> bool:
        """Return whether the work was done from the same inputs, and its files are still whole."""
        record = self.read(name)
        return record.get("signature") == wanted and record.get("files") == file_sizes(files)
