"""What neighbouring pixels tell of a layer's temperature, and of the clear sky under it."""

import numpy as np

from ceres_pge.physics.arrays import Fields, nan_unless, positive_part
from ceres_pge.physics.neighbours import count_9x9, sum_3x3, sum_9x9
from ceres_pge.physics.planck import radiance, radiance_slope
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS, clear_radiance
from ceres_pge.stages.stage import MasterPixels, stage

NEWTON_ROUNDS = 4


@stage(
    needs=["cloud_mask", "bt_11", "texture_bt_11"],
    adds=["coherent_layer_temperature"],
    halo=4,
)
def spatial_coherence(pixels: MasterPixels) -> Fields:
    """Find the 11 um temperature (K) of a uniform layer in 9 x 9 (clouds chapter 6.3.2 b).

    It is the foot of the arch: the mean of the cloudy pixels that are uniform, and so filled by an
    opaque layer. It is NaN unless they agree on one layer.
    """
    limits = pixels.thresholds["properties.height"]
    if pixels.layout != "image":
        return {"coherent_layer_temperature": np.full(pixels.shape, np.nan, np.float32)}
    filled = (pixels["cloud_mask"] == 1) & (pixels["texture_bt_11"] < limits["coherent_deviation"])
    filled &= pixels["bt_11"] > limits["coherent_coldest"]
    warmth = positive_part(pixels["bt_11"] - limits["coherent_coldest"]) * filled
    count = count_9x9(filled)
    mean, square = sum_9x9(warmth) / count, sum_9x9(warmth * warmth) / count
    agree = (count >= limits["coherent_fewest"]) & (
        square - mean * mean < (3 * limits["coherent_deviation"]) ** 2
    )
    return {"coherent_layer_temperature": nan_unless(mean + limits["coherent_coldest"], agree)}


@stage(
    needs=[
        "cloud_mask",
        "texture_bt_11",
        "bt_3p7",
        "bt_11",
        "clear_skin_temperature",
        "clear_bt_11_uncertainty",
        "cos_sun",
    ],
    uses=CLEAR_TERMS,
    adds=["n_star_skin_temperature"],
    halo=1,
)
def n_star(pixels: MasterPixels) -> Fields:
    """Find the skin temperature (K) from partly cloudy neighbours by night (clouds chapter 6.2).

    Pixels with different amounts of one cloud lie on a line in 3.7 against 11 um radiance. The
    clear sky is where that line meets the curve of clear radiances.
    """
    limits, bands = pixels.thresholds["properties.height"], pixels.instrument.bands
    found = np.full(pixels.shape, np.nan, np.float32)
    broken = (pixels["cloud_mask"] == 1) & (pixels["texture_bt_11"] > limits["n_star_spread"])
    chosen = np.flatnonzero(broken & (pixels["cos_sun"] <= 0))
    if pixels.layout != "image" or not chosen.size:
        return {"n_star_skin_temperature": found}
    x, y = (radiance(pixels[role], bands[role]) for role in ("bt_11", "bt_3p7"))
    mean_x, mean_y, xx, xy, yy = (sum_3x3(v).take(chosen) / 9 for v in (x, y, x * x, x * y, y * y))
    spread_x, spread_y, shared = xx - mean_x**2, yy - mean_y**2, xy - mean_x * mean_y
    slope, some = shared / spread_x, pixels.at(chosen)
    deviation = some["clear_bt_11_uncertainty"]
    skin = (
        some["clear_skin_temperature"] + 3 * deviation
    )  # From the warm side, or it would find the cloud.
    for _ in range(NEWTON_ROUNDS):
        gap = (
            clear_radiance(some, "bt_3p7", skin)
            - mean_y
            - slope * (clear_radiance(some, "bt_11", skin) - mean_x)
        )
        short, long = (
            some[f"gain_{r}"] * radiance_slope(skin, bands[r]) for r in ("bt_3p7", "bt_11")
        )
        step = gap / (short - slope * long)
        skin = skin - step
    believable = shared > limits["n_star_correlation"] * np.sqrt(spread_x * spread_y)
    believable &= (np.abs(step) < 0.2) & (
        np.abs(skin - some["clear_skin_temperature"]) < 3 * deviation
    )
    believable &= clear_radiance(some, "bt_11", skin) > mean_x
    found.put(chosen, nan_unless(skin, believable))
    return {"n_star_skin_temperature": found}
