"""Line times, positions and angles on the grid of a satpy dataset."""

from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.converting.grids import Positions, map_centres, positions_of
from ceres_pge.imagers.converting.opening import SatpyFiles
from ceres_pge.imagers.converting.readers import Imager
from ceres_pge.imagers.granule import GEOMETRY, geometry_from_satellite
from ceres_pge.physics.arrays import Array, Field, Fields, Flags
from ceres_pge.physics.geometry import relative_azimuth, solar_angles, wrap_longitude
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices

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
GEOSTATIONARY_ALTITUDE = 35786.0  # km
EQUATORIAL_RADIUS = 6378.137  # km; WGS 84
ORBIT_SLACK = 1000.0  # km from the geostationary altitude; our own choice.
SAME_STATION = 1.0  # Degrees of longitude; our own choice.


def read_rows(array: Any, lines: slice) -> Field:
    """Compute lines of one of satpy's lazy arrays, as float32."""
    return np.array(array[lines], np.float32)


class SatpyGeometry:
    """The line times, positions and angles of one granule.

    The angles are the files' own where they have them, and else follow from the orbit.
    """

    def __init__(
        self,
        files: SatpyFiles,
        imager: Imager,
        image_11um: Any,
        sent: Flags,
        longitude: float | None,
        notices: Notices,
    ) -> None:
        def alongside(*names: str) -> Any | None:
            keys = [key for key in files.offered if key["name"] in names]
            keys.sort(key=lambda key: key.get("resolution") != image_11um.attrs.get("resolution"))
            found = files.load(keys)
            return found if found is not None and found.shape == image_11um.shape else None

        reader, path = files.reader, files.paths[0]
        remedy = f"Name its geolocation too, of the same time: {reader.geolocation}"
        if not reader.geolocation:
            remedy = "Use files that hold each pixel's latitude, longitude and view angles"
        if (positions := positions_of(image_11um)) is None:
            if image_11um.attrs.get("area") is not None:
                raise InputError(path, "comes with positions of another size", remedy)
            places = alongside("longitude"), alongside("latitude")
            if any(each is None for each in places):
                raise InputError(path, "comes without positions", remedy)
            positions = Positions(*places)
        self._positions = positions
        wanted = ANGLE_NAMES if "angles" in reader.view else {}
        angles = {angle: alongside(*names) for angle, names in wanted.items()}
        self._angles = {angle: values for angle, values in angles.items() if values is not None}
        self.satellite: tuple[float, float, float] | None = None
        may_be_high = imager.geostationary or not imager.sensors
        has_azimuth = self._angles.keys() & {"sensor_azimuth", "azimuth_difference"}
        if has_azimuth and "sensor_zenith" in self._angles:
            if longitude is not None:
                text = "--satellite-longitude is ignored, since the files have view angles"
                notices.add(Message.INPUT_ODDITY, text)
        elif "position" in reader.view and (may_be_high or stated_satellite(image_11um.attrs)):
            self.satellite = _choose_satellite(image_11um.attrs, longitude, path, notices)
        else:
            raise InputError(path, "comes without view angles", remedy)
        stated = _stated_times(files, image_11um, sent)
        self.may_hide_gap = stated is None and not (self.satellite or map_centres(image_11um))
        self.times = _even_times(image_11um, imager) if stated is None else stated

    def read(self, lines: slice) -> Fields:
        """Return the `GEOMETRY` of these lines, in degrees."""
        latitude, longitude = self._positions.read(lines).astype(np.float32)
        if self.satellite:
            return geometry_from_satellite(self.times[lines], latitude, longitude, self.satellite)
        sun = solar_angles(self.times[lines, None], latitude, longitude)
        angles = dict(zip(("solar_zenith", "solar_azimuth"), sun, strict=True))
        angles |= {name: read_rows(values, lines) for name, values in self._angles.items()}
        if "sensor_azimuth" in angles:
            relative = relative_azimuth(angles["solar_azimuth"], angles["sensor_azimuth"])
        else:
            relative = relative_azimuth(angles["azimuth_difference"], np.zeros(1, np.float32))
        zeniths = angles["solar_zenith"], np.abs(angles["sensor_zenith"])
        return dict(zip(GEOMETRY, (latitude, longitude, *zeniths, relative), strict=True))


def stated_satellite(attributes: dict[str, Any]) -> tuple[float, float, float] | None:
    """Return the satellite's latitude, longitude and altitude (km), if it is geostationary.

    Readers give the altitude in m or in km, and from the surface or from the Earth's centre.
    """
    orbit = attributes.get("orbital_parameters")
    given = attributes | (orbit if isinstance(orbit, dict) else {})
    sources = ("satellite_actual", "satellite_nominal", "projection")
    names = ("latitude", "longitude", "altitude")
    places = np.array([[given.get(f"{each}_{name}") for name in names] for each in sources], float)
    for latitude, longitude, stated in places[np.isfinite(places[:, 1])].tolist():
        kilometres = stated / 1000 if stated > 1e5 else stated
        kilometres = kilometres if np.isfinite(kilometres) else GEOSTATIONARY_ALTITUDE
        for altitude in (kilometres, kilometres - EQUATORIAL_RADIUS):
            if abs(altitude - GEOSTATIONARY_ALTITUDE) < ORBIT_SLACK:
                return float(np.nan_to_num(latitude)), longitude, altitude
    return None


def _choose_satellite(
    attributes: dict[str, Any], longitude: float | None, path: Path, notices: Notices
) -> tuple[float, float, float]:
    """Return the satellite's place: over the equator at `longitude`, or else as the files say."""
    stated = stated_satellite(attributes)
    if longitude is None:
        if stated is None:
            raise InputError(
                path,
                "gives neither view angles nor the place of a geostationary satellite",
                "If it is one, add --satellite-longitude, in degrees east: -75 for 75 W",
            )
        return stated
    if stated and abs(wrap_longitude(np.array(longitude - stated[1]))) > SAME_STATION:
        text = f"the satellite is put at {longitude:g} E, though the files say {stated[1]:.1f} E"
        notices.add(Message.CONVERSION_ASSUMED, text)
    return 0.0, longitude, GEOSTATIONARY_ALTITUDE


def _stated_times(files: SatpyFiles, image_11um: Any, sent: Flags) -> Array | None:
    """Return the files' own line times in seconds since 1970, or None if they give none.

    Lines in space, which have none, take those of their neighbours.
    """
    stated = image_11um.coords.get("acq_time")
    if stated is None:
        stated = files.load(key for key in files.offered if key["name"] == "scanline_timestamps")
    if stated is None or stated.shape != image_11um.shape[:1] or stated.dtype.kind != "M":
        return None
    seconds = (np.asarray(stated) - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    known = np.flatnonzero(np.isfinite(seconds) & sent)
    return np.interp(np.arange(seconds.size), known, seconds[known]) if known.size else None


def _even_times(image_11um: Any, imager: Imager) -> Array:
    """Spread the line times evenly from the start to the end, in the direction of the scan."""
    moments = image_11um.attrs["start_time"], image_11um.attrs["end_time"]
    start, end = (
        moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        for moment in (moments[0], moments[1] or moments[0])
    )
    if (centres := map_centres(image_11um)) is None:
        # The end of a granule is the time of the next one's first line.
        return np.linspace(start, end, image_11um.shape[0], endpoint=False)
    along_scan = centres[0] if imager.northwards else -centres[0]
    return np.interp(along_scan, (along_scan.min(), along_scan.max()), (start, end))
