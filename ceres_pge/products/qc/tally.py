"""The counts of a run, gathered chunk by chunk. They are integers, so chunks cannot change them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceres_pge.ancillary import surfmap
from ceres_pge.ancillary.grid import Rectangle, bounding_rectangle
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.instruments import ROLES
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.products.qc import false_cloud, polar_snow
from ceres_pge.stages.mask.classes import MASK_FIELDS, Confidence, Route, SceneClass
from ceres_pge.stages.microwave import UNMATCHED
from ceres_pge.stages.quality_flags import NIGHT, TWILIGHT
from ceres_pge.stages.stage import MasterPixels

ILLUMINATIONS = ("day", "twilight", "night")
SURFACES = ("water", "forest", "desert", "other_land", "snow_ice")
# The axes of the one joint histogram from which every share of classes is summed.
JOINT_SHAPE = (len(SceneClass), len(Confidence), len(Route), len(ILLUMINATIONS), len(SURFACES))
BIT_SETS = ("tests_run", "tests_fired", "excluded", "quality_flags")
CLASS_FIELDS = ("cloud_phase", "height_method", "optics_method")
NEEDS = (*MASK_FIELDS, "quality_flags")
USES = (
    *ROLES, *GEOMETRY, *BIT_SETS, *CLASS_FIELDS, "usable", "cos_sun_by_day",
    "toa_solar_radiance_3p7", "surface_type", "water_fraction", "snow_fraction", "clear_bt_11",
    "forecast_bt_11", "clear_refl_0p63", "microwave_view", "retrieval_flags",
)  # fmt: skip
READS = frozenset((*NEEDS, *USES))
DEPARTURE_BINS = 400  # On each side of zero.
# By name: the observed field, its prediction, and the width of a bin.
DEPARTURES = {
    "bt_11": ("bt_11", "clear_bt_11", 0.05),
    "forecast_bt_11": ("bt_11", "forecast_bt_11", 0.05),
    "refl_0p63": ("refl_0p63", "clear_refl_0p63", 0.001),
}

_SURFACE_OF_TYPE = np.full(surfmap.WATER + 1, SURFACES.index("other_land"), np.int16)
_SURFACE_OF_TYPE[list(surfmap.FORESTS)] = SURFACES.index("forest")
_SURFACE_OF_TYPE[[surfmap.BARREN, surfmap.OPEN_SHRUBLAND]] = SURFACES.index("desert")


@dataclass(frozen=True)
class Tally:
    """The QC counts of some pixels. Tallies add, and multiply by a whole number."""

    counts: Fields
    bounds: Rectangle | None  # Of the usable pixels.

    def __add__(self, other: "Tally") -> "Tally":
        counts = {name: values + other.counts[name] for name, values in self.counts.items()}
        if self.bounds and other.bounds:
            return Tally(counts, self.bounds.union(other.bounds))
        return Tally(counts, self.bounds or other.bounds)

    def __mul__(self, times: int) -> "Tally":
        return Tally({name: values * times for name, values in self.counts.items()}, self.bounds)


def illumination_class(solar_zenith: Field) -> Array:
    """Return the index into `ILLUMINATIONS` of each solar zenith angle (degrees)."""
    return (solar_zenith >= TWILIGHT).astype(np.int8) + (solar_zenith >= NIGHT)


def surface_class(igbp: Array, water: Array, snow: Array) -> Array:
    """Return each pixel's index into `SURFACES`, from its IGBP type and two flags."""
    return np.maximum(_SURFACE_OF_TYPE.take(igbp) * ~water, snow * np.int16(len(SURFACES) - 1))


def count(pixels: MasterPixels) -> Tally:
    """Count a chunk's classes, flags, valid values and clear-sky departures."""
    usable, illumination = pixels["usable"], illumination_class(pixels["solar_zenith"])
    covered = (pixels[name] >= 0.5 for name in ("water_fraction", "snow_fraction"))
    surface = surface_class(pixels["surface_type"], *covered)
    axes = (
        pixels["scene_class"],
        pixels["cloud_confidence"],
        pixels["mask_route"],
        illumination,
        surface,
    )
    key = np.zeros(pixels.shape, np.int16)
    for axis, size in zip(axes, JOINT_SHAPE, strict=True):
        key = key * size + axis
    joint = np.bincount(((key + 1) * usable).ravel(), minlength=np.prod(JOINT_SHAPE) + 1)[1:]
    counts: dict[str, Any] = {
        "joint": joint.reshape(JOINT_SHAPE),
        "pixels": np.array(usable.size),
        "located": np.count_nonzero(np.isfinite(pixels["sensor_zenith"] + pixels["latitude"])),
        "sunlit": np.count_nonzero(np.isfinite(pixels["cos_sun_by_day"])),
        **{name: _count_bits(pixels[name]) for name in BIT_SETS},
        **{f"valid_{r}": np.count_nonzero(np.isfinite(pixels[r])) for r in pixels.instrument.bands},
        "polar_snow": polar_snow.count(pixels),
        **false_cloud.count(pixels),
    }
    if "microwave_view" in pixels:
        counts["with_microwave"] = np.count_nonzero(pixels["microwave_view"] != UNMATCHED)
    if "retrieval_flags" in pixels:
        counts["retrieval_flags"] = _count_bits(pixels["retrieval_flags"])
    for name in (name for name in CLASS_FIELDS if name in pixels):
        counts[name] = np.bincount(pixels[name].ravel() + 1, minlength=16)[1:]
    is_clear = (pixels["scene_class"] == SceneClass.CLEAR.value) & (pixels["cloud_confidence"] == 0)
    clear = pixels.at(np.flatnonzero(is_clear))
    for name, (observed, predicted, step) in DEPARTURES.items():
        if observed in pixels:
            counts[f"departure_{name}"] = _histogram((clear[observed] - clear[predicted]) / step)
    place = (
        pixels[name] if usable.all() else pixels[name][usable] for name in ("latitude", "longitude")
    )
    return Tally(counts, bounding_rectangle(*place) if usable.any() else None)


def _count_bits(sets: Array) -> Array:
    """Count the pixels that have each of the 32 bits set."""
    present = int(np.bitwise_or.reduce(sets, axis=None))
    counts = np.zeros(32, np.int64)
    for byte in (byte for byte in range(4) if present >> 8 * byte & 255):
        part = (sets >> 8 * byte).astype(np.uint8)
        for bit in (bit for bit in range(8) if present >> 8 * byte + bit & 1):
            counts[8 * byte + bit] = np.count_nonzero(part & 1 << bit)
    return counts


def _histogram(steps: Field) -> Array:
    bins = np.rint(steps[np.isfinite(steps)]).clip(-DEPARTURE_BINS, DEPARTURE_BINS)
    return np.bincount(bins.astype(np.intp) + DEPARTURE_BINS, minlength=2 * DEPARTURE_BINS + 1)
