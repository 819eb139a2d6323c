"""Retrieving the cloudy pixels of a chunk, a part at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.imagers.instruments import Instrument, role_bit
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Fields, blend, filled, pack_bits
from ceres_pge.stages.properties.choice import likeliest
from ceres_pge.stages.properties.co2_slicing import slice_co2
from ceres_pge.stages.properties.derived import derive
from ceres_pge.stages.properties.forward import THERMAL
from ceres_pge.stages.properties.profile import CloudProfiles, opaque_temperature
from ceres_pge.stages.properties.thermal import observation_terms
from ceres_pge.stages.stage import MasterPixels

MOST_AT_ONCE = 80_000  # Pixels; it bounds the memory.
# Another channel stands in for each of these: as the visible one, and in CO2 slicing.
REPLACEABLE = ("refl_0p63", "bt_12", "bt_13p3")


def load_thermal_tables(instrument: Instrument) -> None:
    for role in (role for role in THERMAL if role in instrument.bands):
        cloud_optics.fluxes(instrument.bands[role].wavelength)


def retrieve_clouds(pixels: MasterPixels) -> Iterator[tuple[Array, Fields]]:
    """The flat indices of some cloudy pixels, and their properties."""
    cloudy, sunlit = pixels["cloud_mask"] == 1, pixels["cos_sun"] > 0
    if cloudy.any():
        pixels = replace(pixels, tables={"cloud_profiles": CloudProfiles(pixels)})
    for lit in (cloudy & sunlit, cloudy & ~sunlit):
        for seen, alike in _by_channels(pixels, np.flatnonzero(lit)):
            for chosen in np.array_split(alike, -(-alike.size // MOST_AT_ONCE)):
                clouds = seen.at(chosen)
                _prepare(clouds)
                yield chosen, derive(clouds, *likeliest(clouds))


def _by_channels(pixels: MasterPixels, chosen: Array) -> Iterator[tuple[MasterPixels, Array]]:
    """Pixels that lack one of `REPLACEABLE` are retrieved as by an imager without it."""
    bands = pixels.instrument.bands
    roles = [role for role in REPLACEABLE if role in bands]
    missing = {role_bit(role): np.isnan(np.take(pixels[role], chosen)) for role in roles}
    lacking = pack_bits(missing, chosen.shape)
    for bits in np.flatnonzero(np.bincount(lacking)).tolist():
        kept = {role: band for role, band in bands.items() if not bits & role_bit(role)}
        instrument = replace(pixels.instrument, bands=kept)
        yield replace(pixels, instrument=instrument), chosen[lacking == bits]


def _prepare(clouds: MasterPixels) -> None:
    """Add what every kind of cloud needs."""
    limits, skin = clouds.thresholds["properties.height"], clouds["clear_skin_temperature"]
    found = clouds["n_star_skin"] if "n_star_skin" in clouds else np.full_like(skin, np.nan)
    variance = clouds["clear_bt_11_uncertainty"] ** 2
    weight = np.isfinite(found) * variance / (variance + limits["n_star_deviation"] ** 2)
    without_profiles = clouds["moa_absent"] * np.int8(SkinSource.AIR_TEMPERATURE)
    clouds.fields.update(clouds.tables["cloud_profiles"].search_terms(clouds))
    opaque = opaque_temperature(clouds)
    clouds.fields.update(
        skin_below=blend(skin, filled(found, skin), weight),
        skin_deviation=np.sqrt(variance * (1 - weight)),
        n_star_used=np.isfinite(found),
        weather_source=np.maximum(clouds["skin_source"], without_profiles).astype(np.intp),
        daylit=clouds["solar_zenith"] < clouds.thresholds["properties.day"]["lowest_sun"],
        view_offset=cloud_optics.secant_offset(clouds["cos_view"]),
        opaque_temperature=opaque,
        layer_temperature=opaque + clouds["layer_bt_11"] - clouds["bt_11"],
        tropopause_temperature=clouds.tables["cloud_profiles"].tropopause.take(clouds["column"]),
    )
    for role in (role for role in THERMAL if role in clouds.instrument.bands):
        clouds.fields.update(observation_terms(clouds, role))
    clouds.fields["sliced_temperature"] = slice_co2(clouds)
