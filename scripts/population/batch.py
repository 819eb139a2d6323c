"""One batch of the population: one imager on one day, all over the Earth."""

from dataclasses import dataclass, replace

import numpy as np

from ceres_pge.ancillary.surfmap import BARREN, PERMANENT_ICE
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics.arrays import Field, Fields, Flags, blend, quadrature, ramp
from ceres_pge.physics.planck import brightness_temperature
from ceres_pge.simulation.radiances import Layer, observe
from ceres_pge.stages.clear_sky import solar, thermal
from ceres_pge.stages.mask.release3.clear_sky_terms import clear_texture
from ceres_pge.stages.mask.release3.cloud_tests import NEIGHBOUR_TESTS
from ceres_pge.stages.mask.release3.conditions import weights
from ceres_pge.stages.mask.release3.scores import run_tests, test_scores
from ceres_pge.stages.pseudo_reflectance import sunlight_3p7
from ceres_pge.stages.stage import MasterPixels
from population import air, clouds, ground, imager, weather
from population.draws import Draws
from population.situations import RUGGED, Situation, draw_situation

LOST_SHARE = 0.2  # Of the mask's pixels have a first guess that is grossly wrong, to learn it from.
LEAST_TEXTURE = {"bt_11": 0.12, "refl_0p63": 0.002}  # K, and of reflectance.
OPAQUE_DEPTH = 4.0  # From this optical depth a layer can be the uniform foot of an arch.
# Arctic haze brightens snow at 3.7 um in forward scatter (Spangenberg et al. 2001); sizes are ours.
HAZE_SHARE, THICKEST_HAZE = 0.2, 1.5
# Of the ground is as smooth as a cloud deck: ice sheets and sand seas above all.
SMOOTH_SHARES, SMOOTH_ELSEWHERE = {PERMANENT_ICE: 0.8, BARREN: 0.15}, 0.03
STEEPEST_SHARE = 0.3  # Of a mountain pixel's error in 11 um may show as texture.
WIND_ERROR = 0.5  # Of its logarithm.
SUN_ERROR = 0.006  # Of the cosine: the line's time, refraction and the cloud's height.


@dataclass(frozen=True)
class Batch:
    pixels: MasterPixels  # What the processor has.
    true: MasterPixels
    cloudy: Flags
    lost: Flags  # The first guess is grossly wrong.
    weight: Field  # That restores the lost pixels to their share in practice.
    layers: tuple[Layer, ...]  # The lower and the upper.
    clear: Fields  # The channels as they would be without cloud.
    ground_texture: Fields


def draw_for_mask(seed: int, count: int) -> Batch:
    """Draw pixels with the scores of all tests. Half are cloudy, so odds are likelihood ratios."""
    draw = Draws(np.random.default_rng(seed), count)
    situation = draw_situation(draw)
    batch = _observe(draw, situation, draw.chance(0.5), LOST_SHARE)
    pixels, spreads = batch.pixels, batch.ground_texture
    test_scores.run(pixels)
    errors = {role: batch.clear[role] - pixels[f"clear_{role}"] for role in spreads}
    terms = imager.neighbours(draw, pixels, batch.cloudy, errors, spreads)
    has_neighbours = np.isfinite(pixels["texture_bt_11"])
    pixels.fields |= run_tests(NEIGHBOUR_TESTS, terms, weights(pixels), has_neighbours)
    return batch


def draw_for_retrieval(seed: int, count: int) -> Batch:
    """Draw pixels that are all cloudy, with every field that the retrieval reads."""
    draw = Draws(np.random.default_rng(seed), count)
    situation = draw_situation(draw)
    batch = _observe(draw, situation, draw.chance(1), air.lost_share(situation.believed))
    lower, upper = (clouds.overcast_bt_11(batch.true, layer) for layer in batch.layers)
    upper[batch.layers[1].depth < OPAQUE_DEPTH] = np.nan
    batch.pixels.fields |= {
        "cloud_mask": (batch.pixels["usable"] & np.isfinite(batch.pixels["bt_11"])).astype(np.int8),
        "coherent_layer_temperature": imager.coherent_layer(draw, batch.pixels, upper, lower),
    }
    return batch


def _observe(draw: Draws, situation: Situation, cloudy: Flags, lost_share: Field | float) -> Batch:
    """Draw the truth, and give the believed pixels its channels and texture."""
    believed, lost = situation.believed, draw.chance(lost_share)
    tropopause = weather.displaced(
        draw, believed.tables["columns"].tropopause, situation.has_profiles
    )
    decks = clouds.draw_decks(draw, believed, cloudy, tropopause[:, None])
    opacity, water = clouds.opacity(decks), ground.true_water(draw, believed)
    skin, shared = air.true_skin(draw, situation, water, opacity, lost)
    cloud_pressure = np.where(cloudy, decks[-1].pressure, np.nan)
    columns = air.true_columns(draw, situation, (skin, shared), tropopause, cloud_pressure)
    true = replace(believed, fields=dict(believed.fields), tables={"columns": columns})
    true.fields |= {"water_fraction": water, "air_temperature": columns.temperature[-1][:, None]}
    _true_clear_sky(draw, situation, true, cloudy, lost)
    clear = _as_channels(true, observe(true, skin, []))
    layers = tuple(clouds.as_layer(draw, true, skin, deck) for deck in decks)
    air_effect = {role: np.abs(skin - values) for role, values in clear.items()}
    believed.fields |= imager.measure(draw, true, observe(true, skin, layers), air_effect)
    spreads = _ground_texture(draw, believed, clear, water, lost)
    textures = {
        role: imager.texture(
            draw,
            spread,
            believed[role] - clear[role],
            decks[-1].fraction,
            opacity,
            LEAST_TEXTURE[role],
        )
        for role, spread in spreads.items()
    }
    if "refl_0p63" in textures:
        bumps = clouds.relief_shading(believed, decks[-1]) * believed["refl_0p63"] * cloudy
        textures["refl_0p63"] = quadrature(textures["refl_0p63"], bumps)
    imager.misalign(draw, believed, textures)
    unknown = draw.chance(imager.NO_TEXTURE)
    for role in LEAST_TEXTURE:
        found = np.where(unknown, np.nan, textures.get(role, np.nan))
        believed.fields[f"texture_{role}"] = np.float32(found)
    in_practice = air.lost_share(believed)
    weight = np.where(lost, in_practice / lost_share, (1 - in_practice) / (1 - lost_share))
    return Batch(believed, true, cloudy, lost, weight, layers, clear, spreads)


def _true_clear_sky(
    draw: Draws, situation: Situation, true: MasterPixels, cloudy: Flags, lost: Flags
) -> None:
    """Run the processor's own clear-sky stages on the true ground and air."""
    columns, water = true.tables["columns"], true["water_fraction"]
    true.fields |= ground.true_spectrum(draw, situation, water, lost, columns.secant)
    true.fields |= {
        "snow_fraction": situation.snow,
        "wind_speed": true["wind_speed"] * draw.factor(WIND_ERROR),
        "precipitable_water": weather.column_water(columns.pressure, columns.humidity)[:, None],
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
    # In mountains, a pixel that is far from its cell's mean lies on a steep part of the ground.
    departure = np.abs(clear["bt_11"] - believed["clear_bt_11"])
    window = quadrature(window, rugged * departure * draw.uniform(0, STEEPEST_SHARE))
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
