"""`ceres-pge adm`: angular models from footprints, by sorting their radiances into angular bins."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints.adm import AXES, BUILT_IN, AngularModels
from ceres_pge.footprints.inversion import identify
from ceres_pge.footprints.scene_files import SceneFile
from ceres_pge.footprints.scenes import Scenes
from ceres_pge.physics.arrays import RADIANS, Array
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.toolkit.publish import refuse_overwriting

# Our own choices.
FEWEST_IN_BIN = 5
LEAST_SAMPLED = 0.5  # Of the hemisphere's flux; a scene with less keeps the built-in model.
PUREST = 0.9  # Share of one surface that a footprint needs for the shortwave.
MOST_SOLAR_ZENITH = 86  # Degrees, for the shortwave.
LEAST_ANISOTROPY = 0.002  # It is divided by.


def build_models(paths: Sequence[Path], out: Path) -> str:
    """Returns a summary."""
    refuse_overwriting(out, paths)
    default = AngularModels.read(BUILT_IN)
    sums = {name: np.zeros((2, default.tables[name].size)) for name in ("sw_model", "lw_model")}
    with np.errstate(all="ignore"):
        for scenes in _scenes_in(paths):
            scene = identify(scenes, default) | {"surface": scenes.surfaces.argmax(axis=0)}
            sunlight = np.cos(scene["sun"] * RADIANS) / sun_distance(scenes["time"]) ** 2
            suits = (scene["sun"] < MOST_SOLAR_ZENITH) & (scenes.surfaces.max(axis=0) >= PUREST)
            radiances = (
                np.where(suits, scenes["sw_radiance"] / sunlight, np.nan),
                scenes["lw_radiance"],
            )
            for (name, total), values in zip(sums.items(), radiances, strict=True):
                known = np.isfinite(values + sum(scene[axis] for axis in AXES[name]))
                nodes = [
                    np.rint(np.add(*default.place(axis, scene[axis][known]))).astype(int)
                    for axis in AXES[name]
                ]
                index = np.ravel_multi_index(nodes, default.tables[name].shape)
                total += [
                    np.bincount(index, weights, total.shape[1]) for weights in (None, values[known])
                ]
        built = {name: _model(name, default, *total) for name, total in sums.items()}
    sampled = {f"{name}_sampled": flags for name, (_, flags) in built.items()}
    tables = default.tables | {name: model for name, (model, _) in built.items()}
    AngularModels(default.axes, tables).write(
        out, {"source": ", ".join(path.name for path in paths)}, sampled
    )
    counts = (
        f"{flags.sum()} of {flags.size} scenes of {name}" for name, (_, flags) in built.items()
    )
    return f"{' and '.join(counts)} are from the footprints; the rest are the built-in ones"


def _scenes_in(paths: Sequence[Path]) -> Iterator[Scenes]:
    for path in paths:
        with ExitStack() as resources:
            yield from (scenes for _, scenes in SceneFile(path, resources).blocks())


def _model(name: str, default: AngularModels, count: Array, total: Array) -> tuple[Array, Array]:
    """R = a bin's mean radiance over the hemisphere's, and which scenes were sampled enough.

    Empty bins take the built-in model's shape, scaled to meet the bins that are filled.
    """
    usual = default.tables[name]
    angles = (..., *[None] * default.weights(name).ndim)
    seen = ((count >= FEWEST_IN_BIN) & (total > 0)).reshape(usual.shape)
    mean = np.where(seen, (total / count).reshape(usual.shape), 0)
    sampled_share = default.integral(name, usual * seen)
    filled = np.where(seen, mean, usual * (default.integral(name, mean) / sampled_share)[angles])
    enough = sampled_share >= LEAST_SAMPLED
    model = np.maximum(filled / default.integral(name, filled)[angles], LEAST_ANISOTROPY)
    return np.where(enough[angles], model, usual), enough
