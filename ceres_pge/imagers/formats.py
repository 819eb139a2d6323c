"""Recognising imager files from their content, and opening them as a swath."""

import importlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ceres_pge.imagers.atovs import is_bufr
from ceres_pge.imagers.foreign_files import OTHER_FORMATS, name_foreign_file
from ceres_pge.imagers.granule import Granule, refuse_archive
from ceres_pge.imagers.swath import Swath
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import attributes, first_bytes, is_netcdf, open_netcdf, reading

HDF4_SIGNATURE = b"\x0e\x03\x13\x01"
# A reader's module, and variables that only its files hold. Each module has `open_granules`.
NETCDF_FORMATS = {
    "abi": {"Rad"},
    "avhrr_fdr": {"brightness_temperature_channel_4"},
    "goes8": {"data", "bands"},
    "vgac": {"M15", "sza"},
}
HDF4_FORMATS = [
    ("modis", {"EV_1KM_Emissive"}),
    ("modis", {"SensorZenith", "Latitude"}),
    ("modis", {"EV_500_RefSB"}),
    ("modis", {"EV_250_RefSB"}),
    ("virs", {"channels"}),
]
# Archives send these descriptions, checksums and browse pictures with the data.
COMPANION_SUFFIXES = (".met", ".xml", ".md5", ".sha256", ".json", ".jpg", ".png")


def open_swath(paths: Sequence[Path], window: tuple[float, float], notices: Notices) -> Swath:
    """Open imager files as one swath, for the time `window` (seconds since 1970).

    A damaged file leaves a gap and a warning, as long as some file can be read.
    """
    granules, failures = open_granules(paths, notices)
    if not granules:
        raise failures[0]
    for failure in failures:
        notices.add(Message.GRANULE_UNREADABLE, str(failure))
    return Swath(granules, window, notices)


def open_granules(
    paths: Sequence[Path], notices: Notices
) -> tuple[list[Granule], list[InputError]]:
    """Open each file with the reader of its format; return the granules and the failures.

    Only the last granule stays open: a lone one then need not be opened twice.
    """
    failures: list[InputError] = []
    by_reader: dict[str, list[Path]] = {}
    companions = [path for path in dict.fromkeys(paths) if _is_companion(path)]
    for path in (path for path in dict.fromkeys(paths) if path not in companions):
        try:
            by_reader.setdefault(_reader_of(path), []).append(path)
        except InputError as error:
            failures.append(error)
    granules: list[Granule] = []
    for reader, its_paths in by_reader.items():
        module = importlib.import_module(f"{__package__}.{reader}")
        for opened in module.open_granules(its_paths, notices):
            if isinstance(opened, InputError):
                failures.append(opened)
                continue
            if granules:
                granules[-1].release()
            granules.append(opened)
    if companions and granules:
        names = ", ".join(path.name for path in companions)
        notices.add(Message.COMPANION_IGNORED, f"not imager data, and not used: {names}")
    elif companions and not failures:
        cause = "only describes an imager file"
        failures.append(InputError(companions[0], cause, "Name the file that it came with"))
    return granules, failures


def _is_companion(path: Path) -> bool:
    """Tell whether a file is named as a companion, and holds text or a picture."""
    if path.suffix.lower() not in COMPANION_SUFFIXES or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError:
        return False
    return b"\0" not in head or head.startswith((b"\xff\xd8", b"\x89PNG"))


def _reader_of(path: Path) -> str:
    """Return the name of the module that reads this file, judged from its content."""
    head, notes = first_bytes(path), []
    if is_netcdf(head):
        try:
            with reading(path), open_netcdf(path) as dataset:
                names = {*dataset.variables, *dataset.groups}
                if "cid_version" in dataset.ncattrs() or "bt_11" in names:
                    return "cid"
                if not any(marks <= names for marks in NETCDF_FORMATS.values()):
                    with suppress(AttributeError):  # netCDF cannot read every attribute of HDF5.
                        notes = [x for x in attributes(dataset).values() if isinstance(x, str)]
        except InputError as error:
            if foreign := _name_plain_hdf5(path):
                raise foreign from error
            raise
        formats = list(NETCDF_FORMATS.items())
    elif head.startswith(HDF4_SIGNATURE):
        from ceres_pge.imagers.hdf4 import Hdf4File

        with Hdf4File(path) as file:
            names, formats = set(file.names), HDF4_FORMATS
            notes = [file.text("StructMetadata.0")]
    else:
        refuse_archive(head, path)
        # Level 1b has no signature; its reader says so if this is something else.
        return "hirs" if is_bufr(head) else "avhrr"
    for reader, marks in formats:
        if marks <= names:
            return reader
    held = ", ".join(sorted(names)[:4]) or "no data"
    raise name_foreign_file(path, head[:4], [*sorted(names), *notes]) or InputError(
        path, f"holds no imager swath in a known format (it has {held})", OTHER_FORMATS
    )


def _name_plain_hdf5(path: Path) -> InputError | None:
    """Name a sound HDF5 file that netCDF cannot open, such as VIIRS's data records."""
    import h5py

    with suppress(OSError, RuntimeError), h5py.File(path, "r") as file:
        return name_foreign_file(path, b"", sorted(file))
    return None
