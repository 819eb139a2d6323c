"""AMSU-A: the clear sky at 53.6 GHz, and the water in the column over open sea."""

import numpy as np

from ceres_pge.physics.arrays import Field, Flags
from ceres_pge.physics.atmosphere import SEA_LEVEL_PRESSURE, layer_means, sum_from_top
from ceres_pge.physics.transmittance import REFERENCE_TEMPERATURE

# Oxygen's optical depth for each sea-level pressure of air, and its powers of pressure and of
# temperature, which also take up the little that vapour adds. From `scripts/fit_microwave.py`.
ABSORPTION_53P6 = (3.0983, 0.4843, 0.8781)
# K. The regressions of Grody et al. 2001 take the logarithm of the first less a channel's
# temperature, and hold below the second.
RADIATING_TEMPERATURE, WARMEST_VALID = 285, 284
# Degrees, and the highest ice index at which NOAA's operational code (MSPPS, tpwclw.c) retrieves
# water. Ice is surely there only from about 0.5, but less of it already passes for cloud.
ICE_LATITUDE, ICE_INDEX = 50, 0.2


def transmittance_53p6(
    pressure: Field,
    temperature: Field,
    secant: Field,
    absorption: tuple[float, ...] = ABSORPTION_53P6,
) -> Field:
    """Return the transmittance at 53.6 GHz from each level to space, along a path of `secant`.

    `pressure` (hPa) and `temperature` (K) are (level, column). The air is taken as free of cloud.
    One layer from 0 to 500 hPa at 250 K passes 0.484 at nadir.
    """
    oxygen, pressure_power, temperature_power = absorption
    pressure_ratio = layer_means(pressure) / SEA_LEVEL_PRESSURE
    temperature_ratio = layer_means(temperature) / REFERENCE_TEMPERATURE
    thickness = np.diff(pressure, axis=0) / SEA_LEVEL_PRESSURE
    optical_depth = (
        oxygen * thickness * pressure_ratio**pressure_power * temperature_ratio**temperature_power
    )
    return np.exp(-sum_from_top(optical_depth) * secant)


def clear_terms_53p6(pressure: Field, temperature: Field, secant: Field) -> tuple[Field, ...]:
    """Return the ground's transmittance t at 53.6 GHz, and the air's emission (K) up and down.

    Radiance is linear in temperature here, so a sensor sees up + t (e skin + (1 - e) down) over
    specular ground of emissivity e. The profiles are as for `transmittance_53p6`, whose example
    emits 129.0 K each way.
    """
    transmittance, layer_temperature = (
        transmittance_53p6(pressure, temperature, secant),
        layer_means(temperature),
    )
    upwelling = sum_from_top(layer_temperature * -np.diff(transmittance, axis=0))[-1]
    downwelling = sum_from_top(
        layer_temperature * np.diff(transmittance[-1] / transmittance, axis=0)
    )[-1]
    return transmittance[-1], upwelling, downwelling


def liquid_water_path(bt_23p8: Field, bt_31p4: Field, cos_view: Field) -> Field:
    """Return the liquid water path (g m-2) from the 23.8 and 31.4 GHz temperatures (K).

    The regression of Grody et al. 2001 holds over open sea, and gives NaN from 284 K. Noise makes
    it negative under some clear skies. 190 K and 170 K at nadir give 120 g m-2.
    """
    a, b, m = _log_deficit(bt_23p8), _log_deficit(bt_31p4), cos_view
    return 1000 * (m * (8.240 - (2.622 - 1.846 * m) * m + 0.754 * a - 2.265 * b) - 0.03)


def precipitable_water(bt_23p8: Field, bt_31p4: Field, cos_view: Field) -> Field:
    """Return the precipitable water (cm) from the 23.8 and 31.4 GHz temperatures (K).

    The regression of Grody et al. 2001 holds over open sea, and gives NaN from 284 K. 190 K and 170
    K at nadir give 3.71 cm.
    """
    a, b, m = _log_deficit(bt_23p8), _log_deficit(bt_31p4), cos_view
    millimetres = m * (247.92 - (69.235 - 44.177 * m) * m - 116.27 * a + 73.409 * b)
    return (0.942 * millimetres - 2.17) / 10


def is_free_of_ice(bt_23p8: Field, bt_50p3: Field, latitude: Field) -> Flags:
    """Tell whether a view of the sea is free of ice, from its 23.8 and 50.3 GHz temperatures (K).

    Ice is far brighter than water at 23.8 GHz (Grody et al. 2001). Within 50 degrees of the equator
    the answer is true; beyond, it is false where a channel is missing.
    """
    index = 2.85 + 0.020 * bt_23p8 - 0.028 * bt_50p3
    return (np.abs(latitude) <= ICE_LATITUDE) | (index < ICE_INDEX)


def _log_deficit(temperature: Field) -> Field:
    return np.log(
        RADIATING_TEMPERATURE - np.where(temperature < WARMEST_VALID, temperature, np.nan)
    )
