"""A floor under the visible texture of pixels that are far from the predicted clear sky."""

import numpy as np

from ceres_pge.physics.arrays import Fields, positive_part, ramp
from ceres_pge.stages.stage import MasterPixels, stage

# Our own choices.
LEAST_TEXTURE_SHARE = 0.012  # Of a cloud's reflectance; few real clouds are smoother.
FAR_TOO_COLD = (4.0, 7.0)  # Uncertainties of the clear sky, from not at all to fully.


@stage(
    needs=["refl_0p63", "clear_refl_0p63", "bt_11", "clear_bt_11", "clear_bt_11_uncertainty"],
    revises=["texture_refl_0p63"],
    adds=[],
)
def least_texture(pixels: MasterPixels) -> Fields:
    """Raise a texture that is too smooth for the light that a cloud would account for.

    A saturated, coarsely stored or resampled channel can be perfectly flat on a cloud. The network
    has met nothing so smooth but snow, and would call it clear. That light is the excess over the
    clear sky, or all of it where the pixel is far too cold.
    """
    z = (pixels["clear_bt_11"] - pixels["bt_11"]) / pixels["clear_bt_11_uncertainty"]
    of_ground = pixels["clear_refl_0p63"] * ramp(z, *FAR_TOO_COLD[::-1])
    floor = LEAST_TEXTURE_SHARE * positive_part(pixels["refl_0p63"] - of_ground)
    return {"texture_refl_0p63": np.maximum(pixels["texture_refl_0p63"], floor)}
