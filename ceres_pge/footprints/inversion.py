"""From radiances to fluxes at the top of the atmosphere and at the surface."""

import numpy as np

from ceres_pge.footprints.models import AngularModels
from ceres_pge.footprints.scenes import OPAQUE_DEPTH, Scenes
from ceres_pge.physics import atmosphere, surface_fluxes
from ceres_pge.physics.arrays import RADIANS, Field, Fields, filled, ramp
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.stages.properties.derived import thickness

FLUXES = (
    "toa_sw_flux",
    "toa_lw_flux",
    "surface_net_sw_flux",
    "surface_down_lw_flux",
    "surface_net_lw_flux",
)
# Our own choices.
FREEZING_RANGE = (263.0, 238.0)  # K of cloud temperature, from all water to all ice.
LOWER_AIR, UPPER_AIR = 900.0, 2300.0  # m; the middles of Gupta's two layers.
LAPSE_RATE = 0.005  # K m-1; the lower troposphere's usual one.
LOWEST_BASE = 300.0  # m
LOWEST_SUN = 0.05  # Cosine; the shortwave parameterization holds no lower.


def identify(scenes: Scenes, models: AngularModels) -> Fields:
    """The place of each footprint on the models' axes."""
    scene = {
        "sun": scenes["solar_zenith"],
        "view": scenes["sensor_zenith"],
        "azimuth": scenes["relative_azimuth"],
        "skin": scenes["skin"],
        "cloud_fraction": scenes["cloud_fraction"],
        "log_depth": filled(scenes["log_depth"], float(np.log(OPAQUE_DEPTH))),
        "contrast": scenes["contrast"].copy(),
    }
    unknown = np.flatnonzero(np.isnan(scene["contrast"]) & (scene["cloud_fraction"] > 0))
    if unknown.size:
        some = {name: values[unknown] for name, values in scene.items()}
        scene["contrast"][unknown] = _matching_contrast(
            some, scenes["lw_radiance"][unknown], models
        )
    scene["contrast"] = filled(scene["contrast"], 0)
    scene["phase"] = filled(
        scenes["phase"], ramp(scene["skin"] - scene["contrast"], *FREEZING_RANGE)
    )
    return scene


def _matching_contrast(scene: Fields, observed: Field, models: AngularModels) -> Field:
    """How much colder than the ground the cloud must be to give the longwave radiance."""
    nodes = models.axes["contrast"]
    radiances = [
        models.look_up("lw_model_radiance", scene | {"contrast": np.full_like(observed, n)})
        for n in nodes
    ]
    contrast = np.full_like(observed, nodes[0])
    for warmer, colder, step in zip(radiances, radiances[1:], np.diff(nodes), strict=False):
        contrast += step * np.clip((warmer - observed) / np.maximum(warmer - colder, 1e-3), 0, 1)
    return contrast


def invert(scenes: Scenes, models: AngularModels) -> Fields:
    """A footprint without a scene, as without imager pixels, has no fluxes."""
    scene = identify(scenes, models)
    known = np.isfinite(scene["cloud_fraction"] + scene["skin"] + scenes.surfaces[0])
    cos_sun = np.cos(scene["sun"] * RADIANS)
    sunlit = (cos_sun > 0) & known
    shortwave = np.where(sunlit, np.float32(0), np.nan)
    for surface, share in enumerate(scenes.surfaces):
        chosen = np.flatnonzero(sunlit & (share > 0))
        some = {name: values[chosen] for name, values in scene.items()} | {
            "surface": np.full(chosen.size, surface)
        }
        shortwave[chosen] += share[chosen] * models.look_up("sw_model", some)
    longwave = np.where(known, models.look_up("lw_model", scene), np.nan)
    # R averages 1 over all views, so that is the best estimate where the view is not known.
    isotropic = known & np.isnan(scene["view"] + scene["azimuth"])
    shortwave[isotropic & sunlit], longwave[isotropic] = 1, 1
    reflected = np.where(cos_sun <= 0, 0, np.pi * np.maximum(scenes["sw_radiance"], 0) / shortwave)
    incoming = np.maximum(cos_sun, 0) * np.float32(
        surface_fluxes.SOLAR_CONSTANT / sun_distance(scenes["time"]) ** 2
    )
    net = surface_fluxes.net_shortwave(
        incoming, reflected, np.maximum(cos_sun, LOWEST_SUN), scenes["water"]
    )
    down = np.where(known, _downward_longwave(scenes, scene), np.nan)
    return {
        "isotropy_assumed": isotropic,
        "sw_anisotropy": shortwave,
        "lw_anisotropy": longwave,
        "toa_sw_flux": reflected,
        "toa_lw_flux": np.pi * scenes["lw_radiance"] / longwave,
        "surface_net_sw_flux": np.where(cos_sun <= 0, 0, net),
        "surface_down_lw_flux": down,
        "surface_net_lw_flux": scenes["emissivity"]
        * (down - surface_fluxes.STEFAN_BOLTZMANN * scene["skin"] ** 4),
    }


def _downward_longwave(scenes: Scenes, scene: Fields) -> Field:
    air, water = filled(scenes["air_temperature"], scene["skin"]), scenes["water"]
    clear = surface_fluxes.clear_downward_longwave(
        air, air - LAPSE_RATE * LOWER_AIR, air - LAPSE_RATE * UPPER_AIR, water
    )
    depth = np.exp(scene["log_depth"])
    top = scene["contrast"] / atmosphere.LAPSE_RATE
    guessed = top - thickness(scene["phase"], depth, scene["skin"] - scene["contrast"])
    given = (
        atmosphere.METRES_PER_KELVIN
        * air
        * np.log(scenes["surface_pressure"] / scenes["base_pressure"])
    )
    base = np.maximum(filled(given, guessed), LOWEST_BASE)
    below = water * (1 - np.exp(-base / atmosphere.VAPOUR_SCALE_HEIGHT))
    cloud = surface_fluxes.cloud_downward_longwave(air - LAPSE_RATE * base, below)
    emissivity = 1 - np.exp(-0.8 * depth)  # Absorption is half the depth, and diffusivity 1.66.
    # No sky is brighter than a black body as warm as the air.
    brightest = np.maximum(surface_fluxes.STEFAN_BOLTZMANN * air**4 - clear, 0)
    return clear + scene["cloud_fraction"] * emissivity * np.minimum(cloud, brightest)
