"""A work folder whose last 30 days are done, among 20,000 input files."""

import time
from pathlib import Path

import numpy as np

from benchmarks.measure import COMMAND, seconds
from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.pcf import format_pcf
from ceres_pge.toolkit.times import HOUR
from tests.support.scenes import write_cid

FILES = 20_000  # In one folder, one to the hour as in the day that the night is compared with.
DAYS = 30
OUTPUTS = (Id.MASK, Id.CRH_UPDATE, Id.QC_JSON)


def finished_month(folder: Path) -> Path:
    """Makes the tiny granules that are missing, reprocesses them, and returns the template.

    The files from before the period are empty, since no run opens them.
    """
    (inputs := folder / "input").mkdir(parents=True, exist_ok=True)
    # Up to the next hour, which may begin before the measurement ends.
    newest = (time.time() // HOUR + 1) * HOUR
    paths = [inputs / f"CID_{hour_stamp(newest - back * HOUR)}_1.nc" for back in range(FILES)]
    for path in set(inputs.iterdir()) - set(paths):
        path.unlink()
    for back, path in enumerate(paths):
        if back > 24 * DAYS + 3 and not path.exists():
            path.touch()
        elif not path.exists():
            write_cid(
                folder / "draft.nc", (2, 10), newest - back * HOUR + np.arange(60, 62)
            ).rename(path)
    entries = [Id.IMAGER.entry(inputs / "CID_{yyyy}{mm}{dd}{hh}_*.nc")]
    entries += [key.entry(folder / "month/{yyyy}{mm}{dd}/{name}") for key in OUTPUTS]
    (template := folder / "month.template").write_text(format_pcf(entries))
    seconds(*COMMAND, "reprocess", template, "--last", f"{DAYS}d")
    return template
