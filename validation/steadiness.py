"""Whether cloud properties jump between scans or neighbours, or pile up on one value."""

from collections.abc import Iterator

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from validation.clouds import ICE
from validation.jobs import Cases, read
from validation.tables import Figure, Row, markdown

UK, UK_LATER, SENEGAL = "uk-winter-1200", "uk-winter-1205", "senegal-cirrus"
JUMP, GROSS_ERROR = 200, 300  # hPa
ALIKE = 1  # K at 11 um, between neighbours on a line.
DUSK = (82, 86)  # Degrees of solar zenith
BRIGHT, THIN = 0.6, 3  # A reflectance at 0.63 um, and an optical depth that cannot give it.
EVIDENT_DEPTH = 0.5  # The reference's optical depth, above which cirrus should be found.
MISSING_TOP = 1000  # hPa; a cloud without a top counts as lying on the ground.


def steadiness(cases: Cases) -> str:
    """SEVIRI over the UK and Senegal. The reference is seviri_ml, which was trained on a lidar.

    Each figure is a share of the pixels named, unless it has a unit.
    """
    first, later = (cases.run(cases.cid(case)) for case in (UK, UK_LATER))
    rows = [
        *_between_scans(first, later),
        *_within_a_scan(first, read(cases.cid(UK)), cases.reference(UK)),
        *_thin_cirrus(cases.run(cases.cid(SENEGAL)), cases.reference(SENEGAL)),
    ]
    return markdown(("", "measured"), rows)


def _between_scans(first: Fields, later: Fields) -> Iterator[Row]:
    change = np.abs(later["cloud_top_pressure"] - first["cloud_top_pressure"])
    deviation = np.hypot(*(scan["cloud_top_pressure_uncertainty"] for scan in (first, later)))
    in_both = ~np.isnan(change)
    yield _at_most(
        f"UK tops that move over {JUMP} hPa in 5 minutes", (change > JUMP)[in_both], 0.04
    )
    surprising = (change > 2 * deviation)[in_both]
    yield _at_most("UK tops that move over twice their uncertainty", surprising, 0.03)


def _within_a_scan(ours: Fields, given: Fields, theirs: Fields) -> Iterator[Row]:
    top, sun = ours["cloud_top_pressure"], given["solar_zenith"]
    step, contrast = (np.abs(np.diff(image, axis=1)) for image in (top, given["bt_11"]))
    apart = step[(contrast < ALIKE) & ~np.isnan(step)] > JUMP
    yield _at_most(f"UK neighbours within {ALIKE} K whose tops are {JUMP} hPa apart", apart, 0.01)
    piled = _at_the_mode(top[ours["cloud_phase"] == ICE])
    yield _at_most("UK ice tops at the commonest value", piled, 0.05)
    bright = (ours["cloud_mask"] == 1) & (given["refl_0p63"] > BRIGHT)
    depth = ours["cloud_optical_depth"][bright & (sun > DUSK[0]) & (sun < DUSK[1])]
    yield _at_most(f"UK bright cloud at dusk with a depth under {THIN}", depth < THIN, 0.12)
    error = np.abs(top - theirs["cloud_top_pressure"])
    mean = Figure(error[~np.isnan(error)].mean(), 1, at_most=135)
    yield "UK top pressure where both have one, mean error in hPa", mean


def _thin_cirrus(ours: Fields, theirs: Fields) -> Iterator[Row]:
    cloudy = ours["cloud_mask"] == 1
    found = cloudy[theirs["cloud_depth_up_to_1"] > EVIDENT_DEPTH].mean()
    yield f"Senegal cirrus deeper than {EVIDENT_DEPTH} that is found", Figure(found, at_least=0.95)
    cirrus = cloudy & (theirs["cloud_phase"] == ICE)
    top = np.nan_to_num(ours["cloud_top_pressure"][cirrus], nan=MISSING_TOP)
    error = np.abs(top - theirs["cloud_top_pressure"][cirrus])
    yield _at_most(f"Senegal cirrus tops over {GROSS_ERROR} hPa off", error > GROSS_ERROR, 0.04)
    yield "Senegal top pressure, mean error in hPa", Figure(error.mean(), 1, at_most=55)
    yield _at_most("Senegal cirrus called `multilayer`", ours["multilayer"][cirrus] == 1, 0.2)
    piled = _at_the_mode(ours["cloud_optical_depth"])
    yield _at_most("Senegal depths at the commonest value", piled, 0.05)


def _at_the_mode(values: Array) -> Array:
    """Tell which of the values that are not missing equal the commonest of them."""
    _, which, counts = np.unique(values[~np.isnan(values)], return_inverse=True, return_counts=True)
    return which == (counts.argmax() if counts.size else 0)


def _at_most(label: str, faulty: Array, target: float) -> Row:
    """Return a row for the share of pixels that are `faulty`."""
    return label, Figure(faulty.mean(), at_most=target)
