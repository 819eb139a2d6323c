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
    """Return the Rayleigh optical depth of the air above sea level, at `wavelength` (um).

    The fit is that of Hansen and Travis 1974, for 1013.25 hPa. 0.63 um gives 0.0560.
    """
    return 0.008569 * wavelength**-4 * (1 + 0.0113 * wavelength**-2 + 0.00013 * wavelength**-4)


def rayleigh_spherical_albedo(wavelength: float, pressure: Field) -> Field:
    """Return the spherical albedo of a layer of air that weighs `pressure` (hPa).

    The layer is taken as optically thin, so that its albedo is a little under its optical depth. A
    `wavelength` of 0.63 um and 1013.25 hPa give 0.0515.
    """
    return THIN_AIR_ALBEDO * rayleigh_depth(wavelength) / SEA_LEVEL_PRESSURE * pressure


def gas_transmittance(wavelength: float, air_mass: Field) -> Field:
    """Return the transmittance of the absorbing gases along a path of `air_mass`.

    Their amounts are fixed, and the nearest `wavelength` (um) of `GAS_DEPTH` serves. 0.63 um and an
    air mass of 2 give 0.946.
    """
    nearest = min(GAS_DEPTH, key=lambda known: abs(known - wavelength))
    return np.exp(-GAS_DEPTH[nearest] * air_mass)


def rayleigh_phase(cos_scattering: Field) -> Field:
    """Return the Rayleigh phase function, whose mean over the sphere is 1.

    Depolarisation is neglected. Backscatter gives 1.5.
    """
    return 0.75 * (1 + cos_scattering * cos_scattering)


def aerosol_phase(cos_scattering: Field) -> Field:
    """Return the background aerosol's phase function, whose mean over the sphere is 1.

    It is that of Henyey and Greenstein for an asymmetry of 0.72, with a floor. Backscatter gives
    0.149.
    """
    base = 1 + AEROSOL_ASYMMETRY**2 - 2 * AEROSOL_ASYMMETRY * cos_scattering
    peaked = (1 - AEROSOL_ASYMMETRY**2) / (base * np.sqrt(base))
    return (1 - AEROSOL_BACKSCATTER) * peaked + AEROSOL_BACKSCATTER


class ClearAir:
    """Scatter sunlight in the air above `pressure` (hPa), at some pixels' angles, without gases.

    Single scattering, r = (t_R P_R + t_A P_A) / (4 m0 m); light scattered forward is transmitted.
    Valid for optical depths under 0.3 and, within a fifth, for a Sun down to 85 degrees.
    """

    def __init__(
        self, pressure: Field, cos_sun: Field, cos_view: Field, cos_scattering: Field
    ) -> None:
        self._cos_scattering = cos_scattering
        per_depth = pressure * (1 / SEA_LEVEL_PRESSURE) / (cos_sun * cos_view)
        self._air_mass, self._single_scattering = per_depth * (cos_sun + cos_view), per_depth / 4
        self._rayleigh_per_depth = self._single_scattering * rayleigh_phase(cos_scattering)

    @cached_property
    def _aerosol_per_depth(self) -> Field:
        return self._single_scattering * aerosol_phase(self._cos_scattering)

    def __call__(
        self, wavelength: float, aerosol_depth: Field | float = AEROSOL_DEPTH
    ) -> tuple[Field, Field, Field]:
        """Return the air's own reflectance, and its two-way total and direct transmittance.

        `wavelength` is in um, and `aerosol_depth` is that at 0.63 um. At 0.63 um and sea level, a
        Sun at 60 degrees and a nadir view give 0.0312, 0.886 and 0.685.
        """
        rayleigh = rayleigh_depth(wavelength)
        aerosol = aerosol_depth * (wavelength / AEROSOL_WAVELENGTH) ** -AEROSOL_ANGSTROM
        loss_depth = (RAYLEIGH_LOSS * rayleigh + AEROSOL_LOSS * aerosol) * self._air_mass
        path_reflectance = rayleigh * self._rayleigh_per_depth
        if np.any(aerosol):
            path_reflectance = path_reflectance + aerosol * self._aerosol_per_depth
        direct_transmittance = np.exp(-(rayleigh + aerosol) * self._air_mass)
        return path_reflectance / (1 + loss_depth / 2), np.exp(-loss_depth), direct_transmittance
