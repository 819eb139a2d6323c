"""The month's index page: a calendar of verdicts, and trends that show a drifting calibration."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ceres_pge.production.reprocess.hours import Action, Slot, State
from ceres_pge.production.reprocess.products import VERDICTS
from ceres_pge.production.reprocess.ranges import format_hours
from ceres_pge.production.reprocess.survey import alike_runs, mixtures
from ceres_pge.production.reprocess.template import Template, hour_stamp, hours_of
from ceres_pge.products.qc.templates import PageTemplate
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import publish_text
from ceres_pge.toolkit.times import parse_period, to_datetime

# Title, the scale to its unit, and the least range of its axis.
TRENDS = {
    "cloud_fraction": ("Cloud amount, %", 100, 10),
    "bt_11": ("Clear-sky bias at 11 µm, K", 1, 1),
    "forecast_bt_11": ("The same without the history, K", 1, 1),
    "refl_0p63": ("Clear-sky bias at 0.63 µm, % reflectance", 100, 1),
}
MIN_TREND_DAYS = 5  # For a slope.


def months_of(times: Iterable[float]) -> dict[str, list[float]]:
    """Return, by YYYYMM, every hour of the months that these times (s since 1970) touch."""
    months = sorted({hour_stamp(time)[:6] for time in times})
    return {month: hours_of(parse_period(month, None, None)) for month in months}


def write_index(template: Template, slots: list[Slot]) -> Path:
    """Write the page of a month from the slots of all its hours, and return its path."""
    start = slots[0].hour
    page = PageTemplate("index.html", template.matches(Id.QC_TEMPLATE, [start]))
    cells = [_calendar_cell(template, slot) for slot in slots]
    made = [slot.found.contents for slot in slots if slot.found.sound]
    text = page.render(
        month=f"{to_datetime(start):%B %Y}",
        platform=next((cell["platform"] for cell in cells if "platform" in cell), "no product"),
        simulated=any(cell.get("simulated") for cell in cells),
        totals=Counter(cell.get("status") for cell in cells),
        states=Counter(slot.state.value for slot in slots),
        releases=sorted({each.release for each in made} - {""}),
        editions=sorted({each.edition for each in made} - {""}),
        mixtures=mixtures(slots),
        calendar=[cells[first : first + 24] for first in range(0, len(cells), 24)],
        troubles=[
            _calendar_cell(template, row[0]) | {"stamp": format_hours(slot.hour for slot in row)}
            for row in alike_runs(slots)
            if row[0].reason and row[0].action != Action.AWAIT
        ],
        charts=[chart for name in TRENDS if (chart := _trend_chart(name, cells))],
    )
    path = template.home / f"index_{hour_stamp(start)[:6]}.html"
    publish_text(path, text)
    return path


def _calendar_cell(template: Template, slot: Slot) -> dict[str, Any]:
    if slot.action == Action.AWAIT:
        return {}
    status = "failed" if slot.state == State.FAILED else slot.verdict or "missing"
    outputs = template.outputs(slot.hour)
    kinds = (Id.QC_HTML, Id.QC_JSON, Id.LOG_STATUS) if status in VERDICTS else (Id.LOG_STATUS,)
    target = next(
        (outputs[key] for key in kinds if key in outputs and outputs[key].is_file()), None
    )
    return slot.found.figures | {
        "status": status,
        "state": slot.state.value,
        "reason": slot.reason,
        "stamp": hour_stamp(slot.hour),
        "link": target and quote(os.fsencode(os.path.relpath(target, template.home))),
    }


def _trend_chart(name: str, cells: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Return a trend's ticks and points, as fractions of the plot's size; None without data."""
    title, scale, min_range = TRENDS[name]
    points = [(k + 0.5, *cell[name]) for k, cell in enumerate(cells) if cell.get(name, (0, 0))[1]]
    if not points:
        return None
    hour, value, weight = np.array(points, float).T
    value *= scale
    days, rank = np.unique(hour // 24, return_inverse=True)
    daily = np.bincount(rank, value * weight) / np.bincount(rank, weight)
    if days.size >= MIN_TREND_DAYS:
        title += f": {np.polyfit(days, daily, 1)[0] * 30:+.2f} in 30 days"
    low, high = np.percentile(value, (1, 99))
    step = next(
        s
        for s in min_range * np.array([0.25, 0.5, 1, 2, 2.5, 5, 10, 25, 1e3])
        if 4 * s >= high - low // s * s
    )
    low = low // step * step

    def placed(x: Any, y: Any) -> list[list[float]]:
        return np.transpose([x / len(cells), np.clip((y - low) / (4 * step), 0, 1)]).tolist()

    return {
        "title": title,
        "ticks": [f"{low + k * step + 0:g}" for k in range(5)],
        "days": [
            (day, (day - 0.5) * 24 / len(cells)) for day in (1, 5, 10, 15, 20, 25, len(cells) // 24)
        ],
        "hourly": placed(hour, value),
        "daily": placed(24 * days + 12, daily),
    }
