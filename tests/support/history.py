"""Days of observations at some sites, merged into a history and read from it."""

import netCDF4
import numpy as np

from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import call
from tests.support.scenes import GRASS, NOON
from tests.support.sites import run_sites

OUTPUTS = (Id.MASK, Id.VALIDATION, Id.CRH_UPDATE)
DAY = 86400
FIELD = GRASS | {"refl_0p63": 0.13, "bt_3p7": 299, "bt_11": 290, "bt_12": 289}


def in_a_row(sites):
    """Each in a map cell of its own."""
    return [site | {"longitude": site["longitude"] + 0.45 * k} for k, site in enumerate(sites)]


def observe(folder, sites, day, hour=0, lines=4, **entries):
    time = NOON + day * DAY + hour * 3600
    return run_sites(folder, sites, OUTPUTS, time, lines=lines, edition="release2", **entries)


def merge(out, results):
    call("crh", "merge", *(result.folder / "crh_update.nc" for result in results), "--out", out)
    return out


def learned(path, name, sites):
    """At noon UTC, for a map that goes by the time of day."""
    with netCDF4.Dataset(path) as crh:
        cells = [(int((s["latitude"] + 90) * 6), int((s["longitude"] + 180) * 6)) for s in sites]
        noon = (4,) * (crh[name].ndim - 2)
        return np.array([np.ma.filled(crh[name][(*noon, *cell)], np.nan) for cell in cells])
