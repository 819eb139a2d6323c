"""The cloud mask against instruments on the ground, and against known fires."""

from collections.abc import Iterator

import numpy as np

from ceres_pge.physics.arrays import Array
from validation.jobs import SITES, Cases, fraction_correct, read
from validation.masks import NIGHT
from validation.tables import Figure, Row, markdown

SURFRAD = f"{SITES}/ground.nc"
GRAND_MESA = ("grand-mesa-east", "grand-mesa-west")
FIRES = "fires"
CLEAR, CLOUDY = 0, 1


def ground(cases: Cases) -> str:
    """Fraction correct against instruments on the ground, and at fires, which are not cloud."""
    rows = [*_surfrad(cases), *_mountain_snow(cases), _night_fires(cases)]
    return markdown(("", "samples", "measured", "CLAVR-x"), rows)


def _surfrad(cases: Cases) -> Iterator[Row]:
    """Score both masks on the same samples: those that CLAVR-x has."""
    ours, clavrx = cases.run(cases.cid(SITES))["cloud_mask"], cases.reference(SITES)["cloud_mask"]
    truth = read(cases.folder / SURFRAD)["cloud_mask"]
    for sky, label in ((CLEAR, "clear by sun photometer"), (CLOUDY, "overcast by pyranometer")):
        if (judged := (truth == sky) & ~np.isnan(clavrx)).any():
            theirs = Figure(fraction_correct(clavrx, truth, judged))
            yield _row(f"ABI sites, {label}", ours, truth, judged, 0.92, theirs)


def _mountain_snow(cases: Cases) -> Iterator[Row]:
    """Score the two satellites' views together, with the air temperature and without it."""

    def masks(*hidden: str) -> Array:
        runs = (cases.run(cases.spoiled(case, hidden)) for case in GRAND_MESA)
        return np.vstack([run["cloud_mask"] for run in runs])

    truth = np.vstack([cases.reference(case)["cloud_mask"] for case in GRAND_MESA])
    sun = np.vstack([read(cases.cid(case))["solar_zenith"] for case in GRAND_MESA])
    clear, overcast = truth == CLEAR, truth == CLOUDY
    with_air, without = masks(), masks("air_temperature")
    for label, ours, judged, target in (
        ("clear", with_air, clear, 0.95),
        ("overcast", with_air, overcast, 0.9),
        ("no meteorology, clear by day", without, clear & (sun < NIGHT), 0.83),
        ("no meteorology, clear by night", without, clear & (sun >= NIGHT), -np.inf),
        ("no meteorology, overcast", without, overcast, 0.9),
    ):
        yield _row(f"Grand Mesa, {label}", ours, truth, judged, target)


def _night_fires(cases: Cases) -> Row:
    cid, truth = cases.cid(FIRES), cases.reference(FIRES)["cloud_mask"]
    judged = (read(cid)["solar_zenith"] > NIGHT) & ~np.isnan(truth)
    return _row("fires by night", cases.run(cid)["cloud_mask"], truth, judged, 0.97)


def _row(
    label: str, ours: Array, truth: Array, judged: Array, target: float, peer: Figure | str = ""
) -> Row:
    correct = Figure(fraction_correct(ours, truth, judged), at_least=target)
    return label, str(np.count_nonzero(judged)), correct, peer
