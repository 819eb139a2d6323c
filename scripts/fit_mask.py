"""Fit ceres_pge/tables/mask_combiner.npz to the simulated population (25 minutes, 3 GB).

No observation and no reference mask takes part. The population is always the same; the fit may
differ in its last digits from one processor to another.
"""

import numpy as np
import torch
from network_fitting import fit_best, parse_options, stacked
from population.batch import draw_for_mask

from ceres_pge.stages.mask.release3.cloud_tests import TESTS
from ceres_pge.stages.mask.release3.departures import DEPARTURES
from ceres_pge.stages.mask.release3.network import PATH
from ceres_pge.stages.mask.release3.odds import network_inputs

BATCH_PIXELS = 6000
HIDDEN = (48, 24)


def simulate(batches: int) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the inputs' names and values, and for each pixel its truth and its two weights.

    The first output is for pixels as they come, and the second for lost first guesses alone.
    """
    inputs, truths = [], []
    for seed in range(batches):
        with np.errstate(all="ignore"):
            batch = draw_for_mask(seed, BATCH_PIXELS)
            steps = network_inputs(batch.pixels, (*TESTS, *DEPARTURES))
        kept = batch.pixels["usable"]
        inputs.append({name: values[kept] for name, values in steps.items()})
        truths.append(np.float32([batch.cloudy[kept], batch.weight[kept], batch.lost[kept]]).T)
    return *stacked(inputs), np.concatenate(truths)


def main() -> None:
    options = parse_options(__doc__, batches=1000, epochs=30)
    names, values, truths = simulate(options.batches)
    truths = torch.from_numpy(truths)

    def loss(ratios: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        truth = truths.index_select(0, rows)
        cloudy, weights = truth[:, :1].expand(-1, 2), truth[:, 1:]
        return torch.nn.functional.binary_cross_entropy_with_logits(ratios, cloudy, weights)

    fit_best(names, values, (*HIDDEN, 2), loss, options, PATH)


if __name__ == "__main__":
    main()
