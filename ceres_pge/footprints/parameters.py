"""From a footprint's sums to the parameters of the SSF."""

from typing import TYPE_CHECKING

import numpy as np

from ceres_pge.footprints.percentiles import RADIANCE_PERCENTILES, histogram_percentiles
from ceres_pge.footprints.pixel_quantities import (
    ALL_SKY_MEANS,
    CLEAR_CLASSES,
    HISTOGRAM_BINS,
    KEPT_SURFACE_TYPES,
    TYPICAL_VALUES,
    Columns,
)
from ceres_pge.footprints.scenes import MAPPED_SNOW
from ceres_pge.physics.arrays import Array, Field, Fields, at_least

if TYPE_CHECKING:  # It loads scipy, which `invert` does not need.
    from ceres_pge.footprints.statistics import FootprintSums

LAYER_PROPERTIES = (
    "optical_depth", "log_optical_depth", "emissivity", "liquid_water_path", "ice_water_path",
    "top_pressure", "effective_pressure", "effective_temperature", "effective_height",
    "base_pressure", "water_radius", "ice_radius",
)  # fmt: skip
LAYER_BOUNDS = (
    "optical_depth_bound", "log_optical_depth_bound", "liquid_water_path_bound",
    "ice_water_path_bound",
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
    **{f"layer_{name}_percentiles": ("layer", "percentile") for name in HISTOGRAM_BINS},
}


def parameter_axes(name: str) -> tuple[str, ...]:
    """Return the dimensions that an SSF parameter has besides that of the footprints."""
    return AXES.get(name, ("layer",) if name.startswith("layer_") else ())


def ssf_parameters(sums: "FootprintSums", columns: Columns, channels: list[str]) -> Fields:
    """Turn weighted sums into the SSF's parameters, with the footprints along the last axis.

    Means are sum(w x) / sum(w) over the pixels that have x, with w the point spread function;
    deviations are the root of mean(x^2) - mean(x)^2. Shares are in percent of the footprint's whole
    weight, and fractions are of a layer's. A lower bound is not a value of x: bounds have their own
    means. `tables/variables/footprints.toml` gives each parameter's units.
    """
    totals = sums.totals
    all_sky, clear, layers = totals.sum(axis=1), totals[:, 0], totals[:, 1:]

    def mean(part: Field, name: str) -> Field:
        value, _, presence = columns[name]
        return part[value] / part[presence]

    def deviation(part: Field, name: str) -> Field:
        _, square, presence = columns[name]
        return np.sqrt(at_least(part[square] / part[presence] - mean(part, name) ** 2, 0))

    def percent(weight: Field) -> Field:
        return 100 * weight / all_sky[0]

    def fraction_with(name: str) -> Field:
        _, _, presence = columns[name]
        return layers[presence] / layers[0]

    over_lower_cloud, ice_fraction = layers[columns["multilayer"][0]], mean(layers, "ice_fraction")
    parameters = {
        "imager_pixels": sums.pixels,
        "imager_coverage": np.minimum(100 * sums.coverage, 100),
        **{name: mean(all_sky, name) for name in (*ALL_SKY_MEANS, MAPPED_SNOW)},
        **_surface_types(sums.by_surface),
        "clear_percent": percent(clear[0]),
        **{f"{name}_percent": percent(clear[columns[name][0]]) for name in CLEAR_CLASSES},
        **{
            name: mean(clear, name) for name in ("aerosol_optical_depth", "imager_skin_temperature")
        },
        "imager_radiance_mean": np.array([mean(all_sky, role) for role in channels]),
        "layer_category": np.where(sums.category > 0, sums.category, -1),
        "layer_percent": percent(layers[0]),
        "layer_overcast_percent": percent(layers[columns["overcast"][0]]),
        "layer_depth_measured_fraction": fraction_with("optical_depth"),
        "layer_depth_bounded_fraction": fraction_with("optical_depth_bound"),
        **{f"layer_{name}_mean": mean(layers, name) for name in LAYER_BOUNDS},
        "layer_ice_fraction_mean": ice_fraction,
        "layer_ice_fraction_deviation": np.sqrt(np.maximum(ice_fraction * (1 - ice_fraction), 0)),
        "overlap_percent": percent(
            np.array([clear[0], *(layers[0] - over_lower_cloud), over_lower_cloud.sum(axis=0)])
        ),
        "overlap_pixels": sums.overlap_pixels,
        "category_overlap_percent": percent(sums.by_condition),
    }
    for number, values in zip(RADIANCE_PERCENTILES, sums.radiance_percentiles, strict=True):
        parameters[f"imager_radiance_{number}th_percentile"] = values
    for statistic in (mean, deviation):
        kind = statistic.__name__
        parameters[f"clear_radiance_{kind}"] = np.array(
            [statistic(clear, role) for role in channels]
        )
        parameters[f"layer_radiance_{kind}"] = np.stack(
            [statistic(layers, role) for role in channels], axis=1
        )
        for name in LAYER_PROPERTIES:
            parameters[f"layer_{name}_{kind}"] = statistic(layers, name)
    for name, typical in TYPICAL_VALUES.items():
        parameters[f"layer_{name}_mean"] += typical
    histograms = (sums.depth_histogram, sums.emissivity_histogram)
    for (name, (low, step, _)), histogram in zip(HISTOGRAM_BINS.items(), histograms, strict=True):
        values = low + step * histogram_percentiles(histogram)
        parameters[f"layer_{name}_percentiles"] = (
            np.exp(values) if name == "optical_depth" else values
        )
    return parameters


def _surface_types(by_surface: Array) -> Fields:
    """Return each footprint's IGBP classes and their percentages, the largest first.

    Most footprints have only a few, so each rank looks only at those that have one left.
    """
    remaining, footprint = 100 * by_surface / by_surface.sum(axis=0), np.arange(by_surface.shape[1])
    index, percent = np.full((2, KEPT_SURFACE_TYPES, footprint.size), np.nan, np.float32)
    for rank in range(KEPT_SURFACE_TYPES):
        unfinished = np.flatnonzero(remaining.max(axis=0) > 0)
        remaining, footprint = remaining.take(unfinished, axis=1), footprint[unfinished]
        largest = remaining.argmax(axis=0), np.arange(unfinished.size)
        index[rank, footprint], percent[rank, footprint] = largest[0], remaining[largest]
        remaining[largest] = 0
    return {"surface_type_index": index, "surface_type_percent": percent}
