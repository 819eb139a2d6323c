"""Fit ceres_pge/tables/mask_combiner.npz to the simulated population (twelve minutes, 3 GB).

No observation and no reference mask takes part. The same seed gives the same population; the fit
may differ in its last digits from one processor to another.
"""

import argparse
from itertools import pairwise

import numpy as np
import torch
from population.batch import LOST_SHARE, draw_batch

from ceres_pge.physics.quantised_network import LARGEST_HIDDEN, VALUE_STEPS, WEIGHT_STEPS
from ceres_pge.stages.mask.release3.cloud_tests import TESTS
from ceres_pge.stages.mask.release3.departures import DEPARTURES
from ceres_pge.stages.mask.release3.network import PATH
from ceres_pge.stages.mask.release3.odds import network_inputs

BATCH_PIXELS = 6000
HIDDEN = (48, 24)
LOST_IN_PRACTICE = 0.04  # Share of first guesses that are grossly wrong; our own choice.
STEP_PIXELS, LEARNING_RATE, WEIGHT_DECAY = 2048, 5e-3, 0.03
HELD_BACK = 0.04


def simulate(batches: int, seed: int) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """The names of the inputs, their values in steps, and which pixels are cloudy and lost."""
    parts, cloudy, lost = [], [], []
    for number in range(batches):
        with np.errstate(all="ignore"):
            batch = draw_batch(seed * batches + number, BATCH_PIXELS)
            inputs = network_inputs(batch.pixels, (*TESTS, *DEPARTURES))
        kept = batch.pixels["usable"]
        parts.append({name: steps[kept] for name, steps in inputs.items()})
        cloudy.append(batch.cloudy[kept])
        lost.append(batch.lost[kept])
    names = sorted({name for part in parts for name in part})
    values = np.concatenate([
        np.stack([part.get(name, np.zeros_like(part["sun"])) for name in names], axis=1)
        for part in parts
    ])  # fmt: skip
    return names, values, np.concatenate(cloudy), np.concatenate(lost)


def fit(
    values: np.ndarray, cloudy: np.ndarray, lost: np.ndarray, epochs: int, seed: int
) -> list[torch.nn.Linear]:
    """Two outputs share the hidden layers: one for the usual pixel, one for the lost alone."""
    torch.manual_seed(seed)
    layers = [torch.nn.Linear(*sizes) for sizes in pairwise((values.shape[1], *HIDDEN, 2))]
    steps = [(layer, torch.nn.Hardtanh(0, LARGEST_HIDDEN)) for layer in layers]
    network = torch.nn.Sequential(*[module for step in steps for module in step][:-1])
    usual = np.where(lost, LOST_IN_PRACTICE / LOST_SHARE, (1 - LOST_IN_PRACTICE) / (1 - LOST_SHARE))
    weight = torch.tensor(np.stack([usual, lost], axis=1), dtype=torch.float32)
    inputs, truth = torch.from_numpy(values), torch.tensor(cloudy, dtype=torch.float32)

    def loss_of(rows: torch.Tensor) -> torch.Tensor:
        ratios = network(inputs[rows].float() / VALUE_STEPS)
        wanted = truth[rows, None].expand(-1, 2)
        return torch.nn.functional.binary_cross_entropy_with_logits(ratios, wanted, weight[rows])

    held = int(HELD_BACK * len(values))  # Whole batches, and so whole imagers and days.
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    total = epochs * -(-(len(values) - held) // STEP_PIXELS)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total, pct_start=0.1)
    for _ in range(epochs):
        for rows in (held + torch.randperm(len(values) - held)).split(STEP_PIXELS):
            optimiser.zero_grad()
            loss_of(rows).backward()
            optimiser.step()
            schedule.step()
    with torch.no_grad():
        print(f"loss on simulated pixels that were held back: {loss_of(torch.arange(held)):.4f}")
    return layers


def save(names: list[str], layers: list[torch.nn.Linear]) -> None:
    tables = {"inputs": np.array(names), "layers": len(layers)}
    for number, layer in enumerate(layers):
        weights, biases = (part.detach().numpy() for part in (layer.weight, layer.bias))
        tables[f"weights_{number}"] = np.rint(weights * WEIGHT_STEPS).astype(np.int16)
        tables[f"biases_{number}"] = np.rint(biases * VALUE_STEPS).astype(np.int16)
    np.savez_compressed(PATH, **tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=1000)
    parser.add_argument("--epochs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    names, *pixels = simulate(options.batches, options.seed)
    save(names, fit(*pixels, options.epochs, options.seed))


if __name__ == "__main__":
    main()
