"""Cloud shadows (ATBD 4.1.7.1): dark patches with a high enough cloud between them and the Sun."""

import numpy as np

from ceres_pge.physics.arrays import RADIANS, Array, Fields, Flags, at_least, zero_unless
from ceres_pge.physics.atmosphere import LAPSE_RATE
from ceres_pge.physics.geometry import EARTH_RADIUS, solar_angles, wrap_longitude
from ceres_pge.physics.illumination import LONGEST_SHADOWS
from ceres_pge.physics.neighbours import count_9x9, sum_9x9
from ceres_pge.stages.mask.release3.scene import VISIBLE_FIELDS, visible_reflectance
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

# Our own choices.
REACH = 6  # Pixels searched towards the Sun.
CLOSED_ICE = 0.9  # Share of the sea; in more open ice a dark pixel is a lead.


@stage(
    needs=[
        "pixel_log_odds", "usable", "water_fraction", "snow_fraction", "cos_sun", "bt_11",
        "latitude", "longitude", "solar_zenith", "sensor_zenith", "azimuth",
    ],
    uses=VISIBLE_FIELDS,
    adds=[Quantity("shadow", "flag", "the pixel is clear, and lies in a cloud's shadow")],
    halo=REACH,
)  # fmt: skip
def shadow(pixels: MasterPixels) -> Fields:
    """Flag the clear pixels that lie in a cloud's shadow.

    Over water a shadow is too faint to tell, so only land, snow and ice have any.
    """
    found, brightness = np.zeros(pixels.shape, bool), visible_reflectance(pixels)
    ground = (pixels["water_fraction"] == 0) | (pixels["snow_fraction"] > CLOSED_ICE)
    ground &= (pixels["pixel_log_odds"] < 0) & (pixels["cos_sun"] > LONGEST_SHADOWS)
    ground &= pixels["usable"] & np.isfinite(brightness)
    if pixels.layout == "image" and ground.any():
        count = count_9x9(ground)
        around = sum_9x9(zero_unless(brightness, ground)) / count
        darkness = pixels.thresholds["release3.scene"]["shadow_darkness"]
        dark = np.flatnonzero(ground & (brightness < darkness * around))
        found.put(dark, _under_cloud(pixels, dark))
    return {"shadow": found}


def _under_cloud(pixels: MasterPixels, dark: Array) -> Flags:
    """Tell which `dark` pixels have a cloud towards the Sun that is high enough to shade them."""
    lines, width = pixels.shape
    line, column = np.divmod(dark, width)
    subset = pixels.at(dark)
    down, across, metres = _sunward_step(pixels, line, column)
    # A cloud is also seen displaced, away from the sensor.
    parallax = np.tan(subset["sensor_zenith"] * RADIANS) * np.cos(subset["azimuth"] * RADIANS)
    offset_per_height = np.tan(subset["solar_zenith"] * RADIANS) + parallax
    lowest = pixels.thresholds["release3.scene"]["shadow_lowest_cloud"]
    shaded = np.zeros(dark.size, bool)
    for steps in range(1, REACH + 1):
        row, place = (
            np.rint(start + steps * step) for start, step in ((line, down), (column, across))
        )
        inside = (row >= 0) & (row < lines) & (place >= 0) & (place < width)
        sunward = pixels.at(np.where(inside, row * width + place, 0).astype(np.intp))
        height = at_least((subset["bt_11"] - sunward["bt_11"]) / LAPSE_RATE, 0) + lowest
        shaded |= (
            inside
            & (sunward["pixel_log_odds"] > 0)
            & (height * offset_per_height >= (steps - 1) * metres)
        )
    return shaded


def _sunward_step(pixels: MasterPixels, line: Array, column: Array) -> tuple[Array, Array, Array]:
    """Return the lines and columns of one pixel's step towards the Sun, and its length (m)."""
    latitude, longitude = pixels["latitude"], pixels["longitude"]
    cos_latitude = np.cos(latitude[line, column] * RADIANS)
    axes = []
    for d_line, d_column in ((1, 0), (0, 1)):
        ahead = (
            np.minimum(line + d_line, pixels.shape[0] - 1),
            np.minimum(column + d_column, pixels.shape[1] - 1),
        )
        behind = np.maximum(line - d_line, 0), np.maximum(column - d_column, 0)
        span = ahead[0] - behind[0] + ahead[1] - behind[1]
        east = wrap_longitude(longitude[ahead] - longitude[behind]) * cos_latitude
        axes.append((east / span, (latitude[ahead] - latitude[behind]) / span))
    (line_east, line_north), (column_east, column_north) = axes
    _, azimuth = solar_angles(pixels.time[line], latitude[line, column], longitude[line, column])
    east, north = np.sin(azimuth * RADIANS), np.cos(azimuth * RADIANS)
    area = line_east * column_north - column_east * line_north
    down, across = (
        (east * column_north - north * column_east) / area,
        (north * line_east - east * line_north) / area,
    )
    longest = np.maximum(np.abs(down), np.abs(across))
    return down / longest, across / longest, RADIANS * EARTH_RADIUS * 1000 / longest
