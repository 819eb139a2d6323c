"""Sunlight in cloud-free air: Rayleigh scattering, a background aerosol and absorbing gases."""

import numpy as np

from ceres_pge.physics.arrays import Field
from ceres_pge.physics.atmosphere import SEA_LEVEL_PRESSURE

# A clean background aerosol; all our own choices.
AEROSOL_DEPTH, AEROSOL_WAVELENGTH = 0.07, 0.63  # At sea level; um.
AEROSOL_ANGSTROM = 0.8
AEROSOL_ASYMMETRY = 0.72
AEROSOL_BACKSCATTER = 0.06  # Added to the phase function, which is too dark there otherwise.
# Shares of the scattered light that leave the forward hemisphere; our own choices.
RAYLEIGH_LOSS, AEROSOL_LOSS = 0.52, 0.16
THIN_AIR_ALBEDO = 0.92  # For each unit of optical depth, near 0.05; our own rounding.
# Vertical optical depth of gases by wavelength (um): ozone at 300 DU, then mostly water and CO2.
# Round figures from LOWTRAN 7.
GAS_DEPTH = {0.63: 0.028, 0.81: 0.03, 0.86: 0.005, 1.6: 0.015, 2.2: 0.035}


def rayleigh_depth(wavelength: float) -> float:
    """At sea level (Hansen and Travis 1974); `wavelength` in um."""
    return 0.008569 * wavelength**-4 * (1 + 0.0113 * wavelength**-2 + 0.00013 * wavelength**-4)


def rayleigh_spherical_albedo(wavelength: float, pressure: Field) -> Field:
    """Of a thin layer of air that weighs `pressure` (hPa): a little under its optical depth."""
    return THIN_AIR_ALBEDO * rayleigh_depth(wavelength) / SEA_LEVEL_PRESSURE * pressure


def gas_transmittance(wavelength: float, air_mass: Field) -> Field:
    nearest = min(GAS_DEPTH, key=lambda known: abs(known - wavelength))
    return np.exp(-GAS_DEPTH[nearest] * air_mass)


def rayleigh_phase(cos_scattering: Field) -> Field:
    return 0.75 * (1 + cos_scattering * cos_scattering)


def aerosol_phase(cos_scattering: Field) -> Field:
    """Henyey-Greenstein, with a floor."""
    base = 1 + AEROSOL_ASYMMETRY**2 - 2 * AEROSOL_ASYMMETRY * cos_scattering
    peaked = (1 - AEROSOL_ASYMMETRY**2) / (base * np.sqrt(base))
    return (1 - AEROSOL_BACKSCATTER) * peaked + AEROSOL_BACKSCATTER


def clear_air(
    wavelength: float,
    pressure: Field,
    cos_sun: Field,
    cos_view: Field,
    cos_scattering: Field,
    aerosol_depth: Field | float = AEROSOL_DEPTH,
) -> tuple[Field, Field, Field]:
    """The air's own reflectance, and its two-way total and direct transmittance, without gases.

    Single scattering, r = (t_R P_R + t_A P_A) / (4 m0 m); light scattered forward is transmitted.
    Valid for optical depths under 0.3 and, within a fifth, for a Sun down to 85 degrees.
    """
    relative = pressure * (1 / SEA_LEVEL_PRESSURE)
    molecules = relative * rayleigh_depth(wavelength)
    particles = relative * (aerosol_depth * (wavelength / AEROSOL_WAVELENGTH) ** -AEROSOL_ANGSTROM)
    air_mass = 1 / cos_sun + 1 / cos_view
    lost = (RAYLEIGH_LOSS * molecules + AEROSOL_LOSS * particles) * air_mass
    total = np.exp(-lost)
    once = molecules * rayleigh_phase(cos_scattering) + particles * aerosol_phase(cos_scattering)
    path = once / (4 * cos_sun * cos_view * (1 + lost / 2))
    return path, total, np.exp(-(molecules + particles) * air_mass)
