"""The true surface and aerosol, which the maps only approximate."""

import numpy as np

from ceres_pge.ancillary.surfmap import BARREN
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics import scattering
from ceres_pge.physics.arrays import Field, Fields, Flags, blend, ramp
from ceres_pge.physics.illumination import curved_earth_cosine
from ceres_pge.physics.planck import radiance
from ceres_pge.physics.sea_emissivity import sea_emissivity
from ceres_pge.simulation.radiances import at_pressure
from ceres_pge.stages.clear_sky.surface import ALBEDOS, EMISSIVITY_OF
from ceres_pge.stages.clear_sky.surface_types import surface_property
from ceres_pge.stages.stage import MasterPixels
from population.draws import Draws
from population.situations import Situation

# Reflectance at 0.63, 0.86, 1.6, 2.1, 3.7, 8.5, 11 and 12 um; the last four are 1 - emissivity.
COLUMNS = (*ALBEDOS, "emissivity_3p7", "emissivity_8p5", "emissivity_11", "emissivity_12")
LEAVES = (0.028, 0.34, 0.15, 0.06, 0.018, 0.018, 0.014, 0.012)
LITTER = (0.15, 0.26, 0.36, 0.23, 0.11, 0.035, 0.035, 0.03)
SALT = (0.6, 0.62, 0.35, 0.16, 0.07, 0.06, 0.03, 0.025)
TURBID = (0.08, 0.04, 0.002, 0.001)
UNMAPPED_WATER, SALT_SHARE, WRONG_MAP = 0.04, 0.01, 0.03
# Optical depth at 0.63 um, and its Angstrom exponent.
BACKGROUND, SMOKE, DUST = (0.07, 0.9), (0.6, 1.7), (0.6, 0.2)
SMOKE_SHARE, DUST_SHARE = 0.02, 0.02
# Absorption optical depth of dust over its visible extinction.
DUST_ABSORPTION = {"bt_3p7": 0.04, "bt_4": 0.04, "bt_8p5": 0.2, "bt_11": 0.25, "bt_12": 0.16}


def true_water(draw: Draws, believed: MasterPixels) -> Field:
    """Navigation error moves a shore; rivers, ponds and floods are on no map."""
    mapped, shore = believed["water_fraction"], believed["shore"]
    moved = blend(mapped, np.rint(1 - mapped), np.minimum(draw.uniform(0.2, 1.6), 1))
    water = np.where(draw.chance(1.6 * shore**2 + 0.2 * shore), moved, mapped)
    flooded = draw.chance(UNMAPPED_WATER) * draw.uniform() ** 2
    return np.maximum(water, flooded)


def true_spectrum(
    draw: Draws, situation: Situation, water: Field, lost: Flags, secant: Field
) -> Fields:
    believed = situation.believed
    land = _land(draw, believed, lost)
    bands, sea = believed.instrument.bands, np.zeros_like(land)
    silt = draw.chance(0.03 + 0.5 * (believed["shore"] > 0)) * draw.exponential(0.35)
    foam = draw.exponential(0.002)
    for row, turbid in enumerate(TURBID):
        sea[row] = (0.004 if row == 0 else 0.001) + silt * turbid + foam
    for role, name in EMISSIVITY_OF.items():
        if role in bands:
            mirrored = 1 - sea_emissivity(bands[role].wavelength, 1 / secant)[:, None]
            sea[COLUMNS.index(name)] = mirrored * draw.factor(0.1)
    hidden = surface_property("snow_albedo", believed) / 0.85 * draw.factor(0.3)
    showing = situation.snow * blend(np.minimum(hidden, 1), 1, water)
    spectrum = blend(blend(land, sea, water), _snow(draw, believed, water), showing).clip(
        0.001, 1.05
    )
    fields = {n: x if n in ALBEDOS else 1 - x for n, x in zip(COLUMNS, spectrum, strict=True)}
    return fields | {"exposed_snow_fraction": showing}


def _land(draw: Draws, believed: MasterPixels, lost: Flags) -> Field:
    """Leaves, litter and soil, mixed so as to give a red albedo near the believed one."""
    is_bare_land = (believed["water_fraction"] == 0) & (believed["snow_fraction"] == 0)
    usual = np.minimum(surface_property("albedo_0p63", believed), 0.3)
    red = np.where(is_bare_land, believed["albedo_0p63"], usual)
    spread = np.where(is_bare_land, believed["albedo_uncertainty"] / red, 0.45).clip(0, 0.5)
    spread *= 1 - 0.5 * ramp(red, 0.15, 0.4)
    red = red * np.exp(np.clip(draw.error(0.85 * spread), -1.5, 1.5))
    wrong = lost | draw.chance(WRONG_MAP)
    red = np.where(wrong, red * draw.factor(0.4) + draw.exponential(0.05), red).clip(0.012, 0.6)
    soil_red = np.maximum(red, draw.uniform(0.08, 0.3))
    swir = np.minimum(soil_red * draw.uniform(1.3, 2.3), soil_red + draw.uniform(0.1, 0.27))
    quartz = draw.uniform() * ramp(soil_red, 0.1, 0.4)
    far = swir * draw.uniform(0.72, 0.98)
    soil = np.array([
        soil_red, soil_red * draw.uniform(1.1, 1.5) - 0.3 * (soil_red - 0.3).clip(0), swir, far,
        far * draw.uniform(0.2, 0.65), 0.04 + 0.28 * quartz, 0.025 + 0.035 * quartz,
        0.018 + 0.015 * draw.uniform(),
    ])  # fmt: skip
    litter, leaves, salt = (np.float32(x)[:, None, None] for x in (LITTER, LEAVES, SALT))
    dry = blend(soil, litter * draw.factor(0.2), draw.uniform() * ramp(red, 0.3, 0.12))
    greenest = np.clip((dry[0] - red) / (dry[0] - LEAVES[0]), 0, 1)
    mixed = blend(dry, leaves * draw.factor(0.25), greenest * draw.uniform(0.3, 1.2).clip(0, 1))
    # The rest of the way is shade, wetness or burning, which darken every band.
    mixed[:5] *= (
        np.clip(red / mixed[0], 0.3, 1.5) ** np.float32([1, 0.7, 0.8, 0.8, 0.7])[:, None, None]
    )
    mixed = np.where(
        draw.chance(SALT_SHARE * ramp(usual, 0.1, 0.3)), salt * draw.factor(0.2), mixed
    )
    # Each band has some life of its own, and a city's roofs are greyer than any soil.
    mixed[1:] *= np.array([draw.factor(0.1 if row < 3 else 0.22) for row in range(7)])
    return mixed


def _snow(draw: Draws, believed: MasterPixels, water: Field) -> Field:
    """Fine grains are brighter at every wavelength, and most so beyond 1.5 um."""
    fineness = draw.uniform() * ramp(believed["air_temperature"], 285, 255).clip(0.4)
    thin = np.where(draw.chance(0.15 + 0.3 * water), draw.uniform(0.4, 1), 1).astype(np.float32)
    red = draw.uniform(0.8, 1.05) * thin
    swir = (0.02 + 0.2 * fineness**1.5) * draw.factor(0.25)
    twelve = blend(0.02, 0.045, (1 - fineness) * draw.uniform())
    return np.array([
        red, red * blend(0.78, 0.97, fineness) * thin**0.3, swir, swir * draw.uniform(0.5, 1.4),
        0.02 * draw.factor(0.4), 0.015 * draw.factor(0.3), twelve * draw.uniform(0.35, 0.7), twelve,
    ])  # fmt: skip


def illumination(draw: Draws, believed: MasterPixels, water: Field, clear: Flags) -> Field:
    """The ground's reflectance over the model's: slopes, the anisotropy's error, and shadows."""
    tangent = np.sqrt(1 / np.fmax(believed["cos_sun_by_day"], 0.1) ** 2 - 1)
    slopes = np.minimum(believed["roughness"] / 4000, 0.15) * tangent * (1 - water)
    backward = (0.55 + believed["cos_scattering"]) * np.minimum(tangent, 1.5) * (1 - water)
    factor = draw.factor(np.minimum(0.06 + 0.025 * tangent + slopes, 0.6))
    factor *= np.exp(backward * draw.normal(0.33 - 0.2 * believed["snow_fraction"]))
    return np.where(clear & draw.chance(0.08), factor * draw.uniform(0.25, 1), factor)


def add_aerosol(draw: Draws, true: MasterPixels) -> None:
    """Replace the background aerosol of the clear sky in `true`. Dust also absorbs and glows."""
    warm, desert = true["air_temperature"] > 280, true["surface_type"] == BARREN
    smoke, dust = draw.chance(SMOKE_SHARE), draw.chance(DUST_SHARE * (1 + 2 * desert)) & warm
    depth, angstrom = (
        np.select([smoke, dust], [SMOKE[k], DUST[k]], BACKGROUND[k]).astype(np.float32)
        for k in (0, 1)
    )
    depth = np.minimum(depth * draw.factor(0.7), 2.5)
    angstrom = angstrom + draw.normal(np.where(smoke | dust, 0.2, 0.5))
    geometry = curved_earth_cosine(true["cos_sun_by_day"]), true["cos_view"], true["cos_scattering"]
    phase = draw.factor(0.35)
    for role, band in true.instrument.bands.items():
        ratio = band.wavelength / scattering.AEROSOL_WAVELENGTH
        own = depth * ratio ** (scattering.AEROSOL_ANGSTROM - angstrom)
        if role in SOLAR_ROLES or role == "bt_3p7":
            (usual, usual_passed, _), (path, passed, _) = (
                scattering.ClearAir(true["surface_pressure"], *geometry)(band.wavelength, each)
                for each in (scattering.AEROSOL_DEPTH, own)
            )
            # Multiple scattering adds to thick aerosol what single scattering leaves out.
            added = (path - usual) * phase * (1 + np.minimum(depth * ratio**-angstrom, 1))
            if role == "bt_3p7":
                true.fields["reflected_3p7"] += np.fmax(true["solar_radiance_3p7"] * added, 0)
            elif role == "refl_1p38":  # Only the aerosol above the vapour shows.
                true.fields["clear_refl_1p38"] += draw.exponential(0.0003) * true["air_mass"]
            else:
                dimmed = blend(1, passed / usual_passed, np.float32(0.8))
                share = 0.4 if role == "refl_0p94" else 1
                true.fields[f"clear_{role}"] = true[f"clear_{role}"] * dimmed + share * added
    pressure = true["surface_pressure"] * draw.uniform(0.6, 0.9)
    columns = true.tables["columns"]
    for role in (role for role in DUST_ABSORPTION if role in true.instrument.bands):
        passed = np.exp(
            -DUST_ABSORPTION[role] * draw.factor(0.18) * depth * dust / true["cos_view"]
        )
        air, above, kelvin = (
            at_pressure(true, profile, pressure)
            for profile in (
                columns[role].emission,
                columns[role].transmittance,
                columns.temperature,
            )
        )
        opaque = air + above * radiance(kelvin, true.instrument.bands[role])
        true.fields[f"gain_{role}"] = true[f"gain_{role}"] * passed
        true.fields[f"path_{role}"] = blend(opaque, true[f"path_{role}"], passed)
