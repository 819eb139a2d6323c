"""The small network that turns the tests into odds (`tables/mask_combiner.npz`).

It estimates ln p(tests | cloud, conditions) - ln p(tests | clear, conditions), and is fitted to
simulated pixels by `scripts/fit_mask.py`.
"""

from functools import cache

from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.physics.quantised_network import QuantisedNetwork
from ceres_pge.toolkit.tables import TABLES

PATH = TABLES / "mask_combiner.npz"


@cache
def network() -> QuantisedNetwork:
    """Return the mask's network, which is read once."""
    return QuantisedNetwork(PATH)


def log_likelihood_ratios(inputs: Fields) -> tuple[Field, Field]:
    """Return ln p(tests | cloud) / p(tests | clear) twice, from quantised conditions and scores.

    The first ratio takes the clear-sky prediction to be as good as its stated errors. The second
    allows for one that is grossly wrong. An input that is left out counts as 0.
    """
    nominal, robust = network().evaluate(inputs)
    return nominal, robust
