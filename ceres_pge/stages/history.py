"""Attaching the clear-sky history. Each value comes with a weight, 0 where there is none."""

import numpy as np

from ceres_pge.ancillary.grid import cell_centre
from ceres_pge.ancillary.history.classes import bounds, class_number, classify
from ceres_pge.ancillary.history.file import SLOTS, SYNOPTIC_STEP, HistoryPatch
from ceres_pge.ancillary.history.learning import EMITTANCE_LIFE
from ceres_pge.physics.arrays import Array, Field, Fields, filled
from ceres_pge.stages.stage import MasterPixels, Quantity, stage
from ceres_pge.toolkit.times import DAY

LEARNED = ("albedo", "snow_albedo", "emittance", "bt_11", "bt_3p7")
HALF_WEIGHT_DAYS = 0.5  # Our own choice.
OFFSETS = {"bt_11": "offset_11", "bt_3p7": "offset_3p7"}


@stage(
    needs=["history", "visit", "visits", "mapped", "skin_source"],
    adds=[
        Quantity(f"history_{name}{part}", "", "")
        for name in LEARNED
        for part in ("", "_deviation", "_weight")
    ],
)
def attach_history(pixels: MasterPixels) -> Fields:
    patch: HistoryPatch = pixels.tables["history"]
    visits = pixels.tables["visits"]
    index = patch.maps.index(visits.cell)
    since = np.floor(visits.time / DAY) - patch.day
    infrared, visible = classify(cell_centre(visits.cell)[0], pixels.tables["mapped"])
    lives = {
        "albedo": bounds("visible", "long")[visible],
        "snow_albedo": bounds("visible", "long")[class_number("visible", "snow_or_ice")],
        "emittance": np.float32(EMITTANCE_LIFE),
    }
    learned = {
        name: _entries(patch, name, name, index, since, life) for name, life in lives.items()
    }
    life = bounds("infrared", "long")[infrared]
    for name, stored in OFFSETS.items():
        learned[name] = _between_slots(patch, stored, index, visits.time, since, life)
    fields = {
        f"history_{name}{part}": values.take(pixels["visit"])
        for name, triple in learned.items()
        for part, values in zip(("", "_deviation", "_weight"), triple, strict=True)
    }
    fields["history_bt_11_weight"] *= (
        pixels["skin_source"] == patch.source
    ) & patch.corrects_temperature
    return fields


def days_behind(weight: Field) -> Field:
    """How many fresh days a weight is worth."""
    return HALF_WEIGHT_DAYS * weight / (1 - weight)


def _entries(
    patch: HistoryPatch, name: str, clock: str, index: Array, since: Array, life: Array
) -> tuple[Field, Field, Field]:
    """The weight grows with the days behind an entry and fades with its age."""
    value, deviation = patch.maps.at(name, index), patch.maps.at(f"{name}_deviation", index)
    count, age = patch.maps.at(f"{clock}_count", index), patch.maps.at(f"{clock}_age", index)
    freshness = np.maximum(1 - np.square(np.abs(age + since.astype(np.float32)) / life), 0)
    weight = np.where(np.isfinite(value), count / (count + HALF_WEIGHT_DAYS) * freshness, 0)
    return filled(value, 0), filled(deviation, 0), filled(weight, 0)


def _between_slots(
    patch: HistoryPatch, name: str, index: Array, time: Array, since: Array, life: Array
) -> tuple[Field, Field, Field]:
    """Linear between two synoptic times; one alone holds for its own three hours, then fades."""
    before, share = np.divmod(time / SYNOPTIC_STEP, 1)
    plane = patch.maps.stored[name][0].size
    total, variance, weight, trust = np.zeros((4, time.size), np.float32)
    for step, nearness in ((before, 1 - share), (before + 1, share)):
        at = np.searchsorted(patch.slots, step % SLOTS) * plane + index
        value, deviation, own = _entries(patch, name, "offset_11", at, since, life)
        part = own * nearness.astype(np.float32)
        total += part * value
        variance += part * deviation**2
        weight += part
        trust = np.maximum(trust, np.minimum(2 * part, own))
    weight = np.maximum(weight, 1e-9)
    return total / weight, np.sqrt(variance / weight), trust
