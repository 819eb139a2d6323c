"""Compute ceres_pge/tables/angular_models.nc (four minutes). No CERES data go into it.

Shortwave: PythonicDISORT in four broad bands, for a cloud between two layers of air over each
surface. Longwave: LOWTRAN 7 spectra of the AFGL atmospheres, with a cloud whose angular
transmittance is the solver's. Partly cloudy scenes are sums of clear and overcast radiance, and
optical depth varies lognormally within a footprint. Every model is then divided by its integral.
"""

import numpy as np
from afgl import NAMES, atmosphere
from fit_transmittance import spectrum
from particles import Optics, optics, smooth_ice
from scipy.interpolate import CubicSpline
from solver import albedo_and_transmittance, solve

from ceres_pge.footprints.adm import BUILT_IN, AngularModels
from ceres_pge.physics.brdf import anisotropy
from ceres_pge.physics.glint import glint_reflectance
from ceres_pge.physics.planck import FIRST_RADIATION_CONSTANT, SECOND_RADIATION_CONSTANT
from ceres_pge.physics.scattering import rayleigh_depth

AXES = {
    "surface": np.arange(4.0),
    "phase": np.arange(2.0),
    "cloud_fraction": np.array([0, 0.1, 0.3, 0.6, 1]),
    "log_depth": np.log(np.geomspace(1 / 8, 128, 7)),
    "sun": np.array([0, 10, 20, 30, 40, 50, 60, 67, 74, 80, 86.0]),
    "view": np.array([0, 8, 16, 24, 32, 40, 48, 56, 63, 70, 77, 85.0]),
    "azimuth": np.linspace(0, 180, 16),
    "skin": np.array([235, 257, 272, 287, 294, 300, 320.0]),
    "contrast": np.array([0, 10, 20, 35, 50, 70, 95.0]),
}
# All figures below are our own choices. For each band: wavelength (um), its share of the sunlight,
# the wavelength of the particles' optics, and gas absorption above and below a low cloud.
BANDS = (
    (0.40, 0.19, 0.64, 0.03, 0.00),
    (0.60, 0.27, 0.64, 0.04, 0.01),
    (0.95, 0.36, 0.64, 0.05, 0.07),
    (1.70, 0.16, 1.62, 0.25, 0.20),
)
# For each surface: its albedo in each band, then k and b of physics/brdf.py.
GROUNDS = (
    ((0.06, 0.05, 0.045, 0.04), 1.0, 0.0),
    ((0.04, 0.08, 0.28, 0.19), 0.82, 0.3),
    ((0.14, 0.30, 0.40, 0.48), 0.92, 0.12),
    ((0.85, 0.85, 0.65, 0.08), 0.97, -0.05),
)
CLOUDS = (("water", 10.0, 0.78), ("ice", 30.0, 0.35))  # Radius, and the share of the air above.
AEROSOL = (0.12, 0.95, 0.7)  # Optical depth at 0.6 um, albedo, asymmetry.
WATER_LEAVING, WIND = 0.012, 6.0
DEPTH_SPREAD = 0.6  # Of ln(optical depth) within a footprint.
STREAMS = 32
LONGWAVE = (50, 2500)  # cm-1
ATMOSPHERE_OF_SKIN = (4, 4, 2, 3, 1, 0, 1)  # Into NAMES.
HEIGHTS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 25, 35, 50.0])  # km
COS_VIEW = np.cos(np.radians(AXES["view"]))


def air(wavelength: float, share: float, aerosol: float) -> tuple[Optics, float]:
    molecules, particles = share * rayleigh_depth(wavelength), aerosol * 0.6 / wavelength
    moments = AEROSOL[1] * particles * AEROSOL[2] ** np.arange(64)
    moments[[0, 2]] += molecules * np.array([1, 0.1])
    albedo = min(moments[0] / (molecules + particles), 1 - 1e-5)
    return Optics(2, albedo, moments / moments[0]), molecules + particles


def shortwave(
    surface: int, cloud: tuple[str, float, float] | None, depth: float, sun: float
) -> np.ndarray:
    """Broadband reflectance (view, azimuth)."""
    cos_sun, azimuths = np.cos(np.radians(sun)), np.radians(AXES["azimuth"])
    cos_view = COS_VIEW[:, None]
    scattering = (
        np.sin(np.radians(sun)) * np.sqrt(1 - cos_view**2) * np.cos(azimuths) - cos_sun * cos_view
    )
    mass = 1 / np.hypot(cos_sun, 0.035) + 1 / np.hypot(cos_view, 0.035)
    albedos, *shape = GROUNDS[surface]
    total = np.zeros_like(scattering)
    for (wavelength, share, like, gas_above, gas_below), albedo in zip(BANDS, albedos, strict=True):
        above = cloud[2] if cloud else 0.8
        layers = [air(wavelength, above, 0), air(wavelength, 1 - above, AEROSOL[0])]
        if cloud:
            # Footprints of real ice cloud are more isotropic than a plane of traced crystals.
            is_ice = cloud[0] == "ice"
            particles = smooth_ice(like, cloud[1]) if is_ice else optics("water", like, cloud[1])
            layers.insert(1, (particles, depth))
        direct = np.exp(
            -mass * sum(tau * (0.5 if each.extinction != 2 else 1) for each, tau in layers)
        )
        dimming = np.exp(-gas_below * np.sqrt(2 * mass))
        albedo *= np.exp(-gas_below * 2.5)
        cosines, *_, intensity = solve(
            layers, sun, STREAMS, NT_cor=True, BDRF_Fourier_modes=[albedo]
        )
        angles, seen = (
            np.degrees(np.arccos(cosines[: STREAMS // 2])),
            intensity(0, azimuths)[: STREAMS // 2],
        )
        seen = CubicSpline(
            np.concatenate([-angles, angles[::-1]]), np.concatenate([seen[:, ::-1], seen[::-1]])
        )(AXES["view"])
        # The solver's ground is matt; the beam that meets no particle sees the real one.
        ground = (
            albedo * np.exp(gas_below * 2.5) * anisotropy(cos_sun, cos_view, scattering, *shape)
        )
        if surface == 0:
            ground = WATER_LEAVING + glint_reflectance(
                max(cos_sun, 0.2), np.maximum(cos_view, 0.2), scattering, WIND
            )
        seen = np.maximum(seen + direct * (ground * dimming - albedo), 1e-4)
        ozone_only = wavelength < 0.7
        total += (
            share
            * seen
            * np.exp(-gas_above * (mass / 2 if ozone_only else above**2 / 0.6 * np.sqrt(2 * mass)))
        )
    return total


def spread_in_depth(overcast: np.ndarray, axis: int) -> np.ndarray:
    nodes = AXES["log_depth"]
    offsets, weights = np.polynomial.hermite_e.hermegauss(5)
    curve = CubicSpline(nodes, overcast, axis=axis)
    samples = (curve(np.clip(nodes + DEPTH_SPREAD * x, nodes[0], nodes[-1])) for x in offsets)
    return sum(w * sample for w, sample in zip(weights / weights.sum(), samples, strict=True))


def shortwave_radiances() -> np.ndarray:
    surfaces, depths = range(AXES["surface"].size), np.exp(AXES["log_depth"])
    clear = np.array([[shortwave(s, None, 0, sun) for sun in AXES["sun"]] for s in surfaces])
    overcast = np.array([
        [
            [[shortwave(s, cloud, depth, sun) for sun in AXES["sun"]] for depth in depths]
            for cloud in CLOUDS
        ]
        for s in surfaces
    ])  # fmt: skip
    fraction = AXES["cloud_fraction"][:, None, None, None, None]
    return (1 - fraction) * clear[:, None, None, None] + fraction * spread_in_depth(overcast, 2)[
        :, :, None
    ]


def longwave_radiances() -> np.ndarray:
    wavenumbers = np.arange(LONGWAVE[0], LONGWAVE[1] + 1, 5.0)

    def planck(temperature: np.ndarray | float) -> np.ndarray:
        exponent = SECOND_RADIATION_CONSTANT * wavenumbers / np.asarray(temperature)[..., None]
        return 5e-3 * FIRST_RADIATION_CONSTANT * wavenumbers**3 / np.expm1(exponent)

    crystals = optics("ice", 11.2, 30.0)
    passed = np.array([
        [albedo_and_transmittance(crystals, depth, view)[1] for view in AXES["view"]]
        for depth in np.exp(AXES["log_depth"])
    ])  # fmt: skip
    passed = np.clip(spread_in_depth(passed, 0), 0, 1)[:, None]
    scenes = []
    for skin, model in zip(AXES["skin"], ATMOSPHERE_OF_SKIN, strict=True):
        given = atmosphere(NAMES[model])
        temperature = np.interp(HEIGHTS, given["height"][::-1], given["temperature"][::-1])
        temperature += min(skin - temperature[0], 0) * np.maximum(1 - HEIGHTS / 9, 0) / 2
        clarity = np.array(
            [[spectrum(model + 1, h, view, LONGWAVE) for h in HEIGHTS] for view in AXES["view"]]
        )
        layers = (planck((temperature[1:] + temperature[:-1]) / 2) * np.diff(clarity, axis=1)).sum(
            axis=2
        )
        above = np.pad(
            np.cumsum(layers[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1))
        )  # (view, height)
        clear = above[:, 0] + clarity[:, 0] @ planck(skin)
        falling = np.minimum.accumulate(temperature[HEIGHTS <= 16]) - 1e-3 * np.arange(
            (HEIGHTS <= 16).sum()
        )
        black = []
        for cloud in np.maximum(skin - AXES["contrast"], 185):
            level = np.interp(-cloud, -falling, np.arange(falling.size))
            at_levels = above + clarity @ planck(cloud)
            black.append([np.interp(level, np.arange(HEIGHTS.size), each) for each in at_levels])
        overcast = passed * clear + (1 - passed) * np.array(black)
        fraction = AXES["cloud_fraction"][:, None, None, None]
        scenes.append((1 - fraction) * clear + fraction * overcast)
    return np.array(scenes)


def main() -> None:
    radiances = {"sw_model": shortwave_radiances(), "lw_model": longwave_radiances()}
    raw = AngularModels(AXES, radiances)
    tables = {
        name: values / raw.integral(name)[(..., *[None] * raw.angular_weights(name).ndim)]
        for name, values in radiances.items()
    }
    models = AngularModels(AXES, tables | {"lw_model_radiance": radiances["lw_model"]})
    models.write(BUILT_IN, {"source": "Radiative transfer: scripts/make_angular_models.py"})


if __name__ == "__main__":
    main()
