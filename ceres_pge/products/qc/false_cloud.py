"""Signs, which need no reference, that clear sky is being called cloud."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.stages.stage import MasterPixels

GROUNDS = ("water", "land")  # Free of snow, over which real cloud is often the warmer.
SIGNS = ("pixels", "cloudy", "warm", "lone")
COAST = ("pairs", "cloudy_land", "cloudy_water")
DOUBTS = {"warm": "though warmer than clear sky", "lone": "on one test or none"}
# Our own choices.
ACROSS_COAST = 4  # Pixels along a line; far enough to step over the mixed ones.
PURE = 0.1  # Most share of the other surface in a pixel of such a pair.


def count(pixels: MasterPixels) -> Fields:
    cloudy, water, fired = (
        pixels["cloud_mask"] == 1,
        pixels["water_fraction"],
        pixels["tests_fired"],
    )
    bare, is_water = pixels["usable"] & (pixels["snow_fraction"] < 0.5), water >= 0.5
    warm = cloudy & (pixels["bt_11"] > pixels["clear_bt_11"])
    lone = cloudy & (fired & (fired - 1) == 0)  # At most one bit is set.
    signs = [
        [np.count_nonzero(each) for each in (ground, ground & cloudy, ground & warm, ground & lone)]
        for ground in (bare & is_water, bare & ~is_water)
    ]
    coast = np.zeros(len(COAST), np.int64)
    if pixels.layout == "image":
        land, sea = bare & (water <= PURE), bare & (water >= 1 - PURE)
        left, right = np.s_[:, :-ACROSS_COAST], np.s_[:, ACROSS_COAST:]
        for ashore, afloat in ((left, right), (right, left)):
            pairs = land[ashore] & sea[afloat]
            found = (pairs, pairs & cloudy[ashore], pairs & cloudy[afloat])
            coast += [np.count_nonzero(each) for each in found]
    return {"cloud_signs": np.array(signs), "coast": coast}


def section(counts: Mapping[str, Array]) -> dict[str, dict[str, int]]:
    found = {
        ground: dict(zip(SIGNS, each.tolist(), strict=True))
        for ground, each in zip(GROUNDS, counts["cloud_signs"], strict=True)
    }
    return found | {"coast": dict(zip(COAST, counts["coast"].tolist(), strict=True))}


def alarms(
    found: Mapping[str, Mapping[str, int]], limits: Mapping[str, Any], edition: str
) -> list[str]:
    """The gross cases in a `section`. More cloud at sea is no alarm: stratus often ends there."""
    reasons, fewest = [], max(limits["fewest_clear"], 1)
    signs = ("warm",) if edition == "release2" else ("warm", "lone")  # Its rules decide alone.
    for ground in (ground for ground in GROUNDS if found[ground]["pixels"] >= fewest):
        for sign in signs:
            share = found[ground][sign] / found[ground]["pixels"]
            if share > limits[f"suspect_{sign}_cloud"]:
                reasons.append(
                    f"{share:.0%} of the snow-free {ground} is called cloud {DOUBTS[sign]}"
                )
    if (coast := found["coast"])["pairs"] >= fewest:
        ashore, afloat = (coast[f"cloudy_{side}"] / coast["pairs"] for side in ("land", "water"))
        if ashore - afloat > limits["suspect_coast_jump"]:
            reasons.append(
                f"cloud jumps at coasts, from {afloat:.0%} on water to {ashore:.0%} ashore"
            )
    return reasons
