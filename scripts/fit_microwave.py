"""Print ABSORPTION_53P6 of ceres_pge/physics/microwave.py.

It is fitted to Rosenkranz's line-by-line absorption, as pyrtlib computes it, along slant paths
through the six AFGL atmospheres. No observation takes part.
"""

import numpy as np
from afgl import NAMES, atmosphere
from pyrtlib.absorption_model import H2OAbsModel, N2AbsModel, O2AbsModel
from pyrtlib.rt_equation import RTEquation
from scipy.optimize import least_squares

from ceres_pge.physics.atmosphere import layer_means, sum_from_top
from ceres_pge.physics.microwave import ABSORPTION_53P6, transmittance_53p6

# GHz: two points in each of the passbands of 170 MHz at 53.596 +- 0.115 (recalled; unverified).
FREQUENCIES = 53.596 + np.array([-0.164, -0.066, 0.066, 0.164])
SECANTS = np.array([1, 1.4, 1.9])
HIGHEST = 50  # km
MODEL = "R20"


def line_by_line(name: str) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Pressure and temperature (level, 1), and the transmittance to space (level, secant)."""
    given = atmosphere(name)
    height, pressure, temperature, humidity = (
        given[key][given["height"] <= HIGHEST]
        for key in ("height", "pressure", "temperature", "humidity")
    )
    vapour = pressure * humidity / (0.622 + 0.378 * humidity)
    per_km = np.transpose(
        [sum(RTEquation.clearsky_absorption(pressure, temperature, vapour, f)) for f in FREQUENCIES]
    )
    depth = sum_from_top(np.exp(layer_means(np.log(per_km))) * -np.diff(height)[:, None])
    passed = np.exp(-depth[..., None] * SECANTS).mean(axis=1)
    return (pressure[:, None], temperature[:, None]), passed


def main() -> None:
    H2OAbsModel.model = O2AbsModel.model = N2AbsModel.model = MODEL
    H2OAbsModel.set_ll()
    O2AbsModel.set_ll()
    cases = [line_by_line(name) for name in NAMES]

    def misfit(x: np.ndarray) -> np.ndarray:
        return np.ravel([transmittance_53p6(*air, SECANTS, x) - passed for air, passed in cases])

    best = least_squares(misfit, ABSORPTION_53P6)
    print(best.x.round(4), f"RMS {np.std(best.fun):.4f}, largest {np.abs(best.fun).max():.3f}")


if __name__ == "__main__":
    main()
