"""The height of the orbit, from which the view angles of NASA's footprints follow."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.platforms import platforms_named
from ceres_pge.physics.arrays import RADIANS, Field
from ceres_pge.toolkit.messages import Message, Notices

USUAL_ALTITUDE = 705.0  # km, of Terra and Aqua.
EQUATORIAL_RADIUS, FLATTENING = 6378.137, 1 / 298.257  # km; WGS 84
LOW_ORBITS = (200, 2000)  # km


def platform_altitude(path: Path, header: Mapping[str, Any], notices: Notices) -> tuple[float, str]:
    """Return the altitude (km) of the platform that a file names, and whose it is.

    An attribute for the platform goes first, then the file's name, then any attribute.
    """
    labels = (str(text) for key, text in header.items() if re.search("(?i)platform|satellite", key))
    for text in (" ".join(labels), path.name, " ".join(map(str, header.values()))):
        named = {each.name: each.altitude for each in platforms_named(text) if each.altitude}
        if len(set(named.values())) == 1:
            return float(next(iter(named.values()))), f"that of {' and '.join(named)}"
    notices.add(
        Message.ORBIT_ASSUMED,
        f"{path.name} gives no view angles, orbit or platform, so an orbit of {USUAL_ALTITUDE:.0f} "
        "km is assumed, as of Terra and Aqua. Put the platform in the file's name, or give "
        "'invert' --orbit-altitude (824 for Suomi-NPP and NOAA-20)",
    )
    return USUAL_ALTITUDE, "assumed"


def altitude_from_radius(radius: Field, colatitude: Field) -> Field:
    """Return the height (km) above the ellipsoid of a satellite `radius` km from the centre.

    It is NaN outside `LOW_ORBITS`. 7083 km over the equator gives 704.9, and over a pole 726.2.
    """
    altitude = radius - EQUATORIAL_RADIUS * (1 - FLATTENING * np.cos(colatitude * RADIANS) ** 2)
    return np.where((altitude > LOW_ORBITS[0]) & (altitude < LOW_ORBITS[1]), altitude, np.nan)
