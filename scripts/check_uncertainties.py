"""Print how often the retrieval's uncertainties cover its errors, on simulated clouds (a minute).

The pixels are new ones of the population that the network was fitted to, with MOA profiles. So this
shows that the uncertainties are calibrated for that population, and is no evidence of skill.
"""

import numpy as np
from population.batch import draw_for_retrieval
from population.clouds import cloud_truth

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.cloud_geometry import cloud_thickness, radiating_depth
from ceres_pge.stages.properties.heights import THICKNESS_SHARE
from ceres_pge.stages.properties.retrieval import cloud_properties
from ceres_pge.toolkit.variables import bit

FIRST_SEED = 2_000_000  # Beyond those of the fits.
UNCERTAIN = ("cloud_top_pressure", "cloud_optical_depth", "particle_radius")


def retrieved_and_true(seed: int, count: int) -> Fields:
    """Return the retrieval's variables, and the truth of some under the prefix `true_`."""
    with np.errstate(all="ignore"):
        batch = draw_for_retrieval(seed, count)
        pixels, truth = batch.pixels, cloud_truth(batch.true, *batch.layers)
        found = cloud_properties.function(pixels) | {"solar_zenith": pixels["solar_zenith"]}
    kelvin, depth = truth["temperature"], truth["upper_depth"]
    rise = radiating_depth(cloud_thickness(np.float32(truth["ice"]), depth, kelvin), depth)
    rise = rise * np.exp(np.random.default_rng(seed).normal(0, THICKNESS_SHARE, count))
    top = truth["pressure"] * np.exp(-rise / (atmosphere.METRES_PER_KELVIN * kelvin))
    true_values = (top, truth["depth"], truth["radius"], truth["ice"], truth["multilayer"])
    for name, values in zip((*UNCERTAIN, "ice", "multilayer"), true_values, strict=True):
        found[f"true_{name}"] = values
    kept = ((pixels["cloud_mask"] == 1) & ~pixels["moa_absent"]).ravel()
    return {name: values.ravel()[kept] for name, values in found.items()}


def sample(batches: int, count: int) -> Fields:
    """Return the same for many imagers and days."""
    parts = [retrieved_and_true(FIRST_SEED + number, count) for number in range(batches)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def coverage(found: Fields, name: str, chosen: np.ndarray) -> float:
    """Return the share of the published values that lie within one uncertainty of the truth."""
    z = (found[name] - found[f"true_{name}"]) / found[f"{name}_uncertainty"]
    return float(np.mean(np.abs(z[chosen & np.isfinite(z)]) <= 1))


def bounds_that_hold(found: Fields, chosen: np.ndarray) -> float:
    """Return the share of the lower bounds of optical depth that are under the truth."""
    bounded = found["retrieval_flags"] & bit("retrieval_flags", "depth_is_lower_bound") > 0
    holds = found["cloud_optical_depth"] <= found["true_cloud_optical_depth"]
    return float(np.mean(holds[chosen & bounded]))


def main() -> None:
    found = sample(100, 3000)
    sun = found["solar_zenith"]
    print("", *UNCERTAIN, "lower bounds that hold", sep=" | ")
    for light, chosen in (("day", sun < 80), ("dusk", abs(sun - 85) <= 5), ("night", sun > 90)):
        shares = (*(coverage(found, x, chosen) for x in UNCERTAIN), bounds_that_hold(found, chosen))
        print(light, *(f"{share:.2f}" for share in shares), sep=" | ")


if __name__ == "__main__":
    main()
