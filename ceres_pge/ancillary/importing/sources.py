"""Finding the records in any supported file."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from ceres_pge.ancillary.importing.grib import scan_grib
from ceres_pge.ancillary.importing.netcdf import scan_netcdf
from ceres_pge.ancillary.importing.records import Record
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf


def scan(paths: Iterable[Path], resources: ExitStack) -> list[Record]:
    """The records that we have a use for. Their values are read only when loaded."""
    records: list[Record] = []
    for path in paths:
        head = first_bytes(path)
        if is_netcdf(head):
            records += scan_netcdf(path, resources)
        elif b"GRIB" in head:
            records += scan_grib(path)
        else:
            raise InputError(
                path, "is neither netCDF nor GRIB", "Check that the right file is named"
            )
    return records
