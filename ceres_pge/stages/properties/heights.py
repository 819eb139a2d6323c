"""The cloud's heights and pressures, from its temperature and the pixel's own profile."""

from typing import NamedTuple

import numpy as np

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, at_least, blend, positive_part, quadrature
from ceres_pge.physics.cloud_geometry import cloud_thickness, radiating_depth
from ceres_pge.stages.properties.posterior import Posterior, Quantiles
from ceres_pge.stages.properties.scene import CloudScene

# Our own choices.
TROPOPAUSE_DEVIATION = 700.0  # m, by which the real one differs from the profile's.
THICKNESS_SHARE = 0.3  # Of the distance from a cloud's radiating centre to its top is uncertain.


class Heights(NamedTuple):
    """Heights in m above the ground, and pressures in hPa."""

    centre: Field
    thickness: Field
    centre_pressure: Field
    top_pressure: Field
    top_pressure_deviation: Field
    base_pressure: Field


def height_of_temperature(scene: CloudScene, temperature: Field) -> Field:
    """Return the height (m above the ground) of a cloud of this temperature (K).

    One colder than the tropopause goes on rising, ever more slowly, so it meets no wall.
    """
    limits, profiles = scene.pixels.thresholds["properties.height"], scene.profiles
    beyond = (
        positive_part(profiles.tropopause_temperature - temperature) / limits["overshoot_lapse"]
    )
    within = profiles.height(profiles.level_of_temperature(temperature))
    return at_least(within + _softly_under(beyond, limits["highest_overshoot"]), limits["lowest"])


def centre_heights(scene: CloudScene, temperature: Quantiles) -> Quantiles:
    """Return the quantiles of the height (m above the ground) of the cloud's radiating centre."""
    return Quantiles.in_order(*(height_of_temperature(scene, each) for each in temperature[::-1]))


def cloud_heights(
    scene: CloudScene, posterior: Posterior, centre: Quantiles, column_depth: Field
) -> Heights:
    """Place the top layer, whose thickness is empirical, around its radiating `centre`."""
    pixels, profiles = scene.pixels, scene.profiles
    temperature, height = posterior.temperature.mean, centre.mean
    # Large particles absorb half of what they meet.
    own_depth = np.minimum(2 * posterior.absorption * pixels["cos_view"], column_depth)
    depth = blend(column_depth, own_depth, posterior.multilayer_probability)
    thickness = cloud_thickness(posterior.ice_probability, depth, temperature)
    headroom = profiles.tropopause_height - height
    headroom = (headroom + quadrature(headroom, 2 * TROPOPAUSE_DEVIATION)) / 2
    rise = _softly_under(radiating_depth(thickness, depth), headroom)
    top = height + rise
    base = at_least(top - thickness, 0)
    centre_pressure, top_pressure, base_pressure = (
        profiles.pressure(profiles.level_of_height(each)) for each in (height, top, base)
    )
    metres = quadrature(centre.deviation, posterior.profile_error, THICKNESS_SHARE * rise)
    deviation = top_pressure * metres / (atmosphere.METRES_PER_KELVIN * temperature)
    return Heights(height, top - base, centre_pressure, top_pressure, deviation, base_pressure)


def lower_cloud_pressure(scene: CloudScene, posterior: Posterior, upper_pressure: Field) -> Field:
    """Return the pressure (hPa) that a lower cloud would have, were there one."""
    pixels, profiles = scene.pixels, scene.profiles
    pressure = profiles.pressure(profiles.level_of_temperature(posterior.lower_temperature))
    highest = upper_pressure + pixels.thresholds["properties.height"]["layer_separation"]
    return np.minimum(np.maximum(pressure, highest), pixels["surface_pressure"])


def _softly_under(values: Field, limit: Field) -> Field:
    """Return about `values` where they are small, and about `limit` where they far exceed it."""
    return values * limit / (quadrature(values, limit) + 1e-6)
