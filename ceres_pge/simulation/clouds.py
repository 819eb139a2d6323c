"""Textured cloud, smoke and fire, as seeded fractal fields along the swath."""

import numpy as np

from ceres_pge.ancillary.surfmap import FORESTS
from ceres_pge.physics.arrays import Array, Field, Fields, blend, ramp
from ceres_pge.stages.stage import MasterPixels

SIZE = 512
SPECTRAL_SLOPE = -1.4  # Of amplitude; near Kolmogorov's for a two-dimensional field.
COARSE, FINE = 23.0, 1.9  # km to a node of the two scales that are added.
# From the ground up; a higher layer hides a lower one. Threshold of the field, optical depth per
# unit above it, height in km and its swing, and effective radius in um.
LAYERS = {
    "low": (0.3, 16, 1.3, 0.3, 11),
    "middle": (1.2, 22, 3.6, 0.4, 13),
    "thin": (1.1, 1.6, 9.0, 0.6, 22),
    "high": (1.35, 45, 8.5, 0.9, 30),
}
THINNEST = 0.15  # Optical depth.


class Texture:
    def __init__(self, seed: int) -> None:
        noise = np.fft.rfft2(np.random.default_rng(seed).standard_normal((SIZE, SIZE)))
        wavenumber = np.hypot(np.fft.fftfreq(SIZE)[:, None], np.fft.rfftfreq(SIZE))
        field = np.fft.irfft2(noise * (wavenumber + 6 / SIZE) ** SPECTRAL_SLOPE)
        self._field = ((field - field.mean()) / field.std()).astype(np.float32)

    def __call__(self, along: Array, across: Array, variant: int) -> Field:
        """About unit variance at (along, across), in km. Variants are unrelated."""
        coarse, fine = (
            self._bilinear(along / scale + 97 * variant, across / scale + 151 * variant)
            for scale in (COARSE, FINE)
        )
        return 0.95 * coarse + 0.3 * fine

    def _bilinear(self, row: Array, column: Array) -> Field:
        values = self._field
        for axis, position in enumerate((row, column)):
            node, share = np.divmod(position, 1)
            near, far = (values.take(node.astype(int) + k, axis, mode="wrap") for k in (0, 1))
            values = blend(near, far, np.expand_dims(share.astype(np.float32), 1 - axis))
        return values


def true_scene(pixels: MasterPixels, texture: Texture, along: Array, across: Array) -> Fields:
    """Optical depth 0 is clear sky; `smoke` is added reflectance, `fire` the burning share."""
    names = ("cloud_optical_depth", "height", "particle_radius")
    scene: Fields = {name: np.zeros(pixels.shape, np.float32) for name in names}
    latitude, detail = np.abs(pixels["latitude"]), texture(along, across, 9)
    dryness = 0.9 * ramp(np.abs(latitude - 25), 14, 4) * (1 - 0.6 * pixels["water_fraction"])
    shrink = 1.25 - latitude / 140  # The troposphere is deeper in the tropics.
    for variant, (threshold, growth, height, swing, radius) in enumerate(LAYERS.values()):
        depth = np.minimum(growth * (texture(along, across, variant) - threshold - dryness), 100)
        values = (depth, 1000 * (height + swing * detail) * shrink, radius * np.exp(0.12 * detail))
        for name, layer in zip(names, values, strict=True):
            np.copyto(scene[name], layer, where=depth > THINNEST)
    scene["ice"] = (scene["particle_radius"] > 0) & (scene["height"] > 6000 * shrink)
    clear = scene["cloud_optical_depth"] == 0
    forest = clear & np.isin(pixels["igbp"], (*FORESTS, 8, 9)) & (pixels["water_fraction"] == 0)
    burning = ramp(texture(along, across, 7), 0.7, 1.6) * (forest & (pixels["snow_fraction"] == 0))
    speckle = np.modf(np.abs(detail) * 4099)[0]
    return scene | {"smoke": 0.2 * burning, "fire": 0.003 * burning * (speckle < 0.01 * burning)}
