"""Circular orbits, and what a cross-track scanner sees from them."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.imagers.granule import geometry_from_satellite
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, position_of
from ceres_pge.toolkit.times import DAY, parse_time

START = parse_time("2010-10-01")  # The first of a month, so that --hours 744 makes a whole one.
EARTH_GM = 398600.4  # km3 s-2, the Earth's GM


@dataclass(frozen=True)
class Scanner:
    """A cross-track scanner in a circular orbit, in round figures like the real satellite's.

    Angles are in degrees, and times in seconds since 1970.
    """

    instrument: str
    platform: str
    altitude: float  # km
    inclination: float
    node: float  # Longitude of the ascending node at START.
    phase: float  # Along the orbit from that node at START.
    pixels: int
    edge: float  # Scan angle of the outermost pixels.
    lines: int  # An hour's.
    roles: tuple[str, ...] | None = None  # Default: all of the instrument's.

    def satellite(self, time: Array) -> tuple[Array, Array]:
        """Return Earth-fixed unit vectors (..., 3) to the satellite and along its flight."""
        rate = np.sqrt(EARTH_GM / (EARTH_RADIUS + self.altitude) ** 3)
        along = np.radians(self.phase) + rate * (time - START)
        # The orbit's plane keeps its place towards the Sun while the Earth turns under it.
        node, tilt = (
            np.radians(self.node - 360 * (time - START) / DAY),
            np.radians(self.inclination),
        )
        towards = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1)
        across = np.stack(
            np.broadcast_arrays(
                -np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)
            ),
            axis=-1,
        )
        cosine, sine = np.cos(along)[..., None], np.sin(along)[..., None]
        return towards * cosine + across * sine, across * cosine - towards * sine

    def arc(self, scan_angle: Array) -> Array:
        """Return the arc (radians) on the ground from the track to the view at `scan_angle`."""
        angle = np.radians(scan_angle)
        return np.arcsin((1 + self.altitude / EARTH_RADIUS) * np.sin(angle)) - angle

    def scan_angles(self) -> Array:
        """Return the scan angle (degrees) of each pixel of a line."""
        return np.linspace(-self.edge, self.edge, self.pixels)

    def observe(self, time: Array, scan_angle: Array) -> Fields:
        """Return positions and angles on (time, angle); `scan_angle` is (1 or time, angle)."""
        up, ahead = self.satellite(time)
        arc, side = self.arc(scan_angle), np.cross(ahead, up)
        ground = (
            (up[:, None, k] * np.cos(arc) + side[:, None, k] * np.sin(arc)).astype(np.float32)
            for k in range(3)
        )
        return geometry_from_satellite(
            time, *position_of(*ground), (*position_of(*up.T), self.altitude)
        )


FIVE_CHANNELS = ("refl_0p63", "refl_0p86", "bt_3p7", "bt_11", "bt_12")
# The first hour runs from east Asia over the tropics, Australia and Antarctica into night.
SCANNERS = {
    "avhrr": Scanner(
        "AVHRR", "Simulated NOAA", 833, 98.7, -42, 128, 409, 55.37, 7200, FIVE_CHANNELS
    ),
    "virs": Scanner("VIRS", "Simulated TRMM", 402, 35, -35, 110, 261, 45, 11800),
    "modis": Scanner("MODIS", "Simulated Terra", 705, 98.2, -38, 128, 1354, 55, 24360),
}
