"""Output 2010: an hour's clear-sky statistics, for merging into the history (CRH)."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.history.classes import classify
from ceres_pge.ancillary.history.file import SYNOPTIC_STEP
from ceres_pge.ancillary.history.update import QUANTITIES, SEA_QUANTITIES, define_update_file
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.grouping import distinct
from ceres_pge.products.product import Product, Run
from ceres_pge.stages.composite import Samples
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.chunk_writer import open_blocks
from ceres_pge.toolkit.netcdf import create_netcdf
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.times import DAY
from ceres_pge.toolkit.variables import definition

HALF_STEPS_A_DAY = round(2 * DAY / SYNOPTIC_STEP)  # Half a step lies in one day and one slot.
CLASSES = ("infrared_class", "visible_class", "igbp")
OFFSETS = ("offset_11", "offset_3p7", "candidate_11")  # They hold for one source of the skin.


class HistoryUpdate(Product):
    """Sums the clear-sky samples by map cell and time, and writes their statistics.

    Sums are of whole storage steps, and so exact: no order of adding can change them.
    """

    short_name = "CER_CRHU"
    needs = ("samples",)
    uses = ("visits",)

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        self._keys: list[Array] = []
        self._classes: list[Array] = []
        self._sums: dict[str, list[tuple[Array, Array]]] = {
            n: [] for n in (*QUANTITIES, *SEA_QUANTITIES)
        }

    def reduce_chunk(
        self, pixels: MasterPixels
    ) -> tuple[Array, Array, dict[str, tuple[Array, Array]]]:
        """Sum a chunk's samples into rows, one for each visit that has any.

        Returns the rows' keys and classes; and by quantity, its rows and their count, sum and
        squares.
        """
        visits = pixels.tables["visits"]
        found: dict[str, Array] = {}
        for samples in pixels.tables["samples"]:
            for name, totals in self._sum_by_visit(samples, visits.cell.size):
                found[name] = found[name] + totals if name in found else totals
        used = np.zeros(visits.cell.size, bool)
        sums: dict[str, tuple[Array, Array]] = {}
        for name, totals in found.items():
            used |= (seen := totals[0] > 0)
            rows = np.flatnonzero(seen)
            sums[name] = rows, _compact(totals.take(rows, axis=1))
        mapped = visits.mapped
        keys = np.array([np.floor(visits.time / (SYNOPTIC_STEP / 2)), visits.cell], np.int32)
        classes = np.array([*classify(visits.place_and_time[0], mapped), mapped["igbp"]])
        place, kept = np.cumsum(used, dtype=np.int32) - 1, np.flatnonzero(used)
        sums = {name: (place.take(rows), totals) for name, (rows, totals) in sums.items()}
        return keys.take(kept, axis=1), classes.take(kept, axis=1), sums

    def _sum_by_visit(self, samples: Samples, visits: int) -> Iterator[tuple[str, Array]]:
        """Yield each quantity's count, sum in whole steps, and perhaps sum of squares, by visit."""
        count_of_all = np.bincount(samples.visit, minlength=visits)
        for name, values in samples.values.items():
            known, visit, count = np.isfinite(values), samples.visit, count_of_all
            if name in OFFSETS:
                known &= samples.skin_source == self.run.skin_source.value
            if not known.any():
                continue
            if not known.all():
                present = np.flatnonzero(known)
                visit, values = visit.take(present), values.take(present)
                count = np.bincount(visit, minlength=visits)
            steps = np.rint(values / _scale_factor(name)).astype(np.float64)
            powers = (steps, steps * steps) if name in QUANTITIES else (steps,)
            yield name, np.array([count, *(np.bincount(visit, each, visits) for each in powers)])

    def append(self, reduced: tuple[Array, Array, dict[str, tuple[Array, Array]]]) -> None:
        """Keep a chunk's rows until the run ends."""
        keys, classes, sums = reduced
        earlier = sum(each.shape[1] for each in self._keys)
        self._keys.append(keys)
        self._classes.append(classes)
        for name, (rows, totals) in sums.items():
            self._sums[name].append((rows + earlier, totals))

    def finish(self) -> None:
        """Merge the rows of the same cell and time, write the file, and report its counts."""
        keys = np.concatenate(self._keys, axis=1)
        member, rank = distinct(*keys)
        half_step, cell = keys.take(member, axis=1)
        rows: Fields = {
            "cell": cell,
            "step": (half_step + 1) // 2,
            "day": half_step // HALF_STEPS_A_DAY,
        }
        rows |= dict(
            zip(CLASSES, np.concatenate(self._classes, axis=1).take(member, axis=1), strict=True)
        )
        for name, parts in self._sums.items():
            rows |= _statistic_columns(name, parts, rank, cell.size)
        run = self.run
        bounds = [round(side, 1) for side in run.report["bounds"].values()]
        identity = (run.instrument.platform, float(run.times.min()), float(run.times.max()), bounds)
        with create_netcdf(self.draft, "Clear-sky history update") as dataset, writing(self.draft):
            columns = define_update_file(dataset, rows, identity, run.skin_source)
            dataset.setncatts(run.provenance())
        with open_blocks(self.draft) as writer, writing(self.draft):
            for name, values in columns.items():
                writer.write_whole(name, values)
        run.report["history_update"] = {
            "cells": cell.size,
            **{f"{name}_pixels": int(rows[f"{name}_pixels"].sum()) for name in QUANTITIES},
        }


def _scale_factor(name: str) -> float:
    return float(definition(f"{name}_mean").attributes["scale_factor"])


def _compact(sums: Array) -> Array:
    """Convert sums to half the memory, if they fit. A run keeps them all to its end."""
    return sums.astype(np.int32) if np.abs(sums).max() < 2**31 else sums


def _statistic_columns(
    name: str, parts: list[tuple[Array, Array]], rank: Array, size: int
) -> Fields:
    """Return a quantity's columns as stored: its mean, and perhaps its spread and count."""
    rows, found = rank[:0], {}
    if parts:
        places, sums = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        places = rank.take(places)
        every = [np.bincount(places, values, size) for values in sums]
        rows = np.flatnonzero(every[0] > 0)
        count, total, *square = (values.take(rows) for values in every)
        steps = total / count
        found = {"pixels": count, "mean": steps * _scale_factor(name)}
        if square:
            found["spread"] = np.sqrt(np.abs(square[0] / count - steps**2)) * _scale_factor(name)
    columns = {}
    for part in ("mean", "spread", "pixels") if name in QUANTITIES else ("mean",):
        stored = definition(f"{name}_{part}")
        column = np.full(size, 0 if part == "pixels" else stored.fill, stored.dtype)
        if found:
            column[rows] = stored.pack(found[part].astype(np.float32))
        columns[stored.name] = column
    return columns
