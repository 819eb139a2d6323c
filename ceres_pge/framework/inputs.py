"""A job's input files, opened and checked."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from ceres_pge.ancillary import surfmap
from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.ancillary.grid import bounding_rectangle
from ceres_pge.ancillary.history.file import History
from ceres_pge.ancillary.weather import Meteorology
from ceres_pge.framework.job import Job
from ceres_pge.framework.microwave import MicrowaveViews
from ceres_pge.imagers.formats import open_swath
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.self_check import SelfCheck
from ceres_pge.imagers.swath import Swath
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.stages.registry import DEFAULT_EDITION, EDITIONS
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices

Lines = tuple[Fields, Array, dict[str, Any]]
USUAL_CHANNELS = ("refl_0p63", "bt_3p7", "bt_12")


class Inputs:
    """A job's swath and ancillary files, open until `resources` is closed."""

    def __init__(self, job: Job, notices: Notices, resources: ExitStack) -> None:
        self.swath = open_swath(job.inputs[Id.IMAGER], job.window, notices)
        resources.callback(self.swath.close)
        self.times = self.swath.times[self.swath.selected]
        _describe(self.swath, notices)
        self.self_check = SelfCheck(self.swath, notices)
        for reason in EDITIONS[job.edition].caveats(self.swath.instrument):
            text = f"{job.edition} does not suit this imager: {reason}; use {DEFAULT_EDITION}"
            notices.add(Message.EDITION_UNSUITED, text)
        self._surfmap = surfmap.Surfmap(
            job.inputs.get(Id.SURFMAP, (surfmap.BUILT_IN,))[0], resources
        )
        self._surfmap.check_age(float(np.median(self.times)), notices)
        self._meteorology = Meteorology(job.inputs.get(Id.MOA, ()), self.times, notices, resources)
        self.skin_source = self._meteorology.source
        if "skin_temperature" in self.swath.ancillaries:
            self.skin_source = SkinSource.ANALYSIS
        elif "air_temperature" in self.swath.ancillaries:
            self.skin_source = min(self.skin_source, SkinSource.AIR_TEMPERATURE)
        self._history = None
        if Id.CRH in job.inputs:
            history, seen_by = History(job.inputs[Id.CRH][0], resources), self.swath.instrument
            if history.check_fit(
                seen_by.platform, seen_by.name, self.skin_source, self.times, notices
            ):
                self._history = history
        self._microwave = None
        if paths := job.inputs.get(Id.MICROWAVE):
            self._microwave = MicrowaveViews(
                paths, self.times, self._surfmap, job.thresholds, notices
            )
        self._report_fall_backs(job, notices)

    @property
    def fields(self) -> set[str]:
        """Return the names of the fields and optional tables that the first stage is given."""
        given = {*GEOMETRY, *self.swath.instrument.bands, *self.swath.ancillaries}
        optional = {"history": self._history, "microwave": self._microwave}
        return given | {name for name, source in optional.items() if source}

    def read(self, start: int, stop: int) -> Lines:
        """Read the fields and times of these lines, and their bounding rectangle of each map."""
        fields, times = self.swath.read(start, stop), self.swath.times[start:stop]
        self.self_check.observe(start, fields)
        rectangle = bounding_rectangle(fields["latitude"], fields["longitude"])
        tables: dict[str, Any] = {
            "surfmap": self._surfmap.read(rectangle),
            "weather": self._meteorology.read(rectangle, times),
        }
        if self._history:
            tables["history"] = self._history.read(rectangle, times)
        if self._microwave:
            tables["microwave"] = self._microwave.read(times)
        return fields, times, tables

    def _report_fall_backs(self, job: Job, notices: Notices) -> None:
        given = [name for name in self.swath.ancillaries if not name.endswith("_std")]
        besides = f" for all but the imager file's {', '.join(given)}" if given else ""
        for key, message, text in (
            (
                Id.MOA,
                Message.CLIMATOLOGY_USED,
                f"no MOA: the built-in climatology stands in{besides}",
            ),
            (Id.SURFMAP, Message.BUILT_IN_SURFMAP, "no SURFMAP: the built-in map stands in"),
            (Id.CRH, Message.NO_HISTORY, "no CRH: defaults by surface type stand in"),
        ):
            if key not in job.inputs:
                notices.add(message, text)


def _describe(swath: Swath, notices: Notices) -> None:
    instrument = swath.instrument
    for granule in swath.granules:
        name = granule.path.name
        notices.add(Message.INPUT_OPENED, f"{granule.path}: {granule.times.size} lines")
        if repaired := int(granule.repaired.sum()):
            notices.add(
                Message.LINES_REPAIRED, f"{name}: {repaired} corrupt line times are repaired"
            )
        if dropped := int(np.isnan(granule.times).sum()):
            notices.add(
                Message.LINES_DROPPED, f"{name}: {dropped} lines have no time and are dropped"
            )
    if any(granule.simulated for granule in swath.granules):
        notices.add(Message.SIMULATED_INPUT, "the imager data are simulated")
    if not instrument.known:
        text = f"'{instrument.name}' has bands not in the table; their wavelengths stand in"
        notices.add(Message.UNKNOWN_INSTRUMENT, text)
    if lender := instrument.borrowed_from:
        text = f"the {instrument.name} constants of {lender} stand in for '{instrument.platform}'"
        notices.add(Message.CONSTANTS_BORROWED, text)
    if missing := [role for role in USUAL_CHANNELS if role not in instrument.bands]:
        notices.add(
            Message.CHANNEL_MISSING, f"no {', '.join(missing)}: the tests that need it are skipped"
        )
