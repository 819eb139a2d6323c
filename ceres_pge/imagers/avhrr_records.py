"""The records of an AVHRR Level 1b file: all but the counts at once, and the counts by lines."""

import io
import re
import tempfile
import warnings
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from ceres_pge.imagers.foreign_files import OTHER_FORMATS, name_foreign_file
from ceres_pge.imagers.granule import refuse_archive
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import is_netcdf, reading
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.times import DAY

MAX_BYTES = 2**30  # An orbit of GAC has 70 MB.
HEAD_BYTES = 2**16  # Enough for every header.
BLOCK_BYTES = 2**23
SPOOL_BYTES = 2**27  # Of a gzipped file; a larger one is inflated to a temporary file.
FEWEST_LINES = 5  # One cycle of the thermometers that calibration needs.
TOP_COUNT = 1023
# The header that the archive puts before an order (POD: TBM; KLM: ARS) has these in one place.
ORDER_NAME, ORDER_WORD_SIZE = slice(30, 74), slice(117, 119)
NAME = re.compile(r"\w{3}\.\w{4}\.\w{2}.D\d{5}\.S\d{4}\.E\d{4}\.B\d{7}\.\w{2}")
POD_SPACECRAFT = (*range(1, 9), 25)
POD_DATA_TYPES = {1: "LHRR", 2: "GHRR", 3: "HRPT"}
_USED = re.compile("scan_line_|quality_indicator|earth_location$|tele|time_code|back_sc|space_d")


class Level1b:
    """An open AVHRR Level 1b file, plain or gzipped.

    `reader` is pygac's, whose `scans` hold what it needs for times, places and calibration.
    """

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path = path
        with reading(path):
            self._file = resources.enter_context(path.open("rb"))
            is_gzip = self._file.read(2) == b"\x1f\x8b"
            self._file.seek(0)
            head = self._file.read(HEAD_BYTES)
            if is_gzip:
                head = _inflate(zlib.decompressobj(wbits=31), head, HEAD_BYTES, path)
            self.reader = reader = _reader_of(head, path)
            if is_gzip:  # Only now, so that something else is refused before it swells.
                self._file = _inflated(self._file, path, resources)
            size = self._file.seek(0, io.SEEK_END)
        if size > MAX_BYTES:
            raise InputError(path, f"is over the limit of {MAX_BYTES >> 30} GB", "Check the name")
        is_pod = "number_of_scans" in reader.head.dtype.names
        order = reader.tbm_head if is_pod else reader.ars_head
        self._offset = reader.offset + (0 if order is None else order.dtype.itemsize)
        self.promised = int(reader.head["number_of_scans" if is_pod else "count_of_data_records"])
        self.record_count = max(size - self._offset, 0) // reader.scanline_type.itemsize
        if reader.offset > reader.scanline_type.itemsize and self.promised % 2:
            # POD GAC comes in pairs of lines, and pads an odd one.
            self.record_count -= self.record_count == self.promised + 1
        reader.scans = self._without_counts()
        if len(reader.scans):
            with warnings.catch_warnings(action="ignore"):
                reader.correct_scan_line_numbers()
        if len(reader.scans) < FEWEST_LINES:
            raise InputError(path, "has under five scan lines", "Fetch the file again")

    def counts(self, lines: slice) -> Array:
        """Unpack the counts as (line, pixel, channel). Three of the 10-bit counts share a word."""
        places = self.reader.scans["place"][lines]
        runs = np.split(places, np.flatnonzero(np.diff(places) != 1) + 1)
        words = np.concatenate([self._records(run[0], run.size)["sensor_data"] for run in runs])
        words = words.astype(np.uint32)
        counts = np.stack([words >> 20, words >> 10, words], axis=-1) & TOP_COUNT
        width = self.reader.scan_width
        return counts.reshape(places.size, -1)[:, : 5 * width].reshape(places.size, width, 5)

    def _records(self, first: int, count: int) -> Array:
        layout = self.reader.scanline_type
        with reading(self.path):
            self._file.seek(self._offset + int(first) * layout.itemsize)
            data = self._file.read(count * layout.itemsize)
        if len(data) < count * layout.itemsize:
            raise InputError(self.path, "became shorter while it was read", "Run the job again")
        return np.frombuffer(data, layout)

    def _without_counts(self) -> Array:
        """Read every record but for its counts, with its `place` in the file; drop the padding."""
        layout = self.reader.scanline_type
        names = [name for name in layout.names if _USED.match(name)]
        scans = np.zeros(self.record_count, [("place", int), *((n, layout[n]) for n in names)])
        scans["place"] = np.arange(self.record_count)
        step = BLOCK_BYTES // layout.itemsize
        for first in range(0, self.record_count, step):
            records = self._records(first, min(step, self.record_count - first))
            for name in names:
                scans[name][first : first + step] = records[name]
        return scans[scans["scan_line_number"] > 0]


def _reader_of(head: bytes, path: Path) -> Any:
    from pygac import get_reader_class

    refuse_archive(head, path)
    if is_netcdf(head) or head.startswith(b"\x0e\x03\x13\x01"):
        raise InputError(path, "is a gzipped netCDF or HDF file", "Unpack it with gunzip")
    ordered = NAME.match(head[ORDER_NAME].decode("latin-1"))
    if ordered and (bits := head[ORDER_WORD_SIZE].decode("latin-1").lstrip(" 0")) in ("8", "16"):
        cause = f"is AVHRR Level 1b in {bits}-bit words, and only the packed form is read"
        raise InputError(path, cause, "Order it again as 10-bit, with all channels")
    named = ordered or NAME.search(path.name)
    name = named[0] if named else _pod_name(head)
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = get_reader_class(name, io.BytesIO(head))(correct_scanlines=False)
            reader.read(name, io.BytesIO(head))
    except (ValueError, IndexError, KeyError, OverflowError, EOFError) as error:
        unknown = InputError(path, "is not an imager file in a known format", OTHER_FORMATS)
        raise name_foreign_file(path, head[:1024]) or unknown from error
    return reader


def _pod_name(head: bytes) -> str:
    """Make up the name from which pygac tells GAC from LAC; the first POD headers hold none."""
    head = head.ljust(8, b"\0")
    spacecraft, data_type, date, clock = head[0], head[1] >> 4, head[2:4], head[4:8]
    year, day = divmod(int.from_bytes(date), 512)
    if (
        spacecraft in POD_SPACECRAFT
        and data_type in POD_DATA_TYPES
        and (78 <= year <= 99 or year <= 7)
        and 1 <= day <= 366
        and int.from_bytes(clock) < DAY * 1000
    ):
        return f"NSS.{POD_DATA_TYPES[data_type]}.NA.D00000.S0000.E0000.B0000000.XX"
    return "unnamed"


def _inflated(file: IO[bytes], path: Path, resources: ExitStack) -> Any:
    """Decompress as much as can be recovered, up to just over the limit, into a spool file."""
    spool = resources.enter_context(tempfile.SpooledTemporaryFile(SPOOL_BYTES))  # noqa: SIM115
    file.seek(0)
    stream, pending = zlib.decompressobj(wbits=31), b""
    while spool.tell() <= MAX_BYTES and (pending := pending or file.read(BLOCK_BYTES)):
        data = _inflate(stream, pending, BLOCK_BYTES, path)
        with writing(Path(tempfile.gettempdir())):
            spool.write(data)
        pending = stream.unconsumed_tail
        if stream.eof:  # Parallel compressors write several members.
            pending = stream.unused_data + file.read(2)
            if not pending.startswith(b"\x1f\x8b"):
                break
            stream = zlib.decompressobj(wbits=31)
    return spool


def _inflate(stream: Any, data: bytes, most: int, path: Path) -> bytes:
    try:
        return stream.decompress(data, most)
    except zlib.error as error:
        raise InputError(path, "is a damaged gzip file", "Fetch the file again") from error
