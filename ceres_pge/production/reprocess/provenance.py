"""What an hour's products say of themselves, for when its record is gone."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ceres_pge.production.reprocess.tasks import figures
from ceres_pge.products.metadata import QUALITY_FLAGS, met_path
from ceres_pge.products.registry import writer_class
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.netcdf import attributes, open_netcdf, reading

_VERDICTS = {flag: verdict for verdict, flag in QUALITY_FLAGS.items()}
_FLAG = re.compile(r'AUTOMATICQUALITYFLAG\s.*?VALUE\s*=\s*"(\w+)"', re.DOTALL)


@dataclass
class Provenance:
    """Which of an hour's products can be read, and the inputs and QC figures that they state."""

    readable: list[Path] = field(default_factory=list)
    input_names: set[str] = field(default_factory=set)
    figures: dict[str, Any] = field(default_factory=dict)  # As in a record.


def read_provenance(products: Mapping[Id, Path]) -> Provenance:
    """Read an hour's provenance from its products and .met files, skipping unreadable ones."""
    found = Provenance()
    for key, path in products.items():
        with suppress(InputError, OSError, ValueError, KeyError, TypeError):
            if key == Id.QC_JSON:
                report = json.loads(path.read_bytes())
                found.figures = figures(report)
                paths = (each for listed in report["inputs"].values() for each in listed)
                found.input_names |= {Path(each).name for each in paths}
            elif writer_class(key).is_report:
                path.stat()
            else:
                with reading(path), open_netcdf(path) as dataset:
                    found.input_names |= set(attributes(dataset)["input_files"].split("\n"))
            found.readable.append(path)
            if flag := _FLAG.search(met_path(path).read_text(encoding="utf-8")):
                found.figures.setdefault("status", _VERDICTS[flag[1]])
    return found
