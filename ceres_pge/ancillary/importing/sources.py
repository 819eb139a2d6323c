"""Finding the records in any supported file."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from ceres_pge.ancillary.importing.archives import refuse_other_formats, unpacked
from ceres_pge.ancillary.importing.grib import is_grib, scan_grib
from ceres_pge.ancillary.importing.netcdf import scan_netcdf
from ceres_pge.ancillary.importing.records import PassedOver, Record
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf


def data_files(paths: Iterable[Path], resources: ExitStack) -> list[Path]:
    """Return `paths` with each archive replaced by its contents, which last with `resources`."""
    return [file for path in paths for file in resources.enter_context(unpacked(path))]


def scan(
    paths: Iterable[Path],
    resources: ExitStack,
    notices: Notices,
    passed_over: PassedOver | None = None,
) -> list[Record]:
    """Return the records that we have a use for. Their values are read only when loaded."""
    records: list[Record] = []
    passed_over = passed_over or PassedOver()
    for path in paths:
        head = first_bytes(path)
        if is_netcdf(head):
            records += scan_netcdf(path, resources, notices, passed_over)
        elif is_grib(head):
            records += scan_grib(path, passed_over)
        else:
            refuse_other_formats(path, head)
            raise InputError(
                path, "is neither netCDF nor GRIB", "Check that the right file is named"
            )
    return _best_ranked(_one_member(records, notices))


def _one_member(records: list[Record], notices: Notices) -> list[Record]:
    """Keep the lowest member of each field, which is the control run where there is one."""
    members = defaultdict(set)
    for record in records:
        members[record.name].add(record.member)
    kept = [record for record in records if record.member == min(members[record.name])]
    used = {r.member for r in kept if r.has_other_members or len(members[r.name]) > 1}
    if used:
        numbers = ", ".join(map(str, sorted(used)))
        notices.add(Message.INPUT_ODDITY, f"of the ensemble, only member {numbers} is used")
    return kept


def _best_ranked(records: list[Record]) -> list[Record]:
    least: dict[tuple[str, float | None], int] = {}
    keys = [(f"{record.name} {record.time}", record.level) for record in records]
    for key, record in zip(keys, records, strict=True):
        least[key] = min(least.get(key, record.rank), record.rank)
    return [record for key, record in zip(keys, records, strict=True) if record.rank == least[key]]
