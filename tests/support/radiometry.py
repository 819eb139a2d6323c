"""Planck's law and the Sun's distance, for expected values that owe nothing to the product."""

from datetime import UTC, datetime

import numpy as np
from scipy.constants import c, h, k

# Midnight before the perihelion and the aphelion of 2011, and the Sun's distance in AU, from the
# orbit's eccentricity of 0.0167. On 1 October, the date of most made-up files, it is 1.001.
SEASONS = {
    "january": (datetime(2011, 1, 3, tzinfo=UTC).timestamp(), 0.9833),
    "july": (datetime(2011, 7, 4, tzinfo=UTC).timestamp(), 1.0167),
}


def planck(kelvin, wavenumber):
    """mW m-2 sr-1 (cm-1)-1, at `wavenumber` in cm-1."""
    frequency = 100 * c * wavenumber
    per_hertz = 2 * h * frequency**3 / c**2 / np.expm1(h * frequency / (k * np.asarray(kelvin)))
    return per_hertz * 100 * c * 1000


def kelvin_of(radiance, wavenumber):
    scale = np.arange(150, 400, 0.01)
    return np.interp(radiance, planck(scale, wavenumber), scale)
