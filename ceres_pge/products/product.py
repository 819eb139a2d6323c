"""What the chunk loop expects of an output, and what it tells each one about the run."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ceres_pge.imagers.instruments import Instrument
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.thresholds import Thresholds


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
    inputs: Mapping[int, tuple[Path, ...]]  # By logical ID.
    window: tuple[float, float]  # Infinite where the PCF sets no limit.
    notices: Notices
    report: dict[str, Any] = field(default_factory=dict)  # Sections of the QC report, as JSON.


class Product:
    """An output. Only `digest` runs on worker threads; the rest runs on the I/O thread."""

    short_name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()  # The stages that add these fields will run.

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        """Write to `draft`. `resources` is closed after `finish`, or on failure."""
        self.draft = draft
        self.run = run

    def digest(self, pixels: MasterPixels) -> Any:
        """Pack or reduce one chunk, whose halo is gone. Must not change the product."""

    def append(self, digest: Any) -> None:
        """Take in what `digest` returned. Chunks arrive in line order."""

    def finish(self) -> None:
        """Complete the file. The QC reports finish last, so add to `run.report` here."""
