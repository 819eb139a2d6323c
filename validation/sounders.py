"""The tables of docs/sounders.md."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ceres_pge.framework.pcf_commands import FILE_NAMES, new_pcf
from ceres_pge.imagers.hirs import CHANNEL_OF_ROLE
from ceres_pge.physics.arrays import Fields
from ceres_pge.toolkit.logical_ids import Id
from validation.jobs import PIXEL_PRODUCTS, Cases, ceres_pge, read
from validation.soundings import Soundings
from validation.tables import Figure, Row, markdown

FOLDER = "../samples/sounders"
FILES = [f"{FOLDER}/{name}.bufr" for name in ("b003_56", "hirs_55", "hirb_55", "amsb_55")]
SUNLIT = ("bt_3p7", "bt_4")
WITHOUT_TARGET = (*SUNLIT, "bt_6p7", "bt_7p3", "bt_53p6")
OPAQUE = 0.95  # Effective emissivity, as in the clouds chapter.
TABLE_6_3 = ("23", "26", "27", "24", "42", "35")  # Percent, in the order of the census's columns.


class Bias(Figure):
    @property
    def target(self) -> str:
        return f"within {self.at_most:g}"


def sounders(cases: Cases) -> str:
    """The gas models and the microwave on clear soundings, and a census of two HIRS scenes."""
    sounded, atlantic, arctic, amsu = (cases.folder / name for name in FILES)
    soundings = Soundings(sounded)
    scenes = {
        "North Atlantic": _run(cases, atlantic),
        "Arctic": _run(cases, arctic),
        "Arctic, with AMSU-A": _run(cases, arctic, amsu),
    }
    census = [(name, *_census(found)) for name, found in scenes.items()]
    classes = ("clear", "low", "middle", "high", "transmissive", "opaque")
    return "\n\n".join([
        markdown(("channel", "role", "bias, K", "deviation, K"), _biases(soundings)),
        markdown(("on the clear soundings", "measured"), _clear_skies(cases, soundings)),
        markdown(("% of views", *classes), [*census, ("Table 6.3, global", *TABLE_6_3)]),
    ])  # fmt: skip


def _run(cases: Cases, hirs: Path, *amsu: Path) -> Fields:
    folder = cases.new_folder()
    inputs = {Id.IMAGER: [hirs], Id.MICROWAVE: amsu}
    (folder / "job.pcf").write_text(new_pcf(inputs, folder, PIXEL_PRODUCTS))
    ceres_pge("run", folder / "job.pcf")
    return {n: x for key in PIXEL_PRODUCTS for n, x in read(folder / FILE_NAMES[key]).items()}


def _biases(soundings: Soundings) -> Iterator[Row]:
    for role, departures in soundings.departures().items():
        errors = departures[~soundings.faces_sun] if role in SUNLIT else departures
        channel = f"HIRS {CHANNEL_OF_ROLE[role]}" if role in CHANNEL_OF_ROLE else "AMSU-A 5"
        bias = Figure(errors.mean(), 2) if role in WITHOUT_TARGET else Bias(errors.mean(), 2, -1, 1)
        yield channel, f"`{role}`", bias, Figure(errors.std(), 2)


def _clear_skies(cases: Cases, soundings: Soundings) -> Iterator[Row]:
    hirs, amsu = soundings.as_level_1c(cases.new_folder())
    found = {name: x[:, 0] for name, x in _run(cases, hirs, amsu).items() if x.ndim == 2}
    liquid, score = found["microwave_liquid_water_path"], found["z_microwave"]
    vapour = found["microwave_precipitable_water"] - soundings("precipitableWater") / 10
    yield "soundings", str(liquid.size)
    yield "of them, over open sea", str(np.isfinite(liquid).sum())
    yield "liquid water, mean, g m-2", Figure(np.nanmean(liquid), 0, at_most=50)
    yield "liquid water, largest, g m-2", Figure(np.nanmax(liquid), 0, at_most=50)
    yield "with over 50 g m-2", str(np.sum(liquid > 50))
    yield "precipitable water less the sounding's, mean, cm", Figure(np.nanmean(vapour), 2)
    yield "its deviation, cm", Figure(np.nanstd(vapour), 2)
    yield "`z_microwave`, mean", Figure(score.mean(), 2)
    yield "`z_microwave`, largest", Figure(score.max(), 2)
    yield "called clear, by HIRS alone", str(np.sum(_run(cases, hirs)["cloud_mask"] == 0))
    yield "called clear, with AMSU-A", str(np.sum(found["cloud_mask"] == 0))


def _census(found: Fields) -> Iterator[Figure]:
    pressure, emissivity = found["cloud_effective_pressure"], found["cloud_emissivity"]
    for chosen in (
        found["cloud_mask"] == 0,
        pressure > 700,
        (pressure <= 700) & (pressure >= 400),
        pressure < 400,
        emissivity < OPAQUE,
        emissivity >= OPAQUE,
    ):
        yield Figure(100 * chosen.sum() / np.isfinite(found["cloud_mask"]).sum(), 0)
