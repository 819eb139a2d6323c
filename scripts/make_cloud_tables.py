"""Compute ceres_pge/tables/cloud_optics.npz with miepython and PythonicDISORT (ten minutes).

Optical depth is that at 0.64 um throughout. Reflectance is stored as its single scattering, which
has the rainbow and the glory, and a smooth remainder. The remainder is factored into a few terms,
each a function of the angles times a function of the cloud, so that a retrieval interpolates in
the angles once and can then try many clouds.
"""

from pathlib import Path

import numpy as np
from particles import Optics, optics
from solver import albedo_and_transmittance, reflectance, single_scattering

TARGET = Path(__file__).parents[1] / "ceres_pge/tables/cloud_optics.npz"
VISIBLE = 0.64
SOLAR = (VISIBLE, 1.38, 1.62, 1.64, 2.13, 2.25, 3.75, 3.9)  # um
THERMAL = (7.0, 8.55, 10.8, 11.2, 12.0, 12.3, 13.5)
RADII = {"water": np.geomspace(3, 32, 8), "ice": np.geomspace(5, 70, 7)}  # um
DEPTHS = np.geomspace(1 / 16, 128, 23)  # Beyond 128, reflectance hardly changes.
ZENITHS = np.arange(0, 85, 4.0)
AZIMUTHS = np.arange(0, 181, 5.0)
SCATTERING_ANGLES = np.linspace(0, 180, 721)
SECANTS = np.geomspace(1, 1 / np.cos(np.radians(ZENITHS[-1])), 12)
TERMS = 8
PEAK_ANGLE = 10  # Degrees; light turned by less counts as not scattered.


def extinction_ratio(phase: str, wavelength: float, radius: float) -> float:
    return optics(phase, wavelength, radius).extinction / optics(phase, VISIBLE, radius).extinction


def peak_share(particles: Optics) -> float:
    angles = np.radians(np.linspace(0, PEAK_ANGLE, 4001))
    return float(
        np.trapezoid(particles.phase_function(np.cos(angles)) * np.sin(angles), angles) / 2
    )


def multiple_scattering(phase: str, wavelength: float) -> np.ndarray:
    """(sun, view, azimuth, radius, depth), at every second depth."""
    streams = 64 if phase == "water" and wavelength < 3 else 48
    angles = (ZENITHS.size, ZENITHS.size, AZIMUTHS.size)
    table = np.empty((*angles, RADII[phase].size, DEPTHS[::2].size))
    for r, radius in enumerate(RADII[phase]):
        particles = optics(phase, wavelength, radius)
        peak = peak_share(particles)
        for d, depth in enumerate(DEPTHS[::2] * extinction_ratio(phase, wavelength, radius)):
            for s, sun in enumerate(ZENITHS):
                layer = (particles, depth, sun, ZENITHS, AZIMUTHS)
                table[s, :, :, r, d] = reflectance(*layer, streams) - single_scattering(
                    *layer, peak
                )
    return table


def factor(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angle terms (sun, view, azimuth, term) and the cloud terms (radius, depth, term)."""
    matrix = table.reshape(-1, table.shape[3] * table.shape[4])
    # Weights make the fit good in relative terms, and spend no term on glare at grazing angles.
    by_cloud = np.median(np.abs(matrix), axis=0) + 0.003
    by_angle = np.sqrt(np.mean((matrix / by_cloud) ** 2, axis=1, keepdims=True)) ** 2 + 1
    cloud_terms = np.linalg.svd(matrix / by_cloud / by_angle, full_matrices=False)[2][:TERMS].T
    angle_terms = (matrix / by_cloud) @ cloud_terms
    cloud_terms = cloud_terms * by_cloud[:, None]
    error = np.abs(angle_terms @ cloud_terms.T - matrix) / (np.abs(matrix) + 0.01)
    print(f"  99 % of the factored values lie within {np.percentile(error, 99):.4f}")
    return angle_terms.reshape(*table.shape[:3], TERMS), cloud_terms.reshape(
        *table.shape[3:], TERMS
    )


def band_tables(phase: str, wavelength: float) -> dict[str, np.ndarray]:
    particles = [optics(phase, wavelength, radius) for radius in RADII[phase]]
    ratios = np.array([extinction_ratio(phase, wavelength, radius) for radius in RADII[phase]])
    fluxes = np.array([
        [
            [albedo_and_transmittance(each, depth * ratio, zenith) for depth in DEPTHS]
            for each, ratio in zip(particles, ratios, strict=True)
        ]
        for zenith in np.degrees(np.arccos(1 / SECANTS))
    ])  # fmt: skip
    tables = {"albedo": fluxes[..., 0], "transmittance": fluxes[..., 1]}
    if wavelength in SOLAR:
        albedos = np.array([each.albedo for each in particles])
        kept = 1 - albedos * [peak_share(each) for each in particles]
        cosines = np.cos(np.radians(SCATTERING_ANGLES))
        tables["once_scattered"] = (
            np.array([each.phase_function(cosines) for each in particles]).T * albedos / kept / 4
        )
        tables["extinction"] = ratios * kept
        tables["angle_terms"], tables["cloud_terms"] = factor(
            multiple_scattering(phase, wavelength)
        )
    return tables


def main() -> None:
    tables = {
        "solar": SOLAR, "thermal": THERMAL, "depths": DEPTHS, "zeniths": ZENITHS,
        "azimuths": AZIMUTHS, "secants": SECANTS,
    }  # fmt: skip
    for phase, radii in RADII.items():
        tables[f"{phase}_radii"] = radii
        tables[f"{phase}_visible_extinction"] = [
            optics(phase, VISIBLE, r).extinction for r in radii
        ]
        for wavelength in SOLAR + THERMAL:
            print(phase, wavelength, flush=True)
            for name, values in band_tables(phase, wavelength).items():
                tables[f"{phase}_{wavelength:.2f}_{name}"] = values
    np.savez_compressed(TARGET, **{name: np.float32(values) for name, values in tables.items()})


if __name__ == "__main__":
    main()
