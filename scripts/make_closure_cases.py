"""Compute tests/data/closure.csv: clouds solved directly, off every node of the tables (a minute).

At 0.64 um the solver is given the whole scene: air, cloud, air and matt ground. In the infrared it
gives the cloud's own reflectance, albedo and transmittance, and the test adds the gases.
"""

import csv
from pathlib import Path

import numpy as np
from particles import Optics, optics
from solver import albedo_and_transmittance, solve

from ceres_pge.physics.scattering import rayleigh_depth

TARGET = Path(__file__).parents[1] / "tests/data/closure.csv"
CASES, STREAMS = 60, 96
GROUND_ALBEDO, GROUND_PRESSURE = 0.08, 1000.0
AIR = Optics(1, 1 - 1e-6, np.array([1, 0, 0.1]))
THERMAL = {"bt_3p7": 3.75, "bt_11": 10.8, "bt_12": 12.0}
# Ranges of radius (um), optical depth and pressure (hPa).
RANGES = {"water": ((6, 20), (1, 40), (700, 880)), "ice": ((12, 45), (1, 40), (260, 340))}


def seen(layers: list, sun: float, stream: int, azimuth: float, albedo: float) -> float:
    *_, intensity = solve(layers, sun, STREAMS, NT_cor=True, BDRF_Fourier_modes=[albedo])
    return float(intensity(0, np.radians(azimuth))[stream])


def case(phase: str, random: np.random.Generator) -> dict[str, float]:
    radius, depth, pressure = (np.exp(random.uniform(*np.log(span))) for span in RANGES[phase])
    sun, azimuth = random.uniform(10, 62), random.uniform(20, 160)
    cosines = solve([(AIR, 1)], sun, STREAMS, only_flux=True)[0]
    stream = random.choice(np.flatnonzero(cosines > 0.55))
    view = float(np.degrees(np.arccos(cosines[stream])))

    def cloud(wavelength: float) -> tuple[Optics, float]:
        own = optics(phase, wavelength, radius)
        return own, depth * own.extinction / optics(phase, 0.64, radius).extinction

    above, below = (
        (AIR, rayleigh_depth(0.63) * part / 1013.25)
        for part in (pressure, GROUND_PRESSURE - pressure)
    )
    angles = (sun, stream, azimuth)
    row = {
        "ice": float(phase == "ice"), "radius": radius, "depth": depth, "pressure": pressure,
        "sun": sun, "view": view, "azimuth": azimuth,
        "refl_0p63": seen([above, cloud(0.64), below], *angles, GROUND_ALBEDO),
        "clear_0p63": seen([above, below], *angles, GROUND_ALBEDO),
        "refl_3p7": seen([cloud(3.75)], *angles, 0),
    }  # fmt: skip
    for role, wavelength in THERMAL.items():
        fluxes = albedo_and_transmittance(*cloud(wavelength), view)
        row[f"albedo_{role}"], row[f"passed_{role}"] = fluxes
    return row


def main() -> None:
    random = np.random.default_rng(1)
    rows = [case(phase, random) for phase in RANGES for _ in range(CASES // 2)]
    with TARGET.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: f"{value:.6g}" for name, value in row.items()} for row in rows)


if __name__ == "__main__":
    main()
