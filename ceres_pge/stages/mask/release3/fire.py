"""Fires on any land: hotter at 3.7 um than 11 um explains, and than the ground around them."""

import numpy as np

from ceres_pge.imagers.instruments import role_bit
from ceres_pge.physics.arrays import Fields, blend
from ceres_pge.physics.neighbours import nine_by_nine
from ceres_pge.stages.stage import MasterPixels

FEWEST_NEIGHBOURS = 12
COLDEST_Z = 2.5  # A pixel colder than predicted by more than this is cloud, however it shines.


def fire(pixels: MasterPixels) -> Fields:
    limits, hot = pixels.thresholds["release3.scene"], pixels["bt_3p7"]
    excess = hot - pixels["matched_bt_3p7"]
    land = pixels["usable"] & (pixels["water_fraction"] < 0.9)
    warm = pixels["clear_bt_11"] - pixels["bt_11"] < COLDEST_Z * pixels["clear_bt_11_uncertainty"]
    least = blend(limits["fire_day_3p7"], limits["fire_night_3p7"], pixels["darkness"])
    suspect = land & warm & (hot > least) & (excess > limits["fire_excess"])
    suspect &= ~(pixels["bright_excess"] > limits["fire_brightest"]) & ~(
        pixels["glint"] > limits["glint_reflectance"]
    )
    found = land & (hot > limits["fire_sure_3p7"])
    if not suspect.any():
        return {"fire": found}
    stands_out = excess > limits["fire_alone"]
    if pixels.layout == "image":
        ground = land & ~suspect & ~found & (pixels["log_odds"] < 2) & np.isfinite(excess)
        count = nine_by_nine(ground.astype(np.float32))
        mean, square, heat, warmth = (
            nine_by_nine(np.where(ground, values, 0)) / count
            for values in (excess, excess * excess, hot, pixels["bt_11"])
        )
        spread = np.sqrt(np.maximum(square - mean * mean, 0))
        margin = np.maximum(limits["fire_contrast"] * spread, limits["fire_excess"])
        # A saturated channel cannot show its full excess, so half the margin must do.
        margin *= np.where(pixels["saturated"] & role_bit("bt_3p7"), np.float32(0.5), np.float32(1))
        in_context = (
            (excess > mean + margin) & (hot > heat + margin) & (pixels["bt_11"] > warmth - 2)
        )
        stands_out = np.where(count >= FEWEST_NEIGHBOURS, in_context, stands_out)
    return {"fire": found | (suspect & stands_out)}
