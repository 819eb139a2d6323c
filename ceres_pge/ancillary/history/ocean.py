"""Screening clear ocean against simple angular models, by 10-degree region (ATBD 4.1.5)."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary.grid import CELLS_PER_DEGREE, COLUMNS
from ceres_pge.ancillary.history.file import REGIONS
from ceres_pge.physics.arrays import Array, Flags

# Our own choices.
FEWEST_CELLS = 30  # To fit a region.
OUTLIER = 3.0  # Deviations.
PASSES = 3  # Each without the outliers of the one before.
RIDGE = 1e-4  # Holds a term near 0 where the angles do not vary enough to fix it.


@dataclass(frozen=True)
class OceanFit:
    """The regional fits of one angular model to a day's clear ocean."""

    coefficients: Array  # (region, term), NaN where there were too few cells.
    agreement: Array  # (region,): the share of the cells within two deviations.
    fitted: int  # Cells in the regions that were fitted.
    within: int  # Of those, within two deviations.
    outlier: Flags  # For each cell given.


def fit_by_region(
    cell: Array, values: Array, terms: list[Array], least_deviation: float
) -> OceanFit:
    """Fit `values` to a constant and `terms` by least squares, in each 10-degree region.

    NaN values take no part. An outlier is over `OUTLIER` deviations from the fit, with the
    deviation taken as at least `least_deviation`.
    """
    count = REGIONS[0] * REGIONS[1]
    given = np.flatnonzero(np.isfinite(values))
    row, column = (x // (10 * CELLS_PER_DEGREE) for x in np.divmod(cell[given], COLUMNS))
    region, values = row * REGIONS[1] + column, values[given]
    design = [np.ones(given.size, np.float32), *(term[given] for term in terms)]

    def total(weights: Array) -> Array:
        return np.bincount(region, weights, count).astype(float)  # Of nothing it gives integers.

    cells = total(design[0])
    kept = np.ones(given.size, bool)
    for _ in range(PASSES):
        normal = np.array([[total(a * b * kept) for a in design] for b in design]).T
        normal += np.diag([0, *[RIDGE] * len(terms)]) * cells[:, None, None]
        normal += 1e-9 * np.eye(len(design))
        moments = np.array([total(a * values * kept) for a in design]).T
        coefficients = np.linalg.solve(normal, moments[..., None])[..., 0]
        residual = np.abs(values - sum(coefficients[region, k] * a for k, a in enumerate(design)))
        deviation = np.sqrt(total(residual**2 * kept) / np.maximum(total(kept), 1))
        kept = residual <= OUTLIER * np.maximum(deviation, least_deviation)[region]
    enough = cells >= FEWEST_CELLS
    within = total(residual <= 2 * deviation[region])
    outlier = np.zeros(cell.size, bool)
    outlier[given] = ~kept & enough[region]
    return OceanFit(
        np.where(enough[:, None], coefficients, np.nan),
        np.where(enough, within / np.maximum(cells, 1), np.nan),
        int(cells[enough].sum()),
        int(within[enough].sum()),
        outlier,
    )
