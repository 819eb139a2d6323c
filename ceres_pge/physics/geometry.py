"""Where the Sun and the sensor stand. Angles are in degrees, times in seconds since 1970.

Azimuths run clockwise from north, from the pixel towards the Sun or the sensor. A relative
azimuth of 0 is forward scattering, the glint side.
"""

import numpy as np

from ceres_pge.physics.arrays import RADIANS, Array, Field

EARTH_RADIUS = 6371.0  # km, mean (IUGG)
_J2000 = 946728000.0  # 2000-01-01 12:00 UTC


def subsolar_point(time: Array) -> tuple[Array, Array]:
    """Return the latitude and longitude (degrees) at which the Sun is overhead at `time`.

    The low-precision formulas of the Astronomical Almanac, section C, are good to 0.01 degree over
    1950-2050. 2000-01-01 12:00 UTC gives -23.03 and 0.83.
    """
    days = (time - _J2000) / 86400
    anomaly = _mean_anomaly(time)
    ecliptic_longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.degrees(
        np.arctan2(np.cos(obliquity) * np.sin(ecliptic_longitude), np.cos(ecliptic_longitude))
    )
    declination = np.degrees(np.arcsin(np.sin(obliquity) * np.sin(ecliptic_longitude)))
    return declination, wrap_longitude(right_ascension - (280.46061837 + 360.98564736629 * days))


def sun_distance(time: Array) -> Array:
    """Return the distance (AU) from the Earth to the Sun at `time`.

    The formula is from the same section C of the Astronomical Almanac as `subsolar_point`, for the
    same years. 2000-01-01 12:00 UTC gives 0.9833 AU.
    """
    anomaly = _mean_anomaly(time)
    return 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)


def solar_angles(time: Array, latitude: Field, longitude: Field) -> tuple[Field, Field]:
    """Return the solar zenith and azimuth (degrees), without refraction.

    `time` must broadcast against the positions. At 45 N, 0 E on 2000-01-01 12:00 UTC they are 68.0
    and 179.2.
    """
    sun_latitude, sun_longitude = (np.asarray(x, np.float32) for x in subsolar_point(time))
    return look_angles(latitude, longitude, sun_latitude, sun_longitude, np.inf)


def look_angles(
    latitude: Field,
    longitude: Field,
    target_latitude: Field,
    target_longitude: Field,
    target_altitude: Field | float,
) -> tuple[Field, Field]:
    """Return the zenith and azimuth (degrees) of a body `target_altitude` km above a point.

    The Earth is taken as a sphere. From 45 N, a satellite 35786 km above the equator on the same
    meridian has a zenith angle of 51.8.
    """
    phi, target_phi = latitude * RADIANS, target_latitude * RADIANS
    delta_longitude = (target_longitude - longitude) * RADIANS
    sin_phi, cos_phi = np.sin(phi), np.cos(phi)
    meridian = np.cos(target_phi) * np.cos(delta_longitude)
    east = np.cos(target_phi) * np.sin(delta_longitude)
    north = cos_phi * np.sin(target_phi) - sin_phi * meridian
    up = sin_phi * np.sin(target_phi) + cos_phi * meridian
    up = up - EARTH_RADIUS / (EARTH_RADIUS + target_altitude)
    zenith = np.arctan2(np.sqrt(east * east + north * north), up) / RADIANS
    return zenith, np.arctan2(east, north) / RADIANS


def relative_azimuth(solar_azimuth: Field, sensor_azimuth: Field) -> Field:
    """Return the relative azimuth (degrees) of the Sun and the sensor.

    It is 0 where the sensor faces the Sun across the pixel, and 180 where both stand on one side.
    Azimuths of 150 and 270 give 60.
    """
    return 180 - np.abs(wrap_longitude(solar_azimuth - sensor_azimuth))


def wrap_longitude(angle: Array) -> Array:
    """Return the same direction within -180 to 180 degrees; angles already there are unchanged."""
    return angle - 360 * np.rint(angle / 360)


def unit_vectors(latitude: Array, longitude: Array) -> tuple[Array, Array, Array]:
    """Return Earth-centred x, y and z, in which the dateline and the poles are ordinary places.

    The sphere has a radius of 1. x points to 0 N, 0 E, y to 0 N, 90 E, and z to the north pole.
    """
    north, east = latitude * (np.pi / 180), longitude * (np.pi / 180)
    from_axis = np.cos(north)
    return from_axis * np.cos(east), from_axis * np.sin(east), np.sin(north)


def position_of(x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """Return the latitude and longitude (degrees) of an Earth-centred vector of any length."""
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def _mean_anomaly(time: Array) -> Array:
    return np.radians(357.528 + 0.9856003 * (time - _J2000) / 86400)
