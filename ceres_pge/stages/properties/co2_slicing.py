"""CO2 slicing, for one layer and for two (clouds chapter 6.5.3; Wisconsin report).

A cloud's forcing of each channel is its effective amount times that of a black cloud at its level.
Taking ratios of two channels removes the amount; with more channels, least squares does the same.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.imagers.instruments import CO2_ROLES
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.planck import radiance, radiance_slope
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.stage import MasterPixels

FIRST_LEVEL = 3  # 70 hPa; no tropopause is higher.
FEWEST_FOR_TWO = 4  # Channels, for the four unknowns of two layers.


@dataclass(frozen=True)
class Sliced:
    """NaN where there is no solution."""

    temperature: Field
    lower_pressure: Field  # Only with two layers.


def slice_co2(clouds: MasterPixels) -> Sliced:
    result = Sliced(*np.full((2, clouds["bt_11"].size), np.nan, np.float32))
    if not (absorbing := [role for role in CO2_ROLES if role in clouds]):
        return result
    limits = clouds.thresholds["properties.height"]
    chosen = np.flatnonzero(_forcing(clouds, absorbing[0])[0] < -limits["co2_signal"])
    if not chosen.size:
        return result
    some = clouds.at(chosen)
    # Ice is as black at 12 um as in the CO2 band, which it is not at 11 um.
    roles = ["bt_12" if "bt_12" in clouds else "bt_11", *absorbing]
    profiles, column = some.tables["cloud_profiles"], some["column"]
    observed, black = [], []
    for role in roles:
        forcing, clear, weight = _forcing(some, role)
        observed.append(forcing)
        black.append(
            (profiles.columns[role].overcast[FIRST_LEVEL:].take(column, axis=1) - clear) * weight
        )
    overlap: Any = sum(each * seen for each, seen in zip(black, observed, strict=True))
    strength: Any = sum(each * each for each in black) + np.float32(1e-6)
    total = np.square(observed).sum(axis=0)
    amount = np.clip(overlap / strength, 0, 1)
    misfit = total - 2 * amount * overlap + amount * amount * strength
    allowed = np.arange(FIRST_LEVEL, profiles.levels)[:, None] >= profiles.top.take(column)
    best, level = _deepest(some, np.where(allowed, misfit, np.inf))
    temperature = np.where(
        level.pressure < limits["co2_lowest"], level.value(profiles.columns.temperature), np.nan
    )
    if (
        len(roles) >= FEWEST_FOR_TWO
        and (poor := np.flatnonzero(best > limits["two_layer_misfit"])).size
    ):
        parts = (np.array(each).take(poor, axis=-1) for each in (black, observed, allowed))
        pair_misfit, upper, lower = _two_layers(some, *parts)
        better = pair_misfit < limits["two_layer_gain"] * best[poor]
        poor = poor[better]
        temperature[poor] = profiles.columns.temperature[upper[better], column[poor]]
        result.lower_pressure[chosen[poor]] = profiles.columns.pressure[lower[better], column[poor]]
    result.temperature[chosen] = temperature
    return result


def _forcing(clouds: MasterPixels, role: str) -> tuple[Field, Field, Field]:
    """Observed minus clear over its uncertainty (0 if missing), the clear, and one over that."""
    band, limits = clouds.instrument.bands[role], clouds.thresholds["properties.height"]
    clear = clear_radiance(clouds, role, clouds["skin_below"])
    deviation = limits["co2_deviation"].take(clouds["skin_source"].astype(np.intp))
    weight = np.nan_to_num(
        1 / (np.hypot(deviation, band.noise) * radiance_slope(clouds[role], band))
    )
    return np.nan_to_num((radiance(clouds[role], band) - clear) * weight), clear, weight


def _deepest(some: MasterPixels, misfit: Field) -> tuple[Field, Level]:
    """The least misfit and its level, refined by a parabola through the three nearest."""
    best, pixel = misfit.argmin(axis=0), np.arange(misfit.shape[1])
    above, here, below = (misfit[np.clip(best + k, 0, len(misfit) - 1), pixel] for k in (-1, 0, 1))
    curvature = above - 2 * here + below
    shift = np.clip(np.nan_to_num((above - below) / (2 * curvature), posinf=0, neginf=0), -0.5, 0.5)
    position = np.clip(best + FIRST_LEVEL + shift, 0, FIRST_LEVEL + len(misfit) - 1.001)
    least = here - np.nan_to_num(curvature * shift * shift / 2, posinf=0)
    return least, Level(some, position.astype(np.intp), (position % 1).astype(np.float32))


def _two_layers(
    some: MasterPixels, black: Field, observed: Field, allowed: Array
) -> tuple[Field, Array, Array]:
    """The misfit and levels of the best pair that lies far enough apart, the upper the thinner."""
    limits, pressure = some.thresholds["properties.height"], LEVELS[FIRST_LEVEL:]
    # Two levels force the channels much alike, and float32 would lose the difference.
    black, observed = black.astype(float), observed.astype(float)
    overlap, strength = (black * observed[:, None]).sum(axis=0), np.square(black).sum(axis=0)
    total = np.square(observed).sum(axis=0)
    least = np.full_like(total, np.inf)
    upper, lower = np.zeros((2, total.size), np.intp)
    for high in np.flatnonzero(pressure < limits["co2_lowest"]):
        for low in np.flatnonzero(pressure >= pressure[high] + limits["layer_separation"]):
            shared = sum(channel[high] * channel[low] for channel in black)
            determinant = strength[high] * strength[low] - shared * shared
            top = (overlap[high] * strength[low] - overlap[low] * shared) / determinant
            under = (overlap[low] * strength[high] - overlap[high] * shared) / determinant
            misfit = total - top * overlap[high] - under * overlap[low]
            own_amount = under / (1 - top)
            wins = (
                allowed[high]
                & (top > 0)
                & (own_amount > top)
                & (own_amount < 1.05)
                & (misfit < least)
            )
            least[wins], upper[wins], lower[wins] = (
                misfit[wins],
                high + FIRST_LEVEL,
                low + FIRST_LEVEL,
            )
    return least, upper, lower
