"""Compute the clouds of tests/data, solved directly, off every node of the tables (five minutes).

closure.csv: at 0.64 um the solver is given the whole scene: air, cloud, air and matt ground. In the
infrared it gives the cloud's own reflectance, albedo and transmittance; the test adds the gases.

closure_near_infrared.csv: thick clouds over the sea, at 0.64, 1.64 and 2.13 um. The solver is given
the whole scene with its absorbing gases, so these are the reflectances that an imager would see.

closure_solar.csv: thin and thick clouds over dark and bright ground, in every band of sunlight,
with the same scene's clear reflectance. It tests the forward model alone.
"""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from particles import Optics, optics
from solver import albedo_and_transmittance, solve

from ceres_pge.physics.scattering import rayleigh_depth

FOLDER = Path(__file__).parents[1] / "tests/data"
CASES, STREAMS = 60, 96
GROUND_ALBEDO, GROUND_PRESSURE = 0.08, 1000.0
AIR = Optics(1, 1 - 1e-6, np.array([1, 0, 0.1]))
THERMAL = {"bt_3p7": 3.75, "bt_11": 10.8, "bt_12": 12.0}
# Ranges of radius (um), optical depth and pressure (hPa).
RANGES = {"water": ((6, 20), (1, 40), (700, 880)), "ice": ((12, 45), (1, 40), (260, 340))}
THICK_CASES = 24
THICK_RANGES = {"water": ((7, 18), (10, 40), (700, 880)), "ice": ((15, 40), (10, 40), (220, 300))}
SEA_ALBEDO = 0.06  # For diffuse light; our own rounding.
# The wavelength (um), and the vertical optical depths of ozone, which lies above all else, and of
# the gases that are mixed with the air. They are the round figures of physics/scattering.py.
SOLAR = {"refl_0p63": (0.64, 0.028, 0), "refl_1p6": (1.64, 0, 0.015), "refl_2p1": (2.13, 0, 0.035)}
# For each wavelength (um) the same two, and that of vapour, a tenth of which is above the cloud.
BANDS = {
    0.64: (0.028, 0, 0), 0.865: (0, 0.005, 0), 0.94: (0, 0.005, 0.3), 1.38: (0, 0.015, 2.0),
    1.61: (0, 0.015, 0), 1.64: (0, 0.015, 0), 2.13: (0, 0.035, 0), 2.25: (0, 0.035, 0),
    3.75: (0, 0, 0), 3.9: (0, 0, 0),
}  # fmt: skip
CASES_IN_BAND, VAPOUR_ABOVE = 16, 0.1


def seen(layers: list, sun: float, stream: int, azimuth: float, albedo: float) -> float:
    *_, intensity = solve(layers, sun, STREAMS, NT_cor=True, BDRF_Fourier_modes=[albedo])
    return float(intensity(0, np.radians(azimuth))[stream])


def draw_angles(random: np.random.Generator, azimuths: tuple, lowest_sun: float = 62) -> tuple:
    """The solar zenith, the solver's stream that is looked along, its zenith, and the azimuth."""
    sun, azimuth = random.uniform(10, lowest_sun), random.uniform(*azimuths)
    cosines = solve([(AIR, 1)], sun, STREAMS, only_flux=True)[0]
    stream = random.choice(np.flatnonzero(cosines > 0.55))
    return sun, stream, float(np.degrees(np.arccos(cosines[stream]))), azimuth


def cloud_layer(phase: str, radius: float, depth: float, wavelength: float) -> tuple[Optics, float]:
    """The optics and optical depth at `wavelength` of a cloud that has `depth` at 0.64 um."""
    own = optics(phase, wavelength, radius)
    return own, depth * own.extinction / optics(phase, 0.64, radius).extinction


def air_layer(wavelength: float, gas_depth: float, pressure: float) -> tuple[Optics, float]:
    """Air that weighs `pressure` (hPa), with its share of the whole column's `gas_depth`."""
    scattering = rayleigh_depth(wavelength) * pressure / 1013.25
    depth = scattering + gas_depth * pressure / GROUND_PRESSURE
    return Optics(1, AIR.albedo * scattering / depth, AIR.moments), depth


def case(phase: str, random: np.random.Generator) -> dict[str, float]:
    radius, depth, pressure = (np.exp(random.uniform(*np.log(span))) for span in RANGES[phase])
    sun, stream, view, azimuth = draw_angles(random, (20, 160))
    cloud = partial(cloud_layer, phase, radius, depth)
    above, below = (air_layer(0.63, 0, part) for part in (pressure, GROUND_PRESSURE - pressure))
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


def thick_case(phase: str, random: np.random.Generator) -> dict[str, float]:
    spans = THICK_RANGES[phase]
    radius, depth, pressure = (np.exp(random.uniform(*np.log(span))) for span in spans)
    sun, stream, view, azimuth = draw_angles(random, (70, 160))
    air_mass = sum(1 / np.cos(np.radians(zenith)) for zenith in (sun, view))
    row = {
        "ice": float(phase == "ice"), "radius": radius, "depth": depth, "pressure": pressure,
        "sun": sun, "view": view, "azimuth": azimuth,
    }  # fmt: skip
    for role, (wavelength, ozone, mixed) in SOLAR.items():
        layers = [
            air_layer(wavelength, mixed, pressure),
            cloud_layer(phase, radius, depth, wavelength),
            air_layer(wavelength, mixed, GROUND_PRESSURE - pressure),
        ]
        row[role] = seen(layers, sun, stream, azimuth, SEA_ALBEDO) * np.exp(-ozone * air_mass)
    return row


def band_case(wavelengths: Iterator[float], phase: str, random: np.random.Generator) -> dict:
    wavelength = next(wavelengths)
    ozone, mixed, vapour = BANDS[wavelength]
    radius, depth, pressure = (np.exp(random.uniform(*np.log(span))) for span in RANGES[phase])
    sun, stream, view, azimuth = draw_angles(random, (20, 170), lowest_sun=78)
    albedo = random.choice([0.03, 0.2, 0.6 if wavelength < 1 else 0.35])
    air_mass = sum(1 / np.cos(np.radians(zenith)) for zenith in (sun, view))
    under = GROUND_PRESSURE - pressure
    above = air_layer(wavelength, mixed, pressure)
    below = air_layer(
        wavelength, mixed + (1 - VAPOUR_ABOVE) * vapour * GROUND_PRESSURE / under, under
    )
    cloud, over_vapour = cloud_layer(phase, radius, depth, wavelength), VAPOUR_ABOVE * vapour
    dimming = np.exp(-(ozone + over_vapour) * air_mass)
    return {
        "wavelength": wavelength, "ice": float(phase == "ice"), "radius": radius, "depth": depth,
        "pressure": pressure, "sun": sun, "view": view, "azimuth": azimuth, "albedo": albedo,
        "vapour_above": over_vapour, "vapour_below": vapour - over_vapour,
        "cloudy": dimming * seen([above, cloud, below], sun, stream, azimuth, albedo),
        "clear": dimming * seen([above, below], sun, stream, azimuth, albedo),
    }  # fmt: skip


def write(name: str, solved: Callable[..., dict[str, float]], count: int) -> None:
    random = np.random.default_rng(1)
    rows = [solved(phase, random) for phase in RANGES for _ in range(count // 2)]
    with (FOLDER / name).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: f"{value:.6g}" for name, value in row.items()} for row in rows)


def main() -> None:
    write("closure.csv", case, CASES)
    write("closure_near_infrared.csv", thick_case, THICK_CASES)
    write("closure_solar.csv", partial(band_case, cycle(BANDS)), CASES_IN_BAND * len(BANDS))


if __name__ == "__main__":
    main()
