"""One batch of the population: one imager on one day, all over the Earth."""

from dataclasses import dataclass, replace

import numpy as np

from ceres_pge.ancillary.surfmap import BARREN, PERMANENT_ICE
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics.arrays import Field, Fields, Flags, blend, quadrature, ramp
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.simulation.radiances import observe
from ceres_pge.stages.clear_sky import solar, thermal
from ceres_pge.stages.mask.release3.clear_sky_terms import clear_texture
from ceres_pge.stages.mask.release3.cloud_tests import NEIGHBOUR_TESTS
from ceres_pge.stages.mask.release3.conditions import weights
from ceres_pge.stages.mask.release3.scores import run_tests, test_scores
from ceres_pge.stages.pseudo_reflectance import sunlight_3p7
from ceres_pge.stages.stage import MasterPixels
from population import air, clouds, ground, imager
from population.draws import Draws
from population.situations import RUGGED, Situation, draw_situation

LOST_SHARE = 0.2  # Of the pixels have a first guess that is grossly wrong.
# Arctic haze brightens snow at 3.7 um in forward scatter (Spangenberg et al. 2001); sizes are ours.
HAZE_SHARE, THICKEST_HAZE = 0.2, 1.5
# Of the ground is as smooth as a cloud deck: ice sheets and sand seas above all.
SMOOTH_SHARES, SMOOTH_ELSEWHERE = {PERMANENT_ICE: 0.8, BARREN: 0.15}, 0.03
WIND_ERROR = 0.5  # Of its logarithm.
SUN_ERROR = 0.006  # Of the cosine: the line's time, refraction and the cloud's height.


@dataclass(frozen=True)
class Batch:
    pixels: MasterPixels  # With the scores of all tests.
    cloudy: Flags  # Half of them are, so that the fitted odds are a likelihood ratio.
    lost: Flags
    decks: tuple[clouds.Deck, ...]


def draw_batch(seed: int, count: int) -> Batch:
    draw = Draws(np.random.default_rng(seed), count)
    situation = draw_situation(draw)
    believed, cloudy, lost = situation.believed, draw.chance(0.5), draw.chance(LOST_SHARE)
    decks = clouds.draw_decks(draw, believed, cloudy)
    opacity, water = clouds.opacity(decks), ground.true_water(draw, believed)
    skin, shared = air.true_skin(draw, situation, water, opacity, lost)
    columns = air.true_columns(
        draw, situation, skin, shared, np.where(cloudy, decks[-1].pressure, np.nan)
    )
    true = replace(believed, fields=dict(believed.fields), tables={"columns": columns})
    true.fields |= {"water_fraction": water, "air_temperature": columns.temperature[-1][:, None]}
    _true_clear_sky(draw, situation, true, cloudy, lost)
    clear = _as_channels(true, observe(true, skin, []))
    seen = observe(true, skin, [clouds.as_layer(draw, true, skin, deck) for deck in decks])
    air_effect = {role: np.abs(skin - values) for role, values in clear.items()}
    believed.fields |= imager.measure(draw, true, seen, air_effect)
    spreads = _ground_texture(draw, believed, clear, water, lost)
    unknown = draw.chance(imager.NO_TEXTURE)
    for role, least in (("bt_11", 0.12), ("refl_0p63", 0.002)):
        found = np.full(draw.shape, np.nan, np.float32)
        if role in clear:
            contrast = believed[role] - clear[role]
            found = imager.texture(
                draw, spreads[role], contrast, decks[-1].fraction, opacity, least
            )
        believed.fields[f"texture_{role}"] = np.where(unknown, np.nan, found)
    test_scores.run(believed)
    errors = {role: clear[role] - believed[f"clear_{role}"] for role in spreads}
    terms = imager.neighbours(draw, believed, cloudy, errors, spreads)
    believed.fields |= run_tests(NEIGHBOUR_TESTS, terms, weights(believed), ~unknown)
    return Batch(believed, cloudy, lost, decks)


def _true_clear_sky(
    draw: Draws, situation: Situation, true: MasterPixels, cloudy: Flags, lost: Flags
) -> None:
    """Run the processor's own clear-sky stages on the true ground and air."""
    columns, water = true.tables["columns"], true["water_fraction"]
    true.fields |= ground.true_spectrum(draw, situation, water, lost, columns.secant)
    true.fields |= {
        "column": np.arange(draw.shape[0])[:, None],
        "snow_fraction": situation.snow,
        "wind_speed": true["wind_speed"] * draw.factor(WIND_ERROR),
        "precipitable_water": air.column_water(columns.pressure, columns.humidity)[:, None],
        "cos_sun": true["cos_sun"] + draw.error(SUN_ERROR),
    }
    solar.surface_angles.run(true)
    lit = ground.illumination(draw, true, water, ~cloudy)
    true.fields["anisotropy"] = true["anisotropy"] * lit
    true.fields["glint"] = true["glint"] * np.minimum(lit, 1) * draw.factor(0.25)
    thermal.clear_atmosphere.run(true)
    solar.clear_reflectance.run(true)
    if "bt_3p7" in true:
        sunlight_3p7.run(true)
        solar.clear_shortwave_infrared.run(true)
        # Snow's grains change it, and by day the sunlit leaves and stones are the hottest.
        own = draw.factor(0.22 + 0.3 * true["exposed_snow_fraction"])
        forward = true["exposed_snow_fraction"] * ramp(true["cos_scattering"], 0, 0.5)
        own *= 1 + draw.chance(HAZE_SHARE) * forward * draw.uniform(0, THICKEST_HAZE)
        heated = (
            draw.exponential(0.01)
            * (1 - water)
            * (1 - true["exposed_snow_fraction"])
            * true["solar_radiance_3p7"]
        )
        for name in ("reflected_3p7", "reflected_4"):
            if name in true:
                true.fields[name] = (true[name] * own + heated) * draw.factor(0.05)
    ground.add_aerosol(draw, true)


def _as_channels(true: MasterPixels, seen: Fields) -> Fields:
    bands = true.instrument.bands
    return {
        r: x if r in SOLAR_ROLES else brightness_temperature(x, bands[r]) for r, x in seen.items()
    }


def _ground_texture(
    draw: Draws, believed: MasterPixels, clear: Fields, water: Field, lost: Flags
) -> Fields:
    land = 1 - water
    # The map says least of the texture where it says that there is relief.
    rugged, learned = (
        ramp(believed["roughness"], *RUGGED) * land,
        believed["history_texture_weight"],
    )
    unsure = blend(0.55 + 0.35 * rugged + 0.15 * water, 0.35, learned) + 0.6 * lost
    usual = 0.5 + 0.7 * rugged + 0.6 * land * believed["cos_sun"].clip(0) ** 2
    window = clear_texture(believed) * blend(usual, 0.9, learned)
    window *= np.exp(draw.error(unsure).clip(-4, 2.5))
    kind = believed["surface_type"]
    share = np.select(
        [kind == each for each in SMOOTH_SHARES], [*SMOOTH_SHARES.values()], SMOOTH_ELSEWHERE
    )
    is_smooth = draw.chance(share * land * (1 - rugged))
    evenness = np.where(is_smooth, draw.uniform(0.15, 0.7) ** 2, np.float32(1))
    spreads = {"bt_11": np.minimum(window * blend(evenness, 1, learned), 7)}
    if "refl_0p63" in clear:
        ground_part = blend(0.02, 0.14, np.maximum(land, believed["snow_fraction"]))
        uneven = evenness * ground_part * draw.factor(0.85) * np.minimum(clear["refl_0p63"], 0.35)
        shore = believed["shore"] * 0.06 * draw.factor(0.8)
        spreads["refl_0p63"] = quadrature(uneven, shore, 0.15 * believed["glint"] * draw.uniform())
    return spreads
