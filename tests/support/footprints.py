"""The weights of a footprint, found the slow way."""

import numpy as np

from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.physics.point_spread import point_spread


def brute_force_weights(ssf, number, pixels):
    """Every pixel of the image, by the angles at which the satellite sees it."""

    def place(latitude, longitude, radius=EARTH_RADIUS):
        return np.stack(unit_vectors(latitude, longitude), axis=-1) * radius

    one = {name: values[..., number] for name, values in ssf.items() if "footprint" not in name
           and values.shape[-1] == ssf["time"].size}  # fmt: skip
    satellite = place(
        one["satellite_latitude"], one["satellite_longitude"], one["satellite_radius"]
    )
    look = place(one["latitude"], one["longitude"]) - satellite
    look /= np.linalg.norm(look)
    to_nadir = -satellite - look * (-satellite @ look)
    to_nadir /= np.linalg.norm(to_nadir)
    rays = place(pixels["latitude"], pixels["longitude"]) - satellite
    along = np.degrees(np.arctan2(rays @ to_nadir, rays @ look)) * np.sign(one["cone_angle_rate"])
    across = np.degrees(np.arcsin(rays @ np.cross(look, to_nadir) / np.linalg.norm(rays, axis=-1)))
    return point_spread(along, across) * (np.maximum(np.abs(along), np.abs(across)) <= 1.32)
