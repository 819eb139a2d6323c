"""Simulated IES footprints of a CERES scanner that flies with the imager, scanning across track."""

from pathlib import Path

import numpy as np

from ceres_pge.footprints.ies import INSTRUMENT_ATTRIBUTE, write_ies
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, position_of
from ceres_pge.physics.surface_fluxes import SOLAR_CONSTANT, STEFAN_BOLTZMANN
from ceres_pge.simulation.orbit import Scanner
from ceres_pge.simulation.world import NOTE
from ceres_pge.toolkit.thresholds import load_thresholds

HALF_SCAN = 3.3  # s, from one limb to the other.
SAMPLES = 225  # On the Earth in a half scan, at 100 Hz (overview, Appendix A).
WIDEST = 56.0  # Degrees of scan angle.
INSTRUMENT = "simulated CERES"


def write_footprints(path: Path, scanner: Scanner, times: Array, image: Fields) -> None:
    """Write the IES of a scanner that sees `image`, whose lines are at `times` (s since 1970).

    Radiances are a crude narrow-to-broadband conversion of the nearest imager pixel. Each whole
    scan, out and back, is taken as one packet.
    """
    half_scans = int(np.ptp(times) / HALF_SCAN) + 1
    half_scan, sample = np.divmod(np.arange(half_scans * SAMPLES), SAMPLES)
    time = times[0] + half_scan * HALF_SCAN + sample * 0.01
    direction = 1 - 2 * (half_scan % 2)
    angle = direction * WIDEST * (2 * sample / (SAMPLES - 1) - 1)
    kept = time <= times[-1]
    time, direction, angle, half_scan = (x[kept] for x in (time, direction, angle, half_scan))
    seen = {name: values[:, 0] for name, values in scanner.observe(time, angle[:, None]).items()}
    up, ahead = scanner.satellite(time)
    latitude, longitude = position_of(*up.T)
    lines, pixels = image["bt_11"].shape
    line = np.interp(time, times[[0, -1]], (0, lines - 1)).astype(int)
    pixel = np.rint(np.interp(angle, (-scanner.edge, scanner.edge), (0, pixels - 1))).astype(int)
    cos_sun = np.maximum(np.cos(np.radians(seen["solar_zenith"])), 0)
    shortwave = (
        np.nan_to_num(0.04 + 0.78 * image["refl_0p63"][line, pixel])
        * cos_sun
        * SOLAR_CONSTANT
        / np.pi
    )
    longwave = STEFAN_BOLTZMANN * (95 + 0.58 * image["bt_11"][line, pixel]) ** 4 / np.pi
    response = load_thresholds()["ssf.response"]
    total = response["total_shortwave"] * shortwave + response["total_longwave"] * longwave
    write_ies(path, NOTE | {INSTRUMENT_ATTRIBUTE: INSTRUMENT}, {
        "time": time,
        **seen,
        "packet_number": half_scan // 2,
        "satellite_latitude": latitude,
        "satellite_longitude": longitude,
        "satellite_radius": np.full(time.size, EARTH_RADIUS + scanner.altitude),
        "cone_angle_rate": np.copysign(1, angle) * direction * 2 * WIDEST / (0.01 * SAMPLES),
        **{f"satellite_velocity_{axis}": 7.4 * ahead[:, k] for k, axis in enumerate("xyz")},
        "sw_filtered_radiance": response["shortwave"] * shortwave,
        "total_filtered_radiance": total,
    })  # fmt: skip
