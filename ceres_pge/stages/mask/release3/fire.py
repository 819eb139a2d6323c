"""Fires on any land: hotter at 3.7 um than 11 um explains, and than the ground around them."""

import numpy as np

from ceres_pge.imagers.instruments import role_bit
from ceres_pge.physics.arrays import Field, Fields, Flags, at_least, blend, ramp, zero_unless
from ceres_pge.physics.neighbours import count_in_nine_by_nine, nine_by_nine
from ceres_pge.stages.mask.release3.conditions import DARK_RANGE
from ceres_pge.stages.mask.release3.scene import VISIBLE_FIELDS, visible_excess
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

# Our own choices.
FEWEST_NEIGHBOURS = 12
COLDEST_Z = 2.5  # A pixel colder than predicted by more than this is cloud, however it shines.
MOST_WATER = 0.9
GROUND_LOG_ODDS = 2.0  # Below it a neighbour may be ground, if only through the fire's smoke.
COOLER_THAN_GROUND = 2.0  # K at 11 um that a fire may be.
SATURATED_MARGIN = np.float32(0.5)  # Of the usual, for a channel that cannot show its full excess.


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
    limits, bt_3p7 = pixels.thresholds["release3.scene"], pixels["bt_3p7"]
    excess = bt_3p7 - pixels["matched_bt_3p7"]
    land = pixels["usable"] & (pixels["water_fraction"] < MOST_WATER)
    hot = land & (excess > limits["fire_excess"]) & (pixels["z_window"] < COLDEST_Z)
    candidate = pixels.which(hot, _is_no_reflection)
    certain = land & (bt_3p7 > limits["fire_sure_3p7"])
    if not candidate.any():
        return {"fire": certain}
    stands_out = excess > limits["fire_alone"]
    if pixels.layout == "image":
        ground = land & ~candidate & ~certain & np.isfinite(excess)
        ground &= pixels["pixel_log_odds"] < GROUND_LOG_ODDS
        count = count_in_nine_by_nine(ground)
        in_context = _above_neighbours(pixels, excess, ground, count)
        stands_out = np.where(count >= FEWEST_NEIGHBOURS, in_context, stands_out)
    return {"fire": certain | (candidate & stands_out)}


def _is_no_reflection(hot: MasterPixels) -> Flags:
    limits = hot.thresholds["release3.scene"]
    darkness = ramp(hot["sun_share_3p7"], *DARK_RANGE)
    least = blend(limits["fire_day_3p7"], limits["fire_night_3p7"], darkness)
    shines = visible_excess(hot) > limits["fire_brightest"]
    return (hot["bt_3p7"] > least) & ~shines & ~(hot["glint"] > limits["glint_reflectance"])


def _above_neighbours(pixels: MasterPixels, excess: Field, ground: Flags, count: Field) -> Flags:
    limits = pixels.thresholds["release3.scene"]
    mean, square, mean_3p7, mean_11 = (
        nine_by_nine(zero_unless(values, ground)) / count
        for values in (excess, excess * excess, pixels["bt_3p7"], pixels["bt_11"])
    )
    spread = np.sqrt(at_least(square - mean * mean, 0))
    margin = at_least(limits["fire_contrast"] * spread, limits["fire_excess"])
    margin = np.where(pixels["saturated"] & role_bit("bt_3p7"), SATURATED_MARGIN * margin, margin)
    hotter = (excess > mean + margin) & (pixels["bt_3p7"] > mean_3p7 + margin)
    return hotter & (pixels["bt_11"] > mean_11 - COOLER_THAN_GROUND)
