"""Output 2021: the QC report as one self-contained page."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Fields, ramp
from ceres_pge.products import pictures
from ceres_pge.products.product import Product, Run
from ceres_pge.products.templates import Page
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import write_text

LONG_SIDE, SHORT_SIDE = 1500, 520  # Most pixels of a picture, whatever the size of the hour.
FLATTEST = 7  # Most length over width at which a picture is shown.
SHOWN = (
    "latitude", "longitude", "solar_zenith", "refl_0p63", "refl_0p86", "bt_3p7", "bt_11",
    "scene_class", "cloud_phase", "cloud_top_pressure", "cloud_optical_depth", "particle_radius",
)  # fmt: skip
# Title, the ticks along the colour scale, and whether they are even in the logarithm.
PROPERTY_SCALES = {
    "cloud_top_pressure": ("Cloud-top pressure, hPa", (1000, 800, 600, 400, 200), False),
    "cloud_optical_depth": ("Optical depth", (0.25, 1, 4, 16, 64), True),
    "particle_radius": ("Effective radius, µm", (5, 10, 20, 40), True),
}


class HtmlReport(Product):
    """Shows the cloud properties if another output has had them computed."""

    is_report = True

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        self._page = Page("report.html", run.inputs.get(Id.QC_TEMPLATE, ()))
        lines, pixels = run.times.size, run.pixel_count
        self._turned = lines > 1.5 * pixels  # A long swath is laid along the page.
        most = (LONG_SIDE, SHORT_SIDE // 2) if self._turned else (SHORT_SIDE, LONG_SIDE)
        if max(lines, pixels) < 2.5 * min(lines, pixels):
            most = (SHORT_SIDE * 3 // 2,) * 2
        self._strides = (-(-lines // most[0]), -(-pixels // most[1]))
        self._parts: list[Fields] = []

    def digest(self, pixels: MasterPixels) -> Fields:
        kept = np.s_[-pixels.first_line % self._strides[0] :: self._strides[0], :: self._strides[1]]
        return {name: pixels[name][kept].copy() for name in SHOWN if name in pixels}

    def append(self, digest: Fields) -> None:
        self._parts.append(digest)

    def finish(self) -> None:
        fields = {
            name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]
        }
        if self._turned:
            fields = {name: values.T for name, values in fields.items()}
        height, width = fields["bt_11"].shape
        views = [
            {"title": "False colour", "image": pictures.false_colour(fields)},
            _class_view("Mask", fields["scene_class"], pictures.CLASS_COLOURS),
        ]
        page = self._page.render(
            report=self.run.report,
            views=views,
            property_views=_property_views(fields),
            globe=pictures.globe(fields["latitude"], fields["longitude"]),
            aspect=float(np.clip(width / height, 1 / 2, FLATTEST)),
            turned=self._turned,
            layout=self.run.layout,
            class_colours=pictures.CLASS_COLOURS,
        )
        write_text(self.draft, page)


def _class_view(title: str, values: Any, colours: dict[str, str]) -> dict[str, Any]:
    return {
        "title": title,
        "image": pictures.classes(values, list(colours.values())),
        "legend": colours,
    }


def _property_views(fields: Fields) -> list[dict[str, Any]]:
    if "cloud_phase" not in fields:
        return []
    views = [_class_view("Phase", fields["cloud_phase"] - 1, pictures.PHASE_COLOURS)]
    for name, (title, ticks, is_logarithmic) in PROPERTY_SCALES.items():
        values, ends = fields[name], np.array([ticks[0], ticks[-1]], float)
        if is_logarithmic:
            values, ends = np.log(values), np.log(ends)
        image = pictures.scale(ramp(values, *ends))
        views.append(
            {"title": title, "image": image, "ticks": ticks, "colours": pictures.SCALE_COLOURS}
        )
    return views
