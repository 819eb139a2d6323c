"""What a reprocessing remembers between runs. Losing it costs time, and no product or history."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.progress import watched_read
from ceres_pge.toolkit.publish import publish_text

RECORD_VERSION = 1
SMALL_FILE = 2**16  # Bytes; such a file is told by its content, so saving it again changes nothing.
Record = dict[str, Any]
Seals = dict[str, list[str]]  # By name, the `file_stamp` and the `checksum` of files as made.


def file_fingerprint(path: Path) -> str:
    """Return a text that changes when an input does, but not with its owner or permissions."""
    try:
        status = path.stat()
    except OSError:
        return f"{path} absent"
    if status.st_size < SMALL_FILE:
        return f"{path} {checksum(path)}"
    return f"{path} {status.st_size} {status.st_mtime_ns}"


def file_stamp(path: Path) -> str:
    """Return a text that changes with any write, even one that keeps the size and the date.

    It is empty if there is no such file.
    """
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def checksum(path: Path) -> str:
    """Return a short hash of a file's content, or "absent" if it cannot be read."""
    try:
        with watched_read(path), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "absent"


def seal(paths: Iterable[Path]) -> Seals:
    """Return the seals of those of the files that exist."""
    return {path.name: [stamp, checksum(path)] for path in paths if (stamp := file_stamp(path))}


def signature(*parts: str) -> str:
    """Return a short hash of these texts, in their order."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def hour_record(hour: float) -> str:
    """Return the name of an hour's record."""
    return f"hours/{hour_stamp(hour)}"


def day_record(day: float) -> str:
    """Return the name of the record of a day's merge."""
    return f"days/{hour_stamp(day)}"


class Records:
    """The JSON records in the folder `records` of a reprocessing, each read once."""

    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self._folder, self._read_only = folder / "records", read_only
        self._known: dict[str, Record] = {}
        self._unsaved: set[str] = set()

    def read(self, name: str) -> Record:
        """Read a record. It is empty if absent, damaged, or of another version."""
        if name not in self._known:
            self._known[name] = {}
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads((self._folder / f"{name}.json").read_bytes())
                digest = signature(json.dumps(stored["record"]))
                # Releases 1.0 and 1.1 wrote no checksum.
                if stored["version"] == RECORD_VERSION and stored.get("checksum", digest) == digest:
                    self._known[name] = dict(stored["record"])
        return self._known[name]

    def write(self, name: str, record: Record) -> None:
        """Replace a record atomically, unless the records are read-only. Raises OutputError."""
        self._known[name] = record = json.loads(json.dumps(record))
        self._unsaved.discard(name)
        if not self._read_only:
            digest = signature(json.dumps(record))
            text = json.dumps({"version": RECORD_VERSION, "checksum": digest, "record": record})
            publish_text(self._folder / f"{name}.json", text)

    def amend(self, name: str, fields: Record) -> None:
        """Change some fields of a record, for `save` to write."""
        self.read(name).update(fields)
        self._unsaved.add(name)

    def save(self) -> None:
        """Write the records that were amended. Raises OutputError."""
        for name in sorted(self._unsaved):
            self.write(name, self._known[name])

    def is_intact(self, name: str, path: Path) -> bool:
        """Return whether a file has the content that the seals of a record give it.

        It is read only if its stamp has changed, and the new stamp is then remembered.
        """
        seals: Seals = self.read(name).get("seals", {})
        if path.name not in seals:
            return False
        stamp, (old_stamp, content) = file_stamp(path), seals[path.name]
        if stamp != old_stamp:
            if checksum(path) != content:
                return False
            self.amend(name, {"seals": seals | {path.name: [stamp, content]}})
        return True

    def names(self, kind: str) -> list[str]:
        """Return the names of the stored records of one kind, such as "hours", in order."""
        return sorted(f"{kind}/{path.stem}" for path in self._folder.glob(f"{kind}/[0-9]*.json"))

    def remove_stale_drafts(self) -> None:
        """Remove what a killed driver left. Only the holder of the folder's lock may call it."""
        for path in self._folder.glob("*/.*.json.*"):
            with suppress(OSError):
                path.unlink()
