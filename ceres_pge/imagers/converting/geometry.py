"""Line times, positions and angles on the grid of a satpy dataset."""

from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.converting.scene import load
from ceres_pge.imagers.granule import GEOMETRY, geometry_from_satellite
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import relative_azimuth, solar_angles
from ceres_pge.toolkit.errors import InputError

# What satpy's readers call each angle. Azimuths run clockwise from north, as ours do.
ANGLE_NAMES = {
    "solar_zenith": ("solar_zenith_angle", "solar_zenith", "sza"),
    "solar_azimuth": ("solar_azimuth_angle", "solar_azimuth", "azn"),
    "sensor_zenith": ("satellite_zenith_angle", "sensor_zenith_angle", "observation_zenith", "vza"),
    "sensor_azimuth": (
        "satellite_azimuth_angle", "sensor_azimuth_angle", "observation_azimuth", "azi",
    ),
    "azimuth_difference": ("sun_sensor_azimuth_difference_angle",),
}  # fmt: skip
HIGH_ORBIT = 3e7  # m
SCANS_NORTHWARDS = ("seviri", "fci", "mviri")


def read_rows(array: Any, lines: slice) -> Field:
    """Compute lines of one of satpy's lazy arrays, as float32."""
    return np.array(array[lines], np.float32)


class SatpyGeometry:
    """The line times, positions and angles of a satpy scene.

    The angles are the files' own where they have them, and else follow from the orbit.
    """

    def __init__(self, scene: Any, image_11um: Any, sensor: str, path: Path) -> None:
        offered = sorted(scene.available_dataset_ids())

        def alongside(*names: str) -> Any | None:
            keys = [key for key in offered if key["name"] in names]
            keys.sort(key=lambda key: key.get("resolution") != image_11um.attrs.get("resolution"))
            found = load(scene, keys)
            return found if found is not None and found.shape == image_11um.shape else None

        self._longitude: Any
        self._latitude: Any
        if (area := image_11um.attrs.get("area")) is None:
            self._longitude, self._latitude = alongside("longitude"), alongside("latitude")
        elif hasattr(area, "defs") or tuple(area.shape) != image_11um.shape:
            raise InputError(path, "comes with files of another scene", "Convert one at a time")
        else:
            self._longitude, self._latitude = area.get_lonlats(chunks=image_11um.chunks)
        if self._longitude is None or self._latitude is None:
            raise InputError(path, "comes without positions", "Name its geolocation file too")
        angles = {angle: alongside(*names) for angle, names in ANGLE_NAMES.items()}
        self._angles = {angle: values for angle, values in angles.items() if values is not None}
        self._satellite = _satellite(image_11um)
        has_azimuth = self._angles.keys() & {"sensor_azimuth", "azimuth_difference"}
        self._has_view = bool(has_azimuth) and "sensor_zenith" in self._angles
        if not (self._has_view or self._satellite):
            cause = "gives neither view angles nor the place of a geostationary satellite"
            raise InputError(path, cause, "Name its geolocation file too")
        stated = _stated_times(scene, image_11um, offered)
        self.may_hide_gap = stated is None and not (self._satellite or hasattr(area, "area_extent"))
        self.times = _even_times(image_11um, sensor) if stated is None else stated

    def read(self, lines: slice) -> Fields:
        """Return the `GEOMETRY` of these lines, in degrees."""
        import dask

        position = np.array(dask.compute(self._latitude[lines], self._longitude[lines]), np.float32)
        latitude, longitude = np.where(np.abs(position[0]) <= 90, position, np.nan)
        if self._satellite and not self._has_view:
            return geometry_from_satellite(self.times[lines], latitude, longitude, self._satellite)
        sun = solar_angles(self.times[lines, None], latitude, longitude)
        angles = dict(zip(("solar_zenith", "solar_azimuth"), sun, strict=True))
        angles |= {name: read_rows(values, lines) for name, values in self._angles.items()}
        if "sensor_azimuth" in angles:
            relative = relative_azimuth(angles["solar_azimuth"], angles["sensor_azimuth"])
        else:
            relative = relative_azimuth(angles["azimuth_difference"], np.zeros(1, np.float32))
        zeniths = angles["solar_zenith"], np.abs(angles["sensor_zenith"])
        return dict(zip(GEOMETRY, (latitude, longitude, *zeniths, relative), strict=True))


def _satellite(image_11um: Any) -> tuple[float, float, float] | None:
    """Return the satellite's latitude, longitude and altitude (km), if it is geostationary."""
    from satpy.utils import get_satpos

    for preference in ("actual", "nominal", "projection"):
        with suppress(KeyError, TypeError):
            longitude, latitude, metres = map(float, get_satpos(image_11um, preference))
            if metres > HIGH_ORBIT and np.isfinite(latitude + longitude):
                return latitude, longitude, metres / 1000
    return None


def _stated_times(scene: Any, image_11um: Any, offered: list[Any]) -> Array | None:
    """Return the files' own line times in seconds since 1970, or None if they give none.

    Lines in space, which have none, take those of their neighbours.
    """
    stated = image_11um.coords.get("acq_time")
    if stated is None:
        stated = load(scene, [key for key in offered if key["name"] == "scanline_timestamps"])
    if stated is None or stated.shape != image_11um.shape[:1] or stated.dtype.kind != "M":
        return None
    seconds = (np.asarray(stated) - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    known = np.flatnonzero(np.isfinite(seconds))
    return np.interp(np.arange(seconds.size), known, seconds[known]) if known.size else None


def _even_times(image_11um: Any, sensor: str) -> Array:
    """Spread the line times evenly from the start to the end, in the direction of the scan."""
    start, end = (
        moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        for moment in (image_11um.attrs["start_time"], image_11um.attrs["end_time"])
    )
    times = np.linspace(start, end, image_11um.shape[0])
    if (extent := getattr(image_11um.attrs.get("area"), "area_extent", None)) is not None:
        is_north_up = extent[3] > extent[1]
        return times[::-1] if is_north_up == (sensor in SCANS_NORTHWARDS) else times
    return times
