"""How aerosol and gases change with wavelength, temperature and path."""

import numpy as np
from pytest import approx

from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.physics import scattering, transmittance

BANDS = find_instrument("MODIS", "Terra").bands


def test_background_aerosol_thins_towards_the_infrared():
    """Its Angstrom exponent lies between sea salt's 0.3 and pollution's 1.6."""
    overhead = np.array(1013.25), np.array(1.0), np.array(1.0), np.array(-1.0)

    def depth(wavelength):
        clean, hazy = (scattering.ClearAir(*overhead)(wavelength, tau)[2] for tau in (0, 0.1))
        return np.log(clean / hazy) / 2

    assert depth(0.63) == approx(0.1, rel=0.01)
    assert 0.3 < np.log(depth(0.63) / depth(1.6)) / np.log(1.6 / 0.63) < 1.6


def test_the_same_vapour_absorbs_more_in_cooler_air():
    """The continuum, which is most of the window's depth in the tropics, goes as exp(1800 K / T)
    (Roberts et al. 1976): 1.23 times for these 10 K. The lines go the other way."""
    pressure, humidity = np.float32([[800, 800], [1000, 1000]]), np.full((2, 2), 0.016, np.float32)
    kelvin = np.float32([[290, 300], [290, 300]])
    layers = transmittance.Layers(pressure, kelvin, humidity, np.ones(2, np.float32))
    passed = transmittance.transmittance_to_space(
        layers, transmittance.absorption_of(BANDS["bt_11"])
    )
    cool, warm = -np.log(passed[-1])
    assert 1.05 < cool / warm < 1.25


def test_a_longer_path_of_sunlight_meets_more_gas():
    """Weak lines absorb as the path, and saturated ones as its root."""
    absorption = transmittance.absorption_of(BANDS["bt_3p7"])
    short, long = transmittance.sunlight_depth_ratio(absorption, np.array([2.0, 8.0]))
    assert short > 1 and 2 <= long / short <= 4
