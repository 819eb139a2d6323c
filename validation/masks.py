"""The cloud masks against their references."""

from collections.abc import Iterator

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.logical_ids import Id
from validation.jobs import SEVIRI, SITES, Cases, fraction_correct, median_size, read
from validation.tables import Figure, Row, markdown

TWILIGHT, NIGHT = 82, 90  # Degrees of solar zenith
RELEASE2 = {Id.EDITION: "release2"}
# Under a low Sun CLAVR-x often has cloud where the sun photometer has none, so the targets for
# twilight, snow and the worst site only guard against a fall.
TARGETS = {
    "ABI, all": 0.93, "day": 0.93, "twilight": 0.78, "night": 0.93, "snow": 0.86,
    "worst site": 0.78, "SEVIRI, stations": 0.9, "SEVIRI, stations off cloud edges": 0.95,
    "SEVIRI, retrieval": 0.89,
}  # fmt: skip


def release2(cases: Cases) -> str:
    """The published mask on the ABI sites."""
    ours, theirs = cases.run(cases.cid(SITES), RELEASE2), cases.reference(SITES)
    correct = fraction_correct(ours["cloud_mask"], theirs["cloud_mask"])
    judged = ~np.isnan(theirs["refl_3p7"] + theirs["cloud_mask"])
    error = median_size((ours["refl_3p7"] - theirs["refl_3p7"])[judged])
    rows = [
        ("fraction correct", Figure(correct, at_least=0.85)),
        ("3.7 um reflectance, median error", Figure(error, 4, at_most=0.005)),
    ]
    return markdown(("", "measured"), rows)


def mask(cases: Cases) -> str:
    """Fraction correct, but for the Brier score. The targets are for `release3`."""
    sites, truth = cases.run(cases.cid(SITES)), cases.reference(SITES)["cloud_mask"]
    default = _scores(cases, sites, cases.run(cases.cid(SEVIRI)))
    published = _scores(cases, *(cases.run(cases.cid(case), RELEASE2) for case in (SITES, SEVIRI)))
    rows: list[Row] = [
        (name, Figure(published[name]), Figure(default[name], at_least=target))
        for name, target in TARGETS.items()
    ]
    squares = np.square(sites["cloud_probability"] - truth)[~np.isnan(truth)]
    brier = np.where(np.isnan(squares), 1, squares).mean()
    rows.append(("ABI, Brier score", "", Figure(brier, at_most=0.06)))
    return markdown(("", "`release2`", "`release3`"), rows)


def _scores(cases: Cases, sites: Fields, image: Fields) -> dict[str, float]:
    given, ours = read(cases.cid(SITES)), sites["cloud_mask"]
    truth, germany = cases.reference(SITES)["cloud_mask"], cases.reference(SEVIRI)
    sun = given["solar_zenith"]
    regimes = {
        "ABI, all": True,
        "day": sun < TWILIGHT,
        "twilight": (sun >= TWILIGHT) & (sun < NIGHT),
        "night": sun >= NIGHT,
        "snow": given["snow_fraction"] > 0.5,
    }
    stations, interior = germany["station_cloud_mask"], _like_its_neighbours(germany["cloud_mask"])
    return {name: fraction_correct(ours, truth, where) for name, where in regimes.items()} | {
        "worst site": min(map(fraction_correct, ours.T, truth.T)),
        "SEVIRI, stations": fraction_correct(image["cloud_mask"], stations),
        "SEVIRI, stations off cloud edges": fraction_correct(
            image["cloud_mask"], stations, interior
        ),
        "SEVIRI, retrieval": fraction_correct(image["cloud_mask"], germany["cloud_mask"]),
    }


def _like_its_neighbours(image: Array) -> Array:
    """Flag the pixels that equal all eight around them. A missing one equals none."""
    lines, pixels = image.shape
    padded = np.pad(image, 1, mode="edge")
    shifted = [padded[i : i + lines, j : j + pixels] for i, j in np.ndindex(3, 3)]
    return np.all(shifted == image, axis=0)


def world(cases: Cases) -> str:
    """Fraction correct in other climates, of clear and of cloudy pixels. Each row counts alike."""
    scores = list(_world_scores(cases))
    rows: list[Row] = [(scene, sky, str(count), score) for scene, sky, count, score in scores]
    mean = np.mean([score.value for *_, score in scores])
    rows.append(("mean", "", "", Figure(mean, at_least=0.97)))
    return markdown(("scene", "reference", "pixels", "measured"), rows)


def _world_scores(cases: Cases) -> Iterator[tuple[str, str, int, Figure]]:
    for cid in sorted(cases.folder.glob("world/*/cid.nc")):
        scene = cid.parent.name
        ours, truth = cases.run(cid)["cloud_mask"], cases.reference(f"world/{scene}")["cloud_mask"]
        for value, (sky, target) in enumerate((("clear", 0.93), ("cloudy", 0.95))):
            if count := np.count_nonzero(truth == value):
                correct = fraction_correct(ours, truth, truth == value)
                yield scene, sky, count, Figure(correct, at_least=target)
