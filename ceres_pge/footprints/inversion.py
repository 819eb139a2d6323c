"""From radiances to fluxes at the top of the atmosphere and at the surface."""

import numpy as np

from ceres_pge.footprints.adm import AngularModels
from ceres_pge.footprints.scenes import OPAQUE_DEPTH, Scenes
from ceres_pge.physics import atmosphere, surface_fluxes
from ceres_pge.physics.arrays import RADIANS, Field, Fields, Flags, filled, ramp
from ceres_pge.physics.cloud_geometry import cloud_thickness
from ceres_pge.physics.geometry import sun_distance

FLUXES = (
    "toa_sw_flux",
    "toa_lw_flux",
    "surface_net_sw_flux",
    "surface_down_lw_flux",
    "surface_net_lw_flux",
)
# Our own choices.
FREEZING_RANGE = (263.0, 238.0)  # K of cloud temperature, from all water to all ice.
LOWEST_BASE = 300.0  # m above the ground
LEAST_RADIANCE_STEP = 1e-3  # W m-2 sr-1 between two nodes of contrast; it is divided by.


def identify_scenes(scenes: Scenes, models: AngularModels) -> Fields:
    """Return the place of each footprint on the models' axes, which `adm.AXES` explains.

    Cloud of unknown optical depth is taken as opaque. An unknown cloud temperature is inferred from
    the longwave radiance, and an unknown phase from that temperature.
    """
    scene = {
        "sun": scenes["solar_zenith"],
        "view": scenes["sensor_zenith"],
        "azimuth": scenes["relative_azimuth"],
        "skin": scenes["skin_temperature"],
        "cloud_fraction": scenes["cloud_fraction"],
        "log_depth": filled(scenes["log_optical_depth"], float(np.log(OPAQUE_DEPTH))),
        "contrast": scenes["skin_temperature"] - scenes["cloud_temperature"],
    }
    unknown = np.flatnonzero(np.isnan(scene["contrast"]) & (scene["cloud_fraction"] > 0))
    if unknown.size:
        some = {name: values[unknown] for name, values in scene.items()}
        scene["contrast"][unknown] = _matching_contrast(
            some, scenes["lw_radiance"][unknown], models
        )
    scene["contrast"] = filled(scene["contrast"], 0)
    scene["phase"] = filled(
        scenes["ice_fraction"], ramp(scene["skin"] - scene["contrast"], *FREEZING_RANGE)
    )
    return scene


def _matching_contrast(scene: Fields, observed: Field, models: AngularModels) -> Field:
    """Return how much colder (K) than the ground the cloud must be to give the radiance.

    `observed` is the longwave radiance, in W m-2 sr-1.
    """
    nodes = models.axes["contrast"]
    radiances = [
        models.look_up("lw_model_radiance", scene | {"contrast": np.full_like(observed, n)})
        for n in nodes
    ]
    contrast = np.full_like(observed, nodes[0])
    for warmer, colder, step in zip(radiances, radiances[1:], np.diff(nodes), strict=False):
        share = (warmer - observed) / np.maximum(warmer - colder, LEAST_RADIANCE_STEP)
        contrast += step * np.clip(share, 0, 1)
    return contrast


def invert(scenes: Scenes, models: AngularModels) -> Fields:
    """Return the `FLUXES` in W m-2, the anisotropic factors, and where isotropy was assumed.

    At the top of the atmosphere F = pi I / R, from the radiance I and the anisotropic factor R,
    which assumes that the scene is like its model. A clear scene at 290 K, seen from the zenith,
    has a built-in longwave R of 1.045, so 90 W m-2 sr-1 gives 270.6 W m-2. The surface's fluxes are
    those of `physics.surface_fluxes`.

    A footprint without a scene, as without imager pixels, has no fluxes.
    """
    scene = identify_scenes(scenes, models)
    has_scene = np.isfinite(scene["cloud_fraction"] + scene["skin"] + scenes.surfaces[0])
    cos_sun = np.cos(scene["sun"] * RADIANS)
    night, sunlit = cos_sun <= 0, (cos_sun > 0) & has_scene
    sw_anisotropy = _shortwave_anisotropy(scene, scenes.surfaces, sunlit, models)
    lw_anisotropy = np.where(has_scene, models.look_up("lw_model", scene), np.nan)
    # R averages 1 over all views, so that is the best estimate where the view is not known.
    isotropic = has_scene & np.isnan(scene["view"] + scene["azimuth"])
    sw_anisotropy[isotropic & sunlit], lw_anisotropy[isotropic] = 1, 1
    reflected = np.where(night, 0, np.pi * np.maximum(scenes["sw_radiance"], 0) / sw_anisotropy)
    insolation = np.maximum(cos_sun, 0) * np.float32(
        surface_fluxes.SOLAR_CONSTANT / sun_distance(scenes["time"]) ** 2
    )
    precipitable_water, air = (
        scenes["precipitable_water"],
        filled(scenes["air_temperature"], scene["skin"]),
    )
    absorbed = surface_fluxes.net_shortwave(insolation, reflected, cos_sun, precipitable_water)
    downward = surface_fluxes.downward_longwave(
        air,
        precipitable_water,
        scene["cloud_fraction"],
        np.exp(scene["log_depth"]),
        _cloud_base_height(scenes, scene, air),
    )
    downward = np.where(has_scene, downward, np.nan)
    return {
        "isotropy_assumed": isotropic,
        "sw_anisotropy": sw_anisotropy,
        "lw_anisotropy": lw_anisotropy,
        "toa_sw_flux": reflected,
        "toa_lw_flux": np.pi * scenes["lw_radiance"] / lw_anisotropy,
        "surface_net_sw_flux": np.where(night, 0, absorbed),
        "surface_down_lw_flux": downward,
        "surface_net_lw_flux": surface_fluxes.net_longwave(
            downward, scene["skin"], scenes["surface_emissivity"]
        ),
    }


def _shortwave_anisotropy(
    scene: Fields, surfaces: Field, sunlit: Flags, models: AngularModels
) -> Field:
    """Return the mean of each surface's R, weighted by its share of the footprint."""
    anisotropy = np.where(sunlit, np.float32(0), np.nan)
    for surface, share in enumerate(surfaces):
        chosen = np.flatnonzero(sunlit & (share > 0))
        some = {name: values[chosen] for name, values in scene.items()}
        some["surface"] = np.full(chosen.size, surface)
        anisotropy[chosen] += share[chosen] * models.look_up("sw_model", some)
    return anisotropy


def _cloud_base_height(scenes: Scenes, scene: Fields, air: Field) -> Field:
    """Return the cloud base in m above the ground, from the `air` temperature T (K) there.

    It is (R / g) T ln(surface pressure / base pressure), as in isothermal air: 288 K, 1000 hPa and
    900 hPa give 888 m. Without a base pressure, the top is where the standard atmosphere is as cold
    as the cloud.
    """
    scale_height = atmosphere.METRES_PER_KELVIN * air
    from_pressure = scale_height * np.log(scenes["surface_pressure"] / scenes["base_pressure"])
    top = scene["contrast"] / atmosphere.LAPSE_RATE
    temperature = scene["skin"] - scene["contrast"]
    thickness = cloud_thickness(scene["phase"], np.exp(scene["log_depth"]), temperature)
    return np.maximum(filled(from_pressure, top - thickness), LOWEST_BASE)
