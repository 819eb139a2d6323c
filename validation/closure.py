"""The retrievals on clouds that a radiative transfer solver computed. It needs no case."""

from collections.abc import Iterator

import numpy as np

from ceres_pge.toolkit.variables import bit
from validation.jobs import Cases
from validation.tables import Figure, Row, markdown

DEPTHS = ((1, 2), (2, 4), (4, 40))
NIGHT_SUN = 120  # Degrees from the zenith


def closure(_: Cases) -> str:
    """The worst errors on the solved clouds of tests/data/closure.csv, bounds left out."""
    headings = ("", "optical depth", "clouds", "with a depth", "depth, %", "radius, um", "hPa")
    return markdown(headings, _rows())


def _rows() -> Iterator[Row]:
    from tests.stages.test_properties import CASES, solved_clouds

    for light, sun in (("day", CASES["sun"]), ("night", NIGHT_SUN)):
        found = solved_clouds(sun)
        bounded = found["retrieval_flags"] & bit("retrieval_flags", "depth_is_lower_bound") > 0
        errors = (
            100 * (np.where(bounded, np.nan, found["cloud_optical_depth"]) / CASES["depth"] - 1),
            found["particle_radius"] - CASES["radius"],
            found["cloud_effective_pressure"] - CASES["pressure"],
        )
        for thinnest, thickest in DEPTHS:
            chosen = (CASES["depth"] > thinnest) & (CASES["depth"] <= thickest)
            counts = chosen.sum(), np.isfinite(errors[0][chosen]).sum()
            worst = (Figure(np.fmax.reduce(np.abs(error[chosen])), 1) for error in errors)
            yield light, f"{thinnest} to {thickest}", *map(str, counts), *worst
