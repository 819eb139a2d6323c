"""Plane-parallel layers, solved with PythonicDISORT. Angles are in degrees."""

import warnings
from collections.abc import Sequence

import numpy as np
from particles import Optics
from PythonicDISORT import pydisort
from scipy.interpolate import CubicSpline

warnings.filterwarnings("ignore", module="PythonicDISORT")  # It warns of nearly white clouds.

Layers = Sequence[tuple[Optics, float]]  # With their optical depths, from the top down.


def solve(layers: Layers, sun: float, streams: int, **options: object) -> tuple:
    """The solver's result for a beam that lights a white surface to a radiance of 1."""
    count = max(streams + 1, *(optics.moments.size for optics, _ in layers))
    moments = np.array([np.pad(o.moments, (0, count - o.moments.size)) for o, _ in layers])
    cos_sun = np.cos(np.radians(sun))
    options.setdefault("I0", np.pi / cos_sun)
    return pydisort(
        np.cumsum([depth for _, depth in layers]),
        np.array([optics.albedo for optics, _ in layers]),
        streams,
        moments,
        mu0=cos_sun,
        phi0=0,
        f_arr=np.maximum(moments[:, streams], 0),
        **options,
    )


def albedo_and_transmittance(optics: Optics, depth: float, zenith: float) -> tuple[float, float]:
    """Of a beam; by reciprocity also of even light seen from that zenith angle."""
    _, up, down, *_ = solve([(optics, depth)], zenith, 32, only_flux=True)
    return float(up(0)) / np.pi, float(sum(down(depth))) / np.pi


def reflectance(
    optics: Optics, depth: float, sun: float, views: np.ndarray, azimuths: np.ndarray, streams: int
) -> np.ndarray:
    """Reflectance (view, azimuth) of one layer over black ground. `azimuths` span 0-180 evenly.

    Only the smooth multiple scattering is interpolated between the solver's streams; single
    scattering is exact (Nakajima and Tanaka 1988).
    """
    cosines, *_, intensity = solve([(optics, depth)], sun, streams)
    own_views = np.degrees(np.arccos(cosines[: streams // 2]))
    cut = max(optics.moments[streams], 0)
    truncated = Optics(optics.extinction, optics.albedo, optics.moments[:streams] - cut)
    multiple = intensity(0, np.radians(azimuths))[: streams // 2]
    multiple -= single_scattering(truncated, depth, sun, own_views, azimuths, cut)
    through_nadir = CubicSpline(
        np.concatenate([-own_views, own_views[::-1]]),
        np.concatenate([multiple[:, ::-1], multiple[::-1]]),
    )
    return through_nadir(views) + single_scattering(optics, depth, sun, views, azimuths, cut)


def single_scattering(
    optics: Optics, depth: float, sun: float, views: np.ndarray, azimuths: np.ndarray, peak: float
) -> np.ndarray:
    """Reflectance of light scattered once, the share `peak` counting as not scattered."""
    cos_sun, cos_view = np.cos(np.radians(sun)), np.cos(np.radians(views))[:, None]
    sines = np.sin(np.radians(sun)) * np.sin(np.radians(views))[:, None]
    phase = optics.phase_function(sines * np.cos(np.radians(azimuths)) - cos_sun * cos_view)
    kept = 1 - optics.albedo * peak
    met = 1 - np.exp(-depth * kept * (1 / cos_sun + 1 / cos_view))
    return optics.albedo * phase / kept * met / (4 * (cos_sun + cos_view))
