"""A work folder whose last 30 days are done, among 20,000 input files."""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import COMMAND, seconds
from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.pcf import format_pcf
from ceres_pge.toolkit.times import HOUR
from tests.support.scenes import write_cid

FILES = 20_000  # In one folder, twelve to the hour as MODIS's are: 69 days.
PER_HOUR, DAYS = 12, 30
OUTPUTS = (Id.MASK, Id.CRH_UPDATE, Id.QC_JSON)


def finished_month(folder: Path, per_hour: int = PER_HOUR) -> Path:
    """Makes the tiny granules that are missing, reprocesses them, and returns the template.

    The files from before the period are links to one, since no run opens them.
    """
    (inputs := folder / "input").mkdir(parents=True, exist_ok=True)
    now = time.time() // HOUR * HOUR
    # Up to the next hour, which may begin before the measurement ends.
    hours = [now + HOUR * (1 - back) for back in range(-(-FILES // per_hour))]
    starts = {
        inputs / f"CID_{hour_stamp(hour)}_{part:02}.nc": hour + 60 + 2 * part
        for hour in hours
        for part in range(per_hour)
    }
    starts = dict(list(starts.items())[:FILES])
    for path in set(inputs.iterdir()) - set(starts):
        path.unlink()
    for path, start in starts.items():
        if path.exists():
            continue
        if start >= now - (24 * DAYS + 3) * HOUR:
            write_cid(folder / "draft.nc", (2, 10), start + np.arange(2)).rename(path)
        else:
            os.link(next(iter(starts)), path)
    entries = [Id.IMAGER.entry(inputs / "CID_{yyyy}{mm}{dd}{hh}_*.nc")]
    entries += [key.entry(folder / "month/{yyyy}{mm}{dd}/{name}") for key in OUTPUTS]
    (template := folder / "month.template").write_text(format_pcf(entries))
    seconds(*COMMAND, "reprocess", template, "--last", f"{DAYS}d")
    return template
