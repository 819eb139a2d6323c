"""Attaching the meteorology to the pixels. It is sampled once for each visit."""

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource, at_elevation
from ceres_pge.physics.arrays import (
    Array,
    Field,
    Fields,
    blend,
    filled,
    positive_part,
    ramp,
    zero_unless,
)
from ceres_pge.physics.atmosphere import column_humidity
from ceres_pge.stages.clear_sky.surface_types import snow_weighted_property
from ceres_pge.stages.stage import MasterPixels, Quantity, stage
from ceres_pge.stages.surface_map import Visits

RESOLVED_WEIGHT = 0.01  # Below it, MOA has no grid point of the pixel's own kind nearby.
# Our own choices: the daily range of the air is about 16 K in deserts and 8 K in humid lands.
ARIDITY, ARID_TO_HUMID = (1.3, 0.6), (0.25, 0.8)  # The factor, at these column humidities.
AIR_FIELDS = {"air_temperature": "K", "surface_pressure": "hPa", "precipitable_water": "cm"}


@stage(
    needs=[
        "visit", "visits", "weather", "surface_type", "water_fraction", "shore", "snow_fraction",
        "cos_sun",
    ],
    uses=["skin_temperature", *AIR_FIELDS],
    adds=[
        "skin_temperature", *AIR_FIELDS, "wind_speed", "skin_source",
        Quantity("subgrid_skin_sigma", "K", "skin's uncertainty on a shore, island or lake"),
        Quantity("solar_heating", "K", "by which the Sun warms clear land above the air"),
        Quantity("column_humidity", "1", "precipitable_water over that of a saturated column"),
        Quantity("moa_absent", "flag", "the climatology stands in for MOA"),
        *(
            Quantity(f"given_{name}", unit, f"{name} as a CID file gives it; NaN where it does not")
            for name, unit in AIR_FIELDS.items()
        ),
    ],
)  # fmt: skip
def attach_weather(pixels: MasterPixels) -> Fields:
    """Add the skin and air temperatures (K), pressure (hPa), water (cm) and wind (m s-1).

    They come from MOA or the climatology, at the ground's elevation. What a CID file gives takes
    precedence.
    """
    limits, water = pixels.thresholds["clear_sky"], pixels["water_fraction"]
    visits: Visits = pixels.tables["visits"]
    sample = pixels.tables["weather"].sample(*visits.place_and_time)
    ground = at_elevation(sample.surface, visits.elevation)
    own_weight = np.where(visits.is_water, ground["sea_weight"], ground["land_weight"])
    visited = {name: ground[name] for name in (*AIR_FIELDS, "wind_speed", "land_skin", "sea_skin")}
    visited |= {"skin_source": sample.source, "moa_absent": sample.from_climatology}
    visited["unresolved"] = (own_weight < RESOLVED_WEIGHT) | visits.is_lake
    visited["column_humidity"] = _column_humidity(ground)
    fields = {name: values.take(pixels["visit"]) for name, values in visited.items()}
    land_skin, sea_skin = fields.pop("land_skin"), fields.pop("sea_skin")
    heating = snow_weighted_property("heating", pixels)
    aridity = _aridity(fields["column_humidity"])
    heating *= aridity * positive_part(pixels["cos_sun"])
    if "air_temperature" in pixels:
        # Over open water, any sea temperature is a better guess than the air's.
        use = np.isfinite(pixels["air_temperature"]) & (water < 0.5)
        use &= fields["skin_source"] != SkinSource.ANALYSIS.value
        land_skin = np.where(use, pixels["air_temperature"], land_skin)
        fields["skin_source"][use] = SkinSource.AIR_TEMPERATURE
    if fields["skin_source"].any():
        land_skin += _skin_over_air(pixels, fields["skin_source"], heating, aridity)
    fields["skin_temperature"] = blend(land_skin, sea_skin, water)
    if "skin_temperature" in pixels:
        fields["skin_temperature"] = filled(pixels["skin_temperature"], fields["skin_temperature"])
        fields["skin_source"][np.isfinite(pixels["skin_temperature"])] = SkinSource.ANALYSIS
    fields["solar_heating"] = heating * (1 - water)
    contrast = np.abs(land_skin - sea_skin) + limits["unresolved"]
    fields["subgrid_skin_sigma"] = limits["coast"] * contrast * pixels["shore"]
    fields["subgrid_skin_sigma"] += limits["unresolved"] * fields.pop("unresolved")
    for name in (name for name in AIR_FIELDS if name in pixels):
        fields[f"given_{name}"] = pixels[name]
        fields[name] = filled(pixels[name], fields[name])
    if any(name in pixels for name in AIR_FIELDS):
        fields["column_humidity"] = _column_humidity(fields)
    return fields


def _column_humidity(air: Fields) -> Field:
    return column_humidity(
        air["precipitable_water"], air["air_temperature"], air["surface_pressure"]
    )


def _aridity(humidity: Field) -> Field:
    """Return a factor on the land's daily swing; moist ground spends sunlight on evaporation."""
    return blend(*ARIDITY, ramp(humidity, *ARID_TO_HUMID))


def _skin_over_air(pixels: MasterPixels, source: Array, heating: Field, aridity: Field) -> Field:
    """Return by how much (K) clear land departs from the air, or from the air's monthly mean."""
    limits = pixels.thresholds["clear_sky"]
    over_air = zero_unless(heating - limits["night_cooling"], source != SkinSource.ANALYSIS.value)
    over_mean = limits["diurnal_swing"] * (positive_part(pixels["cos_sun"]) - limits["mean_sun"])
    return over_air + zero_unless(aridity * over_mean, source == SkinSource.CLIMATOLOGY.value)
