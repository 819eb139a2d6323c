"""Compute ceres_pge/tables/snow_3p7.npz, the 3.7 um reflectance of deep snow (ten seconds).

As in Spangenberg et al. 2001, snow is a layer of optical depth 1000, of columns 750 um long and
160 um wide, under a dry Arctic atmosphere. Spheres of the same volume to area stand in for the
columns, with the smooth phase function of particles.py.
"""

from pathlib import Path

import numpy as np
from particles import smooth_ice
from solver import albedo_and_transmittance, reflectance

TARGET = Path(__file__).parents[1] / "ceres_pge/tables/snow_3p7.npz"
WAVELENGTH = 3.75  # um
RADIUS = 95.0  # um: three times the column's volume over its surface.
DEPTH = 1000
# Flat faces mirror light more evenly than the rough crystals of a cloud do. Our own choice, made so
# that the shape agrees with the paper's Figure 1 as its text describes it.
GLOW_SHARE = 0.37
GAS_DEPTH = 0.1  # Vertical, of the subarctic winter atmosphere in AVHRR's channel 3.
ZENITHS = np.arange(0, 89, 2.0)
AZIMUTHS = np.arange(0, 181, 5.0)


def main() -> None:
    grains = smooth_ice(WAVELENGTH, RADIUS, GLOW_SHARE)
    table = np.array([reflectance(grains, DEPTH, sun, ZENITHS, AZIMUTHS, 48) for sun in ZENITHS])
    passed = np.exp(-GAS_DEPTH / np.cos(np.radians(ZENITHS)) ** 0.7)
    table *= passed[:, None, None] * passed[:, None]
    np.savez_compressed(TARGET, reflectance=np.float32(table), steps=np.float32([2, 2, 5]))
    print("albedo of the bare snow, Sun at 65:", albedo_and_transmittance(grains, DEPTH, 65)[0])


if __name__ == "__main__":
    main()
