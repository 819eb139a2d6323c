"""An analysis against what is known: the built-in map and the climatology.

The limits are our own choices, far beyond any weather: they catch a wrong field, level or axis.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.ancillary.moa import pressure_conflict
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.errors import InputError

TOO_HIGH, TOO_LOW = 500, 1000  # m, of the mean and the median; a model only smooths the relief.
RELIEF, LEAST_CORRELATION, WIDE = 300, 0.3, 20  # m of deviation; over this many degrees.
OPEN_SEA_ANOMALY = {"skin_temperature": 10, "air_temperature": 25}  # K, of the median.
FROZEN = 275  # K; a sea that is usually colder may be under ice.
GROSS_ANOMALY = {"skin_temperature": 40, "air_temperature": 30}  # K
REGIONAL_SHARE, GLOBAL_SHARE = 0.5, 0.1  # Of the points that may be as far off.
PROFILE_ANOMALY, TROPOSPHERE = 30, (200, 700)  # K, of the median; hPa.
PRESSURE_SHARE = 0.1
WRONG_COAST = 0.75
FEWEST_POINTS = 20


def check_analysis(given: Fields, usual: Fields, origins: Mapping[str, Path]) -> list[str]:
    """Return the alarms that an analysis raises, and refuse one that cannot be used at all.

    `given` is the analysis, and `usual` what is known. Both hold sample points along their last
    axis, with NaN in `given` where the files have none.
    """
    _require_elevation(given["elevation"], usual["elevation"], origins)
    ground = np.where(np.isnan(given["elevation"]), usual["elevation"], given["elevation"])
    if cause := pressure_conflict(given["surface_pressure"], ground):
        remedy = "Name the pressure and the height of the ground, not of sea level or a level aloft"
        raise InputError(origins["surface_pressure"], cause, remedy)
    alarms = [*_ground_alarms(given, usual), *_temperature_alarms(given, usual)]
    if cause := pressure_conflict(given["surface_pressure"], ground, PRESSURE_SHARE):
        alarms.append(cause)
    return alarms


def _require_elevation(given: Array, usual: Array, origins: Mapping[str, Path]) -> None:
    excess = _present(given - usual)
    if excess.size and (excess.mean() > TOO_HIGH or np.median(excess) < -TOO_LOW):
        raise InputError(
            origins["elevation"],
            f"gives a mean elevation of {np.nanmean(given):.0f} m, where the built-in map has "
            f"{np.nanmean(given) - excess.mean():.0f} m",
            "Name the height of the ground, not of a level aloft, and check its units",
        )


def _ground_alarms(given: Fields, usual: Fields) -> Iterator[str]:
    known = np.isfinite(given["elevation"])
    heights = given["elevation"][known], usual["elevation"][known]
    is_telling = known.sum() > FEWEST_POINTS and np.ptp(usual["latitude"][known]) > WIDE
    has_relief = is_telling and min(map(np.std, heights)) > RELIEF
    if has_relief and np.corrcoef(*heights)[0, 1] < LEAST_CORRELATION:
        yield "the mountains are not where the built-in map has them; check the axes"
    coast = _present(np.abs(given["land_fraction"] - usual["land_fraction"]))
    if coast.size > FEWEST_POINTS and coast.mean() > WRONG_COAST:
        yield "land_fraction has land where the built-in map has sea, and sea for land"


def _temperature_alarms(given: Fields, usual: Fields) -> Iterator[str]:
    is_open_sea = (usual["land_fraction"] == 0) & (usual["sea_skin"] > FROZEN)
    allowed = GLOBAL_SHARE if np.ptp(usual["latitude"]) > 90 else REGIONAL_SHARE
    for name, limit in GROSS_ANOMALY.items():
        at_sea = _present((given[name] - usual["sea_skin"])[is_open_sea])
        is_gross = np.abs(_present(given[name] - usual["air_temperature"])) > limit
        if at_sea.size > FEWEST_POINTS and np.median(np.abs(at_sea)) > OPEN_SEA_ANOMALY[name]:
            yield f"{name} over open sea is {np.median(np.abs(at_sea)):.0f} K from the climatology"
        elif is_gross.size and is_gross.mean() > allowed:
            yield f"{name} is over {limit} K from the usual at {is_gross.mean():.0%} of the points"
    for level, anomaly in zip(LEVELS, given["temperature"] - usual["temperature"], strict=True):
        distance = np.abs(_present(anomaly))
        is_judged = TROPOSPHERE[0] <= level <= TROPOSPHERE[1] and distance.size
        if is_judged and np.median(distance) > PROFILE_ANOMALY:
            yield f"temperature at {level:.0f} hPa is {np.median(distance):.0f} K from the usual"
            break


def _present(values: Array) -> Array:
    return values[np.isfinite(values)]
