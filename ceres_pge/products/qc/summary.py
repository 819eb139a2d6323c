"""From a run's counts and notices to its QC report and verdict."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ceres_pge import __version__
from ceres_pge.imagers.instruments import SOLAR_ROLES
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.products.product import Run
from ceres_pge.products.qc import false_cloud, polar_snow, tally
from ceres_pge.stages.angles import ASSUMED_AZIMUTH
from ceres_pge.stages.edit_checks import CHECKED
from ceres_pge.stages.mask.classes import Confidence, Route, SceneClass
from ceres_pge.stages.registry import EDITIONS
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import ALARMS, FALL_BACKS, Message
from ceres_pge.toolkit.times import format_time
from ceres_pge.toolkit.variables import definition

QC_VERSION = 1
LONG_GAP = 10  # Times the usual step between lines, and at least this many seconds.
MAX_GAPS = 100  # Listed in the report.
MAIN_CHANNELS = ("refl_0p63", "bt_3p7", "bt_11", "bt_12")


def summarise(total: tally.Tally, run: Run) -> dict[str, Any]:
    """Return the report's sections that follow from the counts, and add the notices due."""
    counts, joint = total.counts, total.counts["joint"]
    usable = int(joint.sum())
    flags = _counts_by_name(_flag_meanings("quality_flags"), counts["quality_flags"])
    names = EDITIONS[run.edition].test_names
    ran, fired = (
        _counts_by_name(names, counts["tests_run"]),
        _counts_by_name(names, counts["tests_fired"]),
    )
    sections = {
        "qc_version": QC_VERSION,
        "software_version": __version__,
        "simulated": run.simulated,
        "platform": run.instrument.platform,
        "instrument": run.instrument.name,
        "mask_edition": run.edition,
        "time_start": format_time(run.times.min()),
        "time_end": format_time(run.times.max()),
        "bounds": total.bounds._asdict() if total.bounds else None,
        "inputs": {
            key.name.lower(): [str(path) for path in paths] for key, paths in run.inputs.items()
        },
        "lines": run.times.size,
        "gaps": _gaps(run),
        "pixels": {
            "total": int(counts["pixels"]),
            "located": int(counts["located"]),
            "usable": usable,
        },
        "cloud_fraction": float(joint[SceneClass.CLOUD].sum() / usable),
        "classes": _class_counts(joint.sum(axis=(1, 2, 3, 4))),
        "confidence": _counts_by_name(
            (c.name.lower() for c in Confidence), joint.sum(axis=(0, 2, 3, 4))
        ),
        "routes": _counts_by_name(
            (route.name.lower() for route in Route), joint.sum(axis=(0, 1, 3, 4))
        ),
        "classes_by_light": dict(
            zip(tally.ILLUMINATIONS, map(_class_counts, joint.sum(axis=(1, 2, 4)).T), strict=True)
        ),
        "classes_by_surface": dict(
            zip(tally.SURFACES, map(_class_counts, joint.sum(axis=(1, 2, 3)).T), strict=True)
        ),
        "tests": {n: {"run": ran[n], "fired": fired[n], "not_run": usable - ran[n]} for n in names},
        "quality_flags": flags,
        "edit_checks": _edit_checks(total, run),
        "clear_sky": {
            role: _departures(counts[f"departure_{role}"], step)
            for role, (_, _, step) in tally.DEPARTURES.items()
            if f"departure_{role}" in counts
        },
        "false_cloud": false_cloud.section(counts),
        "absent_channels": [role for role in MAIN_CHANNELS if _is_absent(role, counts, run)],
    }
    if snow := polar_snow.compare(counts["polar_snow"]):
        sections["polar_snow"] = snow
    if "cloud_phase" in counts:
        sections["cloud_properties"] = {
            name: _counts_by_name(
                _flag_meanings(name), counts[name][definition(name).attributes["flag_values"]]
            )
            for name in tally.CLASS_FIELDS
        } | {"optical_depth": _depth_counts(counts)}
    if skipped := [name for name in names if not ran[name]]:
        run.notices.add(
            Message.TEST_SKIPPED, f"tests that lacked a channel or a pixel: {', '.join(skipped)}"
        )
    _report_missing_inputs(counts, flags, usable, run)
    return sections


def _depth_counts(counts: Fields) -> dict[str, int]:
    """Count the clouds whose optical depth is measured, is only a lower bound, or is missing."""
    flags = _counts_by_name(_flag_meanings("retrieval_flags"), counts["retrieval_flags"])
    unmeasured = {"lower_bound": flags["depth_is_lower_bound"], "missing": flags["no_depth_signal"]}
    return {"measured": int(counts["cloud_phase"].sum()) - sum(unmeasured.values()), **unmeasured}


def _report_missing_inputs(counts: Fields, flags: dict[str, int], usable: int, run: Run) -> None:
    if flags["moa_absent"] and Id.MOA in run.inputs and not run.notices.texts(Message.MOA_STALE):
        share = flags["moa_absent"] / usable
        text = f"MOA does not cover {share:.1%} of the pixels; climatology stands in"
        run.notices.add(Message.MOA_NOT_COVERING, text)
    if assumed := flags["azimuth_assumed"]:
        text = f"{assumed} sunlit pixels have no relative_azimuth; {ASSUMED_AZIMUTH} stands in"
        run.notices.add(Message.FIELD_SUBSTITUTED, f"{text}, so Sun glint may be called cloud")
    if counts.get("with_microwave") == 0 and not run.notices.texts(Message.MICROWAVE_UNMATCHED):
        text = "no pixel lies in an AMSU-A view; name the files of this satellite"
        run.notices.add(Message.MICROWAVE_UNMATCHED, text)


def decide_verdict(run: Run) -> dict[str, Any]:
    """Return the verdict (pass, suspect or fail) with its reasons, and the notices so far."""
    limits, pixels = run.thresholds["quality"], run.report["pixels"]
    reasons = run.notices.texts(*ALARMS)
    lost = 1 - pixels["usable"] / pixels["located"]
    if lost > min(limits["suspect_unusable"], limits["fail_unusable"]):
        reasons.insert(0, f"{lost:.0%} of the located pixels have no mask")
    window = run.report["clear_sky"]["bt_11"]
    if (
        window["count"] >= max(limits["fewest_clear"], 1)
        and abs(window["mean"]) > limits["suspect_clear_bias"]
    ):
        reasons.append(f"clear pixels are {window['mean']:+.1f} K from their prediction at 11 um")
    reasons += false_cloud.alarms(run.report["false_cloud"], limits, run.edition)
    return {
        "verdict": "fail" if lost > limits["fail_unusable"] else "suspect" if reasons else "pass",
        "reasons": reasons,
        "fall_backs": run.notices.texts(*FALL_BACKS),
        "messages": [
            {"mnemonic": n.message.mnemonic, "code": n.message.code, "text": n.text, "count": count}
            for n, count in run.notices.occurrences.items()
            if n.message.level in "NW"
        ],
    }


def _is_absent(role: str, counts: Fields, run: Run) -> bool:
    """Return whether a channel is absent from most of the pixels that could have it."""
    valid = counts[f"valid_{role}"] if role in run.instrument.bands else 0
    return bool(valid < counts["sunlit" if role in SOLAR_ROLES else "located"] / 2)


def _edit_checks(total: tally.Tally, run: Run) -> dict[str, dict[str, int]]:
    counts, checks = total.counts, {}
    for name, excluded in _counts_by_name(CHECKED, counts["excluded"]).items():
        is_channel = name in run.instrument.bands
        if not (excluded or is_channel):
            continue
        valid = int(counts[f"valid_{name}"] if is_channel else counts["pixels"] - excluded)
        expected = int(counts["sunlit" if name in SOLAR_ROLES else "located"])
        checks[name] = {
            "valid": valid,
            "excluded": excluded,
            "missing": max(expected - valid - excluded, 0),
        }
        if excluded:
            share = excluded / (excluded + valid)
            is_alarm = share > run.thresholds["quality"]["alarm_excluded"]
            run.notices.add(
                Message.FIELD_MOSTLY_BAD if is_alarm else Message.VALUES_EXCLUDED,
                f"{excluded} values of {name} ({share:.1%}) are out of range and are excluded",
            )
    return checks


def _departures(histogram: Array, step: float) -> dict[str, Any]:
    """Summarise a histogram of observed minus predicted, over confidently clear pixels."""
    values = (np.arange(histogram.size) - tally.DEPARTURE_BINS) * step
    count = int(histogram.sum())
    return {
        "count": count,
        "mean": round(float(histogram @ values / count), 5) if count else None,
        "rms": round(float(np.sqrt(histogram @ values**2 / count)), 5) if count else None,
        "first_bin": float(values[0]),
        "bin_width": 10 * step,
        "histogram": np.add.reduceat(histogram, np.arange(0, histogram.size - 1, 10)).tolist(),
    }


def _gaps(run: Run) -> list[dict[str, str]]:
    steps = np.diff(run.times)
    if run.layout != "image" or not steps.any():
        return []
    after = np.flatnonzero(steps > LONG_GAP * max(float(np.median(np.abs(steps))), 1))[:MAX_GAPS]
    return [{"from": format_time(run.times[i]), "to": format_time(run.times[i + 1])} for i in after]


def _flag_meanings(name: str) -> list[str]:
    return definition(name).attributes["flag_meanings"].split()


def _class_counts(counts: Array) -> dict[str, int]:
    return _counts_by_name((scene.name.lower() for scene in SceneClass), counts)


def _counts_by_name(names: Iterable[str], counts: Array) -> dict[str, int]:
    return {name: int(count) for name, count in zip(names, counts, strict=False)}
