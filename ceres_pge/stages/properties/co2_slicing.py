"""CO2 slicing (clouds chapter 6.5.3; Wisconsin report), for the validation product.

A grey cloud's forcing of each channel is its effective amount times that of a black cloud at its
level. Taking ratios of two channels removes the amount; with more, least squares does the same.
"""

import numpy as np

from ceres_pge.imagers.instruments import CO2_ROLES, THERMAL_ROLES
from ceres_pge.physics.arrays import Field, Fields, Flags, blend, nan_unless, positive_part
from ceres_pge.physics.planck import radiance, radiance_slope
from ceres_pge.stages.clear_sky.thermal import CLEAR_TERMS, clear_radiance
from ceres_pge.stages.properties.scene import skin_under_cloud, weather_source
from ceres_pge.stages.stage import MasterPixels, stage

SLICING_FIELDS = ("co2_slicing_pressure", "co2_slicing_effective_amount")
FIRST_LEVEL = 3  # 70 hPa; no tropopause is higher.
STEPS_IN_LAYER = 4  # Pressures that are tried from one level to the next.
SLICED_AT_ONCE = 2**11  # Pixels; it bounds the memory.


@stage(
    needs=[
        "cloud_mask", "column", "columns", "clear_skin_temperature", "clear_bt_11_uncertainty",
        "skin_source", "moa_absent",
    ],
    uses=[*THERMAL_ROLES, *CLEAR_TERMS, "n_star_skin_temperature"],
    adds=SLICING_FIELDS,
)  # fmt: skip
def co2_slicing(pixels: MasterPixels) -> Fields:
    """Find the pressure (hPa) and the effective amount of the grey cloud that fits best.

    They are NaN where the cloud's forcing is lost in the errors, or the result is too low.
    """
    if not any(role in pixels.instrument.bands for role in CO2_ROLES):
        return {}
    fields = {name: np.full(pixels.shape, np.nan, np.float32) for name in SLICING_FIELDS}
    cloudy = pixels["cloud_mask"] == 1
    strong = pixels.narrow(cloudy, lambda some: has_co2_signal(some, skin_under_cloud(some)[0]))
    chosen = np.flatnonzero(strong)
    for start in range(0, chosen.size, SLICED_AT_ONCE):
        batch = chosen[start : start + SLICED_AT_ONCE]
        for name, values in zip(SLICING_FIELDS, _slice(pixels.at(batch)), strict=True):
            fields[name].put(batch, values)
    return fields


def has_co2_signal(clouds: MasterPixels, skin: Field) -> Flags:
    """Tell where the cloud darkens the clearest CO2 channel by far more than its errors."""
    strong, judged = np.zeros((2, *clouds.shape), bool)
    for role in (role for role in CO2_ROLES if role in clouds.instrument.bands):
        if not judged.all():
            forcing, _, weight = _forcing(clouds, role, skin)
            strong |= ~judged & (forcing < -clouds.thresholds["properties.height"]["co2_signal"])
            judged |= weight > 0
    return strong


def _slice(clouds: MasterPixels) -> tuple[Field, Field]:
    columns, bands = clouds.tables["columns"], clouds.instrument.bands
    skin, _ = skin_under_cloud(clouds)

    def tried(profile: Field) -> Field:
        levels = profile[FIRST_LEVEL:].take(clouds["column"], axis=1)
        shares = np.arange(STEPS_IN_LAYER, dtype=np.float32)[:, None] / STEPS_IN_LAYER
        return blend(levels[:-1, None], levels[1:, None], shares).reshape(-1, *clouds.shape)

    pressure = tried(columns.pressure)
    overlap, strength = np.zeros((2, *pressure.shape), np.float32)
    # Ice is as black at 12 um as in the CO2 band, which it is not at 11 um.
    lacks_12 = np.isnan(clouds["bt_12"]) if "bt_12" in bands else np.ones(clouds.shape, bool)
    for role in (role for role in ("bt_11", "bt_12", *CO2_ROLES) if role in bands):
        forcing, clear, weight = _forcing(clouds, role, skin)
        weight = weight * lacks_12 if role == "bt_11" else weight
        of_black_cloud = (tried(columns[role].overcast) - clear) * weight
        overlap += of_black_cloud * forcing
        strength += of_black_cloud * of_black_cloud
    amount = np.fmin(positive_part(overlap / strength), 1)
    misfit = amount * (amount * strength - 2 * overlap)
    in_troposphere = pressure >= columns.tropopause.take(clouds["column"])
    best = np.where(in_troposphere, misfit, np.inf).argmin(axis=0), np.arange(skin.size)
    high = pressure[best] < clouds.thresholds["properties.height"]["co2_lowest"]
    return nan_unless(pressure[best], high), nan_unless(amount[best], high)


def _forcing(clouds: MasterPixels, role: str, skin: Field) -> tuple[Field, Field, Field]:
    """Return observed less clear in deviations, the clear radiance, and 1 / deviation.

    The first and the last are 0 where the channel is missing.
    """
    band, limits = clouds.instrument.bands[role], clouds.thresholds["properties.height"]
    clear = clear_radiance(clouds, role, skin)
    deviation = np.hypot(limits["co2_deviation"], band.noise).take(weather_source(clouds))
    weight = positive_part(1 / (deviation * radiance_slope(clouds[role], band)))
    return np.nan_to_num((radiance(clouds[role], band) - clear) * weight), clear, weight
