"""AMSU-A: the clear sky at 53.6 GHz, and the water in the column over open sea."""

import numpy as np

from ceres_pge.physics.arrays import Field, Flags
from ceres_pge.physics.atmosphere import SEA_LEVEL_PRESSURE, accumulate, layer_means
from ceres_pge.physics.transmittance import REFERENCE_TEMPERATURE

# Oxygen's optical depth for each sea-level pressure of air, and its powers of pressure and of
# temperature, which also take up the little that vapour adds. From `scripts/fit_microwave.py`.
ABSORPTION_53P6 = (3.0983, 0.4843, 0.8781)
# K. The regressions of Grody et al. 2001 take the logarithm of the first less a channel's
# temperature, and hold below the second.
RADIATING_TEMPERATURE, WARMEST = 285, 284
ICE_LATITUDE, ICE_INDEX = 50, 0.55


def transmittance_53p6(
    pressure: Field,
    temperature: Field,
    secant: Field,
    absorption: tuple[float, ...] = ABSORPTION_53P6,
) -> Field:
    """From each level to space. Profiles are (level, column)."""
    oxygen, by_pressure, by_warmth = absorption
    relative = layer_means(pressure) / SEA_LEVEL_PRESSURE
    warmth = layer_means(temperature) / REFERENCE_TEMPERATURE
    air = np.diff(pressure, axis=0) / SEA_LEVEL_PRESSURE
    depth = oxygen * air * relative**by_pressure * warmth**by_warmth
    return np.exp(-accumulate(depth) * secant)


def clear_terms_53p6(pressure: Field, temperature: Field, secant: Field) -> tuple[Field, ...]:
    """The ground's transmittance t, and the air's emission (K) upwards and downwards.

    Radiance is linear in temperature here, so a sensor sees up + t (e skin + (1 - e) down).
    """
    passed, air = transmittance_53p6(pressure, temperature, secant), layer_means(temperature)
    up = accumulate(air * -np.diff(passed, axis=0))[-1]
    down = accumulate(air * np.diff(passed[-1] / passed, axis=0))[-1]
    return passed[-1], up, down


def liquid_water_path(bt_23p8: Field, bt_31p4: Field, cos_view: Field) -> Field:
    """g m-2 (Grody et al. 2001). Noise makes it negative under some clear skies."""
    a, b, m = _log_deficit(bt_23p8), _log_deficit(bt_31p4), cos_view
    return 1000 * (m * (8.240 - (2.622 - 1.846 * m) * m + 0.754 * a - 2.265 * b) - 0.03)


def precipitable_water(bt_23p8: Field, bt_31p4: Field, cos_view: Field) -> Field:
    """cm (Grody et al. 2001)."""
    a, b, m = _log_deficit(bt_23p8), _log_deficit(bt_31p4), cos_view
    millimetres = m * (247.92 - (69.235 - 44.177 * m) * m - 116.27 * a + 73.409 * b)
    return (0.942 * millimetres - 2.17) / 10


def is_free_of_ice(bt_23p8: Field, bt_50p3: Field, latitude: Field) -> Flags:
    """Ice is far brighter than water at 23.8 GHz (Grody et al. 2001). False if it cannot tell."""
    index = 2.85 + 0.020 * bt_23p8 - 0.028 * bt_50p3
    return (np.abs(latitude) <= ICE_LATITUDE) | (index < ICE_INDEX)


def _log_deficit(temperature: Field) -> Field:
    return np.log(RADIATING_TEMPERATURE - np.where(temperature < WARMEST, temperature, np.nan))
