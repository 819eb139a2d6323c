"""pygac's calibration of AVHRR, reduced to a table or a parabola that a chunk can apply."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ceres_pge.imagers.avhrr_records import TOP_COUNT
from ceres_pge.physics.arrays import Array, Field, Flags
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.physics.planck import Band, radiance
from ceres_pge.toolkit.times import to_datetime

LEAST_VIEW = 100  # Counts; pygac takes a view of the blackbody or of space below this for lost.
THERMOMETER_CYCLE = 5  # Lines: four thermometers, and a zero that marks their start.
# Our own choices: a reading is wild if it is this far from the median of its neighbours.
NEIGHBOURS = 5  # On each side.
WILD_COUNTS, WILD_DEVIATIONS = 10, 10
PROBES = np.array([-0.2, 0.1, 0.4])  # From the blackbody's count towards that of space.


def reflectance_by_count(channel: int, time: float, constants: Any) -> Field:
    """Return reflectance x cos(solar zenith) at each count, corrected for the Sun's distance.

    It is a fraction. `channel` is 0 at 0.63 um, and `time` is in seconds since 1970.
    """
    from pygac.calibration.noaa import calibrate_solar

    date = to_datetime(time).timetuple()
    counts = np.arange(TOP_COUNT + 1.0)
    percent = calibrate_solar(counts, channel, date.tm_year, date.tm_yday, constants)
    percent[: int(constants.dark_count[channel]) + 1] = 0  # Not missing, but dark.
    return (percent / 100 * sun_distance(np.array(time)) ** 2).astype(np.float32)


def thermal_coefficients(
    reader: Any, channel: int, band: Band, is_active: Flags, constants: Any
) -> Field | None:
    """Return each line's coefficients from count to radiance, as (power of the count, line).

    Radiance, in mW m-2 sr-1 cm, is quadratic in the count, so three counts fix it exactly.

    `channel` is 0 at 3.7 um. None if the file has no calibration views. pygac smooths the views
    over 51 lines, flagged or not, so one empty line would chill all fifty of its neighbours.
    """
    from pygac.calibration.noaa import calibrate_thermal

    thermometers, blackbodies, spaces = reader.get_telemetry()
    numbers = reader.scans["scan_line_number"].astype(int)
    has_telemetry = ~reader.mask & (spaces.max(axis=1) > LEAST_VIEW)
    blackbody, space = blackbodies[:, channel], spaces[:, channel]
    is_sound = has_telemetry & is_active & (blackbody > LEAST_VIEW) & (space > blackbody)
    if not is_sound.any():
        return None
    blackbody, space = (_mended(view, is_sound) for view in (blackbody, space))
    for phase in range(THERMOMETER_CYCLE):
        turn = numbers % THERMOMETER_CYCLE == phase
        if has_telemetry[turn].any():
            thermometers[turn] = _mended(thermometers[turn], has_telemetry[turn])
    warm, cold = np.median(blackbody[is_sound]), np.median(space[is_sound])
    probes = warm + (cold - warm) * PROBES
    counts = np.tile(probes, (numbers.size, 1))
    try:
        temperature = calibrate_thermal(
            counts, thermometers, blackbody, space, numbers, channel + 3, constants
        )
    except (IndexError, ValueError):  # The thermometers' cycle is not to be found.
        return None
    fit = np.linalg.inv(np.vander(probes, increasing=True))
    return (fit @ radiance(temperature, band).T).astype(np.float32)


def _mended(readings: Array, is_sound: Flags) -> Array:
    """Return the readings with the unsound and the wild ones interpolated from the others."""
    sound = np.flatnonzero(is_sound)
    padded = np.pad(readings[sound], NEIGHBOURS, mode="reflect")
    usual = np.median(sliding_window_view(padded, 2 * NEIGHBOURS + 1), axis=1)
    deviation = np.abs(readings[sound] - usual)
    sound = sound[deviation <= max(WILD_COUNTS, WILD_DEVIATIONS * np.median(deviation))]
    return np.interp(np.arange(readings.size), sound, readings[sound])
