"""What any correct retrieval must find, from channels that no part of the product computed."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import run
from tests.support.radiometry import kelvin_of, planck
from tests.support.sites import NIGHT, run_sites

OUTPUTS = (Id.MASK, Id.PROPERTIES, Id.VALIDATION)
WATER, ICE = 1, 2


@pytest.fixture(scope="module")
def clouds(sample, tmp_path_factory):
    """The cloudy pixels of the simulated hour; only relations between outputs are asked of them."""
    result = run(tmp_path_factory.mktemp("clouds"), outputs=OUTPUTS, **sample)
    cloudy = result["cloud_mask"] == 1
    return lambda name: result[name][cloudy]


@pytest.mark.parametrize(("name", "density"), [("liquid", 1), ("ice", 0.917)])
def test_water_path_is_two_thirds_of_density_radius_and_depth(clouds, name, density):
    """For an extinction efficiency of 2; real ones are up to a tenth more."""
    path, depth = clouds(f"{name}_water_path"), clouds("cloud_optical_depth")
    ratio = (path / (density * clouds("particle_radius") * depth))[(path > 20) & (depth > 1)]
    assert ratio.size > 500 and ratio.min() > 0.59 and ratio.max() < 0.69
    assert np.isnan(path[clouds("cloud_phase") == (ICE if name == "liquid" else WATER)]).all()


def test_height_categories_part_at_700_500_and_300_hpa(clouds):
    pressure, category = clouds("cloud_effective_pressure"), clouds("height_category")
    for number, (low, high) in enumerate([(700, 1100), (500, 700), (300, 500), (0, 300)], start=1):
        inside = (pressure > low + 1) & (pressure < high - 1)
        assert inside.sum() > 100 and (category[inside] == number).all()


def test_top_centre_and_base_lie_in_order_and_in_hydrostatic_balance(clouds):
    top, centre, base = (clouds(f"cloud_{x}_pressure") for x in ("top", "effective", "base"))
    assert (top <= centre + 1).all() and not (centre > base + 1).any()
    assert not (base > clouds("surface_pressure") + 6).any()
    mean_kelvin = (clouds("air_temperature") + clouds("cloud_effective_temperature")) / 2
    height = 29.27 * mean_kelvin * np.log(clouds("surface_pressure") / centre) + clouds("elevation")
    assert np.percentile(np.abs(1000 * clouds("cloud_effective_height") - height), 95) < 250
    thickness = 29.27 * clouds("cloud_effective_temperature") * np.log(base / top)
    assert np.nanmedian(1000 * clouds("cloud_thickness") / thickness) == approx(1, abs=0.06)


def test_emissivity_follows_from_half_the_visible_depth(clouds):
    slant = clouds("cloud_optical_depth") / np.cos(np.radians(clouds("sensor_zenith")))
    chosen = (clouds("cloud_phase") == ICE) & (slant > 0.5) & (slant < 4)
    miss = (clouds("cloud_emissivity") - (1 - np.exp(-slant / 2)))[chosen]
    assert chosen.sum() > 100 and abs(np.median(miss)) < 0.06


def sunlit_cloud(visible, reflectance_3p7, kelvin):
    """Opaque in the infrared, under a Sun at 40 degrees."""
    seen = reflectance_3p7 * 3.86 + (1 - reflectance_3p7) * planck(kelvin, 2670.95)
    channels = {"bt_3p7": kelvin_of(seen, 2670.95), "bt_11": kelvin, "bt_12": kelvin - 0.3}
    return {"refl_0p63": visible, "refl_0p86": visible, **channels}


def test_brightness_gives_the_depth_and_3p7_um_the_size(tmp_path):
    """Two streams give an albedo of 0.45 at a depth near 10, and 0.7 near 25. Droplets of 10 um
    reflect about 0.18 at 3.7 um."""
    cases = [(0.42, 0.15, 280), (0.68, 0.15, 280), (0.68, 0.08, 280), (0.8, 0.02, 220)]
    found = run_sites(tmp_path, [sunlit_cloud(*case) for case in cases], OUTPUTS)
    depth, radius = found["cloud_optical_depth"][0], found["particle_radius"][0]
    assert found["cloud_phase"][0].tolist() == [WATER, WATER, WATER, ICE]
    assert 8 < depth[0] < 14 and 20 < depth[1] < 36
    assert 8 < radius[1] < 13 and radius[1] + 4 < radius[2] < 24
    assert found["cloud_effective_temperature"][0, 1:] == approx([281, 281, 220], abs=2.5)
    assert found["cloud_top_pressure"][0, 1] > 680 and found["cloud_top_pressure"][0, 3] < 260


def test_the_three_window_channels_tell_ice_from_water(tmp_path):
    """Ice absorbs more from 8.5 to 11 um than from 11 to 12, and water the reverse (Strabala et
    al. 1994). At 258 K the temperature leaves it open."""
    cloud = NIGHT | {"bt_3p7": np.nan, "bt_11": 258, "bt_12": 257.3}
    pixels = [cloud | {"bt_8p5": 258 + difference} for difference in (3, -1.5)]
    found = run_sites(tmp_path, pixels, OUTPUTS, instrument="MODIS")
    assert found["cloud_phase"][0].tolist() == [ICE, WATER]


def test_haze_over_the_sea_by_single_scattering(tmp_path):
    """At this scattering angle of 146 degrees a maritime aerosol's phase function is 0.1 to 0.2,
    so that 0.01 of reflectance is an optical depth of about 0.15 to 0.3."""
    pixels = [{"refl_0p63": 0.035}, {"refl_0p63": 0.045}]
    clean, hazy = run_sites(tmp_path, pixels, OUTPUTS, edition="release2")["aerosol_optical_depth"][
        0
    ]
    assert -0.05 < clean < 0.12 and 0.12 < hazy - clean < 0.33
