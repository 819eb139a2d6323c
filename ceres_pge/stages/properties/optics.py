"""The cloud's optical depth and radius, and how much of them the channels have measured."""

from typing import NamedTuple

import numpy as np

from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Field, Flags, blend, quadrature, ramp, zero_unless
from ceres_pge.stages.properties.network_inputs import DAYLIGHT_COSINES
from ceres_pge.stages.properties.posterior import Posterior, Quantiles
from ceres_pge.stages.properties.scene import CloudScene
from ceres_pge.stages.properties.solar_fit import (
    NEAR_INFRARED_ROLES,
    VISIBLE_ROLES,
    SolarFit,
    fit_sunlight,
)

# Our own choices.
SUNSET_WIDTH = 2.0  # Degrees on either side of `lowest_sun`, over which the fit fades out.
SURE_PHASE = 0.2  # The fit counts fully once the ice probability is this far from a half.
ONE_LAYER = (0.6, 0.1)  # Probabilities of two layers, between which the fit of the radius fades in.
SIGNAL_Z = 2.0  # Uncertainties of the clear sky, by which a cloud must show to have a depth.
# The optical depth beyond which a band no longer tells clouds apart.
THICKEST_NEAR_INFRARED, THICKEST_VISIBLE = 20.0, 200.0
HIDING_GROUND = (0.5, 0.9)  # Visible reflectances, over which snow comes to look like thick cloud.
SUNLIT_CAUTION = 0.5
SATURATION_WIDTH = 0.7  # Of ln(optical depth), over which a value gives way to a bound.


class Optics(NamedTuple):
    """The radius is in um, and each deviation is of the logarithm."""

    ice: Flags
    depth: Field  # The best estimate, even where it is mostly the prior's.
    depth_deviation: Field
    least_depth: Field  # What is published: `depth`, or a lower bound.
    is_bound: Flags
    has_depth: Flags
    radius: Field
    radius_deviation: Field
    has_radius: Flags
    daylight: Field  # How fully the fit to sunlight counts, from 0 to 1.
    converged: Flags


def cloud_optical_properties(scene: CloudScene, posterior: Posterior, height: Field) -> Optics:
    """Refine the posterior's optics by sunlight, for a cloud at `height` (m above the ground)."""
    pixels, probability = scene.pixels, posterior.ice_probability
    limits = pixels.thresholds["properties.infrared"]
    ice = np.rint(100 * probability) >= 50  # As it is stored, so that the two never disagree.
    crystals, droplets = posterior.log_crystal_radius, posterior.log_droplet_radius
    radii = Quantiles(*(np.where(ice, *pair) for pair in zip(crystals, droplets, strict=True)))
    lowest_sun = pixels.thresholds["properties.day"]["lowest_sun"]
    daylight = ramp(pixels["solar_zenith"], lowest_sun + SUNSET_WIDTH, lowest_sun - SUNSET_WIDTH)
    best = SolarFit(posterior.log_depth.median, radii.median, np.ones(pixels.shape, bool))
    if scene.geometry and daylight.any():
        level = scene.profiles.level_of_height(height)
        fit = fit_sunlight(scene, scene.geometry, posterior, level, ice, radii)
        best = _towards(best, fit, posterior, daylight)
    depths = posterior.log_depth
    depth = cloud_optics.depth_at(cloud_optics.depth_node(best.log_depth))
    beyond = best.log_depth + depths.high - depths.median - _log_thickest(scene, daylight)
    saturation = ramp(beyond, 0, SATURATION_WIDTH)
    is_narrowed = depths.deviation < limits["informative"] * limits["depth_deviation"]
    first, step = cloud_optics.radius_scale(ice)
    wrong_phase = np.minimum(probability, 1 - probability) * (crystals.median - droplets.median)
    return Optics(
        ice=ice,
        depth=depth,
        depth_deviation=depths.deviation,
        least_depth=depth * np.exp(saturation * _caution(scene) * (depths.low - depths.median)),
        is_bound=(saturation > 0) | (best.log_depth >= np.log(cloud_optics.thickest_depth())),
        has_depth=is_narrowed | _stands_out(scene),
        radius=np.exp(first + step * cloud_optics.radius_node(ice, best.log_radius)),
        radius_deviation=quadrature(radii.deviation, wrong_phase),
        has_radius=radii.deviation < limits["informative"] * limits["radius_deviation"].take(ice),
        daylight=daylight,
        converged=best.converged,
    )


def _towards(median: SolarFit, fit: SolarFit, posterior: Posterior, daylight: Field) -> SolarFit:
    """Move the posterior's `median` to the `fit`, as far as one plane cloud describes the pixel."""
    # The fit is of one phase. It fades where that is in doubt, so that the depth does not leap.
    weight = daylight * ramp(np.abs(posterior.ice_probability - 0.5), 0, SURE_PHASE)
    # Droplets that show through would pass for small crystals.
    of_one_layer = weight * ramp(posterior.multilayer_probability, *ONE_LAYER)
    return SolarFit(
        blend(median.log_depth, fit.log_depth, weight),
        blend(median.log_radius, fit.log_radius, of_one_layer),
        fit.converged | (weight == 0),
    )


def has_any(scene: CloudScene, roles: tuple[str, ...]) -> Flags:
    """Tell where one of some channels has a value that is not saturated."""
    found = np.zeros(scene.pixels.shape, bool)
    for role in filter(scene.has, roles):
        found |= ~np.isnan(scene.observed(role))
    return found


def _caution(scene: CloudScene) -> Field:
    """Return how far a bound lies from the estimate towards its 16 % quantile, as a share.

    It is less while the visible channel still has a say, so that dusk leaves no seam.
    """
    daylight = ramp(scene.pixels["cos_sun"], *DAYLIGHT_COSINES)
    return blend(1, SUNLIT_CAUTION, zero_unless(daylight, has_any(scene, VISIBLE_ROLES)))


def _stands_out(scene: CloudScene) -> Flags:
    """Tell where a cloud is so cold or so bright that it has a depth, however uncertain."""
    pixels = scene.pixels
    shows = pixels["bt_11"] < pixels["clear_bt_11"] - SIGNAL_Z * pixels["clear_bt_11_uncertainty"]
    for role in filter(scene.has, VISIBLE_ROLES if scene.geometry else ()):
        margin = SIGNAL_Z * pixels[f"clear_{role}_uncertainty"]
        shows |= pixels[role] > pixels[f"clear_{role}"] + margin
    return shows


def _log_thickest(scene: CloudScene, daylight: Field) -> Field:
    """Return ln of the largest optical depth that each pixel's channels can tell from a larger."""
    infrared = np.log(scene.pixels.thresholds["properties.infrared"]["thickest"])
    if not daylight.any():
        return np.full_like(daylight, infrared)
    near_infrared = has_any(scene, NEAR_INFRARED_ROLES).astype(np.float32)
    thickest = blend(infrared, np.log(np.float32(THICKEST_NEAR_INFRARED)), near_infrared)
    contrast = np.fmax(ramp(scene.pixels["clear_refl_0p63"], *HIDING_GROUND[::-1]), 0)
    visible = zero_unless(contrast, has_any(scene, VISIBLE_ROLES))
    return blend(infrared, blend(thickest, np.log(np.float32(THICKEST_VISIBLE)), visible), daylight)
