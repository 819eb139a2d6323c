"""Single pixels through the whole product, with channels that the test itself gives."""

import numpy as np

from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import run
from tests.support.scenes import ANGLES, CLEAR_SEA, NOON, OCEAN, write_cid

OUTPUTS = (Id.MASK, Id.VALIDATION)
NIGHT = {"solar_zenith": 120}


def run_sites(folder, sites, outputs=OUTPUTS, time=NOON, instrument="AVHRR", lines=1, **entries):
    """Each site is a dict of changes to a clear sea by day. Returns the job's result."""
    sites = [OCEAN | ANGLES | CLEAR_SEA | site for site in sites]
    names = dict.fromkeys(name for site in sites for name in site)
    fields = {name: [[site.get(name, np.nan) for site in sites]] for name in names}
    header = {"layout": "points", "instrument": instrument}
    folder.mkdir(parents=True, exist_ok=True)
    times = time + np.arange(lines)
    cid = write_cid(folder / "cid.nc", (lines, len(sites)), times, header=header, **fields)
    return run(folder, cid, outputs, **entries)
