"""The posterior of a cloud, from a network (`tables/cloud_posterior.npz`).

`scripts/fit_properties.py` fits it to simulated pixels. It weighs every cloud that could give the
observations, of either phase, broken or in two layers, so nothing here chooses among them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Field, at_least, ramp
from ceres_pge.physics.quantised_network import QuantisedNetwork
from ceres_pge.stages.properties.network_inputs import network_inputs
from ceres_pge.stages.properties.scene import CloudScene
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "cloud_posterior.npz"
QUANTILES = (0.16, 0.5, 0.84)
# The network's outputs, in order. Each is some quantiles of a quantity, or else its log odds.
OUTPUTS = {
    "chill": QUANTILES, "log_depth": QUANTILES, "log_droplet_radius": QUANTILES,
    "log_crystal_radius": QUANTILES, "ice": None, "multilayer": None, "log_absorption": (0.5,),
    "lower_chill": (0.5,), "log_profile_error": (0.68,),
}  # fmt: skip
CHILL_SCALE = 5.0  # K. A chill c is given as asinh(c / this), which keeps small ones precise.
MELTING, HOMOGENEOUS_FREEZING = 273.15, 233.15  # K
# Our own choices.
FREEZING_MARGIN = 3.0  # K inside those two, over which a phase becomes impossible.
WARMEST_EXCESS = 4.0  # K above 11 um or the surface air, whichever is the warmer.
COLDEST_CLOUD = 170.0  # K
NARROWEST = 0.05  # Least deviation of any quantity; the network resolves nothing finer.


class Quantiles(NamedTuple):
    """The 16, 50 and 84 % quantiles of a quantity. Each stands for about a third of the chances."""

    low: Field
    median: Field
    high: Field

    @classmethod
    def in_order(cls, low: Field, median: Field, high: Field) -> "Quantiles":
        """Return quantiles that do not cross, as those of a network now and then do."""
        return cls(np.minimum(low, median), median, np.maximum(high, median))

    @property
    def mean(self) -> Field:
        """Return their mean, which moves smoothly where the median leaps between two solutions."""
        return (self.low + self.median + self.high) / 3

    @property
    def deviation(self) -> Field:
        """Return half of their range, which for a Gaussian is its standard deviation."""
        return at_least((self.high - self.low) / 2, NARROWEST)


class Posterior(NamedTuple):
    """What the observations say of the cloud in each pixel. Radii are in um."""

    temperature: Quantiles  # K, of the top layer's radiating centre.
    log_depth: Quantiles  # Of the whole column, averaged over the pixel.
    log_droplet_radius: Quantiles  # If the top layer is water.
    log_crystal_radius: Quantiles  # If it is ice.
    ice_probability: Field
    multilayer_probability: Field  # Of a lower cloud that shows through the top layer.
    absorption: Field  # -ln(1 - emissivity) of the top layer, at 11 um along the view.
    lower_temperature: Field  # K, of the lower cloud, if there is one.
    profile_error: Field  # m, by which the profile would misplace even a known temperature.


@cache
def network() -> QuantisedNetwork:
    """Load the network."""
    return QuantisedNetwork(PATH)


def cloud_posterior(scene: CloudScene) -> Posterior:
    """Evaluate the network, and hold its results to what is physically possible."""
    outputs, pixels = iter(network().evaluate(network_inputs(scene))), scene.pixels
    chill, *optics = (
        Quantiles.in_order(*(next(outputs) for _ in QUANTILES))
        for levels in OUTPUTS.values()
        if levels == QUANTILES
    )
    ice_odds, multilayer_odds, log_absorption, lower_chill, log_profile_error = outputs
    warmest = np.maximum(pixels["bt_11"], pixels["air_temperature"]) + WARMEST_EXCESS

    def chilled(reference: Field, output: Field) -> Field:
        return np.minimum(reference - CHILL_SCALE * np.sinh(output), warmest).clip(COLDEST_CLOUD)

    temperature = Quantiles(*(chilled(scene.opaque_temperature, each) for each in chill[::-1]))
    least_ice = ramp(temperature.mean, HOMOGENEOUS_FREEZING + FREEZING_MARGIN, HOMOGENEOUS_FREEZING)
    most_ice = ramp(temperature.mean, MELTING, MELTING - FREEZING_MARGIN)
    ice = np.minimum(np.maximum(_probability(ice_odds), least_ice), most_ice)
    log_depth, log_droplet_radius, log_crystal_radius = optics
    return Posterior(
        temperature,
        log_depth,
        log_droplet_radius,
        log_crystal_radius,
        ice,
        _probability(multilayer_odds),
        np.exp(log_absorption),
        chilled(pixels["air_temperature"], lower_chill),
        1000 * np.exp(log_profile_error),
    )


def _probability(log_odds: Field) -> Field:
    return 1 / (1 + np.exp(-log_odds))
