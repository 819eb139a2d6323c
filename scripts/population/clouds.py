"""The true clouds: thin and thick, broken and whole, in one layer or two."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.physics import atmosphere, cloud_optics
from ceres_pge.physics.arrays import Field, Fields, Flags, quadrature, ramp
from ceres_pge.physics.cloud_geometry import cloud_thickness
from ceres_pge.physics.cloud_radiance import AirAbove
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.simulation.radiances import Layer, at_pressure
from ceres_pge.stages.stage import MasterPixels
from population.draws import Draws

# A pixel is cloudy from this optical depth, averaged over it. A fainter trace counts as clear.
THINNEST, THICKEST_TRACE, TRACE_SHARE = 0.3, 0.2, 0.15
HIGH_SHARE, MIDDLE_SHARE = 0.4, 0.17
OVERLAP_SHARE = 0.3  # Of high clouds lie over a low one.
BROKEN_SHARE = (0.3, 0.12)  # Of low or middle clouds, and of high ones.
DEPTHS = ((7.0, 1.0), (2.0, 1.4))  # The median and the deviation of its logarithm, the same way.
DEEP_SHARE, DEEP_DEPTH = 0.12, (30.0, 0.7)  # Of high clouds are fronts and storms, with this depth.
LOW_LEVELS, MIDDLE_LEVELS = (0.72, 0.99), (0.45, 0.72)  # Shares of the surface pressure.
RADII = ((10.5, 0.35), (26.0, 0.45))  # um, of water and of ice.
GLACIATION = (266.0, 238.0)  # K, from never to always ice.
# A column of this humidity can be saturated at the ground; a few drier ones can too. Each e-fold
# drier lifts the condensation level by 1.8 km, which is this much of the logarithm of pressure.
MOIST_COLUMN, SHALLOW_MOISTURE, RISE_PER_DRYNESS = 0.6, 0.12, 0.22
MIXED_LAPSE = (0.005, 0.009)  # K m-1, under a low cloud that the ground feeds.
# The median slope of tops, and the deviation of its logarithm: sized on the texture of real images.
SLOPES, LONG_SLOPES = (0.01, 0.8), 1.3  # The second allows for slopes that span many pixels.
# Of a plane cloud's reflectance is wrong: always, for each tangent of the Sun, and if it is broken.
PLANE_ERROR, SIDES_ERROR = (0.03, 0.01), 0.1
SHADOW_CHANCE = 0.02  # Of lying in a higher cloud's shadow, for each tangent of the Sun.
THICKNESS_ERROR = 0.5  # Of the logarithm of the empirical thickness.
THICKEST_VEIL = 3.5  # Optical depth; a thicker layer hides what is under it.


@dataclass(frozen=True)
class Deck:
    present: Flags
    pressure: Field
    depth: Field
    fraction: Field
    slope: Field  # Radians, of its top from pixel to pixel.


def draw_decks(
    draw: Draws, believed: MasterPixels, cloudy: Flags, tropopause: Field
) -> tuple[Deck, Deck]:
    """Return the lower and the upper deck. A single layer is the upper."""
    surface = believed["surface_pressure"]
    kind = draw.uniform()
    high, middle = kind < HIGH_SHARE, (kind >= HIGH_SHARE) & (kind < HIGH_SHARE + MIDDLE_SHARE)
    levels = np.where(middle, draw.uniform(*MIDDLE_LEVELS), draw.uniform(*LOW_LEVELS))
    levels = np.minimum(levels, _condensation_level(draw, believed) * draw.uniform(0.93, 1))
    highest = np.minimum(tropopause, 0.4 * surface)
    pressure = np.where(high, draw.uniform(highest, MIDDLE_LEVELS[0] * surface), levels * surface)
    (low_median, low_spread), (high_median, high_spread) = DEPTHS
    depth = np.where(
        high, high_median * draw.factor(high_spread), low_median * draw.factor(low_spread)
    )
    deep = high & draw.chance(DEEP_SHARE)
    depth = np.where(deep, DEEP_DEPTH[0] * draw.factor(DEEP_DEPTH[1]), depth)
    broken = draw.chance(np.where(high, BROKEN_SHARE[1], BROKEN_SHARE[0]))
    fraction = np.where(broken, draw.uniform(0.15, 1), np.float32(1))
    depth = np.maximum(depth, THINNEST * draw.uniform(1, 2) / fraction)
    trace = ~cloudy & draw.chance(TRACE_SHARE)
    fraction = np.where(trace, np.minimum(draw.uniform(0, THICKEST_TRACE) / depth, 1), fraction)
    lower = Deck(
        cloudy & high & draw.chance(OVERLAP_SHARE),
        surface * draw.uniform(0.6, LOW_LEVELS[1]),
        low_median * draw.factor(low_spread),
        np.minimum(draw.uniform(0.2, 3), 1),
        SLOPES[0] * draw.factor(SLOPES[1]),
    )
    return lower, Deck(
        cloudy | trace, pressure, depth, fraction, SLOPES[0] * draw.factor(SLOPES[1])
    )


def _condensation_level(draw: Draws, believed: MasterPixels) -> Field:
    """As a share of the surface pressure. Over land, dry air must rise far to make a cloud."""
    dryness = np.maximum(np.log(MOIST_COLUMN / believed["column_humidity"]) + draw.normal(0.3), 0)
    dryness *= (1 - believed["water_fraction"]) * draw.chance(1 - SHALLOW_MOISTURE)
    return np.exp(-RISE_PER_DRYNESS * np.minimum(dryness, 2))


def opacity(decks: tuple[Deck, ...]) -> Field:
    """Roughly, the share of the sky that the ground sees as black."""
    passed = [1 - d.present * d.fraction * (1 - np.exp(-d.depth / 2)) for d in decks]
    return 1 - np.prod(passed, axis=0)


def as_layer(draw: Draws, true: MasterPixels, skin: Field, deck: Deck) -> Layer:
    columns = true.tables["columns"]
    temperature = at_pressure(true, columns.temperature, deck.pressure)
    height = at_pressure(
        true, atmosphere.heights(columns.pressure, columns.temperature), deck.pressure
    )
    # A deck at the top of a mixed layer lies under the inversion, and cools itself further.
    fed = (deck.pressure > 0.6 * true["surface_pressure"]) & draw.chance(
        0.55 + 0.35 * true["water_fraction"] * (1 - true["snow_fraction"])
    )
    mixed = np.minimum(skin, true["air_temperature"] + 3) - height * draw.uniform(*MIXED_LAPSE)
    temperature = np.where(fed, np.minimum(temperature, mixed), temperature) + draw.normal(1)
    ice = draw.chance(ramp(temperature, *GLACIATION))
    (water_median, water_spread), (ice_median, ice_spread) = RADII
    droplets = water_median * draw.factor(water_spread) * (0.85 + 0.35 * true["water_fraction"])
    radius = np.where(ice, ice_median * draw.factor(ice_spread), droplets)
    brightening = _brightening(draw, true, deck)
    thickness = cloud_thickness(np.float32(ice), deck.depth, temperature)
    warming = atmosphere.LAPSE_RATE * thickness * draw.factor(THICKNESS_ERROR)
    where = np.flatnonzero(deck.present)
    parts = (
        ice,
        radius,
        deck.depth,
        deck.pressure,
        temperature,
        deck.fraction,
        brightening,
        warming,
    )
    return Layer(where, *(part.take(where) for part in parts))


def relief_shading(pixels: MasterPixels, deck: Deck) -> Field:
    """Return the share by which a deck's reflectance varies over 3 x 3 because of its bumps."""
    return np.minimum(deck.slope * (1 + _sun_tangent(pixels)), 0.4) * (1 - np.exp(-deck.depth / 3))


def _brightening(draw: Draws, true: MasterPixels, deck: Deck) -> Field:
    """Return a real deck's sunlight over a plane one's, which strays more as the Sun sinks."""
    tangent = _sun_tangent(true)
    plane_error = PLANE_ERROR[0] + PLANE_ERROR[1] * tangent + SIDES_ERROR * (deck.fraction < 1)
    plane_error *= 1 - np.exp(-deck.depth / 3)
    error = draw.error(quadrature(plane_error, LONG_SLOPES * relief_shading(true, deck)))
    shaded = draw.chance(np.minimum(SHADOW_CHANCE * tangent, 0.25))
    return np.exp(error.clip(-1, 0.8)) * np.where(shaded, draw.uniform(0.35, 1), np.float32(1))


def _sun_tangent(pixels: MasterPixels) -> Field:
    return np.sqrt(1 / np.fmax(pixels["cos_sun_by_day"], 0.05) ** 2 - 1)


def on_pixels(true: MasterPixels, layer: Layer, values: Field) -> Field:
    """Return a layer's values on all pixels, with NaN where it is absent."""
    spread = np.full(true.shape, np.nan, np.float32)
    spread.put(layer.where, values)
    return spread


def overcast_bt_11(true: MasterPixels, layer: Layer) -> Field:
    """Return the 11 um temperature (K) that a layer has where it is whole and opaque."""
    some, solved = true.at(layer.where), true.tables["columns"]["bt_11"]
    band = true.instrument.bands["bt_11"]
    air = AirAbove(
        *(at_pressure(some, x, layer.pressure) for x in (solved.emission, solved.transmittance))
    )
    return on_pixels(
        true, layer, brightness_temperature(air.overcast(radiance(layer.temperature, band)), band)
    )


def cloud_truth(true: MasterPixels, lower: Layer, upper: Layer) -> Fields:
    """Return what a perfect retrieval would give, for pixels that are all cloudy."""
    below = {
        name: on_pixels(true, lower, getattr(lower, name)).ravel()
        for name in ("depth", "fraction", "pressure", "temperature")
    }
    columns = true.tables["columns"]
    heights = atmosphere.heights(columns.pressure, columns.temperature)
    own_depth = upper.fraction * upper.depth
    cloud = cloud_optics.TableCloud.nearest(upper.ice, upper.radius, upper.depth)
    index = cloud_optics.secant_offset(true["cos_view"].ravel()) + cloud.cloud
    fluxes = cloud_optics.fluxes(true.instrument.bands["bt_11"].wavelength)
    emissivity = upper.fraction * (1 - fluxes.transmittance.take(index) - fluxes.albedo.take(index))
    apart = (
        below["pressure"] - upper.pressure
        >= true.thresholds["properties.height"]["layer_separation"]
    )
    return {
        "ice": upper.ice,
        "radius": upper.radius,
        "temperature": upper.temperature,
        "pressure": upper.pressure,
        "height": at_pressure(true.at(upper.where), heights, upper.pressure),
        "depth": np.minimum(
            own_depth + np.nan_to_num(below["fraction"] * below["depth"]),
            cloud_optics.thickest_depth(),
        ),
        "upper_depth": own_depth,
        "absorption": -np.log(1 - emissivity.clip(0.01, 0.999)),
        "multilayer": apart & (own_depth <= THICKEST_VEIL) & (below["fraction"] >= 0.5),
        "lower_temperature": below["temperature"],
    }
