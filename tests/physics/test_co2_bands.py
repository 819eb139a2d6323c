"""The 13.3 um band of each platform, against LOWTRAN 7 solved wavenumber by wavenumber."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.physics import transmittance
from ceres_pge.physics.atmosphere import layer_means
from ceres_pge.physics.planck import brightness_temperature, radiance

# The US standard atmosphere: hPa, K, and g of vapour per kg.
PRESSURE, KELVIN, HUMIDITY = np.float32([
    (10, 228.1, 0.003), (30, 220.5, 0.003), (50, 217.3, 0.002), (70, 216.7, 0.002),
    (100, 216.7, 0.002), (150, 216.7, 0.005), (200, 216.7, 0.013), (250, 220.9, 0.034),
    (300, 228.6, 0.085), (400, 241.5, 0.327), (500, 252.0, 0.686), (600, 260.9, 1.23),
    (700, 268.6, 1.97), (800, 275.5, 2.93), (900, 281.8, 3.79), (1013, 288.2, 4.83),
]).T[..., None]  # fmt: skip
# K, over a black ground at a zenith angle of 45 degrees. Radiances at every 5 cm-1 were averaged
# over EUMETSAT's measured response of each SEVIRI; for ABI, a flat one about its wavenumber.
SPECTRAL = {
    ("SEVIRI", "Meteosat-8"): 260.67,
    ("SEVIRI", "Meteosat-9"): 260.28,
    ("SEVIRI", "Meteosat-10"): 259.68,
    ("SEVIRI", "Meteosat-11"): 258.15,
    ("ABI", "GOES-16"): 263.79,
    ("ABI", "GOES-17"): 262.24,
}


def clear_sky(band):
    """The model's brightness temperature, with CO2 added to undo its correction of LOWTRAN."""
    factors = transmittance.CO2_FACTOR
    co2 = transmittance.FITTED_CO2 / np.interp(band.wavelength, *zip(*factors.items(), strict=True))
    layers = transmittance.Layers(PRESSURE, KELVIN, HUMIDITY / 1000, np.float32([2**0.5]))
    passed = transmittance.transmittance_to_space(layers, transmittance.absorption_of(band), co2)
    black = radiance(KELVIN, band)
    seen = passed[-1] * black[-1] - (layer_means(black) * np.diff(passed, axis=0)).sum(axis=0)
    return brightness_temperature(seen, band).item()


@pytest.mark.parametrize("imager, platform", SPECTRAL)
def test_each_platform_sees_through_its_own_response(imager, platform):
    band = find_instrument(imager, platform).bands["bt_13p3"]
    assert clear_sky(band) == approx(SPECTRAL[imager, platform], abs=0.35)


def test_the_wavenumber_in_a_file_moves_the_absorption():
    usual = find_instrument("ABI", "GOES-17")
    moved = usual.amended("bt_13p3", wavenumber=753.79)
    change = clear_sky(moved.bands["bt_13p3"]) - clear_sky(usual.bands["bt_13p3"])
    assert change == approx(SPECTRAL["ABI", "GOES-16"] - SPECTRAL["ABI", "GOES-17"], abs=0.1)


def test_the_gradient_is_not_followed_beyond_its_fit():
    band = find_instrument("ABI", "GOES-17").bands["bt_13p3"]
    far, farther = (transmittance.absorption_of(replace(band, wavenumber=v)) for v in (770, 7700))
    assert far == farther != transmittance.absorption_of(band)
