"""The true clouds: thin and thick, broken and whole, in one layer or two."""

from dataclasses import dataclass

import numpy as np

from ceres_pge.physics import atmosphere
from ceres_pge.physics.arrays import Field, Flags, ramp
from ceres_pge.simulation.radiances import Layer, at_pressure
from ceres_pge.stages.stage import MasterPixels
from population.draws import Draws

# A pixel is cloudy from this optical depth, averaged over it. A fainter trace counts as clear.
THINNEST, THICKEST_TRACE, TRACE_SHARE = 0.3, 0.2, 0.15
HIGH_SHARE, MIDDLE_SHARE = 0.4, 0.17
OVERLAP_SHARE = 0.3  # Of high clouds lie over a low one.
BROKEN_SHARE = (0.3, 0.12)  # Of low or middle clouds, and of high ones.
DEPTHS = ((7.0, 1.0), (2.0, 1.4))  # The median and the deviation of its logarithm, the same way.
LOW_LEVELS, MIDDLE_LEVELS = (0.72, 0.99), (0.45, 0.72)  # Shares of the surface pressure.
RADII = ((10.5, 0.35), (26.0, 0.45))  # um, of water and of ice.
GLACIATION = (266.0, 238.0)  # K, from never to always ice.
# A column of this humidity can be saturated at the ground; a few drier ones can too. Each e-fold
# drier lifts the condensation level by 1.8 km, which is this much of the logarithm of pressure.
MOIST_COLUMN, SHALLOW_MOISTURE, RISE_PER_DRYNESS = 0.6, 0.12, 0.22
MIXED_LAPSE = (0.005, 0.009)  # K m-1, under a low cloud that the ground feeds.


@dataclass(frozen=True)
class Deck:
    present: Flags
    pressure: Field
    depth: Field
    fraction: Field


def draw_decks(draw: Draws, believed: MasterPixels, cloudy: Flags) -> tuple[Deck, Deck]:
    """The lower and the upper. A single layer is the upper."""
    surface = believed["surface_pressure"]
    tropopause = believed.tables["columns"].tropopause[believed["column"]]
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
    )
    return lower, Deck(cloudy | trace, pressure, depth, fraction)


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
    # Real tops are bumpy, which shows ever more as the Sun sinks.
    tangent = np.sqrt(1 / np.fmax(true["cos_sun_by_day"], 0.05) ** 2 - 1)
    bumps = np.minimum(0.07 + 0.045 * tangent + 0.12 * (deck.fraction < 1), 0.6)
    brightening = draw.factor(bumps * (1 - np.exp(-deck.depth / 3)))
    where = np.flatnonzero(deck.present)
    parts = (ice, radius, deck.depth, deck.pressure, temperature, deck.fraction, brightening)
    return Layer(where, *(part.take(where) for part in parts))
