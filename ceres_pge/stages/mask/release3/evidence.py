"""Why each pixel has its probability: its log odds as a sum over the groups of tests."""

import numpy as np

from ceres_pge.physics.arrays import Field, Fields
from ceres_pge.stages.mask.release3.cloud_tests import GROUPS
from ceres_pge.stages.mask.release3.network import log_likelihood_ratios
from ceres_pge.stages.mask.release3.odds import INPUT_FIELDS, network_inputs, prior_log_odds
from ceres_pge.stages.mask.release3.scores import SINGLE_PIXEL_TESTS
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

EVIDENCE = (
    Quantity("evidence_none", "1", "ln of the odds of cloud if every test had scored 0"),
    *(Quantity(f"evidence_{g}", "1", f"what the tests of the group {g} add to it") for g in GROUPS),
)


@stage(needs=["log_odds", "pixel_log_odds", "usable"], uses=INPUT_FIELDS, adds=EVIDENCE)
def cloud_evidence(pixels: MasterPixels) -> Fields:
    """Split each pixel's log odds of cloud into what each group of tests contributes.

    The groups' scores are let in one after another, and each is credited with the change. Groups
    that show the same cloud share the credit, for it is the mean of two opposite orders.
    """
    inputs = network_inputs(pixels, SINGLE_PIXEL_TESTS)
    group_of = {test.field: test.group for test in SINGLE_PIXEL_TESTS}
    groups = [group for group in GROUPS if group in group_of.values()]

    def log_odds(included: list[str]) -> Field:
        kept = {n: x for n, x in inputs.items() if n not in group_of or group_of[n] in included}
        return prior_log_odds(pixels) + log_likelihood_ratios(kept)[0]

    none, every = log_odds([]), pixels["pixel_log_odds"]
    shares = {group: np.zeros_like(none) for group in groups}
    for order in (groups, groups[::-1]):
        steps = [none, *(log_odds(order[:count]) for count in range(1, len(order))), every]
        for group, before, after in zip(order, steps, steps[1:], strict=False):
            shares[group] += (after - before) / 2
    shares |= {"none": none, "neighbours": pixels["log_odds"] - every}
    return {f"evidence_{n}": np.where(pixels["usable"], x, np.nan) for n, x in shares.items()}
