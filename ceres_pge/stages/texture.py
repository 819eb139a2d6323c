"""How uneven the image is around each pixel."""

import numpy as np

from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.neighbours import local_deviation
from ceres_pge.stages.stage import MasterPixels, Quantity, stage


@stage(
    needs=["bt_11"],
    uses=["refl_0p63", "bt_11_std", "refl_0p63_std"],
    adds=[
        Quantity("texture_bt_11", "K", "standard deviation of bt_11 over 3 x 3 pixels"),
        Quantity("texture_refl_0p63", "1", "the same for refl_0p63"),
    ],
    halo=1,
)
def texture(pixels: MasterPixels) -> Fields:
    """Add the standard deviations of `bt_11` (K) and `refl_0p63` over 3 x 3 pixels.

    Those that a CID file gives take precedence. Points have no others.
    """
    fields = {}
    for role, typical in (("bt_11", 270), ("refl_0p63", 0)):
        if f"{role}_std" in pixels:
            fields[f"texture_{role}"] = pixels[f"{role}_std"]
        elif role in pixels and pixels.layout == "image" and not np.isnan(pixels[role]).all():
            fields[f"texture_{role}"] = local_deviation(pixels[role], typical)
        else:
            fields[f"texture_{role}"] = np.full(pixels.shape, np.nan, np.float32)
    return fields
