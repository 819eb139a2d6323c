"""What is measured: the channels with their errors, the texture, and the clear neighbours."""

import numpy as np

from ceres_pge.imagers.instruments import CO2_ROLES, SOLAR_ROLES
from ceres_pge.physics.arrays import Field, Fields, Flags, quadrature
from ceres_pge.physics.planck import brightness_temperature, noise_radiance
from ceres_pge.stages.stage import MasterPixels
from population.draws import Draws

CALIBRATION = {"bt_3p7": 0.35, "bt_4": 0.3, "bt_8p5": 0.25, "bt_11": 0.1, "bt_12": 0.25}  # K
ABSORBING_CALIBRATION = 0.8  # K
BAND_ERROR = 0.06  # Of the air's effect on a window channel.
# K, of a narrow CO2 band and of a wide one: real clear scenes lie about this far from the model.
CO2_CALIBRATION, WIDE_BAND = (0.5, 1.5), 0.4  # The second is um of width.
# In pixels: bands are not quite aligned, nor equally sharp. It shows at every edge.
INFRARED_MISALIGNMENT, SOLAR_MISALIGNMENT = 0.12, 0.25
# The chance of a uniform layer among the neighbours: the pixel's own, if it is uniform itself; that
# of its top layer, if that is opaque; that of its lower layer; or an unrelated one.
LAYER_CHANCES, NO_NEIGHBOURS = (0.85, 0.3, 0.15, 0.06), 0.35
GUESSED_ERRORS = 1.8  # Times as large, for an imager that the table does not know.
SHARED_GAIN_ERROR, OWN_GAIN_ERROR, SOLAR_NOISE = 0.05, 0.04, 0.001
TWILIGHT_ERROR = 0.003  # Of reflectance under an overhead Sun: plane models fail near the horizon.
UNFLAGGED_SATURATION = (320, 0.25)  # K at 3.7 um, and the share of imagers.
LOST_VALUE = 0.015  # The chance that a pixel lacks one channel.
NO_TEXTURE, BESIDE_CLOUD = 0.25, 0.18
# The chance of enough neighbours that were called clear, for a clear and for a cloudy pixel. Those
# of a cloud may be the same cloud, missed.
NEIGHBOURS_CHANCE, NEIGHBOURS_MISSED = (0.3, 0.22), 0.45


def measure(draw: Draws, true: MasterPixels, seen: Fields, air_effect: Fields) -> Fields:
    imager, channels = true.instrument, {}
    scale = 1 if imager.known else GUESSED_ERRORS
    gain = draw.factor(SHARED_GAIN_ERROR)
    low_sun = (
        TWILIGHT_ERROR
        * draw.error()
        / true["cos_sun_by_day"]
        * np.clip(0.1 / true["cos_sun_by_day"], 0.1, 3)
    )
    for role, band in imager.bands.items():
        if role in SOLAR_ROLES:
            values = seen[role] * gain * draw.factor(OWN_GAIN_ERROR)
            values += draw.normal(SOLAR_NOISE) / true["cos_sun_by_day"]
            values += low_sun * draw.factor(0.5) * (0.2 if role == "refl_1p38" else 1)
        else:
            noisy = seen[role] + draw.normal(noise_radiance(band)) * draw.uniform(0.3, 1.3)
            values = brightness_temperature(noisy, band)
            error = CALIBRATION.get(role, ABSORBING_CALIBRATION)
            if role in CO2_ROLES:
                error = CO2_CALIBRATION[band.width > WIDE_BAND]
            error = np.hypot(error, BAND_ERROR * air_effect[role] * (role in CALIBRATION))
            values = np.minimum(values + draw.error(scale * error), band.saturation)
        if role == "bt_3p7":
            limit, share = UNFLAGGED_SATURATION
            values = np.where(draw.chance(share), np.minimum(values, limit), values)
        lost = draw.chance(LOST_VALUE * (role != "bt_11"))
        channels[role] = np.where(lost, np.nan, values).astype(np.float32)
    return channels


def texture(
    draw: Draws, own: Field, contrast: Field, fraction: Field, opacity: Field, least: float
) -> Field:
    """Over 3 x 3: the ground's `own`, through the cloud, and a share of the cloud's `contrast`."""
    cloudy = opacity > 0.1
    uneven = np.where(opacity > 0.9, 0.025 * draw.factor(1.1), 0.1 * draw.factor(0.9))
    uneven = np.where((fraction < 1) | draw.chance(0.1), draw.uniform(0.1, 0.9), uneven)
    of_cloud = quadrature(np.minimum(uneven, 1) * contrast, least * draw.factor(0.9)) * cloudy
    # Clear pixels beside a cloud have texture from it.
    others = np.abs(draw.random.choice(contrast[cloudy & np.isfinite(contrast)], draw.shape))
    beside = draw.chance(BESIDE_CLOUD) * ~cloudy * others * draw.uniform(0, 0.55) ** 2
    found = quadrature(own * (1 - opacity), of_cloud, beside, least * draw.uniform())
    return found.astype(np.float32)


def misalign(draw: Draws, pixels: MasterPixels, textures: Fields) -> None:
    """Let each channel see ground a little beside that of 11 um, given the 3 x 3 `textures`."""
    solar_shift = draw.normal(SOLAR_MISALIGNMENT)
    for role in (role for role in pixels.instrument.bands if role != "bt_11"):
        if role not in SOLAR_ROLES:
            sees_ground = 1 if role in CALIBRATION else 0.5
            change = draw.normal(INFRARED_MISALIGNMENT) * sees_ground * textures["bt_11"]
        elif "refl_0p63" in textures:
            share = textures["refl_0p63"] / np.fmax(pixels["refl_0p63"], 0.05)
            change = np.nan_to_num(solar_shift * np.minimum(share, 1)) * pixels[role]
        else:
            continue
        pixels.fields[role] = pixels[role] + change


def coherent_layer(draw: Draws, pixels: MasterPixels, upper: Field, lower: Field) -> Field:
    """Return what spatial coherence finds, given the 11 um temperatures of the opaque layers."""
    limits = pixels.thresholds["properties.height"]
    uniform = pixels["texture_bt_11"] < limits["coherent_deviation"]
    candidates = (
        np.where(uniform, pixels["bt_11"] + draw.normal(0.6), np.nan),
        upper + draw.normal(1),
        lower + draw.normal(1),
        pixels["air_temperature"] - draw.uniform(2, 25),
    )
    found = [
        draw.chance(p) & (x > limits["coherent_coldest"])
        for p, x in zip(LAYER_CHANCES, candidates, strict=True)
    ]
    has_neighbours = np.isfinite(pixels["texture_bt_11"]) & ~draw.chance(NO_NEIGHBOURS)
    return np.float32(np.where(has_neighbours, np.select(found, candidates, np.nan), np.nan))


def neighbours(
    draw: Draws, pixels: MasterPixels, cloudy: Flags, clear_errors: Fields, spreads: Fields
) -> Fields:
    """The terms of the histogram tests. `clear_errors` are the departures, were it clear."""
    limits = pixels.thresholds["release3.spatial"]
    found = draw.chance(np.where(cloudy, NEIGHBOURS_CHANCE[1], NEIGHBOURS_CHANCE[0]))
    missed = cloudy * draw.chance(NEIGHBOURS_MISSED) * draw.uniform(0.3, 1)
    terms = {}
    for name, role, sign, least in (
        ("colder", "bt_11", -1, limits["histogram_window_deviation"]),
        ("brighter", "refl_0p63", 1, limits["histogram_visible_deviation"]),
    ):
        if role in clear_errors:
            own = pixels[role] - pixels[f"clear_{role}"]
            spread = spreads[role] * draw.uniform(1, 2.2)
            centre = (
                clear_errors[role] + missed * (own - clear_errors[role]) + draw.error(0.9 * spread)
            )
            width = quadrature(spread, least, 0.25 * missed * (own - clear_errors[role]))
            terms[f"{name}_than_neighbours"] = np.where(
                found, sign * (own - centre) / width, np.nan
            )
    terms["diagonal_sigma"] = np.sqrt(2 + 2 * draw.uniform(-0.6, 0.7))
    return {name: np.float32(values) for name, values in terms.items()}
