"""The forward model: every channel that the imager has, for one kind of cloud."""

import numpy as np

from ceres_pge.imagers.instruments import THERMAL_ROLES
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.stages.clear_sky.solar import visible_role
from ceres_pge.stages.properties.estimation import Linearised
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.properties.solar import SolarChannel, Sunlight
from ceres_pge.stages.properties.state import Kind, Nodes, State
from ceres_pge.stages.properties.thermal import ThermalChannel, grey_transmittance
from ceres_pge.stages.stage import MasterPixels

# A second visible channel, 0.94 um and 4 um would only repeat their neighbours, errors and all.
NEAR_INFRARED = ("refl_1p38", "refl_1p6", "refl_2p1")
THERMAL = tuple(role for role in THERMAL_ROLES if role != "bt_4")


class CloudModel:
    """The pixels are all sunlit, or all dark."""

    def __init__(self, clouds: MasterPixels, kind: Kind, first_guess: State) -> None:
        self._clouds, self._kind = clouds, kind
        self._ice = np.array(kind != Kind.WATER)
        bands = clouds.instrument.bands
        sunlight = Sunlight(clouds, kind) if (clouds["cos_sun"] > 0).all() else None
        self._thermal = [ThermalChannel(clouds, r, kind, sunlight) for r in THERMAL if r in bands]
        self._solar = []
        if sunlight and clouds["daylit"].any():
            level = Level.of_temperature(clouds, first_guess.temperature)
            roles = (role for role in (visible_role(clouds), *NEAR_INFRARED) if role in bands)
            self._solar = [SolarChannel(clouds, r, sunlight, level) for r in roles if r]

    def __call__(self, state: State) -> list[Linearised]:
        level, nodes = (
            Level.of_temperature(self._clouds, state.temperature),
            Nodes.of(self._ice, state),
        )
        lower = None
        if self._kind == Kind.TWO_LAYER:
            lower = Level.of_temperature(self._clouds, state.below)
        return [
            *(channel.linearise(state, nodes, level, lower) for channel in self._thermal),
            *(channel.linearise(nodes, level) for channel in self._solar),
        ]


def emissivity_11(clouds: MasterPixels, kind: Array, state: State) -> Field:
    """Along the view. `kind` is one for all, or one for each."""
    fluxes = cloud_optics.fluxes(clouds.instrument.bands["bt_11"].wavelength)
    nodes = Nodes.of(kind != Kind.WATER, state)
    tables = fluxes.albedo, fluxes.transmittance
    (albedo, _, _), (passed, _, _) = nodes.interpolate(clouds["view_offset"], *tables)
    if (is_grey := kind == Kind.GREY).any():
        return 1 - np.where(is_grey, grey_transmittance(clouds, state.depth), albedo + passed)
    return 1 - (albedo + passed)
