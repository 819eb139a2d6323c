"""Signs, which need no reference, that clear sky is being called cloud."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.stages.stage import MasterPixels

SURFACES = ("water", "land")  # Free of snow, over which real cloud is often the warmer.
SIGNS = ("pixels", "cloudy", "warm", "lone")
COAST = ("pairs", "cloudy_land", "cloudy_water")
ALARM_PHRASES = {"warm": "though warmer than clear sky", "lone": "on one test or none"}
# Our own choices.
COAST_PAIR_DISTANCE = 4  # Pixels along a line; far enough to step over the mixed ones.
MAX_MIXED_FRACTION = 0.1  # Most share of the other surface in a pixel of such a pair.


def count(pixels: MasterPixels) -> Fields:
    """Count a chunk's signs of false cloud over snow-free water and land, and across coasts.

    "cloud_signs" is by `SURFACES` and `SIGNS`. "coast" is by `COAST`, of pairs of a land and a
    water pixel on one line.
    """
    cloudy, water, fired = (
        pixels["cloud_mask"] == 1,
        pixels["water_fraction"],
        pixels["tests_fired"],
    )
    snow_free, is_water = pixels["usable"] & (pixels["snow_fraction"] < 0.5), water >= 0.5
    warm = cloudy & (pixels["bt_11"] > pixels["clear_bt_11"])
    lone = cloudy & (fired & (fired - 1) == 0)  # At most one bit is set.
    signs = [
        [
            np.count_nonzero(each)
            for each in (surface, surface & cloudy, surface & warm, surface & lone)
        ]
        for surface in (snow_free & is_water, snow_free & ~is_water)
    ]
    coast = np.zeros(len(COAST), np.int64)
    if pixels.layout == "image":
        land = snow_free & (water <= MAX_MIXED_FRACTION)
        sea = snow_free & (water >= 1 - MAX_MIXED_FRACTION)
        left, right = np.s_[:, :-COAST_PAIR_DISTANCE], np.s_[:, COAST_PAIR_DISTANCE:]
        for on_land, on_water in ((left, right), (right, left)):
            pairs = land[on_land] & sea[on_water]
            found = (pairs, pairs & cloudy[on_land], pairs & cloudy[on_water])
            coast += [np.count_nonzero(each) for each in found]
    return {"cloud_signs": np.array(signs), "coast": coast}


def section(counts: Mapping[str, Array]) -> dict[str, dict[str, int]]:
    """Return the QC report's section `false_cloud`, from a run's summed counts."""
    found = {
        surface: dict(zip(SIGNS, each.tolist(), strict=True))
        for surface, each in zip(SURFACES, counts["cloud_signs"], strict=True)
    }
    return found | {"coast": dict(zip(COAST, counts["coast"].tolist(), strict=True))}


def alarms(
    found: Mapping[str, Mapping[str, int]], limits: Mapping[str, Any], edition: str
) -> list[str]:
    """Return a reason for each gross case in a `section`.

    More cloud at sea is no alarm: stratus often ends at the coast.
    """
    reasons, min_count = [], max(limits["fewest_clear"], 1)
    signs = ("warm",) if edition == "release2" else ("warm", "lone")  # Its rules decide alone.
    for surface in (surface for surface in SURFACES if found[surface]["pixels"] >= min_count):
        for sign in signs:
            share = found[surface][sign] / found[surface]["pixels"]
            if share > limits[f"suspect_{sign}_cloud"]:
                reasons.append(
                    f"{share:.0%} of the snow-free {surface} is called cloud {ALARM_PHRASES[sign]}"
                )
    if (coast := found["coast"])["pairs"] >= min_count:
        on_land, on_water = (coast[f"cloudy_{side}"] / coast["pairs"] for side in ("land", "water"))
        if on_land - on_water > limits["suspect_coast_jump"]:
            reasons.append(
                f"cloud jumps at coasts, from {on_water:.0%} on water to {on_land:.0%} ashore"
            )
    return reasons
