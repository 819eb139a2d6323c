"""Fitting a network that `ceres_pge.physics.quantised_network` can evaluate."""

import argparse
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch

from ceres_pge.physics.quantised_network import LARGEST_HIDDEN, VALUE_STEPS, WEIGHT_STEPS

STEP_PIXELS, LEARNING_RATE, WEIGHT_DECAY = 2048, 5e-3, 0.03
HELD_BACK = 0.04  # Of the pixels, in whole batches, and so whole imagers and days.
ROUNDED_SHARE = 0.15  # Of the steps, the last, are taken with the weights rounded as stored.

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]  # Of the outputs, and their rows.


class Network(torch.nn.Module):
    def __init__(self, sizes: Sequence[int]) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*pair) for pair in pairwise(sizes))

    def forward(self, steps: torch.Tensor, rounded: bool = True) -> torch.Tensor:
        values = steps.float() / VALUE_STEPS
        for number, layer in enumerate(self.layers):
            weight, bias = layer.weight, layer.bias
            if rounded:
                weight, bias = _rounded(weight, WEIGHT_STEPS), _rounded(bias, VALUE_STEPS)
            if number:
                values = torch.nn.functional.hardtanh(values, 0, LARGEST_HIDDEN)
            values = torch.nn.functional.linear(values, weight, bias)
        return values

    def save(self, names: list[str], path: Path) -> None:
        tables = {"inputs": np.array(names), "layers": len(self.layers)}
        for number, layer in enumerate(self.layers):
            weights, biases = (part.detach().numpy() for part in (layer.weight, layer.bias))
            tables[f"weights_{number}"] = np.rint(weights * WEIGHT_STEPS).astype(np.int16)
            tables[f"biases_{number}"] = np.rint(biases * VALUE_STEPS).astype(np.int16)
        np.savez_compressed(path, **tables)


def _rounded(values: torch.Tensor, steps: int) -> torch.Tensor:
    """Round to whole steps, but let the gradient pass as if they were not."""
    return values + (torch.round(values * steps) / steps - values).detach()


def parse_options(description: str, batches: int, epochs: int) -> argparse.Namespace:
    """Read the options that both fits take."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--batches", type=int, default=batches)
    parser.add_argument("--epochs", type=int, default=epochs)
    parser.add_argument("--seeds", type=int, default=3, help="fits, of which the best is kept")
    parser.add_argument("--candidates", type=Path, help="a folder in which to keep every fit")
    return parser.parse_args()


def stacked(batches: list[dict[str, np.ndarray]]) -> tuple[list[str], np.ndarray]:
    """Return the names of all inputs and their values as (pixel, input), emptying `batches`."""
    names = sorted({name for batch in batches for name in batch})
    sizes = [len(next(iter(batch.values()))) for batch in batches]
    values, start = np.zeros((sum(sizes), len(names)), np.int16), 0
    for size in sizes:
        batch, zeros = batches.pop(0), np.zeros(size, np.int16)
        values[start : start + size] = np.stack([batch.get(name, zeros) for name in names], axis=1)
        start += size
    return names, values


def fit_best(
    names: list[str],
    values: np.ndarray,
    sizes: Sequence[int],
    loss: Loss,
    options: argparse.Namespace,
    path: Path,
) -> None:
    """Fit a network of these layer `sizes` from each seed, and store the best at `path`.

    The best has the least loss on simulated pixels that no fit has seen.
    """
    inputs, held = torch.from_numpy(values), torch.arange(int(HELD_BACK * len(values)))
    fits = []
    for seed in range(options.seeds):
        torch.manual_seed(seed)
        network = Network((len(names), *sizes))
        _fit(network, inputs, len(held), loss, options.epochs)
        with torch.no_grad():
            fits.append((float(loss(network(inputs[held]), held)), seed, network))
        print(f"seed {seed}: loss {fits[-1][0]:.5f} on the pixels held back", flush=True)
        if options.candidates:
            network.save(names, options.candidates / f"{path.stem}_{seed}.npz")
    min(fits)[2].save(names, path)


def _fit(network: Network, inputs: torch.Tensor, held: int, loss: Loss, epochs: int) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    total = epochs * -(-(len(inputs) - held) // STEP_PIXELS)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total, pct_start=0.1)
    for _ in range(epochs):
        for rows in (held + torch.randperm(len(inputs) - held)).split(STEP_PIXELS):
            rounded = schedule.last_epoch > (1 - ROUNDED_SHARE) * total
            optimiser.zero_grad()
            loss(network(inputs.index_select(0, rows), rounded), rows).backward()
            optimiser.step()
            schedule.step()
