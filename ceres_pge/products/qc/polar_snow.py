"""Observed against modelled 3.7 um reflectance of clear polar snow (Spangenberg et al. 2001)."""

from typing import Any

import numpy as np

from ceres_pge.physics import snow
from ceres_pge.physics.arrays import Array
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.stage import MasterPixels

AZIMUTHS = ("forward", "backward")  # Relative azimuths to 90 degrees and beyond: their Table 1.
AZIMUTH_SPLIT = 90
# Our own choices.
MIN_LATITUDE = 60  # Degrees of latitude.
MIN_SNOW_FRACTION = 0.9  # Share of snow or ice in the map; leads and trees are not in the model.
VIEW_STEP, VIEW_BINS = 10, 9  # Degrees, and bins.
REFLECTANCE_STEP = 1e-5  # Of reflectance, so that the sums are of whole numbers.
# Pixels, observed o, modelled m, and then o o, o m and m m.
SHAPE = (6, len(AZIMUTHS), VIEW_BINS)


def count(pixels: MasterPixels) -> Array:
    """Sum a chunk's observed and modelled reflectances of clear, sunlit polar snow.

    The sums have `SHAPE`, and are in units of `REFLECTANCE_STEP`. Haze is left in, as it is in the
    paper.
    """
    sums = np.zeros(SHAPE, np.int64)
    if (
        "toa_solar_radiance_3p7" not in pixels
        or not (polar := np.abs(pixels["latitude"]) > MIN_LATITUDE).any()
    ):
        return sums
    scene = pixels["scene_class"]
    is_snow = (scene == SceneClass.SNOW_ICE.value) | (scene == SceneClass.ARCTIC_HAZE.value)
    is_snow &= (
        polar
        & (pixels["snow_fraction"] >= MIN_SNOW_FRACTION)
        & (pixels["toa_solar_radiance_3p7"] > 0)
    )
    chosen = np.flatnonzero(is_snow)
    channels = (pixels[name].take(chosen) for name in ("bt_3p7", "bt_11", "toa_solar_radiance_3p7"))
    bt_3p7, bt_11, sunlight = channels
    observed = snow.observed_reflectance(bt_3p7, bt_11, sunlight, pixels.instrument.bands["bt_3p7"])
    known = (np.abs(observed) < 1) & np.isfinite(pixels["relative_azimuth"].take(chosen))
    sun, view, azimuth = (
        pixels[name].take(chosen[known])
        for name in ("solar_zenith", "sensor_zenith", "relative_azimuth")
    )
    seen, model = (
        np.rint(each / REFLECTANCE_STEP).astype(np.int64)
        for each in (observed[known], snow.modelled_reflectance(sun, view, azimuth))
    )
    place = (azimuth > AZIMUTH_SPLIT) * VIEW_BINS + np.minimum(
        view / VIEW_STEP, VIEW_BINS - 1
    ).astype(np.intp)
    terms = (np.ones_like(seen), seen, model, seen * seen, seen * model, model * model)
    for total, values in zip(sums.reshape(len(terms), -1), terms, strict=True):
        np.add.at(total, place, values)
    return sums


def compare(sums: Array) -> dict[str, Any]:
    """Return the QC report's section: each half of the azimuths with pixels, whole and by view."""
    return {
        name: _statistics(half.sum(axis=1))
        | {
            "by_view": [
                {"view_from": VIEW_STEP * n, "view_to": VIEW_STEP * (n + 1), **_statistics(each)}
                for n, each in enumerate(half.T)
                if each[0]
            ]
        }
        for name, half in zip(AZIMUTHS, sums.transpose(1, 0, 2), strict=True)
        if half[0].any()
    }


def _statistics(sums: Array) -> dict[str, float]:
    """Return the means and RMS differences of observed (o) and modelled (m) reflectance.

    The offset ratio is mean(o) / mean(m). The adjusted model is that ratio times m.
    """
    observed, model, observed_squared, product, model_squared = sums[1:] / sums[0]
    ratio = observed / max(model, 1)

    def rms(factor: float) -> float:
        square = observed_squared - 2 * factor * product + factor**2 * model_squared
        return round(REFLECTANCE_STEP * float(np.sqrt(max(square, 0))), 5)

    return {
        "count": int(sums[0]),
        "observed": round(REFLECTANCE_STEP * float(observed), 5),
        "modelled": round(REFLECTANCE_STEP * float(model), 5),
        "offset_ratio": round(float(ratio), 3),
        "rms": rms(1),
        "rms_adjusted": rms(ratio),
    }
