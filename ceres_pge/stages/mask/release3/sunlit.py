"""What clear sky would give in the tests on sunlight, and how uncertain that is."""

import numpy as np

from ceres_pge.ancillary.surfmap import PERMANENT_ICE
from ceres_pge.physics import snow
from ceres_pge.physics.arrays import Field, Fields, blend
from ceres_pge.physics.transmittance import absorption_of, vapour_transmittance
from ceres_pge.stages.clear_sky.solar import air_terms, ground_albedo
from ceres_pge.stages.clear_sky.surface_types import SNOW, by_type
from ceres_pge.stages.stage import MasterPixels

AIR_AT_1P38 = 0.0004  # Reflectance of the air above the vapour, per air mass; our own choice.


def sunlit_expectations(pixels: MasterPixels) -> Fields:
    """Every uncertainty grows without bound as the Sun sets, so the terminator leaves no seam."""
    sunlit = np.isfinite(pixels["sunlight"])
    fields: Fields = {"sunlit": sunlit, "on_snow": sunlit & (pixels["snow_fraction"] >= 0.5)}
    if not sunlit.any():
        return fields
    limits, bands = pixels.thresholds["release3.solar"], pixels.instrument.bands
    twilight = limits["low_sun"] / (pixels["sunlight"] * np.minimum(pixels["sunlight"] * 10, 1))
    fields["visible_sigma"] = np.sqrt(pixels["clear_refl_0p63_uncertainty"] ** 2 + twilight**2)
    if "refl_0p86" in bands:
        air, total, direct = air_terms(pixels, bands["refl_0p86"].wavelength)
        gain, glint, land = (
            total * pixels["anisotropy"],
            direct * pixels["glint"],
            1 - pixels["water_fraction"],
        )
        clear = fields["clear_refl_0p86"] = air + glint + gain * ground_albedo(pixels, "0p86")
        ground = blend(limits["water_deviation"], limits["land_deviation"], land)
        ground += by_type("albedo_0p86", pixels) * np.sqrt(land * (1 - land)) + pixels[
            "snow_fraction"
        ] * by_type("deviation", SNOW)
        shares = pixels.thresholds["clear_sky"]
        fields["near_infrared_sigma"] = np.sqrt(
            (gain * ground) ** 2
            + (shares["path_share"] * air) ** 2
            + (shares["glint_share"] * glint) ** 2
            + twilight**2
        )
        if "refl_0p63" in bands:
            visible = pixels["clear_refl_0p63"]
            fields["clear_colour"] = np.abs(clear - visible) / (clear + visible)
            fields["colour_sigma"] = (
                limits["ratio_deviation"] + fields["clear_colour"] / 3 + twilight
            )
    slant_water = pixels["precipitable_water"] * pixels["air_mass"]
    if "refl_0p94" in bands:
        fields["clear_0p94_ratio"] = vapour_transmittance(
            slant_water, absorption_of(bands["refl_0p94"])
        )
        fields["ratio_0p94_sigma"] = limits["vapour_0p94_deviation"] + twilight
    if "refl_1p38" in bands:
        # In dry air and on high ground the surface shows through, and the test widens to match.
        passed = vapour_transmittance(
            slant_water * limits["driest_share"], absorption_of(bands["refl_1p38"])
        )
        ground = passed * (ground_albedo(pixels, "0p86") + pixels["glint"])
        fields["clear_refl_1p38"] = AIR_AT_1P38 * pixels["air_mass"] + ground / 2
        fields["cirrus_sigma"] = limits["cirrus_deviation"] + ground / 2 + twilight / 5
    return fields | (_over_snow(pixels, twilight) if fields["on_snow"].any() else {})


def _over_snow(pixels: MasterPixels, twilight: Field) -> Fields:
    limits, fields = pixels.thresholds["release3.solar"], {}
    # Trees and bare patches show through the snow, and are brighter than it at these wavelengths.
    showing = (
        (1 - pixels["water_fraction"])
        * pixels["anisotropy"]
        * (pixels["surface_type"] != PERMANENT_ICE)
    )
    if "refl_1p6" in pixels:
        bare = by_type("albedo_1p6", pixels) * showing
        fields["clear_refl_1p6"] = by_type("albedo_1p6", SNOW) * pixels["anisotropy"] + bare / 2
        fields["snow_1p6_sigma"] = limits["snow_1p6_deviation"] + bare / 3 + twilight
    if "bt_3p7" in pixels:
        angles = (pixels[name] for name in ("solar_zenith", "sensor_zenith", "relative_azimuth"))
        model = fields["snow_model_3p7"] = snow.modelled_reflectance(*angles)
        band = pixels.instrument.bands["bt_3p7"]
        fields["snow_refl_3p7"] = snow.observed_reflectance(
            pixels["bt_3p7"], pixels["bt_11"], pixels["sun_3p7"], band
        )
        bare = (1 - by_type("emissivity_3p7", pixels)) * showing
        fields["snow_3p7_sigma"] = (
            limits["snow_3p7_deviation"] + limits["snow_3p7_share"] * model + bare / 4
        )
        fields["snow_3p7_sigma"] += twilight / 5
    return fields
