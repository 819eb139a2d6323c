"""Whether an hour holds only part of its data.

Nothing says how much an imager should send in an hour, so the hours around it are the measure.
"""

import math
from collections.abc import Sequence

from ceres_pge.production.reprocess.contents import Contents

# Our own choices.
NEIGHBOUR_HOURS = 24  # To either side.
LEAST_SHARE = 0.95  # Of the usual amount. One of MODIS's twelve granules is 8 %.
MANY_HOURS = 8  # Among so many, an amount is usual only if `AGREEING` of them have it.
AGREEING = 1 / 3  # The passes that one station receives have no usual length.
UNEVEN_GAPS = 1.5  # The longest over the shortest; those between an imager's scans are alike.


def missing_part(own: Contents, neighbours: Sequence[Contents]) -> str:
    """Say what an hour lacks beside its `neighbours`, or return "".

    With none, only a gap in its own lines can tell.
    """
    others = [each for each in neighbours if each.lines and each.imager == own.imager]
    if not own.lines:
        return ""
    if not others:
        is_regular = len(own.gaps) > 1 and max(own.gaps) <= UNEVEN_GAPS * min(own.gaps)
        return f"has a gap of {max(own.gaps):.0f} s" if own.gaps and not is_regular else ""
    if own.lines < LEAST_SHARE * (usual := _usual([each.lines for each in (own, *others)])):
        return f"holds {own.lines} lines, where the hours around it hold {usual:.0f}"
    # Solar channels come and go with the Sun.
    roles = {role for each in others for role in each.channels if role.startswith("bt_")}
    for role in sorted(roles) if own.channels else ():
        shares = [_share(each, role) for each in (own, *others)]
        if shares[0] < LEAST_SHARE * _usual(shares):
            return f"lacks {role} for {1 - shares[0]:.0%} of its pixels"
    return ""


def _share(hour: Contents, role: str) -> float:
    if role == "bt_3p7":  # AVHRR swaps it for 1.6 um during part of an orbit.
        return float(role in hour.channels)
    return min(hour.channels.get(role, 0) / hour.pixels, 1)


def _usual(amounts: Sequence[float]) -> float:
    """Return the upper quartile of the amounts, or 0 if they are many and have no usual one."""
    usual = sorted(amounts)[math.ceil(0.75 * (len(amounts) - 1))]
    agreeing = sum(LEAST_SHARE * usual <= each <= usual / LEAST_SHARE for each in amounts)
    return usual if len(amounts) < MANY_HOURS or agreeing >= AGREEING * len(amounts) else 0
