"""What the retrieval's network is told of each pixel.

The physics is done here: each channel is compared with the clear sky, and with two clouds that
would give the observed 11 um, an opaque one and a high grey one. The scales only bring each input
to a range near -2 to 2, and the fit absorbs them. An input of a channel that is missing is 0.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.imagers.instruments import CO2_ROLES, nominal_wavelength
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Field, Fields, at_least, filled, ramp, zero_unless
from ceres_pge.physics.cloud_radiance import SunAndView
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.physics.quantised_network import compress, quantise
from ceres_pge.stages.clear_sky.surface import EMISSIVITY_OF
from ceres_pge.stages.clear_sky.thermal import clear_radiance
from ceres_pge.stages.properties.profile import Level
from ceres_pge.stages.properties.scene import CloudScene

Inputs: TypeAlias = Iterator[tuple[str, Field]]

# K to a unit of each channel's differences.
INFRARED_SCALES = {"bt_6p7": 4, "bt_7p3": 3, "bt_8p5": 0.5, "bt_12": 0.4} | dict.fromkeys(
    CO2_ROLES, 2
)
SOLAR_ROLES = ("refl_0p63", "refl_0p86", "refl_1p38", "refl_1p6", "refl_2p1")
# Our own choices.
HIGH_CLOUD_WARMTH, LEAST_HIGH_CHILL = 8.0, 3.0  # K over the tropopause; K under the opaque cloud.
DAYLIGHT_COSINES = (0.02, 0.07)  # Of the solar zenith, between which reflectances fade in.
DARK_REFLECTANCE, DARK_1P38 = 0.03, 0.004  # Added before a logarithm is taken.
LEAST_TEXTURE = 0.1  # K


class _ReferenceClouds(NamedTuple):
    """The two clouds with which each infrared channel is compared."""

    scene: CloudScene
    high_temperature: Field
    high_level: Level
    high_emissivity: Field
    clear_bt_11: Field

    def radiances(self, role: str) -> tuple[Field, Field, Field]:
        """Return a channel's emitted radiance for clear sky, the opaque cloud and the grey one."""
        scene, band = self.scene, self.scene.pixels.instrument.bands[role]
        clear = clear_radiance(scene.pixels, role, scene.skin)
        opaque, high = (
            scene.profiles.air_above(level, role).overcast(radiance(temperature, band))
            for level, temperature in (
                (scene.opaque_level, scene.opaque_temperature),
                (self.high_level, self.high_temperature),
            )
        )
        return clear, opaque, clear + self.high_emissivity * (high - clear)


def network_inputs(scene: CloudScene) -> Fields:
    """Return the inputs by name, quantised. Those that are left out count as 0."""
    clouds = _reference_clouds(scene)
    inputs = {name: quantise(values) for name, values in (*_conditions(scene), *_window(clouds))}
    inputs |= _where_known("texture", _texture(clouds))
    if not np.isnan(scene.pixels["coherent_layer_temperature"]).all():
        inputs |= _where_known("layer", _coherent_layer(scene))
    for role in filter(scene.has, INFRARED_SCALES):
        inputs |= _where_known(role, _infrared(clouds, role))
    if scene.has("bt_3p7"):
        inputs |= _where_known("bt_3p7", _shortwave_infrared(clouds))
    if scene.geometry:
        daylight = ramp(scene.pixels["cos_sun"], *DAYLIGHT_COSINES)
        standard = [
            cloud_optics.standard_reflectance(scene.geometry.angles, x) for x in (False, True)
        ]
        inputs |= _where_known("sun", _sunlight(scene, scene.geometry, standard), daylight)
        for role in filter(scene.has, SOLAR_ROLES):
            inputs |= _where_known(role, _reflectance(scene, role, standard), daylight)
    return inputs


def _where_known(group: str, inputs: Inputs, weight: Field | None = None) -> Fields:
    """Quantise a group of inputs, which all count only where the first of them has a value.

    One more input, named as the group is, tells the network how fully they count.
    """
    found: Fields = {}
    for name, values in inputs:
        if not found:
            known = ~np.isnan(values)
            is_whole = known.all()
            found[group] = quantise(known.astype(np.float32) if weight is None else known * weight)
        faded = values if weight is None else values * weight
        found[f"{group}_{name}"] = quantise(faded if is_whole else zero_unless(faded, known))
    return found


def _reference_clouds(scene: CloudScene) -> _ReferenceClouds:
    pixels, band = scene.pixels, scene.pixels.instrument.bands["bt_11"]
    temperature = np.minimum(
        scene.profiles.tropopause_temperature + HIGH_CLOUD_WARMTH,
        scene.opaque_temperature - LEAST_HIGH_CHILL,
    )
    level = scene.profiles.level_of_temperature(temperature)
    overcast = scene.profiles.air_above(level, "bt_11").overcast(radiance(temperature, band))
    clear = clear_radiance(pixels, "bt_11", scene.skin)
    emissivity = (clear - radiance(pixels["bt_11"], band)) / at_least(clear - overcast, 1)
    return _ReferenceClouds(
        scene, temperature, level, emissivity.clip(0, 1), brightness_temperature(clear, band)
    )


def _conditions(scene: CloudScene) -> Inputs:
    pixels, profiles = scene.pixels, scene.profiles
    air = pixels["air_temperature"]
    yield "water", pixels["water_fraction"]
    yield "shore", 2 * pixels["shore"]
    yield "snow", pixels["snow_fraction"]
    yield "roughness", np.sqrt(pixels["roughness"]) / 10
    yield "view", 2 * np.log(pixels["cos_view"]) + 1
    yield "climatology", (pixels["skin_source"] == SkinSource.CLIMATOLOGY.value).astype(np.float32)
    yield "moa_absent", pixels["moa_absent"].astype(np.float32)
    yield "bands_guessed", np.full_like(air, not pixels.instrument.known)
    yield "skin_deviation", 1.5 * np.log(scene.skin_deviation / 3)
    yield "air_temperature", (air - 280) / 15
    yield "skin_over_air", (scene.skin - air) / 6
    yield "inversion", (profiles.warmest_temperature - profiles.ground_temperature) / 4
    yield "tropopause", (profiles.tropopause_temperature - 210) / 10
    yield "surface_pressure", (1000 - pixels["surface_pressure"]) / 200
    yield "vapour", np.log(pixels["precipitable_water"] + 0.1)
    yield "humidity", np.log(pixels["column_humidity"] + 0.1)


def _window(clouds: _ReferenceClouds) -> Inputs:
    scene, pixels = clouds.scene, clouds.scene.pixels
    opaque, colder = scene.opaque_temperature, clouds.clear_bt_11 - pixels["bt_11"]
    yield "bt_11_wavelength", _wavelength(scene, "bt_11")
    yield "opaque_temperature", (opaque - 260) / 15
    yield "opaque_height", scene.profiles.height(scene.opaque_level) / 3000 - 1
    yield "opaque_absorption", compress(opaque - pixels["bt_11"])
    yield "opaque_under_air", compress((pixels["air_temperature"] - opaque) / 4) - 1
    yield (
        "opaque_over_tropopause",
        compress((opaque - scene.profiles.tropopause_temperature) / 4) - 2,
    )
    yield "colder_than_clear", compress(colder / 3) - 1
    yield "colder_in_deviations", compress(colder / scene.skin_deviation) - 1
    yield "clear_absorption", (scene.skin - clouds.clear_bt_11 - 3) / 3
    yield "high_emissivity", 4 * clouds.high_emissivity - 1.5


def _texture(clouds: _ReferenceClouds) -> Inputs:
    """Yield the 3 x 3 texture. An opaque layer is uniform, and a thin or broken one is not."""
    pixels = clouds.scene.pixels
    texture = pixels["texture_bt_11"] + LEAST_TEXTURE
    yield "bt_11", np.log(texture)
    yield "share", np.log(texture / (np.abs(clouds.clear_bt_11 - pixels["bt_11"]) + 2)) + 2.5


def _coherent_layer(scene: CloudScene) -> Inputs:
    pixels = scene.pixels
    yield "colder", compress((pixels["bt_11"] - pixels["coherent_layer_temperature"]) / 2)


def _infrared(clouds: _ReferenceClouds, role: str) -> Inputs:
    pixels, scale = clouds.scene.pixels, INFRARED_SCALES[role]
    observed, band = clouds.scene.observed(role), pixels.instrument.bands[role]
    clear, opaque, grey = (brightness_temperature(each, band) for each in clouds.radiances(role))
    yield "less_opaque", compress((observed - opaque) / scale)
    yield "less_grey", compress((observed - grey) / scale)
    yield "less_window", compress((observed - pixels["bt_11"]) / (2 * scale))
    yield "clear_absorption", compress((clouds.clear_bt_11 - clear) / (4 * scale))
    if role not in EMISSIVITY_OF:
        # The ratio of CO2 slicing: 1 for a high cloud and 0 for a low one, whatever its amount.
        forcing = grey - clear
        yield "forcing_ratio", 3 * (observed - clear) * forcing / (forcing * forcing + scale**2)
    if role in ("bt_8p5", "bt_12"):
        yield "wavelength", _wavelength(clouds.scene, role)


def _shortwave_infrared(clouds: _ReferenceClouds) -> Inputs:
    """Yield the inputs of 3.7 um, in radiance, on a scale that passes smoothly into the night."""
    scene, pixels = clouds.scene, clouds.scene.pixels
    observed = radiance(scene.observed("bt_3p7"), pixels.instrument.bands["bt_3p7"])
    clear, opaque, grey = clouds.radiances("bt_3p7")
    sunlight = 0.04 * pixels["toa_solar_radiance_3p7"]
    scale = 0.06 * opaque + 2 * scene.noise_3p7 + sunlight
    yield "less_opaque", compress((observed - opaque) / scale)
    yield "less_grey", compress((observed - grey) / scale)
    yield "clear_less_opaque", compress((clear - opaque) / scale) / 2
    yield "noise", 4 * scene.noise_3p7 / scale
    yield "ground", 10 * (1 - pixels["emissivity_3p7"])
    yield "absorption", 3 * (1 - pixels["gain_bt_3p7"] / pixels["emissivity_3p7"])
    yield "wavelength", _wavelength(scene, "bt_3p7")
    if scene.geometry:
        yield "sunlight", 2 * sunlight / scale
        yield "clear_sunlight", compress(pixels["reflected_3p7"] / scale)


def _sunlight(scene: CloudScene, geometry: SunAndView, standard: list[Field]) -> Inputs:
    """Yield the angles, and what they make of a standard water and a standard ice cloud."""
    pixels, (water, ice) = scene.pixels, standard
    yield "height", np.log(geometry.cos_sun) + 1
    yield "scattering", 2 * geometry.cos_scattering + 1
    yield "glint", np.log(1 + pixels["glint"] / DARK_REFLECTANCE)
    yield "ground_uncertainty", np.log(30 * pixels["clear_refl_0p63_uncertainty"])
    yield "standard_water", 3 * np.log(2 * at_least(water, DARK_REFLECTANCE))
    yield "standard_ice", 3 * np.log(2 * at_least(ice, DARK_REFLECTANCE))


def _reflectance(scene: CloudScene, role: str, standard: list[Field]) -> Inputs:
    pixels = scene.pixels
    observed, clear = at_least(scene.observed(role), 0), pixels[f"clear_{role}"]
    dark = DARK_1P38 if role == "refl_1p38" else DARK_REFLECTANCE
    yield "logarithm", np.log((observed + dark) / (8 * dark))
    yield "clear", np.log((clear + dark) / (4 * dark))
    if role != "refl_1p38":
        yield "less_clear", compress((observed - clear) / (2 * dark))
        yield "over_standard", 4 * observed / at_least(standard[0] + standard[1], dark) - 2
    if role == "refl_2p1":  # Ice absorbs far less at 2.25 um than at 2.13.
        yield "wavelength", _wavelength(scene, role)
    if role == "refl_0p63":
        texture = pixels["texture_refl_0p63"] / (np.abs(observed - clear) + dark)
        yield "texture", filled(np.log(texture + 0.01) + 2.5, 0)


def _wavelength(scene: CloudScene, role: str) -> Field:
    """Return by how much this imager's band differs from the role's, in steps of 0.2 um."""
    offset = scene.pixels.instrument.bands[role].wavelength - nominal_wavelength(role)
    return np.full(scene.pixels.shape, 5 * offset, np.float32)
