"""From a footprint's sums to the parameters of the SSF."""

from typing import TYPE_CHECKING

import numpy as np

from ceres_pge.footprints.percentiles import RADIANCE_PERCENTILES, of_histograms
from ceres_pge.footprints.pixel_quantities import (
    BINNING,
    CLEAR_SHARES,
    EVERYWHERE,
    KEPT_TYPES,
    TYPICAL,
    Columns,
)
from ceres_pge.footprints.scenes import MAPPED_SNOW
from ceres_pge.physics.arrays import Array, Field, Fields, at_least

if TYPE_CHECKING:  # It loads scipy, which `invert` does not need.
    from ceres_pge.footprints.statistics import Sums

LAYER_PROPERTIES = (
    "optical_depth", "log_optical_depth", "emissivity", "liquid_water_path", "ice_water_path",
    "top_pressure", "effective_pressure", "effective_temperature", "effective_height",
    "base_pressure", "water_radius", "ice_radius",
)  # fmt: skip
# The axes of each parameter after that of the footprints.
AXES = {
    "surface_type_index": ("surface_type",),
    "surface_type_percent": ("surface_type",),
    "overlap_percent": ("overlap_condition",),
    "overlap_pixels": ("overlap_condition",),
    "category_overlap_percent": ("category_overlap",),
    **{f"imager_radiance_{n}th_percentile": ("channel",) for n in RADIANCE_PERCENTILES},
    **dict.fromkeys(
        ("imager_radiance_mean", "clear_radiance_mean", "clear_radiance_deviation"), ("channel",)
    ),
    **dict.fromkeys(("layer_radiance_mean", "layer_radiance_deviation"), ("layer", "channel")),
    **{f"layer_{name}_percentiles": ("layer", "percentile") for name in BINNING},
}


def axes_of(name: str) -> tuple[str, ...]:
    return AXES.get(name, ("layer",) if name.startswith("layer_") else ())


def parameters_of(sums: "Sums", columns: Columns, channels: list[str]) -> Fields:
    """Means are sum(w x) / sum(w) over the pixels, with w the point spread function; deviations
    are the root of mean(x^2) - mean(x)^2. Each has the footprints along its last axis."""
    totals = sums.totals
    whole, clear, layers = totals.sum(axis=1), totals[:, 0], totals[:, 1:]

    def mean(part: Field, name: str) -> Field:
        value, _, presence = columns[name]
        return part[value] / part[presence]

    def deviation(part: Field, name: str) -> Field:
        _, square, presence = columns[name]
        return np.sqrt(at_least(part[square] / part[presence] - mean(part, name) ** 2, 0))

    def percent(weight: Field) -> Field:
        return 100 * weight / whole[0]

    over_lower, ice = layers[columns["multilayer"][0]], mean(layers, "ice_fraction")
    found = {
        "imager_pixels": sums.pixels,
        "imager_coverage": np.minimum(100 * sums.coverage, 100),
        **{name: mean(whole, name) for name in (*EVERYWHERE, MAPPED_SNOW)},
        **_surface_types(sums.by_surface),
        "clear_percent": percent(clear[0]),
        **{f"{name}_percent": percent(clear[columns[name][0]]) for name in CLEAR_SHARES},
        **{
            name: mean(clear, name) for name in ("aerosol_optical_depth", "imager_skin_temperature")
        },
        "imager_radiance_mean": np.array([mean(whole, role) for role in channels]),
        "layer_category": np.where(sums.category > 0, sums.category, -1),
        "layer_percent": percent(layers[0]),
        "layer_overcast_percent": percent(layers[columns["overcast"][0]]),
        "layer_ice_fraction_mean": ice,
        "layer_ice_fraction_deviation": np.sqrt(np.maximum(ice * (1 - ice), 0)),
        "overlap_percent": percent(
            np.array([clear[0], *(layers[0] - over_lower), over_lower.sum(axis=0)])
        ),
        "overlap_pixels": sums.overlap_pixels,
        "category_overlap_percent": percent(sums.by_condition),
    }
    for number, values in zip(RADIANCE_PERCENTILES, sums.radiance_percentiles, strict=True):
        found[f"imager_radiance_{number}th_percentile"] = values
    for statistic in (mean, deviation):
        kind = statistic.__name__
        found[f"clear_radiance_{kind}"] = np.array([statistic(clear, role) for role in channels])
        found[f"layer_radiance_{kind}"] = np.stack(
            [statistic(layers, role) for role in channels], axis=1
        )
        for name in LAYER_PROPERTIES:
            found[f"layer_{name}_{kind}"] = statistic(layers, name)
    for name, typical in TYPICAL.items():
        found[f"layer_{name}_mean"] += typical
    histograms = (sums.depth_histogram, sums.emissivity_histogram)
    for (name, (low, step, _)), histogram in zip(BINNING.items(), histograms, strict=True):
        values = low + step * of_histograms(histogram)
        found[f"layer_{name}_percentiles"] = np.exp(values) if name == "optical_depth" else values
    return found


def _surface_types(by_surface: Array) -> Fields:
    """The largest first. Most footprints have only a few."""
    left, footprint = 100 * by_surface / by_surface.sum(axis=0), np.arange(by_surface.shape[1])
    index, percent = np.full((2, KEPT_TYPES, footprint.size), np.nan, np.float32)
    for rank in range(KEPT_TYPES):
        some = np.flatnonzero(left.max(axis=0) > 0)
        left, footprint = left.take(some, axis=1), footprint[some]
        largest = left.argmax(axis=0), np.arange(some.size)
        index[rank, footprint], percent[rank, footprint] = largest[0], left[largest]
        left[largest] = 0
    return {"surface_type_index": index, "surface_type_percent": percent}
