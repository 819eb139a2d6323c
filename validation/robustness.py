"""The ABI sites with the faults that operational inputs have, and with a history."""

from pathlib import Path

import numpy as np

from ceres_pge.framework.pcf_commands import FILE_NAMES
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import DAY, format_time
from validation.jobs import BEYOND_AVHRR, SITES, Cases, ceres_pge, fraction_correct, read, rms
from validation.tables import Figure, Row, markdown

METEOROLOGY = ("air_temperature", "surface_pressure", "precipitable_water", "snow_fraction")
MOUNTAIN_PRESSURE = 910  # hPa
RUGGED_TEXTURE, COLD_POOL = 2.5, 4  # K over 3 x 3 pixels, and K of the ground below the air.


def stress(cases: Cases) -> str:
    """Fraction correct at the ABI sites when an input is missing or wrong."""
    given, truth = read(cases.cid(SITES)), cases.reference(SITES)["cloud_mask"]
    air, short_wave = given["air_temperature"], given["bt_3p7"]

    def correct(target: float, where: Array | bool = True, **faults: Array) -> Figure:
        ours = cases.run(cases.spoiled(SITES, **faults))["cloud_mask"]
        return Figure(fraction_correct(ours, truth, where), at_least=target)

    mountain_night = (given["surface_pressure"] < MOUNTAIN_PRESSURE) & (given["solar_zenith"] > 90)
    rugged = {
        "bt_11_std": np.fmax(given["bt_11_std"], RUGGED_TEXTURE),
        "air_temperature": air + COLD_POOL,
    }
    without, with_history, late = _third_day(cases, cases.cid(SITES))
    gain = np.diff(
        [fraction_correct(x["cloud_mask"], late) for x in (without, with_history)]
    ).item()
    _, corrected, _ = _third_day(cases, cases.spoiled(SITES, air_temperature=air + 10))
    rows = [
        ("five channels", correct(0.91, without=BEYOND_AVHRR)),
        ("no meteorology", correct(0.91, without=METEOROLOGY)),
        ("no snow map", correct(0.91, without=["snow_fraction"])),
        ("air 6 K too warm", correct(0.9, air_temperature=air + 6)),
        ("air 6 K too cold", correct(0.9, air_temperature=air - 6)),
        (
            "vapour 40 % too low",
            correct(0.91, precipitable_water=0.6 * given["precipitable_water"]),
        ),
        ("12 um 0.5 K too cold", correct(0.91, bt_12=given["bt_12"] - 0.5)),
        ("3.7 um 0.7 K too warm", correct(0.91, bt_3p7=short_wave + 0.7)),
        ("3.7 um 0.7 K too cold", correct(0.91, bt_3p7=short_wave - 0.7)),
        (
            "clear nights on rugged mountains",
            correct(0.93, mountain_night & (truth == 0), **rugged),
        ),
        ("gain from two days of history", Figure(gain, at_least=-0.01)),
        (
            "air 10 K too warm, after two days of history",
            Figure(fraction_correct(corrected["cloud_mask"], late), at_least=0.92),
        ),
    ]
    return markdown(("", "measured"), rows)


def history(cases: Cases) -> str:
    """RMS error of `clear_bt_11` in K, at the ABI sites on the third day, where they are clear."""
    rows: list[Row] = []
    for source, hidden in (("the 2 m air", ()), ("climatology", ["air_temperature"])):
        *runs, truth = _third_day(cases, cases.spoiled(SITES, hidden))
        errors = ((run["bt_11"] - run["clear_bt_11"])[truth == 0] for run in runs)
        rows.append((source, *(Figure(rms(error[~np.isnan(error)]), 2) for error in errors)))
    return markdown(("skin temperature from", "without", "with two days of history"), rows)


def _third_day(cases: Cases, cid: Path) -> tuple[Fields, Fields, Array]:
    """Its products without and with a history of the first two days, and its reference mask."""
    times = cases.run(cid)["time"]
    midnight = np.nanmin(times) // DAY * DAY
    *before, third = (
        {Id.WINDOW_START: format_time(start), Id.WINDOW_STOP: format_time(start + DAY)}
        for start in midnight + DAY * np.arange(3)
    )
    updates = [cases.write(cid, [Id.CRH_UPDATE], day) / FILE_NAMES[Id.CRH_UPDATE] for day in before]
    crh = cases.new_folder() / "crh.nc"
    ceres_pge("crh", "merge", *updates, "--out", crh)
    without, with_history = cases.run(cid, third), cases.run(cid, third, crh)
    lines = np.isin(times, without["time"])
    return without, with_history, cases.reference(SITES)["cloud_mask"][lines]
