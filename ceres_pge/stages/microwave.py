"""AMSU-A on the imager's pixels: its water over open sea, and the layers that this betrays."""

import numpy as np

from ceres_pge.physics import microwave
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

UNMATCHED = -1
DRIFT = 0.02  # km s-1: a wait counts as the distance that clouds move in it; our own choice.
ICE = 2  # Of `cloud_phase`.
WATER_FIELDS = ("microwave_liquid_water_path", "microwave_precipitable_water")


@stage(
    needs=["microwave", "latitude", "longitude", "usable"],
    adds=[Quantity("microwave_view", "index", "into microwave; -1 where no view is near")],
)
def match_microwave(pixels: MasterPixels) -> Fields:
    """Give each pixel the nearest AMSU-A view in place and time, if within that view's reach."""
    from scipy.spatial import KDTree

    views, chosen = pixels.tables["microwave"], np.flatnonzero(pixels["usable"])
    matched = np.full(pixels.shape, UNMATCHED, np.int32)
    if views["time"].size and chosen.size:
        subset, time = pixels.at(chosen), pixels.time[chosen // pixels.shape[1]]
        pixel_events = _events(subset["latitude"], subset["longitude"], time)
        view_events = _events(views["latitude"], views["longitude"], views["time"])
        longest_wait = float(pixels.thresholds["microwave"]["longest_wait"])
        bound = views["reach"].max() + DRIFT * longest_wait
        distance, nearest = KDTree(view_events).query(pixel_events, distance_upper_bound=bound)
        nearest[np.isinf(distance)] = 0
        near = (
            np.linalg.norm((pixel_events - view_events[nearest])[:, :3], axis=1)
            <= views["reach"][nearest]
        )
        near &= np.abs(time - views["time"][nearest]) <= longest_wait
        matched.put(chosen[near], nearest[near])
    return {"microwave_view": matched}


def _events(latitude: Field, longitude: Field, time: Array) -> Array:
    """Return places and times as points (event, 4) in km, time counting as the drift of clouds."""
    place = unit_vectors(latitude.astype(np.float64), longitude.astype(np.float64))
    return np.column_stack([*(EARTH_RADIUS * axis for axis in place), DRIFT * time])


def views_to_pixels(of_views: Field, view: Array) -> Field:
    """Return the value of each pixel's `view`, and NaN for a pixel without one."""
    return np.append(of_views, np.float32(np.nan))[view]


@stage(
    needs=["microwave", "microwave_view", "water_fraction", "snow_fraction", "visit", "visits"],
    adds=WATER_FIELDS,
)
def microwave_water(pixels: MasterPixels) -> Fields:
    """Add AMSU-A's liquid water path (g m-2) and precipitable water (cm).

    They are given only where the whole view is of open sea, against which water in the air is
    bright.
    """
    views, limits = pixels.tables["microwave"], pixels.thresholds["microwave"]
    is_open = microwave.is_free_of_ice(views["bt_23p8"], views["bt_50p3"], views["latitude"])
    is_open &= views["land"] <= limits["most_land"]
    at_sea = (pixels["water_fraction"] >= 0.5) & (pixels["snow_fraction"] <= limits["most_ice"])
    at_sea &= ~pixels.tables["visits"].is_lake.take(pixels["visit"])
    view = np.where(at_sea, pixels["microwave_view"], UNMATCHED)
    observed = np.where(is_open, views["bt_23p8"], np.nan), views["bt_31p4"], views["cos_view"]
    amounts = microwave.liquid_water_path(*observed), microwave.precipitable_water(*observed)
    return {
        name: views_to_pixels(np.maximum(amount, 0), view)
        for name, amount in zip(WATER_FIELDS, amounts, strict=True)
    }


@stage(needs=["microwave_liquid_water_path", "cloud_phase"], revises=["multilayer"], adds=[])
def microwave_layers(pixels: MasterPixels) -> Fields:
    """Mark as multilayer each ice cloud under which AMSU-A sees liquid water.

    Microwaves pass through ice, so liquid under an ice top is a lower cloud (overview 4.0.3).
    """
    wet = pixels["microwave_liquid_water_path"] >= pixels.thresholds["microwave"]["lower_cloud"]
    layered = wet & (pixels["cloud_phase"] == ICE)
    return {"multilayer": np.where(layered, np.int8(1), pixels["multilayer"])}
