"""The retrievals on clouds that a radiative transfer solver computed. It needs no case."""

from collections.abc import Iterator

import numpy as np

from validation.jobs import Cases
from validation.tables import Figure, Row, markdown

DEPTHS = ((1, 2), (2, 4), (4, 40))
NIGHT_SUN = 120  # Degrees from the zenith


def closure(_: Cases) -> str:
    """The worst errors on the solved clouds of tests/data/closure.csv, where there is a value."""
    headings = ("", "optical depth", "clouds", "with a depth", "depth, %", "radius, um", "hPa")
    return markdown(headings, _rows())


def _rows() -> Iterator[Row]:
    from tests.stages.test_properties import CASES, solved_clouds

    for light, sun in (("day", CASES["sun"]), ("night", NIGHT_SUN)):
        found = solved_clouds(sun)
        errors = (
            100 * (found["cloud_optical_depth"] / CASES["depth"] - 1),
            found["particle_radius"] - CASES["radius"],
            found["cloud_effective_pressure"] - CASES["pressure"],
        )
        for thinnest, thickest in DEPTHS:
            chosen = (CASES["depth"] > thinnest) & (CASES["depth"] <= thickest)
            counts = chosen.sum(), np.isfinite(errors[0][chosen]).sum()
            worst = (Figure(np.fmax.reduce(np.abs(error[chosen])), 1) for error in errors)
            yield light, f"{thinnest} to {thickest}", *map(str, counts), *worst
