"""The list of stages, and the choice of those that a job's outputs need."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ceres_pge.imagers.instruments import Instrument
from ceres_pge.stages import angles, microwave
from ceres_pge.stages.calibration import calibration
from ceres_pge.stages.clear_sky import columns, solar, surface, thermal
from ceres_pge.stages.composite import composite
from ceres_pge.stages.edit_checks import edit_checks
from ceres_pge.stages.history import attach_history
from ceres_pge.stages.mask import release2, release3
from ceres_pge.stages.meteorology import attach_weather
from ceres_pge.stages.properties import aerosol, co2_slicing, neighbourhood, retrieval
from ceres_pge.stages.pseudo_reflectance import pseudo_reflectance, sunlight_3p7
from ceres_pge.stages.quality_flags import quality_flags
from ceres_pge.stages.reader_fields import MAPS
from ceres_pge.stages.stage import Stage
from ceres_pge.stages.surface_map import attach_surface
from ceres_pge.stages.texture import texture


class Edition(NamedTuple):
    """An edition of the mask is its stages, the names of its tests, and its caveats."""

    stages: tuple[Stage, ...]
    test_names: tuple[str, ...]  # In the order of the bits of `tests_run` and `tests_fired`.
    caveats: Callable[[Instrument], list[str]] = lambda _: []  # Why it does not suit an imager.


EDITIONS = {
    "release2": Edition((release2.release2_mask,), release2.TEST_NAMES, release2.caveats),
    "release3": Edition(release3.STAGES, release3.TEST_NAMES),
}
DEFAULT_EDITION = "release3"


def all_stages(edition: str) -> tuple[Stage, ...]:
    """Return every stage of a run with this `edition` of the mask, in running order."""
    return (
        calibration,
        edit_checks,
        texture,
        angles.angles,
        attach_surface,
        attach_weather,
        attach_history,
        quality_flags,
        sunlight_3p7,
        pseudo_reflectance,
        angles.glint_probability,
        columns.atmospheric_columns,
        surface.surface_spectrum,
        thermal.clear_atmosphere,
        thermal.clear_window,
        solar.surface_angles,
        solar.clear_reflectance,
        solar.clear_shortwave_infrared,
        microwave.match_microwave,
        *EDITIONS[edition].stages,
        neighbourhood.spatial_coherence,
        neighbourhood.n_star,
        co2_slicing.co2_slicing,
        composite,
        retrieval.cloud_properties,
        microwave.microwave_water,
        microwave.microwave_layers,
        aerosol.aerosol,
    )


class Plan(NamedTuple):
    """A plan is the stages that a job runs, in order, and the halo of lines that they need."""

    stages: tuple[Stage, ...]
    halo: int  # Lines to read on each side of a chunk.
    halos_after: tuple[int, ...]  # Those that are still needed after each stage.

    def spent(self, kept: frozenset[str]) -> list[frozenset[str]]:
        """Return for each stage the fields that it is the last to touch, except the `kept`."""
        later, found = kept, []
        for stage in reversed(self.stages):
            found.append(stage.reads.union(stage.adds) - later)
            later |= stage.reads
        return found[::-1]


def plan(edition: str, given: Iterable[str], wanted: Iterable[str]) -> Plan:
    """Choose the stages that lead from the `given` fields to as many `wanted` as can be had."""
    available, possible = {*given, *(table.name for table in MAPS)}, []
    for stage in all_stages(edition):
        if available.issuperset(stage.needs):
            possible.append(stage)
            available.update(stage.adds)
    reach = dict.fromkeys(wanted, 0)  # How far beyond the chunk each field must be right.
    chosen: list[Stage] = []
    halos = [0]
    for stage in reversed(possible):
        if reaches := [reach[name] for name in (*stage.adds, *stage.revises) if name in reach]:
            chosen.insert(0, stage)
            for name in stage.reads:
                reach[name] = max(reach.get(name, 0), max(reaches) + stage.halo)
            halos.insert(0, max(halos[0], max(reaches) + stage.halo))
    return Plan(tuple(chosen), halos[0], tuple(halos[1:]))
