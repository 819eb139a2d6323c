"""Output 2021: the QC report as one self-contained page."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.physics.arrays import Field, Fields, Flags, ramp
from ceres_pge.products.product import Product, Run
from ceres_pge.products.qc import pictures
from ceres_pge.products.qc.map_overlay import draw_overlay
from ceres_pge.products.qc.templates import PageTemplate
from ceres_pge.stages.mask.classes import SceneClass
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.publish import write_text
from ceres_pge.toolkit.variables import bit

LONG_SIDE, SHORT_SIDE = 1500, 520  # Most pixels of a picture, whatever the size of the hour.
MAX_ASPECT = 7  # Most length over width at which a picture is shown.
STACKING_ASPECT = 2.5  # Length over width from which pictures stand one above another.
OVERLAY_WIDTHS = (600, 1200)  # Pixels, of pictures side by side and of long ones.
IMAGE_FIELDS = (
    "latitude", "longitude", "solar_zenith", "refl_0p63", "refl_0p86", "bt_3p7", "bt_11",
    "scene_class", "cloud_phase", "cloud_top_pressure", "cloud_optical_depth", "particle_radius",
    "water_fraction", "cloud_probability", "cloud_mask", "retrieval_flags",
)  # fmt: skip
# Title, the ticks along the colour scale, and whether they are even in the logarithm.
PROPERTY_SCALES = {
    "cloud_top_pressure": ("Cloud-top pressure, hPa", (1000, 800, 600, 400, 200), False),
    "cloud_optical_depth": ("Optical depth", (0.25, 1, 4, 16, 64), True),
    "particle_radius": ("Effective radius, µm", (5, 10, 20, 40), True),
}
PROBABILITY_SCALE = ("Probability of cloud", (0, 0.25, 0.5, 0.75, 1), False)


class HtmlReport(Product):
    """Writes the QC page, with the cloud properties if another output has had them computed."""

    is_report = True
    uses = IMAGE_FIELDS

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        self._page = PageTemplate("report.html", run.inputs.get(Id.QC_TEMPLATE, ()))
        lines, pixels = run.times.size, run.pixel_count
        self._is_transposed = lines > 1.5 * pixels  # A long swath is laid along the page.
        most = (LONG_SIDE, SHORT_SIDE // 2) if self._is_transposed else (SHORT_SIDE, LONG_SIDE)
        if max(lines, pixels) < 2.5 * min(lines, pixels):
            most = (SHORT_SIDE * 3 // 2,) * 2
        self._strides = (-(-lines // most[0]), -(-pixels // most[1]))
        self._parts: list[Fields] = []

    def reduce_chunk(self, pixels: MasterPixels) -> Fields:
        """Thin a chunk's fields to the resolution of the pictures."""
        kept = np.s_[-pixels.first_line % self._strides[0] :: self._strides[0], :: self._strides[1]]
        return {name: pixels[name][kept].copy() for name in IMAGE_FIELDS if name in pixels}

    def append(self, reduced: Fields) -> None:
        """Keep a chunk's thinned fields until the run ends."""
        self._parts.append(reduced)

    def finish(self) -> None:
        """Draw the pictures, and write the page."""
        fields = {
            name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]
        }
        if self._is_transposed:
            fields = {name: values.T for name, values in fields.items()}
        height, width = fields["bt_11"].shape
        views = [
            {"title": "False colour", "image": pictures.false_colour(fields)},
            _mask_view(fields),
        ]
        if "cloud_probability" in fields:
            views.append(_scale_view(fields["cloud_probability"], {}, *PROBABILITY_SCALE))
        aspect = float(np.clip(width / height, 1 / 2, MAX_ASPECT))
        across = OVERLAY_WIDTHS[aspect > STACKING_ASPECT]
        with np.errstate(invalid="ignore"):
            overlay = draw_overlay(
                fields, (across, round(across / aspect)), self.run.layout == "image"
            )
        page = self._page.render(
            report=self.run.report,
            views=[view | {"chart": overlay} for view in views],
            property_views=[view | {"chart": overlay} for view in _property_views(fields)],
            globe=pictures.coverage_map(fields["latitude"], fields["longitude"]),
            aspect=aspect,
            turned=self._is_transposed,
            layout=self.run.layout,
            class_colours=pictures.CLASS_COLOURS,
        )
        write_text(self.draft, page)


def _mask_view(fields: Fields) -> dict[str, Any]:
    names = ("clear_water", *list(pictures.CLASS_COLOURS)[1:], "clear_land")
    colours = (*pictures.CLASS_COLOURS.values(), pictures.CLEAR_LAND)
    is_land = (fields["scene_class"] == SceneClass.CLEAR) & (fields["water_fraction"] < 0.5)
    shown = np.where(is_land, len(names) - 1, fields["scene_class"])
    legend = {names[n]: colours[n] for n in np.unique(shown) if n >= 0}
    return {"title": "Mask", "image": pictures.class_image(shown, colours), "legend": legend}


def _class_view(title: str, values: Any, colours: dict[str, str]) -> dict[str, Any]:
    return {
        "title": title,
        "image": pictures.class_image(values, list(colours.values())),
        "legend": colours,
    }


def _property_views(fields: Fields) -> list[dict[str, Any]]:
    if "cloud_phase" not in fields:
        return []
    phase = np.where(fields["cloud_mask"] == 0, 0, fields["cloud_phase"])
    colours = {"clear": pictures.BLANK_COLOURS["clear"], **pictures.PHASE_COLOURS}
    return [
        _class_view("Phase", phase, colours),
        *(
            _scale_view(fields[name], _blanks(fields, name), *scale)
            for name, scale in PROPERTY_SCALES.items()
        ),
    ]


def _blanks(fields: Fields, name: str) -> dict[str, Flags]:
    """Flag the pixels at which a cloud property has no measured value, by the reason."""
    blanks = {
        "clear": fields["cloud_mask"] == 0,
        "cloudy_without_a_value": (fields["cloud_mask"] == 1) & np.isnan(fields[name]),
    }
    if name == "cloud_optical_depth":
        mask = bit("retrieval_flags", "depth_is_lower_bound")
        blanks["lower_bound"] = fields["retrieval_flags"] & mask > 0
    return blanks


def _scale_view(
    values: Field,
    blanks: dict[str, Flags],
    title: str,
    ticks: tuple[float, ...],
    is_logarithmic: bool,
) -> dict[str, Any]:
    ends = np.array([ticks[0], ticks[-1]], float)
    if is_logarithmic:
        values, ends = np.log(values), np.log(ends)
    return {
        "title": title,
        "image": pictures.colour_scale_image(ramp(values, *ends), blanks),
        "ticks": ticks,
        "colours": pictures.SCALE_COLOURS,
        "legend": {name: pictures.BLANK_COLOURS[name] for name in blanks},
    }
