"""The month's index page: a calendar of verdicts, and trends that show a drifting calibration."""

import calendar
import os
from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ceres_pge.production.reprocess.records import Records
from ceres_pge.production.reprocess.template import Template, hour_stamp
from ceres_pge.products.qc.templates import PageTemplate
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import publish_text
from ceres_pge.toolkit.times import HOUR, parse_time, to_datetime

# Title, the scale to its unit, and the least range of its axis.
TRENDS = {
    "cloud_fraction": ("Cloud amount, %", 100, 10),
    "bt_11": ("Clear-sky bias at 11 µm, K", 1, 1),
    "forecast_bt_11": ("The same without the history, K", 1, 1),
    "refl_0p63": ("Clear-sky bias at 0.63 µm, % reflectance", 100, 1),
}
MIN_TREND_DAYS = 5  # For a slope.


def write_index(template: Template, records: Records, hours: list[float]) -> list[Path]:
    """Write a page for each month that `hours` touch, of all that has been run in it.

    Returns the pages' paths.
    """
    page, written = PageTemplate("index.html", template.matches(Id.QC_TEMPLATE, hours[:1])), []
    for month in sorted({hour_stamp(hour)[:6] for hour in hours}):
        start = parse_time(f"{month}01")
        days = calendar.monthrange(int(month[:4]), int(month[4:]))[1]
        cells = [_calendar_cell(template, records, start + k * HOUR) for k in range(24 * days)]
        written.append(template.folder / f"index_{month}.html")
        text = page.render(
            month=f"{to_datetime(start):%B %Y}",
            platform=next((cell["platform"] for cell in cells if "platform" in cell), "no product"),
            simulated=any(cell.get("simulated") for cell in cells),
            totals=Counter(cell.get("status") for cell in cells),
            calendar=[cells[24 * day : 24 * day + 24] for day in range(days)],
            troubles=[
                cell for cell in cells if cell.get("status") in ("suspect", "fail", "failed")
            ],
            charts=[chart for name in TRENDS if (chart := _trend_chart(name, cells))],
        )
        publish_text(written[-1], text)
    return written


def _calendar_cell(template: Template, records: Records, hour: float) -> dict[str, Any]:
    record = records.read(f"hours/{hour_stamp(hour)}")
    if "status" not in record:
        return {}
    outputs = template.outputs(hour)
    kinds = (Id.QC_HTML, Id.QC_JSON, Id.LOG_STATUS) if "files" in record else (Id.LOG_STATUS,)
    target = next(
        (outputs[key] for key in kinds if key in outputs and outputs[key].is_file()), None
    )
    link = target and quote(os.fsencode(os.path.relpath(target, template.folder)))
    return record | {"stamp": hour_stamp(hour), "link": link}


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
