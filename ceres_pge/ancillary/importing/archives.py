"""Zip archives, as the Climate Data Store sends under any name, and gzipped or bzipped files."""

import bz2
import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ceres_pge.ancillary.importing.grib import is_grib
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf
from ceres_pge.toolkit.publish import writing

# Our own choices: weather shrinks some tenfold at best, and zeros a thousandfold.
MOST_SWELLING, ALWAYS_ALLOWED_BYTES = 200, 2**28
MAX_MEMBERS = 2000
BLOCK_BYTES = 2**22
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open}


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """Yield the netCDF and GRIB files in `path`, or itself if it is no archive.

    They last for this context, from which an error names them as parts of the archive.
    """
    head = first_bytes(path)
    if not head.startswith((*ZIP, *STREAMS)):
        yield [path]
        return
    with ExitStack() as resources:
        with writing(Path(tempfile.gettempdir())):
            folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="ceres-pge-")))
        files = _extract(path, head, folder)
        try:
            yield files
        except InputError as error:
            if (member := Path(error.where)) in files:
                where = f"{path} ({member.name})"
                raise InputError(where, error.cause, error.remedy) from error
            raise


def refuse_other_formats(path: Path, head: bytes) -> None:
    """Refuse, by name, the forms of weather and snow that are known and are not read."""
    if re.match(r"(NIC\.)?ims_?(v\d_)?\d{7}.*\.(asc|tif)", path.name, re.IGNORECASE):
        remedy = "Fetch that day's IMS map in netCDF, at 4 km or 1 km"
        raise InputError(path, "is an IMS map as text or GeoTIFF", remedy)
    if head.startswith(b"\x0e\x03\x13\x01"):
        raise InputError(path, "is HDF4", "Fetch it as netCDF or GRIB")


def _extract(path: Path, head: bytes, folder: Path) -> list[Path]:
    files: list[Path] = []
    others = []
    room = max(ALWAYS_ALLOWED_BYTES, MOST_SWELLING * path.stat().st_size)
    try:
        for name, stream in _members(path, head):
            block = stream.read(BLOCK_BYTES)
            if not (is_netcdf(block) or is_grib(block[:1024])):
                others.append(name)
                continue
            # The archive's own folders could lead anywhere.
            files.append(folder / str(len(files)) / (name[-100:].strip(".") or "data"))
            with writing(folder):
                files[-1].parent.mkdir()
            while block:
                if (room := room - len(block)) < 0:
                    cause = f"swells to over {MOST_SWELLING} times its size"
                    raise InputError(path, cause, "Fetch it again, or unpack it yourself")
                with writing(folder), files[-1].open("ab") as file:
                    file.write(block)
                block = stream.read(BLOCK_BYTES)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        cause = "is an archive that is truncated, damaged or encrypted"
        raise InputError(path, cause, "Fetch it again, or unpack it yourself") from error
    if not files:
        refuse_other_formats(path, head)
        cause = (
            f"is an archive of no netCDF or GRIB file (it has {', '.join(others[:4]) or 'none'})"
        )
        raise InputError(path, cause, "Check that the right file is named")
    return files


def _members(path: Path, head: bytes) -> Iterator[tuple[str, IO[bytes]]]:
    if not head.startswith(ZIP):
        opener = next(STREAMS[signature] for signature in STREAMS if head.startswith(signature))
        with opener(path) as stream:
            yield path.stem, stream
        return
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > MAX_MEMBERS:
            raise InputError(path, f"holds over {MAX_MEMBERS} files", "Unpack it yourself")
        for member in members:
            with archive.open(member) as stream:
                yield PurePosixPath(member.filename).name, stream
