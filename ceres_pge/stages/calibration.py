"""From what a reader gives to reflectance and brightness temperature."""

import numpy as np

from ceres_pge.imagers.instruments import ROLES, SOLAR_ROLES, role_bit
from ceres_pge.physics.arrays import RADIANS, Fields, filled, nan_unless, pack_bits
from ceres_pge.physics.illumination import FAINTEST_SUNLIGHT
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.stages.reader_fields import RAW
from ceres_pge.stages.stage import MasterPixels, Quantity, stage


@stage(
    needs=["solar_zenith"],
    uses=["saturated", *(raw.name for raw in RAW)],
    revises=ROLES,
    adds=[
        Quantity("cos_sun", "1", "cosine of the solar zenith"),
        Quantity(
            "cos_sun_by_day", "1", "cos_sun where reflectance has a meaning, and NaN by night"
        ),
        Quantity("saturated", "bits", "the channels at the top of their scale, by role"),
    ],
)
def calibration(pixels: MasterPixels) -> Fields:
    """Turn a reader's raw values into reflectances and brightness temperatures (K).

    Reflectance follows ATBD 4.1, eq. 4.1-1, and temperature the inverse Planck function. The stage
    also flags the channels that are saturated.
    """
    cos_sun = np.cos(pixels["solar_zenith"] * RADIANS)
    sunlight = nan_unless(cos_sun, cos_sun > FAINTEST_SUNLIGHT)
    fields: Fields = {"cos_sun": cos_sun, "cos_sun_by_day": sunlight}
    saturated = {}
    for role, band in pixels.instrument.bands.items():
        values = pixels.fields.get(role)
        if (raw := pixels.fields.get(f"raw_{role}")) is not None:
            calibrated = (
                raw / sunlight if role in SOLAR_ROLES else brightness_temperature(raw, band)
            )
            # One chunk may join lines of a CID file to lines of a native one.
            values = calibrated if values is None else filled(values, calibrated)
        fields[role] = pixels[role] if values is None else values
        if np.isfinite(band.saturation):
            saturated[role_bit(role)] = fields[role] >= band.saturation
    fields["saturated"] = pack_bits(saturated, pixels.shape) | pixels.fields.get("saturated", 0)
    return fields
