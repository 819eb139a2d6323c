from functools import cache

import netCDF4
import numpy as np
import pytest
from pytest import approx

from ceres_pge.physics.geometry import look_angles, solar_angles
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import read, run

WATER, ICE = 1, 2
ABI_BANDS = {
    "refl_0p86": 3, "refl_1p38": 4, "refl_1p6": 5, "refl_2p1": 6, "bt_3p7": 7, "bt_6p7": 9,
    "bt_7p3": 10, "bt_8p5": 11, "bt_11": 14, "bt_12": 15, "bt_13p3": 16,
}  # fmt: skip
VIIRS_BANDS = {"refl_0p63": 5, "refl_0p86": 7, "refl_1p38": 9, "refl_1p6": 10, "refl_2p1": 11}


@pytest.fixture(scope="module")
def scene(shared, tmp_path_factory):
    """The job of the files that match a pattern, run once."""

    @cache
    def result(pattern):
        files = sorted((shared / "samples").glob(pattern))
        return run(tmp_path_factory.mktemp("real"), files, (Id.MASK, Id.PROPERTIES, Id.VALIDATION))

    return result


@pytest.mark.parametrize(
    ("pattern", "median"),
    [
        ("abi-day/*L1b*", 284.99),
        ("abi-night/*", 238.84),
        ("avhrr/NSS*", 256.43),
        ("avhrr/*FDR*", 276.86),
        ("vgac/*", 285.77),
    ],
)
def test_each_real_scene_gets_a_mask_and_properties(scene, pattern, median):
    """These have no reference, so they are held to what is true of any sky."""
    result = scene(pattern)
    mask, window, air = (result[name] for name in ("cloud_mask", "bt_11", "air_temperature"))
    assert np.isfinite(mask).mean() > 0.98
    assert np.nanmedian(window) == approx(median, abs=0.3)
    assert mask[window < air - 25].mean() > 0.995
    if "FDR" not in pattern:  # Which is overcast.
        assert (mask[window > np.nanpercentile(window, 98)] == 0).mean() > 0.8

    cloudy, phase, kelvin = mask == 1, result["cloud_phase"], result["cloud_effective_temperature"]
    assert np.isfinite(result["cloud_top_pressure"] + phase)[cloudy].mean() > 0.99
    # Droplets freeze by 233 K, and ice melts at 273 K.
    assert (phase[cloudy & (window < 233)] == ICE).all() and kelvin[phase == ICE].max() < 274
    # An opaque cloud is as warm as it looks, but for the vapour above it. No cloud is much warmer.
    excess = kelvin - window
    assert np.percentile(np.abs(excess[result["cloud_emissivity"] > 0.95]), 90) < 3
    assert np.nanpercentile(excess, 99) < 4
    # Water clouds lie about where a lapse of 6.5 K/km from the surface air puts them.
    standard = result["surface_pressure"] * (kelvin / air) ** 5.256
    assert np.median(np.abs(result["cloud_effective_pressure"] - standard)[phase == WATER]) < 60


@pytest.mark.parametrize(("role", "band"), ABI_BANDS.items())
def test_each_abi_band_is_calibrated_by_its_own_files_constants(shared, scene, role, band):
    """kappa0 holds the Sun's distance, 0.994 AU. Means do not depend on a band's resolution."""
    result = scene("abi-day/*L1b*")
    given = read(next(shared.glob(f"samples/abi-day/*L1b*C{band:02d}_*")))
    if role.startswith("refl"):
        overhead = result[role] * np.cos(np.radians(result["solar_zenith"]))
        assert np.nanmean(overhead) == approx(np.nanmean(given["Rad"]) * given["kappa0"], rel=0.002)
    else:
        effective = given["planck_fk2"] / np.log1p(given["planck_fk1"] / np.nanmedian(given["Rad"]))
        kelvin = (effective - given["planck_bc1"]) / given["planck_bc2"]
        assert np.nanmedian(result[role]) == approx(kelvin, abs=0.02)


def test_each_solar_band_of_vgac_fills_its_own_role(shared, scene):
    result = scene("vgac/*")
    sun = np.cos(np.radians(result["solar_zenith"]))
    with netCDF4.Dataset(next(shared.glob("samples/vgac/*"))) as given:
        for role, band in VIIRS_BANDS.items():
            error = result[role] * sun - given[f"M{band:02d}"][:].filled(np.nan)
            assert np.nanpercentile(np.abs(error), 99) < 5e-4, role


@pytest.mark.parametrize("pattern", ["abi-day/*C14*", "avhrr/NSS*", "avhrr/*FDR*", "vgac/*"])
def test_azimuth_zero_is_the_glint_side(shared, tmp_path, pattern):
    """Glint needs the Sun and the sensor on opposite sides, whatever a file's own convention."""
    result = run(tmp_path, sorted((shared / "samples").glob(pattern)))
    place, view = (result["latitude"], result["longitude"]), result["sensor_zenith"]
    under = (0, -137.2) if "abi" in pattern else [x[:, [view.shape[1] // 2]] for x in place]
    sun = solar_angles(result["time"][:, None], *place)[1]
    opposite = -np.cos(np.radians(look_angles(*place, *under, 800)[1] - sun))
    ours = np.cos(np.radians(result["relative_azimuth"]))
    assert np.abs(opposite[view > 20]).mean() > 0.2
    assert np.nanmax(np.abs(ours - opposite)[view > 20]) < 0.1


def test_the_kincade_fire_is_fire_and_the_desert_is_not(scene):
    result = scene("abi-day/*L1b*")
    fire = result["scene_class"] == SceneClass.FIRE
    kincade = np.hypot(result["latitude"] - 38.65, result["longitude"] + 122.75) < 0.3
    assert (fire & kincade).sum() >= 10
    assert not (fire & np.isin(result["igbp"], (7, 16))).any()


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("modis/*.hdf", "resampled to a map"),
        ("trmm/*", "known format"),
        ("abi-day/*FDCC*", "Level 2 product of ABI"),
        ("gfs/*", "weather analysis"),
        ("seviri-hrit/*", "SEVIRI HRIT.*seviri_l1b_hrit"),
        ("goes13/*", "G-13 IMG.*goes-imager_nc"),
    ],
)
def test_a_file_that_no_reader_takes_is_named(shared, tmp_path, pattern, cause):
    with pytest.raises(InputError, match=cause):
        run(tmp_path, sorted((shared / "samples").glob(pattern)))
