"""A fast model of a band's gas transmittance, fitted to LOWTRAN 7 (`tables/transmittance.toml`).

The optical depth from a level to space is

    (water lines)^a + (dry gases)^b + self continuum + foreign continuum,

each the absorber along the slant path, scaled by pressure and temperature. Valid for the AFGL
range of atmospheres and view zenith angles up to 75 degrees.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ceres_pge.physics.arrays import Array, Field
from ceres_pge.physics.atmosphere import SEA_LEVEL_PRESSURE, layer_means, layer_water, sum_from_top
from ceres_pge.physics.planck import Band
from ceres_pge.toolkit.tables import load_toml

REFERENCE_TEMPERATURE = 270.0  # K; only a scale for the fit.
SELF_CONTINUUM_POWER = -6.1  # Power of T: exp(1800 K / T) of Roberts et al. 1976, near 296 K.
FITTED_CO2 = 330.0  # ppm in LOWTRAN 7.
# LOWTRAN 7's dry gases absorb too much. In the 15 um band, these factors on the amount of CO2, by
# wavelength (um), remove the bias of HIRS channels 4 to 7 against 28 clear tropical soundings.
CO2_FACTOR = {13.35: 0.66, 13.67: 0.64, 13.96: 0.60, 14.25: 0.75}
# On their optical depth in all other bands: about what the first of those does at 13.35 um. The
# clear imager scenes bear it out.
DRY_GAS_FACTOR = 0.79
# So do its weak water lines. This factor, in the windows (um), is sized on clear imager scenes.
WINDOW_LINE_FACTOR, WINDOWS = 0.8, ((3.4, 4.2), (8.0, 13.0))
LARGEST_SHIFT = 5.0  # cm-1 from a fitted CO2 band; the range over which its gradient is fitted.
# Log strength, the powers of pressure and of temperature, and the exponent.
Term = tuple[float, float, float, float]


@dataclass(frozen=True)
class Absorption:
    """An absorption holds the fitted coefficients of one band, whose centre and width are in um."""

    wavelength: float
    width: float
    water: Term
    dry: Term
    continuum: tuple[float, float]  # Self, foreign.
    co2_share: float  # Of the dry absorber, the part that grows with CO2.
    sunlight: tuple[float, float]  # Its optical depth: a share, and a power of the path.
    column: tuple[float, float]  # Optical depth = first x (slant water, cm) ^ second; for sunlight.
    # Only on the flank of the 15 um CO2 band, where 1 cm-1 is worth up to 0.8 K:
    wavenumber: float = 0.0  # cm-1, of the response that was fitted.
    dry_gradient: float = 0.0  # Of the dry gases' log strength, per cm-1 that the response moves.


class Layers:
    """The layers hold the absorber amounts along a slant path, which all bands share.

    `pressure` (hPa), `temperature` (K) and specific `humidity` (kg kg-1) are (level, column).
    `secant` is that of each column's view zenith angle.
    """

    def __init__(self, pressure: Field, temperature: Field, humidity: Field, secant: Field) -> None:
        pressure_ratio = layer_means(pressure) / SEA_LEVEL_PRESSURE
        self.log_pressure = np.log(pressure_ratio)
        self.log_temperature = np.log(layer_means(temperature) / REFERENCE_TEMPERATURE)
        self.air = np.diff(pressure, axis=0) * (secant / SEA_LEVEL_PRESSURE)
        self.water = layer_water(pressure, humidity) * secant
        broadened = self.water * pressure_ratio
        self.foreign_continuum = sum_from_top(broadened)
        temperature_factor = np.exp(SELF_CONTINUUM_POWER * self.log_temperature)
        self.self_continuum = sum_from_top(broadened * layer_means(humidity) * temperature_factor)


def transmittance_to_space(
    layers: Layers, absorption: Absorption, co2: Field | float = FITTED_CO2
) -> Field:
    """Return the band's transmittance from each level to space, along the slant path.

    `co2` is in ppm. For the band at 11 um, 1 um wide, one layer from 700 to 1000 hPa at 285 K with
    a humidity of 0.007 passes 0.764 at nadir.
    """
    self_strength, foreign_strength = absorption.continuum
    optical_depth = (
        self_strength * layers.self_continuum + foreign_strength * layers.foreign_continuum
    )
    enrichment = np.log1p(absorption.co2_share * (co2 / FITTED_CO2 - 1), dtype=np.float32)
    for amount, extra, (strength, pressure_power, temperature_power, exponent) in (
        (layers.water, 0, absorption.water),
        (layers.air, enrichment, absorption.dry),
    ):
        scale = np.exp(
            pressure_power * layers.log_pressure + temperature_power * layers.log_temperature
        )
        path = sum_from_top(amount * scale)[1:]
        optical_depth[1:] += np.exp(exponent * (np.log(path + 1e-20) + (strength + extra)))
    return np.exp(-optical_depth)


def sunlight_depth_ratio(absorption: Absorption, path_ratio: Field) -> Field:
    """Return the optical depth that sunlight meets down and up, over that of emission on the view.

    `path_ratio` is the length of the first path over that of the second, and the result is a fitted
    power of it. For the band at 3.74 um, 0.38 um wide, a ratio of 2 gives 1.63.
    """
    share, exponent = absorption.sunlight
    return share * np.exp(exponent * np.log(path_ratio))


def vapour_transmittance(slant_water: Field, absorption: Absorption) -> Field:
    """Return the transmittance of sunlight through `slant_water` cm on its way down and up.

    The optical depth is a fitted power of the water, whatever its pressure and temperature. For the
    band at 0.94 um, 0.05 um wide, 4 cm gives 0.483.
    """
    strength, exponent = absorption.column
    return np.exp(-strength * np.exp(exponent * np.log(slant_water + 1e-6)))


def co2_concentration(time: Array) -> Field:
    """Return the CO2 concentration (ppm) at `time`, in seconds since 1970.

    It is a parabola through 339 in 1980, 369 in 2000 and 413 in 2020 (NOAA; unverified), without
    seasons. The start of 2010 gives 389 ppm.
    """
    years = (time / (365.25 * 86400) - 30).astype(np.float32)
    return 369 + 1.85 * years + 0.0175 * years**2


@cache
def absorption_of(band: Band) -> Absorption:
    """Return the coefficients of the fitted band most like this one, less LOWTRAN's bias."""
    fitted = min(
        (Absorption(**entry) for entry in load_toml("transmittance")["bands"]),
        key=lambda each: abs(each.wavelength - band.wavelength) + abs(each.width - band.width) / 4,
    )
    if fitted.wavenumber:
        shift = np.clip(band.wavenumber - fitted.wavenumber, -LARGEST_SHIFT, LARGEST_SHIFT)
        amount = np.interp(band.wavelength, list(CO2_FACTOR), list(CO2_FACTOR.values()))
        return scale_dry_gases(fitted, amount * math.exp(fitted.dry_gradient * shift))
    is_window = any(shortest < band.wavelength < longest for shortest, longest in WINDOWS)
    lines = WINDOW_LINE_FACTOR if is_window else 1.0
    return replace(
        fitted,
        dry=_scale_depth(fitted.dry, DRY_GAS_FACTOR),
        water=_scale_depth(fitted.water, lines),
    )


def scale_dry_gases(absorption: Absorption, factor: float) -> Absorption:
    """Multiply the amount of the dry absorber by `factor`."""
    return replace(absorption, dry=(absorption.dry[0] + math.log(factor), *absorption.dry[1:]))


def _scale_depth(term: Term, factor: float) -> Term:
    """Return the term whose optical depth is `factor` times this one's."""
    strength, pressure_power, temperature_power, exponent = term
    return strength + math.log(factor) / exponent, pressure_power, temperature_power, exponent
