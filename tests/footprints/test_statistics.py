"""Each statistic of the SSF against a plain weighted sum over the pixel products."""

import numpy as np
import pytest
from pytest import approx

from ceres_pge.toolkit.logical_ids import Id
from tests.support.footprints import brute_force_weights
from tests.support.jobs import read, run
from tests.support.radiometry import planck


@pytest.fixture(scope="module")
def footprints(sample, tmp_path_factory):
    """Of some two-layered and some broken ones: the SSF's values, the pixels', and weights."""
    folder = tmp_path_factory.mktemp("statistics")
    outputs = (Id.PROPERTIES, Id.VALIDATION, Id.SSF)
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
        ("log_optical_depth", lambda p: np.log(p["cloud_optical_depth"]), 0.03),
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


def test_areas_and_percentiles_of_a_layer(footprints):
    areas, overcast, medians = [], [], []
    for own, layer, pixels, weights in layers(footprints):
        areas.append((own["layer_percent"][layer], 100 * weights.sum()))
        opaque = weights[pixels["cloud_emissivity"] > 0.95].sum()
        overcast.append((own["layer_overcast_percent"][layer], 100 * opaque))
        depth = pixels["cloud_optical_depth"]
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
