"""Telling by their content which input each file is, for `ceres-pge pcf new`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ceres_pge.imagers.atovs import Sensor, first_sensor, is_bufr
from ceres_pge.imagers.formats import open_granules
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import REPEATABLE, Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import first_bytes, open_netcdf, reading

# The global attribute that marks each of our formats.
FORMAT_ATTRIBUTES = {
    "cid_version": Id.IMAGER,
    "moa_version": Id.MOA,
    "surfmap_version": Id.SURFMAP,
    "crh_version": Id.CRH,
    "ies_version": Id.IES,
    "adm_version": Id.ANGULAR_MODELS,
}
PRODUCT_ATTRIBUTES = ("crh_update_version", "ssf_version", "census_version", "short_name")
SIDECARS = (".met", ".xml", ".md5", ".sha256", ".pcf", ".template")


def identify_inputs(given: Mapping[Id, Iterable[Path]], notices: Notices) -> dict[Id, list[Path]]:
    """Sort files, and those in folders, under the logical IDs that their content shows.

    A named file whose content does not tell stays what it was `given` as.

    The shell gives `--moa MOA_*` its first file only, and the rest come as imager files. What
    cannot be used of a folder is left out, and named.
    """
    kinds: dict[Path, Id | None] = {}
    named = set()
    for key, paths in given.items():
        for path in paths:
            if not path.is_dir():
                named.add(path)
                kinds[path] = _identify(path) or key
                continue
            for member in (each for each in _list_folder(path) if each not in kinds):
                try:
                    kind = _identify(member)
                except InputError as error:
                    _leave_out(member, error.cause, notices)
                    continue
                if key in (kind, Id.IMAGER):  # After --moa, a folder gives its MOA only.
                    kinds[member] = kind
    unknown = [path for path, kind in kinds.items() if kind is None]
    if unknown:
        companions = [path for path in named if kinds[path] == Id.IMAGER]
        kinds |= dict.fromkeys(_imager_files(unknown, sorted(companions), notices), Id.IMAGER)
    inputs = {
        key: found for key in Id if (found := _unique_files(p for p in kinds if kinds[p] == key))
    }
    inputs.get(Id.MOA, []).sort()
    for key, found in inputs.items():
        if len(found) > 1 and key not in REPEATABLE:
            cause = f"is a second file for '{key.label}', besides {found[0]}"
            raise InputError(found[1], cause, "Name only one of them")
    if Id.IMAGER not in inputs:
        first = next(iter(given[Id.IMAGER]))
        raise InputError(first, "is or holds no imager file", "Name one, or the folder it is in")
    return inputs


def _list_folder(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        cause = f"cannot be listed ({error.strerror})"
        raise InputError(folder, cause, "Check the permissions") from error
    return [p for p in paths if p.is_file() and p.name[0] != "." and p.suffix not in SIDECARS]


def _identify(path: Path) -> Id | None:
    """Return the logical ID that a file's content shows, or None if it does not tell.

    Raises InputError for what is surely no input of a run.
    """
    try:
        head = first_bytes(path)
        if is_bufr(head) and first_sensor(path) == Sensor.AMSU_A:
            return Id.MICROWAVE
        is_grib = head.startswith(b"GRIB")
        if not is_grib:
            with reading(path), open_netcdf(path) as dataset:
                attribute_names = set(dataset.ncattrs())
    except InputError:
        return None  # Not netCDF, or damaged: its reader will say.
    if is_grib:
        raise InputError(path, "is GRIB", "Convert it with 'ceres-pge moa' or 'surfmap' first")
    kind = next((key for name, key in FORMAT_ATTRIBUTES.items() if name in attribute_names), None)
    if (
        not kind
        and "software_version" in attribute_names
        and attribute_names.intersection(PRODUCT_ATTRIBUTES)
    ):
        raise InputError(path, "is a product of ceres-pge", "Name a job's inputs only")
    return kind


def _imager_files(paths: list[Path], companions: list[Path], notices: Notices) -> set[Path]:
    granules, failures = open_granules([*companions, *paths], Notices())
    for granule in granules:
        granule.release()
    found = {path for granule in granules for path in granule.paths}
    reasons = {failure.where: failure.cause for failure in failures}
    for path in (path for path in paths if path not in found):
        _leave_out(path, reasons.get(str(path), "is not needed"), notices)
    return found.intersection(paths)


def _leave_out(path: Path, cause: str, notices: Notices) -> None:
    notices.add(Message.INPUT_ODDITY, f"{path} is left out: it {cause}")


def _unique_files(paths: Iterable[Path]) -> list[Path]:
    return list({os.path.realpath(path): path for path in paths}.values())
