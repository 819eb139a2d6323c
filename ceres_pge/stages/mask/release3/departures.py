"""How far each channel lies from clear sky, whatever its uncertainty.

A cloud's size shows only in these. The network's fit absorbs their scales.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Field
from ceres_pge.stages.mask.release3.clear_sky_terms import BRIGHTNESS_TESTS
from ceres_pge.stages.mask.release3.conditions import DARK_3P7, DARK_REFLECTANCE
from ceres_pge.stages.stage import Quantity

TYPICAL_CONTRAST = 3  # K
TYPICAL_LOG_RATIO = 0.25


class Departure(NamedTuple):
    """A departure is a channel's scaled distance from clear sky, run and weighed like a `Test`."""

    name: str
    formula: Callable[..., Field]
    names: tuple[str, ...]  # Of its arguments.
    meaning: str
    group: str
    weight: str = ""

    @property
    def field(self) -> str:
        """Return the name of the field that holds the departure."""
        return f"departure_{self.name}"

    @property
    def quantity(self) -> Quantity:
        """Return the definition of that field."""
        return Quantity(self.field, "1", self.meaning)

    def evaluate(self, values: Mapping[str, Field]) -> Field:
        """Return the departure; `values` holds a field for each of `names`."""
        return self.formula(*(values[name] for name in self.names))


def _contrast(observed: Field, clear: Field) -> Field:
    return (clear - observed) / TYPICAL_CONTRAST


def _log_ratio(observed: Field, clear: Field, dark: np.float32 = DARK_REFLECTANCE) -> Field:
    return np.log((np.abs(observed) + dark) / (clear + dark)) / TYPICAL_LOG_RATIO


DEPARTURES = (
    Departure("bt_11", _contrast, ("bt_11", "clear_bt_11"),
              "bt_11 below clear sky, over a typical cloud's contrast", "thick_high"),
    Departure("bt_3p7", np.divide, ("excess_3p7", "typical_3p7"),
              "3.7 um radiance beyond clear sky, over a typical cloud's", "droplets"),
    # Snow is nearly black at 3.7 um, whatever ground the map expected.
    Departure("refl_3p7", partial(_log_ratio, dark=DARK_3P7),
              ("observed_sunlight_3p7", "clear_sunlight_3p7"),
              "logarithm of the reflected 3.7 um over clear sky, scaled", "droplets", "daylight"),
    *(
        Departure(role, _log_ratio, (role, f"clear_{role}"),
                  f"logarithm of {role} over clear sky, scaled", "bright", "daylight")
        for role in BRIGHTNESS_TESTS
    ),
)  # fmt: skip
