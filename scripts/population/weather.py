"""How real profiles stray from smooth ones.

They stray far from the climatology, and a little from an analysis. An analysis is simulated as the
climatology with those large departures, so that the networks meet profiles like real ones.
"""

import numpy as np

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, Flags, ramp
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.stages.stage import MasterPixels
from population.draws import Draws

# Of a logarithm, or in K: from an analysis, and from the climatology.
UPPER_VAPOUR_ERROR, HIGHEST_VAPOUR_ERROR, PROFILE_ERROR = (0.35, 0.8), (0.1, 0.4), (1.0, 3.2)
TROPOPAUSE_ERROR = (0.07, 0.22)  # Of ln(pressure): 0.5 and 1.4 km. It is half that in the tropics.
UNMOVED_STRATOSPHERE = 40.0  # hPa, which a displaced tropopause does not reach.


def with_analyses(draw: Draws, believed: MasterPixels, snow: Field, analysed: Flags) -> Columns:
    """Return a column for each pixel: the climatology's, or one with weather where `analysed`."""
    usual, column = believed.tables["columns"], believed["column"].ravel()
    pressure, temperature, humidity = (
        profile[:, column] for profile in (usual.pressure, usual.temperature, usual.humidity)
    )
    level, never = pressure / pressure[-1], np.zeros(draw.shape, bool)
    tropopause = usual.tropopause[column]
    moved = np.where(analysed.ravel(), displaced(draw, tropopause, never), tropopause)
    change = temperature_error(draw, believed, snow, never, level, 0 * snow) * (level < 1)
    temperature = temperature + change * analysed.T + lifting(pressure, tropopause, moved)
    moist = humidity * np.exp(vapour_error(draw, never, level) * analysed.T)
    moist *= column_water(pressure, humidity) / column_water(pressure, moist)
    return Columns(
        tuple(np.float32(profile) for profile in (pressure, temperature, moist)),
        np.float32(moved),
        usual.secant[column],
        believed.instrument.bands,
        believed.time,
        ~analysed.ravel(),
    )


def displaced(draw: Draws, tropopause: Field, analysed: Flags) -> Field:
    """Return a tropopause (hPa) that strays from the given one, which is one for each pixel."""
    deviation = np.where(analysed.ravel(), *TROPOPAUSE_ERROR) * (1 + ramp(tropopause, 100, 200)) / 2
    return np.float32(tropopause * np.exp(deviation * draw.normal().ravel().clip(-2.5, 2.5)))


def lifting(pressure: Field, tropopause: Field, moved: Field) -> Field:
    """Return the change (K) of a profile whose troposphere goes on to a `moved` tropopause."""
    shift = np.log(moved / tropopause)
    lower, upper = np.maximum(moved, tropopause), np.minimum(moved, tropopause)
    rising = np.log(lower / pressure) / (np.abs(shift) + 1e-6)
    fading = np.log(pressure / UNMOVED_STRATOSPHERE) / np.log(upper / UNMOVED_STRATOSPHERE)
    return 220 * atmosphere.LAPSE_EXPONENT * shift * np.minimum(rising, fading).clip(0, 1)


def column_water(pressure: Field, humidity: Field) -> Field:
    """Return the precipitable water (cm) of each column."""
    return atmosphere.layer_water(pressure, humidity).sum(axis=0)


def vapour_error(draw: Draws, analysed: Flags, level: Field) -> Field:
    """Return an error of ln(humidity) aloft, at each `level`: a share of the ground's pressure."""
    upper = draw.normal(np.where(analysed, *UPPER_VAPOUR_ERROR)).T
    highest = draw.normal(np.where(analysed, *HIGHEST_VAPOUR_ERROR)).T * ramp(level, 0.7, 0.3)
    return (upper + highest) * ramp(level, 0.92, 0.5)


def temperature_error(
    draw: Draws, believed: MasterPixels, snow: Field, analysed: Flags, level: Field, shared: Field
) -> Field:
    """Return the error (K) of an air mass, a middle layer, the stratosphere and an inversion."""
    scale = np.where(analysed, *PROFILE_ERROR).astype(np.float32)
    scale *= 0.5 + 0.6 * ramp(believed["air_temperature"], 298, 280)
    error = (shared + draw.error(0.8 * scale)).T * ramp(level, 0.1, 0.9)
    error += draw.error(scale).T * np.exp(-np.square((level - 0.6) / 0.25))
    error += draw.normal(scale).T * ramp(level, 0.35, 0.15)
    open_sea = believed["water_fraction"] * (1 - snow)
    cooling = (1 - open_sea) * ramp(believed["cos_sun"], 0.5, 0.1)
    strength = cooling * (2 + 4 * ramp(believed["air_temperature"], 270, 245))
    strength += open_sea * 4 * draw.chance(0.4)
    strength *= np.where(analysed, np.float32(0.4), np.float32(1))
    peak = draw.uniform(0.8, 0.96).T
    shape = np.minimum((1 - level) / (1 - peak), ramp(level - peak, -0.4, 0))
    return error + draw.exponential(strength).T * shape
