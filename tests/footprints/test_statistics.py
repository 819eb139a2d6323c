"""Each statistic of the SSF against a plain weighted sum over the pixel products."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.footprints.convolution import PixelWeights
from ceres_pge.footprints.overlap import lower_category
from ceres_pge.footprints.percentiles import radiance_percentiles
from ceres_pge.stages.stage import Stage
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.variables import bit
from tests.support.footprints import brute_force_weights
from tests.support.jobs import read, run
from tests.support.radiometry import planck

BOUND = bit("retrieval_flags", "depth_is_lower_bound")


def measured(pixels, name):
    return np.where(pixels["retrieval_flags"].astype(int) & BOUND, np.nan, pixels[name])


def bounds(pixels, name):
    return np.where(pixels["retrieval_flags"].astype(int) & BOUND, pixels[name], np.nan)


def stacking_clouds(run_stage):
    """The sample has few pixels of two layers, so a third of its cloud is given a lower one.

    It is sunlit, so two columns in five are given lower bounds, which differ from their depths.
    """

    def run_and_stack(stage, pixels):
        run_stage(stage, pixels)
        if "multilayer" in stage.adds:
            column = np.arange(pixels.shape[1], dtype=np.float32)
            lower = np.rint(pixels["cloud_effective_pressure"]) + 200 + 100 * (column % 4)
            stacked = (lower < 1000) & (column % 3 == 0)
            pixels["multilayer"][stacked] = 1
            pixels["lower_cloud_pressure"][stacked] = lower[stacked]
            bounded = np.isfinite(pixels["cloud_optical_depth"]) & (column % 5 < 2)
            pixels["retrieval_flags"][bounded] |= BOUND
            pixels["cloud_base_pressure"][bounded] = np.nan
            for name in ("cloud_optical_depth", "liquid_water_path", "ice_water_path"):
                pixels[name][bounded] *= 2

    return run_and_stack


@pytest.fixture(scope="module")
def footprints(sample, tmp_path_factory):
    """Of some two-layered and some broken ones: the SSF's values, the pixels', and weights."""
    folder = tmp_path_factory.mktemp("statistics")
    outputs = (Id.PROPERTIES, Id.VALIDATION, Id.SSF)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stage, "run", stacking_clouds(Stage.run))
        run(folder, outputs=outputs, **sample, window_stop="2010-10-01T00:00:40")
    ssf = read(folder / "ssf.nc")
    image = read(folder / "cloud_properties.nc") | read(folder / "validation.nc")
    whole = (ssf["imager_coverage"] > 95) & (ssf["sensor_zenith"] > 20)
    kinds = ssf["layer_percent"][1] > 20, np.abs(ssf["clear_percent"] - 50) < 30
    chosen = [np.random.default_rng(0).choice(np.flatnonzero(whole & kind), 15) for kind in kinds]
    found = []
    for number in np.concatenate(chosen):
        weights = brute_force_weights(ssf, number, image)
        own = {name: x[..., number] for name, x in ssf.items() if x.shape[-1] == whole.size}
        pixels = {name: x[weights > 0] for name, x in image.items() if x.ndim == 2}
        found.append((own, pixels, weights[weights > 0] / weights.sum()))
    return found


def moments(values, weights):
    known = np.isfinite(values) & (weights > 0)
    if weights[known].sum() < 0.15:
        return np.nan, np.nan
    mean = np.average(values[known], weights=weights[known])
    return mean, np.sqrt(np.average((values[known] - mean) ** 2, weights=weights[known]))


def layers(footprints):
    """Each layer, with the weights of the pixels whose category is nearer to it than the other."""
    for own, pixels, weights in footprints:
        kept = np.nan_to_num(own["layer_category"], nan=99)
        nearest = np.abs(pixels["height_category"][:, None] - kept).argmin(axis=1)
        for layer in np.flatnonzero(kept < 99):
            yield own, layer, pixels, weights * (pixels["cloud_mask"] == 1) * (nearest == layer)


def assert_close(pairs, within):
    """The table of the point spread function has steps, so one in ten may be further off."""
    ours, expected = np.array(pairs, float).T
    known = np.isfinite(expected)
    assert known.sum() >= 5
    assert np.percentile(np.nan_to_num(np.abs(ours - expected)[known], nan=1e9), 90) < within


def test_the_two_largest_categories_are_kept(footprints):
    for own, pixels, weights in footprints:
        shares = np.array([weights[pixels["height_category"] == k].sum() for k in range(5)])
        kept = np.nan_to_num(own["layer_category"]).astype(int)
        assert shares[kept].sum() == approx(np.sort(shares)[-2:].sum(), abs=0.02)


@pytest.mark.parametrize(
    ("name", "values", "within"),
    [
        ("effective_temperature", lambda p: p["cloud_effective_temperature"], 0.3),
        ("effective_pressure", lambda p: p["cloud_effective_pressure"], 3),
        ("log_optical_depth", lambda p: np.log(measured(p, "cloud_optical_depth")), 0.03),
        ("optical_depth", lambda p: measured(p, "cloud_optical_depth"), 0.3),
        ("liquid_water_path", lambda p: measured(p, "liquid_water_path"), 3),
        ("ice_water_path", lambda p: measured(p, "ice_water_path"), 3),
        ("emissivity", lambda p: p["cloud_emissivity"], 0.015),
        ("ice_fraction", lambda p: p["cloud_phase"] - 1, 0.02),
        (
            "water_radius",
            lambda p: np.where(p["cloud_phase"] == 1, p["particle_radius"], np.nan),
            0.3,
        ),
        (
            "ice_radius",
            lambda p: np.where(p["cloud_phase"] == 2, p["particle_radius"], np.nan),
            0.5,
        ),
    ],
)
def test_means_and_deviations_of_a_layer(footprints, name, values, within):
    for k, kind in enumerate(("mean", "deviation")):
        pairs = [
            (own[f"layer_{name}_{kind}"][layer], moments(values(pixels), weights)[k])
            for own, layer, pixels, weights in layers(footprints)
        ]
        assert_close(pairs, within)


@pytest.mark.parametrize(
    ("name", "values", "within"),
    [
        ("optical_depth", lambda p: bounds(p, "cloud_optical_depth"), 0.6),
        ("log_optical_depth", lambda p: np.log(bounds(p, "cloud_optical_depth")), 0.03),
        ("liquid_water_path", lambda p: bounds(p, "liquid_water_path"), 6),
        ("ice_water_path", lambda p: bounds(p, "ice_water_path"), 6),
    ],
)
def test_lower_bounds_have_their_own_means(footprints, name, values, within):
    pairs = [
        (own[f"layer_{name}_bound_mean"][layer], moments(values(pixels), weights)[0])
        for own, layer, pixels, weights in layers(footprints)
    ]
    assert_close(pairs, within)


@pytest.mark.parametrize(("name", "part"), [("measured", measured), ("bounded", bounds)])
def test_the_shares_of_a_layer_with_a_depth_and_with_a_bound(footprints, name, part):
    pairs = [
        (
            own[f"layer_depth_{name}_fraction"][layer],
            moments(np.isfinite(part(pixels, "cloud_optical_depth")), weights)[0],
        )
        for own, layer, pixels, weights in layers(footprints)
    ]
    assert_close(pairs, 0.02)


def test_areas_and_percentiles_of_a_layer(footprints):
    areas, overcast, medians = [], [], []
    for own, layer, pixels, weights in layers(footprints):
        areas.append((own["layer_percent"][layer], 100 * weights.sum()))
        opaque = weights[pixels["cloud_emissivity"] > 0.95].sum()
        overcast.append((own["layer_overcast_percent"][layer], 100 * opaque))
        depth = measured(pixels, "cloud_optical_depth")
        if weights[known := np.isfinite(depth)].sum() > 0.3:
            median = np.quantile(depth[known], 0.5, weights=weights[known], method="inverted_cdf")
            medians.append(np.log([own["layer_optical_depth_percentiles"][layer, 6], median]))
    assert_close(areas, 1.5)
    assert_close(overcast, 4)
    assert_close(medians, 0.17)


def test_overlap_is_clear_lower_upper_and_both(footprints):
    for own, pixels, weights in footprints:
        clear, lower, upper, both = own["overlap_percent"]
        assert both == approx(100 * weights[pixels["multilayer"] == 1].sum(), abs=2)
        shortfall = np.nan_to_num(own["layer_percent"]) - (lower, upper)
        assert clear == own["clear_percent"] and (shortfall >= 0).all()
        assert shortfall.sum() == approx(both, abs=2)


def test_pixels_by_overlap(footprints):
    for own, pixels, _ in footprints:
        counted, slack = own["overlap_pixels"], 0.05 * own["imager_pixels"]
        assert counted.sum() == own["imager_pixels"]
        kept = np.nan_to_num(own["layer_category"], nan=99)
        layer = np.abs(pixels["height_category"][:, None] - kept).argmin(axis=1)
        condition = np.where(pixels["multilayer"] == 1, 3, (1 + layer) * pixels["cloud_mask"])
        assert counted == approx(np.bincount(condition.astype(int), minlength=4), abs=slack)


def test_the_eleven_conditions_in_the_overviews_order(footprints):
    order = ["", "L", "LM", "UM", "H", "H/UM", "H/LM", "H/L", "UM/LM", "UM/L", "LM/L"]
    stacked = 0

    def level(pressure):
        return (
            "H" if pressure < 300 else "UM" if pressure < 500 else "LM" if pressure < 700 else "L"
        )

    for own, pixels, weights in footprints:
        shares = dict.fromkeys(order, 0)
        layers = pixels["cloud_effective_pressure"], pixels["lower_cloud_pressure"]
        for weight, *pressures in zip(weights, *layers, strict=True):
            shares["/".join(dict.fromkeys(level(p) for p in pressures if p > 0))] += 100 * weight
        assert own["category_overlap_percent"] == approx(list(shares.values()), abs=2.5)
        stacked += own["category_overlap_percent"][5:].sum()
    assert stacked > 20


def test_cloud_beneath_at_an_unknown_height_is_low():
    pixels = {"lower_cloud_pressure": np.array([np.nan, np.nan, 600]), "multilayer": np.r_[0, 1, 1]}
    assert lower_category(pixels).tolist() == [0, 1, 2]


def test_radiance_percentiles_have_that_share_of_the_weight_beneath(footprints):
    for number in (5, 95):
        misses = []
        for own, pixels, weights in footprints:
            emitted = planck(pixels["bt_11"], 927.73) / 1000 * 927.73 / (1e4 / 927.73)
            ours = own[f"imager_radiance_{number}th_percentile"][2]
            under, at_most = (100 * weights[emitted < ours * x].sum() for x in (0.999, 1.001))
            misses.append((np.clip(number, under, at_most), number))
        assert_close(misses, 2)


def test_radiance_percentiles_pass_over_missing_values_and_empty_footprints():
    radiances = np.float32([np.arange(400), np.full(400, np.nan)])
    radiances[0, 200:] = np.nan
    pairs = PixelWeights(None, None, np.array([0, 400]), np.arange(400), np.ones(400, np.float32))
    found = radiance_percentiles(pairs, np.float32([0, 400]), radiances).T
    assert found[1, 0] == approx([10, 190], abs=2)
    assert np.isnan(found[0]).all() and np.isnan(found[1, 1]).all()


def test_imager_radiances_in_watts_per_micrometre(footprints):
    """The Sun gives about 1640 W m-2 um-1 at 0.63 um, and was 1.001 AU away."""
    visible, window, clear = [], [], []
    for own, pixels, weights in footprints:
        sunlight = 1640 / np.pi / 1.001**2 * np.cos(np.radians(pixels["solar_zenith"]))
        emitted = planck(pixels["bt_11"], 927.73) / 1000 * 927.73 / (1e4 / 927.73)
        visible.append((own["imager_radiance_mean"][0], weights @ (pixels["refl_0p63"] * sunlight)))
        window.append((own["imager_radiance_mean"][2], weights @ emitted))
        of_clear = moments(emitted, weights * (pixels["cloud_mask"] == 0))[0]
        clear.append((own["clear_radiance_mean"][2], of_clear))
    assert_close(visible, 1.5)
    assert_close(window, 0.03)
    assert_close(clear, 0.03)


def test_unfiltering_by_the_stated_responses(footprints):
    for own, _, _ in footprints:
        assert 0.75 * own["sw_radiance"] == approx(own["sw_filtered_radiance"], abs=0.05)
        total = 0.88 * (own["sw_radiance"] + own["lw_radiance"])
        assert total == approx(own["total_filtered_radiance"], abs=0.05)
