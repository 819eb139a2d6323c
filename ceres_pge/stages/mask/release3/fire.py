"""Fires on any land: hotter at 3.7 um than 11 um explains, and than the ground around them."""

import numpy as np

from ceres_pge.imagers.instruments import role_bit
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, at_least, blend, ramp, zero_unless
from ceres_pge.physics.neighbours import indices_9x9
from ceres_pge.stages.mask.release3.conditions import DARK_RANGE
from ceres_pge.stages.mask.release3.scene import VISIBLE_FIELDS, visible_excess
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

# Our own choices.
FEWEST_NEIGHBOURS = 12
COLDEST_Z = 2.5  # A pixel colder than predicted by more than this is cloud, however hot at 3.7 um.
MOST_WATER = 0.9
GROUND_LOG_ODDS = 2.0  # Below it a neighbour may be ground, if only through the fire's smoke.
COOLER_THAN_GROUND = 2.0  # K at 11 um that a fire may be.
SATURATED_MARGIN = np.float32(0.5)  # Of the usual, for a channel that cannot show its full excess.
JUDGED_AT_ONCE = 2**11  # Pixels; bounds the memory of their neighbours.


@stage(
    needs=[
        "bt_3p7", "bt_11", "matched_bt_3p7", "sun_share_3p7", "z_window", "pixel_log_odds",
        "usable", "saturated", "water_fraction", "glint",
    ],
    uses=VISIBLE_FIELDS,
    adds=[Quantity("fire", "flag", "the pixel holds a fire")],
    halo=4,
)  # fmt: skip
def fire(pixels: MasterPixels) -> Fields:
    """Flag the land pixels that hold a fire.

    A fire is very hot at 3.7 um, or hotter there than both 11 um and the ground around it explain.
    """
    limits, bt_3p7 = pixels.thresholds["release3.scene"], pixels["bt_3p7"]
    excess = bt_3p7 - pixels["matched_bt_3p7"]
    land = pixels["usable"] & (pixels["water_fraction"] < MOST_WATER)
    hot = land & (excess > limits["fire_excess"]) & (pixels["z_window"] < COLDEST_Z)
    candidate = pixels.narrow(hot, _is_no_reflection)
    burning = land & (bt_3p7 > limits["fire_sure_3p7"])
    if pixels.layout != "image":
        burning |= pixels.narrow(candidate, _is_fire_alone)
    elif (chosen := np.flatnonzero(candidate & ~burning)).size:
        ground = land & ~candidate & ~burning & np.isfinite(excess)
        ground &= pixels["pixel_log_odds"] < GROUND_LOG_ODDS
        for batch in np.split(chosen, range(JUDGED_AT_ONCE, chosen.size, JUDGED_AT_ONCE)):
            burning.put(batch, _stands_out(pixels, excess, ground, batch))
    return {"fire": burning}


def _is_no_reflection(hot: MasterPixels) -> Flags:
    """Tell which `hot` pixels are warm enough at 3.7 um, and neither bright nor in glint."""
    limits = hot.thresholds["release3.scene"]
    darkness = ramp(hot["sun_share_3p7"], *DARK_RANGE)
    least = blend(limits["fire_day_3p7"], limits["fire_night_3p7"], darkness)
    is_bright = visible_excess(hot) > limits["fire_brightest"]
    return (hot["bt_3p7"] > least) & ~is_bright & ~(hot["glint"] > limits["glint_reflectance"])


def _is_fire_alone(candidates: MasterPixels) -> Flags:
    """Tell which candidates have so large an excess at 3.7 um that they need no neighbours."""
    limits = candidates.thresholds["release3.scene"]
    darkness = ramp(candidates["sun_share_3p7"], *DARK_RANGE)
    least = blend(limits["fire_alone"], limits["fire_alone_night"], darkness)
    return candidates["bt_3p7"] - candidates["matched_bt_3p7"] > least


def _stands_out(pixels: MasterPixels, excess: Field, ground: Flags, chosen: Array) -> Flags:
    """Tell which `chosen` pixels are hotter than the `ground` around them.

    Where there is too little ground, a pixel is judged by its `excess` (K) alone.
    """
    limits, candidates = pixels.thresholds["release3.scene"], pixels.at(chosen)
    around = indices_9x9(chosen, pixels.shape)
    is_ground, near, excess = ground.take(around), excess.take(around), excess.take(chosen)
    count = is_ground.sum(axis=1, dtype=np.float32)
    mean, square, mean_3p7, mean_11 = (
        zero_unless(values, is_ground).sum(axis=1) / count
        for values in (near, near * near, *(pixels[n].take(around) for n in ("bt_3p7", "bt_11")))
    )
    spread = np.sqrt(at_least(square - mean * mean, 0))
    margin = at_least(limits["fire_contrast"] * spread, limits["fire_excess"])
    margin = np.where(
        candidates["saturated"] & role_bit("bt_3p7"), SATURATED_MARGIN * margin, margin
    )
    hotter = (excess > mean + margin) & (candidates["bt_3p7"] > mean_3p7 + margin)
    hotter &= candidates["bt_11"] > mean_11 - COOLER_THAN_GROUND
    return np.where(count >= FEWEST_NEIGHBOURS, hotter, _is_fire_alone(candidates))
