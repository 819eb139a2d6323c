"""The six AFGL 1986 atmospheres, as the package joseki tabulates them."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

# In LOWTRAN's order of models, from 1.
NAMES = (
    "tropical", "midlatitude summer", "midlatitude winter", "subarctic summer", "subarctic winter",
    "US standard",
)  # fmt: skip


def package_folder(name: str) -> Path:
    """Without importing it, so that its own dependencies need not be installed."""
    return Path(next(iter(find_spec(name).submodule_search_locations)))


def atmosphere(name: str) -> dict[str, np.ndarray]:
    """From the top down: height (km), pressure (hPa), temperature (K), specific humidity."""
    letter = "abcdef"[NAMES.index(name)]
    path = package_folder("joseki") / f"data/afgl_1986/table_1{letter}.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)[::-1]
    moles = table["H2O"] * 1e-6
    return {
        "height": table["z"],
        "pressure": table["p"],
        "temperature": table["t"],
        "humidity": 0.622 * moles / (1 - 0.378 * moles),
    }


def on_levels(name: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Temperature and specific humidity at these pressures."""
    given = atmosphere(name)
    at, known = np.log(levels), np.log(given["pressure"])
    humidity = np.exp(np.interp(at, known, np.log(given["humidity"])))
    return np.interp(at, known, given["temperature"]), humidity
