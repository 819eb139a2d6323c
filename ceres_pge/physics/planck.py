"""The Planck function of an imager band. Radiance is in mW m-2 sr-1 (cm-1)-1 throughout."""

import math
from dataclasses import dataclass

import numpy as np

from ceres_pge.physics.arrays import Field, at_least, nan_unless

RADIANCE_UNIT = "mW m-2 sr-1 cm"
FIRST_RADIATION_CONSTANT = 1.191042972e-5  # 2 h c^2, mW m-2 sr-1 cm4 (CODATA 2018)
SECOND_RADIATION_CONSTANT = 1.438776877  # h c / k, K cm (CODATA 2018)
FAINTEST_EMISSION = 1.0  # mW m-2 sr-1 cm at 11 um, or 145 K: keeps the inverse defined.


@dataclass(frozen=True)
class Band:
    """A band holds the spectral constants of one channel of an instrument.

    A band of finite width radiates like its central wavenumber at the effective temperature
    `intercept + slope * T`.
    """

    wavelength: float  # um, nominal centre
    wavenumber: float  # cm-1
    width: float = math.nan  # um, full width at half maximum
    slope: float = 1.0
    intercept: float = 0.0  # K
    solar_irradiance: float = math.nan  # mW m-2 (cm-1)-1 at 1 AU
    saturation: float = math.inf  # K
    noise: float = 0.0  # K at 300 K


def radiance(temperature: Field, band: Band) -> Field:
    """Return the radiance (mW m-2 sr-1 cm) of a black body at `temperature` (K).

    It is c1 v^3 / (exp(c2 v / T) - 1), at the band's central wavenumber v and effective temperature
    T. 300 K at 909 cm-1 gives 115.85.
    """
    scale, exponent = _coefficients(band)
    effective = temperature + band.intercept / band.slope
    return scale / (np.exp(exponent / band.slope / effective) - 1)


def brightness_temperature(band_radiance: Field, band: Band) -> Field:
    """Return the temperature (K) of a black body that has `band_radiance` (mW m-2 sr-1 cm).

    This is the inverse of `radiance`, and NaN where the radiance is not positive. 100 at 909 cm-1
    gives 290.32 K.
    """
    scale, exponent = _coefficients(band)
    if (band_radiance <= 0).any():
        band_radiance = nan_unless(band_radiance, band_radiance > 0)
    return exponent / band.slope / np.log(scale / band_radiance + 1) - band.intercept / band.slope


def surface_temperature(observed: Field, gain: Field, path_radiance: Field, band: Band) -> Field:
    """Return the temperature T (K) for which gain x B(T) + `path_radiance` gives `observed` (K)."""
    emitted = (radiance(observed, band) - path_radiance) / gain
    return brightness_temperature(at_least(emitted, FAINTEST_EMISSION), band)


def radiance_slope(temperature: Field, band: Band) -> Field:
    """Return dB/dT (mW m-2 sr-1 cm K-1), the derivative of `radiance` at `temperature` (K).

    300 K at 909 cm-1 gives 1.705.
    """
    scale, exponent = _coefficients(band)
    emitted = radiance(temperature, band)
    effective = temperature + band.intercept / band.slope
    return emitted * (scale + emitted) * (exponent / band.slope / scale) / (effective * effective)


def noise_radiance(band: Band) -> float:
    """Return the band's noise as a radiance (mW m-2 sr-1 cm).

    In radiance it is taken to be the same at every temperature. 0.1 K at 300 K and 909 cm-1 gives
    0.171.
    """
    return band.noise * float(radiance_slope(np.array(300, np.float32), band))


def _coefficients(band: Band) -> tuple[float, float]:
    wavenumber = float(band.wavenumber)
    return FIRST_RADIATION_CONSTANT * wavenumber**3, SECOND_RADIATION_CONSTANT * wavenumber
