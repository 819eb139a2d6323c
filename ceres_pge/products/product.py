"""What the chunk loop expects of an output, and what it tells each one about the run."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.imagers.instruments import Instrument
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import FALL_BACKS, Notices
from ceres_pge.toolkit.thresholds import Thresholds, format_thresholds
from ceres_pge.toolkit.times import format_time


@dataclass(frozen=True)
class Run:
    """The facts of one run."""

    instrument: Instrument
    layout: str
    times: NDArray[np.float64]  # Of every line of the products.
    pixel_count: int
    chunk_lines: int
    edition: str
    thresholds: Thresholds
    inputs: Mapping[Id, tuple[Path, ...]]
    window: tuple[float, float]  # Infinite where the PCF sets no limit.
    skin_source: SkinSource  # The one that the inputs promise; single pixels may fall back.
    simulated: bool
    notices: Notices
    report: dict[str, Any] = field(default_factory=dict)  # Sections of the QC report, as JSON.

    def provenance(self) -> dict[str, str]:
        """Return a netCDF product's global attributes, complete only once the loop has ended."""
        described = {
            "platform": self.instrument.platform,
            "instrument": self.instrument.name,
            "layout": self.layout,
            "mask_edition": self.edition,
            "time_coverage_start": format_time(self.times.min()),
            "time_coverage_end": format_time(self.times.max()),
            "input_files": "\n".join(path.name for paths in self.inputs.values() for path in paths),
            "thresholds": format_thresholds(self.thresholds),
            "fall_backs": "\n".join(self.notices.texts(*FALL_BACKS)),
        }
        if self.simulated:
            described["simulated"] = "Made from simulated input; no evidence of skill."
        return {key: text.encode(errors="replace").decode() for key, text in described.items()}


class Product:
    """The base of every output.

    `reduce_chunk` may run in a worker process, on a copy of the product as constructed.
    """

    short_name: ClassVar[str] = ""  # A product that has one gets a .met file.
    needs: ClassVar[tuple[str, ...]] = ()  # The stages that add these fields will run.
    uses: ClassVar[
        tuple[str, ...]
    ] = ()  # What else `reduce_chunk` reads. The rest is freed before it.
    is_report: ClassVar[bool] = False  # A report finishes last, when `run.report` is complete.

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        """Write to `draft`. `resources` is closed after `finish`, or on failure."""
        self.draft = draft
        self.run = run

    @property
    def label(self) -> str:
        """Return the name under which the QC report lists this product's CPU time."""
        return f"output {type(self).__module__.rpartition('.')[2]}"

    def reduce_chunk(self, pixels: MasterPixels) -> Any:
        """Pack or reduce one chunk, whose halo is gone. Must not change the product."""

    def append(self, reduced: Any) -> None:
        """Take in what `reduce_chunk` returned. Chunks arrive in line order."""

    def finish(self) -> None:
        """Complete the file, and add any section to `run.report`."""
