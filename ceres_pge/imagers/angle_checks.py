"""The angles that a file states, against those that follow from its own times and places.

The limits are our own choices. They catch a wrong unit, sign or clock, not poor navigation.
"""

from collections.abc import Iterator

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import relative_azimuth, solar_angles, wrap_longitude
from ceres_pge.toolkit.times import HOUR

CLOCK_SLACK = 1200.0  # s; a disk that takes half an hour may bear one time.
ZENITH_SLACK = 1.5  # Degrees; a Landsat scene may bear one angle.
CONFLICTING_SHARE = 0.25  # Of the pixels.
DUSK = 85  # Degrees of solar zenith, beyond which some writers store one value for the night.
EXPLAINED = 1.5  # Degrees, that an explanation may leave at nine pixels in ten.
# Degrees. A smaller error counts only if a mistake explains it exactly, over a range of angles.
LEAST_ERROR, EXACT, LEAST_SPREAD = 0.5, 0.03, 2
EXPLAINING_POINTS = 500
TIME_ZONES = [half / 2 for half in range(-28, 29) if abs(half) > 1]  # h
# The azimuth's origin is judged where the two conventions differ well, and the view is oblique.
TELLING_AZIMUTH, OBLIQUE, AZIMUTH_SLACK = 30, 5, 20  # Degrees
REVERSED_SHARE, FEWEST_PIXELS = 0.8, 20
MOST_ROWS = 32  # Over shorter steps the sensor zenith changes by less than its packing.


def sun_conflict(time: Array, geometry: Fields) -> str:
    """Say how `solar_zenith` contradicts the times (s since 1970) and places; "" if it does not.

    `time` broadcasts against the `geometry`, which is in degrees.
    """
    names = ("latitude", "longitude", "solar_zenith", "sensor_zenith")
    arrays = np.broadcast_arrays(time, *(geometry[name] for name in names))
    known = np.isfinite(sum(arrays[:4])) & (np.abs(arrays[2]) <= 360)
    if not known.any():
        return ""
    time, latitude, longitude, stated, view = (values[known] for values in arrays)
    early, true, late = (
        solar_angles(time + slack, latitude, longitude)[0]
        for slack in (-CLOCK_SLACK, 0, CLOCK_SLACK)
    )
    lowest, highest = np.min([early, true, late], axis=0), np.max([early, true, late], axis=0)
    conflicts = (stated < lowest - ZENITH_SLACK) | (stated > highest + ZENITH_SLACK)
    conflicts &= ~((stated == stated.max()) & (stated >= DUSK) & (true >= DUSK))
    is_gross = conflicts.mean() > CONFLICTING_SHARE
    if not is_gross:
        # Near noon an hour hardly moves the Sun, but a mistake may still fit to the last digit.
        conflicts = np.abs(stated - true) > LEAST_ERROR
        if conflicts.mean() <= CONFLICTING_SHARE or np.ptp(stated[conflicts]) < LEAST_SPREAD:
            return ""
    some = np.flatnonzero(conflicts)[:: conflicts.sum() // EXPLAINING_POINTS + 1]
    sample = (values[some] for values in (time, latitude, longitude, stated, view))
    errors = {cause: np.quantile(np.abs(error), 0.9) for cause, error in _explanations(*sample)}
    best = min(errors, key=lambda cause: round(float(errors[cause]), 2))
    if not is_gross and not errors[best] < EXACT:
        return ""
    advice = (
        f"they agree if {best}"
        if errors[best] < EXPLAINED
        else "check the angles' units, the date, that times are UTC, and that longitude is east"
    )
    return (
        f"solar_zenith is {np.median(np.abs(stated - true)[conflicts]):.1f} degrees from what its "
        f"times and places give, at {conflicts.mean():.0%} of the pixels; {advice}"
    )


def view_conflict(time: Array, geometry: Fields) -> str:
    """Say what is wrong with the view angles of an image's (line, pixel); "" if nothing is.

    The sensor stands towards where its zenith angle falls, which shows the azimuth's origin.
    """
    view, azimuth = (geometry[name] for name in ("sensor_zenith", "relative_azimuth"))
    if _could_be_radians(view, np.pi / 2) and _could_be_radians(azimuth, 2 * np.pi):
        return "sensor_zenith and relative_azimuth seem to be in radians; set their units to 'rad'"
    rows = slice(None, None, len(view) // MOST_ROWS + 1)
    latitude, longitude, view, azimuth = (
        values[rows].astype(np.float64)
        for values in (geometry["latitude"], geometry["longitude"], view, azimuth)
    )
    here = np.s_[:-1, :-1]
    steps = []
    for there in (np.s_[1:, :-1], np.s_[:-1, 1:]):
        east = wrap_longitude(longitude[there] - longitude[here]) * np.cos(
            np.radians(latitude[here])
        )
        steps.append((east, latitude[there] - latitude[here], view[there] - view[here]))
    (east_1, north_1, rise_1), (east_2, north_2, rise_2) = steps
    # The gradient, by Cramer's rule; only its direction counts.
    turn = np.sign(east_1 * north_2 - east_2 * north_1)
    eastward = turn * (rise_1 * north_2 - rise_2 * north_1)
    northward = turn * (east_1 * rise_2 - east_2 * rise_1)
    sun, sun_azimuth = solar_angles(time[rows][:-1], latitude[here], longitude[here])
    true = relative_azimuth(sun_azimuth, np.degrees(np.arctan2(-eastward, -northward)))
    stated = np.abs(wrap_longitude(azimuth[here]))
    telling = (np.abs(true - 90) > TELLING_AZIMUTH) & (np.hypot(eastward, northward) > 0)
    telling &= (view[here] > OBLIQUE) & (sun > OBLIQUE) & (sun < 90) & np.isfinite(stated)
    is_reversed = np.abs(180 - stated - true)[telling] < AZIMUTH_SLACK
    if is_reversed.size >= FEWEST_PIXELS and is_reversed.mean() > REVERSED_SHARE:
        return (
            "relative_azimuth is 0 for backscatter, and must be 0 on the glint side; "
            "store 180 less its values"
        )
    return ""


def _could_be_radians(angle: Array, most: float) -> bool:
    values = np.abs(angle[np.isfinite(angle)])
    return bool(values.size >= FEWEST_PIXELS and values.min() < values.max() <= most)


def _explanations(
    time: Array, latitude: Array, longitude: Array, stated: Array, view: Array
) -> Iterator[tuple[str, Array]]:
    """Yield the usual mistakes, each with the error (degrees) that is left once it is undone."""

    def zenith(north: Array = latitude, east: Array = longitude, hours: float = 0) -> Array:
        return solar_angles(time + hours * HOUR, north, east)[0]

    true, in_degrees = zenith(), zenith(np.degrees(latitude), np.degrees(longitude))
    yield "the angles are radians: set their units to 'rad'", np.degrees(stated) - true
    yield "the places are radians: set their units to 'rad'", stated - in_degrees
    yield "places and angles are radians: set their units to 'rad'", np.degrees(stated) - in_degrees
    yield "it is the Sun's elevation: store 90 less its values", 90 - stated - true
    yield "it is a cosine: store the angle", np.degrees(np.arccos(stated.clip(-1, 1))) - true
    yield "it is exchanged with sensor_zenith", view - true
    yield "the sign of longitude is changed", stated - zenith(east=-longitude)
    yield "the sign of latitude is changed", stated - zenith(north=-latitude)
    yield "latitude and longitude are exchanged", stated - zenith(longitude, latitude)
    for hours in sorted(TIME_ZONES, key=abs):
        yield f"{hours:+g} h is added to the times: give them in UTC", stated - zenith(hours=hours)
