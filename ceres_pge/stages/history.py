"""Attaching the clear-sky history. Each value comes with a weight, 0 where there is none."""

import numpy as np

from ceres_pge.ancillary.history.classes import EMITTANCE_LIFE, bounds, class_number, classify
from ceres_pge.ancillary.history.file import SLOTS, SYNOPTIC_STEP, HistoryPatch
from ceres_pge.physics.arrays import Array, Field, Fields, at_least, blend, filled, zero_unless
from ceres_pge.stages.stage import MasterPixels, Quantity, stage
from ceres_pge.stages.surface_map import Visits
from ceres_pge.toolkit.times import DAY

# By name: the map of the CRH, its unit and its meaning.
LEARNED = {
    "albedo": ("albedo", "1", "snow-free albedo at 0.63 um"),
    "snow_albedo": ("snow_albedo", "1", "snow-covered albedo at 0.63 um"),
    "emittance": ("emittance", "1", "emissivity at 3.7 um"),
    "bt_11": ("offset_11", "K", "clear bt_11 less forecast_bt_11"),
    "bt_3p7": ("offset_3p7", "K", "clear bt_3p7 less its prediction from bt_11"),
    "texture": ("texture_11", "K", "texture_bt_11 of clear ground"),
}
PARTS = ("", "_deviation", "_weight")
HALF_WEIGHT_DAYS = 0.5  # Our own choice.


def history_fields(*names: str) -> tuple[str, ...]:
    """Return the field names of the value, deviation and weight of each learned quantity."""
    return tuple(f"history_{name}{part}" for name in names for part in PARTS)


@stage(
    needs=["history", "visit", "visits", "skin_source"],
    adds=[
        quantity
        for name, (_, unit, meaning) in LEARNED.items()
        for quantity in (
            Quantity(f"history_{name}", unit, f"learned {meaning}"),
            Quantity(f"history_{name}_deviation", unit, "its standard deviation"),
            Quantity(f"history_{name}_weight", "1", "its weight, from its days and their age"),
        )
    ],
)
def attach_history(pixels: MasterPixels) -> Fields:
    """Add each quantity of the clear-sky history, with its standard deviation and weight (0-1).

    In a cell with both land and water, the history holds for the kind that it was learned from.
    """
    patch: HistoryPatch = pixels.tables["history"]
    visits: Visits = pixels.tables["visits"]
    index = patch.maps.index(visits.cell)
    elapsed_days = np.floor(visits.time / DAY) - patch.day
    infrared, visible = classify(visits.place_and_time[0], visits.mapped)
    lifetimes = {
        "albedo": bounds("visible", "long")[visible],
        "snow_albedo": bounds("visible", "long")[class_number("visible", "snow_or_ice")],
        "emittance": np.float32(EMITTANCE_LIFE),
    }
    fields = {}
    for name, (stored, _, _) in LEARNED.items():
        if name in lifetimes:
            value, deviation, weight = _entries(
                patch, stored, stored, index, elapsed_days, lifetimes[name]
            )
        else:
            lifetime = bounds("infrared", "long")[infrared]
            value, deviation, weight = _interpolate_slots(
                patch, stored, index, visits, elapsed_days, lifetime
            )
        parts = (value, deviation, weight * visits.is_cell_kind)
        for field, values in zip(history_fields(name), parts, strict=True):
            fields[field] = values.take(pixels["visit"])
    same_source = (pixels["skin_source"] == patch.source.value) & patch.corrects_temperature
    fields["history_bt_11_weight"] *= same_source
    return fields


def blend_with_history(pixels: MasterPixels, name: str, default: Field, part: str = "") -> Field:
    """Return `default`, drawn towards the history's value, or its `part`, by its weight."""
    if f"history_{name}" not in pixels:
        return default
    return blend(default, pixels[f"history_{name}{part}"], pixels[f"history_{name}_weight"])


def equivalent_days(weight: Field) -> Field:
    """Return how many fresh days of observation a history `weight` (0 to under 1) is worth.

    It inverts weight = days / (days + 0.5), so 0.8 gives 2 days.
    """
    return HALF_WEIGHT_DAYS * weight / (1 - weight)


def _entries(
    patch: HistoryPatch,
    name: str,
    counted_by: str,
    index: Array,
    elapsed_days: Array,
    lifetime: Array,
) -> tuple[Field, Field, Field]:
    """Return the value, deviation and weight of a map of the history at `index`; 0 if it has none.

    The weight is days / (days + HALF_WEIGHT_DAYS) x (1 - (age / lifetime)^2), our own choice.
    """
    if name not in patch.maps.stored:  # A CRH of version 1 has no texture.
        nothing = np.zeros(index.size, np.float32)
        return nothing, nothing, nothing
    value, deviation = patch.maps.at(name, index), patch.maps.at(f"{name}_deviation", index)
    count, age = (
        patch.maps.at(f"{counted_by}_count", index),
        patch.maps.at(f"{counted_by}_age", index),
    )
    freshness = at_least(1 - np.square(np.abs(age + elapsed_days.astype(np.float32)) / lifetime), 0)
    weight = zero_unless(count / (count + HALF_WEIGHT_DAYS) * freshness, np.isfinite(value))
    return filled(value, 0), filled(deviation, 0), filled(weight, 0)


def _interpolate_slots(
    patch: HistoryPatch,
    name: str,
    index: Array,
    visits: Visits,
    elapsed_days: Array,
    lifetime: Array,
) -> tuple[Field, Field, Field]:
    """Return the value, deviation and weight, interpolated between two synoptic times.

    One time alone holds for its own three hours, and then fades.
    """
    before, share = np.divmod(visits.time / SYNOPTIC_STEP, 1)
    plane = patch.maps.stored["offset_11"][0].size
    total, variance, weight, history_weight = np.zeros((4, index.size), np.float32)
    for step, nearness in ((before, 1 - share), (before + 1, share)):
        at = np.searchsorted(patch.slots, step % SLOTS) * plane + index
        value, deviation, slot_weight = _entries(
            patch, name, "offset_11", at, elapsed_days, lifetime
        )
        part = slot_weight * nearness.astype(np.float32)
        total += part * value
        variance += part * deviation**2
        weight += part
        history_weight = np.maximum(history_weight, np.minimum(2 * part, slot_weight))
    weight = np.where(weight > 0, weight, 1)
    return total / weight, np.sqrt(variance / weight), history_weight
