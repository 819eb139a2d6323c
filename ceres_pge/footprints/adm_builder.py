"""`ceres-pge adm`: angular models from footprints, by sorting their radiances into angular bins."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints.adm import AXES, BUILT_IN, AngularModels
from ceres_pge.footprints.inversion import identify_scenes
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
    """Build angular models from files of footprints, write them to `out`, and return a summary.

    Each radiance joins the bin of the nearest node on every axis. Shortwave radiances are first
    divided by cos(solar zenith) and brought to a Sun distance of 1 AU.
    """
    refuse_overwriting(out, paths)
    built_in = AngularModels.read(BUILT_IN)
    sums = {name: np.zeros((2, built_in.tables[name].size)) for name in ("sw_model", "lw_model")}
    with np.errstate(all="ignore"):
        for scenes in _scenes_in(paths):
            scene = identify_scenes(scenes, built_in) | {"surface": scenes.surfaces.argmax(axis=0)}
            insolation_factor = np.cos(scene["sun"] * RADIANS) / sun_distance(scenes["time"]) ** 2
            suits_shortwave = (scene["sun"] < MOST_SOLAR_ZENITH) & (
                scenes.surfaces.max(axis=0) >= PUREST
            )
            radiances = (
                np.where(suits_shortwave, scenes["sw_radiance"] / insolation_factor, np.nan),
                scenes["lw_radiance"],
            )
            for (name, total), values in zip(sums.items(), radiances, strict=True):
                known = np.isfinite(values + sum(scene[axis] for axis in AXES[name]))
                nodes = [
                    np.rint(np.add(*built_in.bracket(axis, scene[axis][known]))).astype(int)
                    for axis in AXES[name]
                ]
                index = np.ravel_multi_index(nodes, built_in.tables[name].shape)
                total += [
                    np.bincount(index, weights, total.shape[1]) for weights in (None, values[known])
                ]
        built = {name: _model_from_bins(name, built_in, *total) for name, total in sums.items()}
    sampled = {f"{name}_sampled": flags for name, (_, flags) in built.items()}
    tables = built_in.tables | {name: model for name, (model, _) in built.items()}
    AngularModels(built_in.axes, tables).write(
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


def _model_from_bins(
    name: str, built_in: AngularModels, count: Array, total: Array
) -> tuple[Array, Array]:
    """Return R, a bin's mean radiance over the hemisphere's, and the scenes sampled enough.

    Empty bins take the built-in model's shape, scaled to meet the bins that are filled.
    """
    built_in_table = built_in.tables[name]
    angles = (..., *[None] * built_in.angular_weights(name).ndim)
    is_sampled = ((count >= FEWEST_IN_BIN) & (total > 0)).reshape(built_in_table.shape)
    mean = np.where(is_sampled, (total / count).reshape(built_in_table.shape), 0)
    sampled_share = built_in.integral(name, built_in_table * is_sampled)
    filled = np.where(
        is_sampled, mean, built_in_table * (built_in.integral(name, mean) / sampled_share)[angles]
    )
    enough = sampled_share >= LEAST_SAMPLED
    model = np.maximum(filled / built_in.integral(name, filled)[angles], LEAST_ANISOTROPY)
    return np.where(enough[angles], model, built_in_table), enough
