"""Where the Sun and the sensor stand. Angles are in degrees, times in seconds since 1970.

Azimuths run clockwise from north, from the pixel towards the Sun or the sensor. A relative
azimuth of 0 is forward scattering, the glint side.
"""

import numpy as np

from ceres_pge.physics.arrays import RADIANS, Array, Field

EARTH_RADIUS = 6371.0  # km, mean (IUGG)
_J2000 = 946728000.0  # 2000-01-01 12:00 UTC


def subsolar_point(time: Array) -> tuple[Array, Array]:
    """Latitude and longitude under the Sun, to 0.01 degree over 1950-2050.

    The low-precision formulas of the Astronomical Almanac, section C.
    """
    days = (time - _J2000) / 86400
    anomaly = _mean_anomaly(time)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.degrees(np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic)))
    declination = np.degrees(np.arcsin(np.sin(obliquity) * np.sin(ecliptic)))
    return declination, wrap_longitude(ascension - (280.46061837 + 360.98564736629 * days))


def sun_distance(time: Array) -> Array:
    """Distance from the Earth to the Sun in AU (Astronomical Almanac, section C)."""
    anomaly = _mean_anomaly(time)
    return 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)


def solar_angles(time: Array, latitude: Field, longitude: Field) -> tuple[Field, Field]:
    """Solar zenith and azimuth. `time` must broadcast against the positions."""
    sun_latitude, sun_longitude = (np.asarray(x, np.float32) for x in subsolar_point(time))
    return look_angles(latitude, longitude, sun_latitude, sun_longitude, np.inf)


def look_angles(
    latitude: Field,
    longitude: Field,
    target_latitude: Field,
    target_longitude: Field,
    target_altitude: Field | float,
) -> tuple[Field, Field]:
    """Zenith and azimuth of a body `target_altitude` km above a point of a spherical Earth."""
    here, there = latitude * RADIANS, target_latitude * RADIANS
    apart = (target_longitude - longitude) * RADIANS
    sin_here, cos_here = np.sin(here), np.cos(here)
    meridian = np.cos(there) * np.cos(apart)
    east = np.cos(there) * np.sin(apart)
    north = cos_here * np.sin(there) - sin_here * meridian
    up = sin_here * np.sin(there) + cos_here * meridian
    up = up - EARTH_RADIUS / (EARTH_RADIUS + target_altitude)
    zenith = np.arctan2(np.sqrt(east * east + north * north), up) / RADIANS
    return zenith, np.arctan2(east, north) / RADIANS


def relative_azimuth(solar_azimuth: Field, sensor_azimuth: Field) -> Field:
    """0 where the sensor faces the Sun across the pixel, 180 where both stand on one side."""
    return 180 - np.abs(wrap_longitude(solar_azimuth - sensor_azimuth))


def wrap_longitude(angle: Array) -> Array:
    """The same direction within -180 to 180. Angles already there are returned exactly."""
    return angle - 360 * np.rint(angle / 360)


def unit_vectors(latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
    """Earth-centred x, y and z, in which the dateline and the poles are ordinary places."""
    north, east = latitude * (np.pi / 180), longitude * (np.pi / 180)
    from_axis = np.cos(north)
    return from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)


def position_of(x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """Latitude and longitude of a vector of any length."""
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def _mean_anomaly(time: Array) -> Array:
    return np.radians(357.528 + 0.9856003 * (time - _J2000) / 86400)
