"""The ECS inventory metadata (.met) that stands beside each netCDF product."""

import time
from pathlib import Path
from typing import Any

from ceres_pge import __version__
from ceres_pge.products.product import Run
from ceres_pge.toolkit.odl import format_odl
from ceres_pge.toolkit.times import format_time, to_datetime

QUALITY_FLAGS = {"pass": "Passed", "suspect": "Suspect", "fail": "Failed"}


def met_path(product: Path) -> Path:
    """Return the path of the .met file that stands beside a product."""
    return product.with_name(f"{product.name}.met")


def inventory_metadata(product: Path, short_name: str, run: Run) -> str:
    """Return the ODL text of a product's .met file. The run must have its verdict."""
    report = run.report
    pixels, flags = report["pixels"], report["quality_flags"]
    start, end = to_datetime(run.times.min()), to_datetime(run.times.max())
    day_night = {0: "Day", pixels["usable"]: "Night"}.get(flags["night"], "Both")
    return format_odl("INVENTORYMETADATA", {
        "ECSDATAGRANULE": {
            "LOCALGRANULEID": product.name,
            "PRODUCTIONDATETIME": format_time(time.time()),
            "DAYNIGHTFLAG": day_night,
        },
        "MEASUREDPARAMETER": {"MEASUREDPARAMETERCONTAINER": {
            "PARAMETERNAME": "Cloud",
            "QAFLAGS": {
                "AUTOMATICQUALITYFLAG": QUALITY_FLAGS[report["verdict"]],
                "AUTOMATICQUALITYFLAGEXPLANATION": "; ".join(report["reasons"]) or "No alarm",
            },
            "QASTATS": {
                "QAPERCENTMISSINGDATA": round(100 - 100 * pixels["usable"] / pixels["total"]),
                "QAPERCENTOUTOFBOUNDSDATA": round(100 * flags["value_excluded"] / pixels["total"]),
                "QAPERCENTCLOUDCOVER": round(100 * report["cloud_fraction"]),
            },
        }},
        "COLLECTIONDESCRIPTIONCLASS": {"SHORTNAME": short_name, "VERSIONID": 1},
        "INPUTGRANULE": {"INPUTPOINTER": [p.name for paths in run.inputs.values() for p in paths]},
        "SPATIALDOMAINCONTAINER": {
            "HORIZONTALSPATIALDOMAINCONTAINER": {"BOUNDINGRECTANGLE": _rectangle(report["bounds"])},
        },
        "RANGEDATETIME": {
            "RANGEBEGINNINGDATE": f"{start:%Y-%m-%d}",
            "RANGEBEGINNINGTIME": f"{start:%H:%M:%S.%f}",
            "RANGEENDINGDATE": f"{end:%Y-%m-%d}",
            "RANGEENDINGTIME": f"{end:%H:%M:%S.%f}",
        },
        "PGEVERSIONCLASS": {"PGEVERSION": __version__},
        "ASSOCIATEDPLATFORMINSTRUMENTSENSOR": {"ASSOCIATEDPLATFORMINSTRUMENTSENSORCONTAINER": {
            "ASSOCIATEDPLATFORMSHORTNAME": run.instrument.platform,
            "ASSOCIATEDINSTRUMENTSHORTNAME": run.instrument.name,
            "ASSOCIATEDSENSORSHORTNAME": run.instrument.name,
        }},
    })  # fmt: skip


def _rectangle(bounds: dict[str, Any]) -> dict[str, float]:
    """Return bounds (degrees) as in ECS, where across the dateline west lies beyond east."""
    sides = {side: x - 360 * round(x / 360) if abs(x) > 180 else x for side, x in bounds.items()}
    return {f"{side.upper()}BOUNDINGCOORDINATE": float(value) for side, value in sides.items()}
