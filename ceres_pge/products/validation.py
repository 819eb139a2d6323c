"""Output 2002: what the mask saw, and what each test made of it."""

from dataclasses import replace

import numpy as np

from ceres_pge.imagers.instruments import ROLES
from ceres_pge.physics.arrays import Array
from ceres_pge.products.pixel_file import PixelFile
from ceres_pge.stages.mask.release3 import microwave
from ceres_pge.stages.mask.release3.cloud_tests import TESTS
from ceres_pge.stages.mask.release3.evidence import EVIDENCE
from ceres_pge.stages.properties.co2_slicing import SLICING_FIELDS
from ceres_pge.stages.registry import EDITIONS
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.variables import Definition, definition

TEST_BITS = ("tests_run", "tests_fired")
ANCILLARY_FIELDS = (
    "clear_bt_11", "clear_bt_11_uncertainty", "clear_refl_0p63", "clear_refl_0p63_uncertainty",
    "igbp", "water_fraction", "shore", "elevation", "roughness", "snow_fraction",
    "skin_temperature", "skin_source", "air_temperature", "surface_pressure",
    "precipitable_water", "wind_speed",
)  # fmt: skip
SCORES = (*(test.quantity for test in TESTS), microwave.SCORE)
DIAGNOSTICS = {each.name: each for each in (*SCORES, *EVIDENCE, microwave.EVIDENCE)}


class ValidationProduct(PixelFile):
    """Writes the channels, angles, ancillaries, clear-sky predictions and test scores."""

    short_name = "CER_CLDVAL"
    title = "Cloud mask validation product"
    needs = (
        *ROLES, "solar_zenith", "sensor_zenith", "relative_azimuth", "refl_3p7",
        *ANCILLARY_FIELDS, "glint_probability", "mask_route", *TEST_BITS, *DIAGNOSTICS,
        *SLICING_FIELDS, "coherent_layer_temperature", "n_star_skin_temperature",
    )  # fmt: skip

    def pack_variable(self, pixels: MasterPixels, name: str) -> Array:
        """Return one field as stored, with the ancillaries missing at unlocated pixels.

        The stages give a pixel without a place the maps of some other.
        """
        values = super().pack_variable(pixels, name)
        if (
            name in ANCILLARY_FIELDS
            and (unlocated := np.isnan(pixels["latitude"] + pixels["longitude"])).any()
        ):
            return np.where(unlocated, self.definition(name).fill, values)
        return values

    def definition(self, name: str) -> Definition:
        """Return how `name` is stored, with the meanings of this edition's tests and scores."""
        if name in DIAGNOSTICS:
            stored = definition("mask_score")
            described = {"long_name": DIAGNOSTICS[name].meaning}
            return replace(stored, name=name, attributes=stored.attributes | described)
        return definition(name, EDITIONS[self.run.edition].test_names if name in TEST_BITS else ())
