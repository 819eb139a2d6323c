"""Compute ceres_pge/tables/snow_3p7.npz, the 3.7 um reflectance of deep snow (ten seconds).

As in Spangenberg et al. 2001, snow is a layer of optical depth 1000, of columns 750 um long and
160 um wide, under a dry Arctic atmosphere. Spheres of the same volume to area stand in for the
columns. Their phase function is our own: a diffraction peak, a broad forward lobe of refracted
rays, and an even glow of reflected ones.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from particles import ICE_MOMENTS, optics, surviving_rays, with_diffraction
from solver import albedo_and_transmittance, reflectance

TARGET = Path(__file__).parents[1] / "ceres_pge/tables/snow_3p7.npz"
WAVELENGTH = 3.75  # um
RADIUS = 95.0  # um: three times the column's volume over its surface.
DEPTH = 1000
# Flat faces mirror light more evenly than the rough crystals of a cloud do. Our own choice, made so
# that the shape agrees with the paper's Figure 1 as its text describes it.
GLOW_SHARE = 0.37
CLEAR_GLOW_SHARE, REFRACTED_ASYMMETRY = 0.21, 0.78  # Of grains that do not absorb; our own choices.
GAS_DEPTH = 0.1  # Vertical, of the subarctic winter atmosphere in AVHRR's channel 3.
ZENITHS = np.arange(0, 89, 2.0)
AZIMUTHS = np.arange(0, 181, 5.0)


def main() -> None:
    grains = optics("ice", WAVELENGTH, RADIUS)
    glow = GLOW_SHARE + (CLEAR_GLOW_SHARE - GLOW_SHARE) * surviving_rays(grains.albedo) ** 2
    orders = np.arange(ICE_MOMENTS)
    rays = (1 - glow) * REFRACTED_ASYMMETRY**orders + glow * (orders == 0)
    grains = replace(grains, moments=with_diffraction(rays, grains.albedo, WAVELENGTH, RADIUS))
    table = np.array([reflectance(grains, DEPTH, sun, ZENITHS, AZIMUTHS, 48) for sun in ZENITHS])
    passed = np.exp(-GAS_DEPTH / np.cos(np.radians(ZENITHS)) ** 0.7)
    table *= passed[:, None, None] * passed[:, None]
    np.savez_compressed(TARGET, reflectance=np.float32(table), steps=np.float32([2, 2, 5]))
    print("albedo of the bare snow, Sun at 65:", albedo_and_transmittance(grains, DEPTH, 65)[0])


if __name__ == "__main__":
    main()
