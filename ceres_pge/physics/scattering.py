"""Sunlight in cloud-free air: Rayleigh scattering, a background aerosol and absorbing gases."""

from functools import cached_property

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


class ClearAir:
    """The air above `pressure` (hPa), at some pixels' angles, without its gases.

    Single scattering, r = (t_R P_R + t_A P_A) / (4 m0 m); light scattered forward is transmitted.
    Valid for optical depths under 0.3 and, within a fifth, for a Sun down to 85 degrees.
    """

    def __init__(
        self, pressure: Field, cos_sun: Field, cos_view: Field, cos_scattering: Field
    ) -> None:
        self._cos_scattering = cos_scattering
        per_depth = pressure * (1 / SEA_LEVEL_PRESSURE) / (cos_sun * cos_view)
        self._air_mass, self._once = per_depth * (cos_sun + cos_view), per_depth / 4
        self._by_molecules = self._once * rayleigh_phase(cos_scattering)

    @cached_property
    def _by_particles(self) -> Field:
        return self._once * aerosol_phase(self._cos_scattering)

    def __call__(
        self, wavelength: float, aerosol_depth: Field | float = AEROSOL_DEPTH
    ) -> tuple[Field, Field, Field]:
        """Its own reflectance, and its two-way total and direct transmittance."""
        molecules = rayleigh_depth(wavelength)
        particles = aerosol_depth * (wavelength / AEROSOL_WAVELENGTH) ** -AEROSOL_ANGSTROM
        lost = (RAYLEIGH_LOSS * molecules + AEROSOL_LOSS * particles) * self._air_mass
        once = molecules * self._by_molecules
        if np.any(particles):
            once = once + particles * self._by_particles
        direct = np.exp(-(molecules + particles) * self._air_mass)
        return once / (1 + lost / 2), np.exp(-lost), direct
