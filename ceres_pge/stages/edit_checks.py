"""Values outside their limits are excluded and counted (overview 4.0.7.2)."""

import numpy as np

from ceres_pge.imagers.cid import ANCILLARIES
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.instruments import ROLES, SOLAR_ROLES
from ceres_pge.physics.arrays import Fields, nan_unless, pack_bits
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.stages.stage import MasterPixels, Quantity, stage

CHECKED = (*GEOMETRY, *ROLES, *ANCILLARIES)  # In the order of the bits of `excluded`.
ESSENTIAL = ("latitude", "longitude", "solar_zenith", "sensor_zenith", "bt_11")
LIMITS_OF = {
    **dict.fromkeys(ROLES, "bt_absorbing"),
    **dict.fromkeys(SOLAR_ROLES, "reflectance"),
    **dict.fromkeys(("bt_3p7", "bt_4"), "bt_fire"),
    **dict.fromkeys(("bt_8p5", "bt_11", "bt_12"), "bt_window"),
}


@stage(
    needs=[*GEOMETRY, "bt_11", "cos_sun_by_day"],
    revises=CHECKED,
    adds=[
        Quantity("excluded", "bits", "the fields whose value was outside its limits"),
        Quantity("usable", "flag", "the pixel has a place, angles and an 11 um temperature"),
    ],
)
def edit_checks(pixels: MasterPixels) -> Fields:
    """Set each value that is outside its limits to NaN, and flag the pixels that remain usable.

    A pixel without a place, zenith angles or an 11 um temperature is unusable.
    """
    fields: Fields = {}
    excluded = {}
    sunlit = np.isfinite(pixels["cos_sun_by_day"])
    for bit, name in enumerate(CHECKED):
        if name not in pixels:
            continue
        values = checked = pixels[name]
        if name in SOLAR_ROLES:
            values = values if sunlit.all() else nan_unless(values, sunlit)
            checked = values * pixels["cos_sun_by_day"]
        lowest, highest = pixels.thresholds["edit_checks"][LIMITS_OF.get(name, name)]
        fields[name] = values
        if not lowest <= checked.min() <= checked.max() <= highest:  # Or some value is missing.
            outside = excluded[1 << bit] = (checked < lowest) | (checked > highest)
            fields[name] = nan_unless(values, ~outside) if outside.any() else values
    fields["longitude"] = wrap_longitude(fields["longitude"])
    fields["relative_azimuth"] = np.abs(wrap_longitude(fields["relative_azimuth"]))
    usable = np.logical_and.reduce([np.isfinite(fields[name]) for name in ESSENTIAL])
    return fields | {"excluded": pack_bits(excluded, pixels.shape), "usable": usable}
