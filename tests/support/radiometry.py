"""Planck's law from the SI constants, for expected values that owe nothing to the product."""

import numpy as np
from scipy.constants import c, h, k


def planck(kelvin, wavenumber):
    """mW m-2 sr-1 (cm-1)-1, at `wavenumber` in cm-1."""
    frequency = 100 * c * wavenumber
    per_hertz = 2 * h * frequency**3 / c**2 / np.expm1(h * frequency / (k * np.asarray(kelvin)))
    return per_hertz * 100 * c * 1000


def kelvin_of(radiance, wavenumber):
    scale = np.arange(150, 400, 0.01)
    return np.interp(radiance, planck(scale, wavenumber), scale)
