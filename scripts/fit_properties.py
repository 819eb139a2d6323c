"""Fit ceres_pge/tables/cloud_posterior.npz to the simulated clouds (20 minutes, 2 GB).

No observation and no reference takes part. Quantiles are fitted by the pinball loss, and
probabilities by cross-entropy; each is least for the true posterior of the population.
"""

import numpy as np
import torch
from network_fitting import fit_best, parse_options, stacked
from population.batch import draw_for_retrieval
from population.clouds import cloud_truth

from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.stages.properties.heights import height_of_temperature
from ceres_pge.stages.properties.network_inputs import network_inputs
from ceres_pge.stages.properties.posterior import CHILL_SCALE, OUTPUTS, PATH
from ceres_pge.stages.properties.profile import CloudProfiles
from ceres_pge.stages.properties.retrieval import batches
from ceres_pge.stages.properties.scene import CloudScene

BATCH_PIXELS = 3000
LEAST_PROFILE_ERROR = 100.0  # m; it keeps the logarithm finite.
FIRST_SEED = 1_000_000  # Beyond those of the mask's population.
HIDDEN = (128, 64, 48)
# Of each output in the loss; 1 if not named. Heights and phase matter most to users.
IMPORTANCE = {
    "chill": 2.0,
    "log_droplet_radius": 2.0,
    "log_crystal_radius": 2.0,
    "log_profile_error": 0.5,
}


def targets(scene: CloudScene, truth: Fields) -> dict[str, Field]:
    """Return what each output should be; NaN where it has no meaning."""
    log_radius, ice, layered = np.log(truth["radius"]), truth["ice"], truth["multilayer"]
    lower_chill = scene.pixels["air_temperature"] - truth["lower_temperature"]
    misplaced = height_of_temperature(scene, truth["temperature"]) - truth["height"]
    return {
        "chill": np.arcsinh((scene.opaque_temperature - truth["temperature"]) / CHILL_SCALE),
        "log_depth": np.log(truth["depth"]),
        "log_droplet_radius": np.where(ice, np.nan, log_radius),
        "log_crystal_radius": np.where(ice, log_radius, np.nan),
        "ice": ice,
        "multilayer": layered,
        "log_absorption": np.log(truth["absorption"]),
        "lower_chill": np.where(layered, np.arcsinh(lower_chill / CHILL_SCALE), np.nan),
        "log_profile_error": np.log(np.hypot(misplaced, LEAST_PROFILE_ERROR) / 1000),
    }


def simulate(count: int) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the inputs' names and values, and the targets as (pixel, entry of `OUTPUTS`)."""
    inputs, wanted = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        with np.errstate(all="ignore"):
            batch = draw_for_retrieval(seed, BATCH_PIXELS)
            pixels, truth = batch.pixels, cloud_truth(batch.true, *batch.layers)
            limits = pixels.thresholds["properties.height"]
            profiles = CloudProfiles(pixels.tables["columns"], limits)
            usable = pixels["usable"] & np.isfinite(pixels["bt_11"])
            for chosen in batches(usable, pixels["cos_sun"] > 0):
                scene = CloudScene.of(pixels.at(chosen), profiles)
                inputs.append(network_inputs(scene))
                found = targets(scene, {name: x.take(chosen) for name, x in truth.items()})
                wanted.append(np.float32([found[name] for name in OUTPUTS]).T)
    return *stacked(inputs), np.concatenate(wanted)


class PosteriorLoss:
    """The mean loss of the network's outputs for some rows of the targets."""

    def __init__(self, wanted: np.ndarray) -> None:
        outputs = [
            (number, level, levels is None, IMPORTANCE.get(name, 1.0))
            for number, (name, levels) in enumerate(OUTPUTS.items())
            for level in levels or (0.0,)
        ]
        entry, self._level, is_odds, self._importance = map(
            torch.tensor, zip(*outputs, strict=True)
        )
        self._odds, self.size = is_odds.nonzero()[:, 0], len(outputs)
        self._of_quantiles = self._importance * ~is_odds
        self._wanted = torch.from_numpy(wanted[:, entry.numpy()].copy())

    def __call__(self, outputs: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        wanted = self._wanted.index_select(0, rows)
        with torch.no_grad():  # The pinball loss is the error times a slope that its sign sets.
            slope = (self._level - (wanted < outputs).float()) * (wanted == wanted)
        pinball = (wanted.nan_to_num() - outputs) * (slope * self._of_quantiles)
        entropy = torch.nn.functional.binary_cross_entropy_with_logits(
            outputs[:, self._odds],
            wanted[:, self._odds],
            self._importance[self._odds],
            reduction="sum",
        )
        return (pinball.sum() + entropy) / len(rows)


def main() -> None:
    options = parse_options(__doc__, batches=1000, epochs=20)
    names, values, wanted = simulate(options.batches)
    loss = PosteriorLoss(wanted)
    fit_best(names, values, (*HIDDEN, loss.size), loss, options, PATH)


if __name__ == "__main__":
    main()
