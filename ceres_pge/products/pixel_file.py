"""A netCDF product on the imager's own lines and pixels."""

from contextlib import ExitStack
from pathlib import Path
from typing import ClassVar

import numpy as np

from ceres_pge.physics.arrays import Fields
from ceres_pge.products.product import Product, Run
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.netcdf import Variable, create_netcdf
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.variables import Definition, definition, store

FORMAT_VERSION = 1
POSITION = ("latitude", "longitude")
STORAGE_PIXELS = 2**17  # To a compressed block, unless a chunk holds about that many.


class PixelFile(Product):
    """Holds those of its `needs` that the run has."""

    title: ClassVar[str]

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        self._dataset = resources.enter_context(create_netcdf(draft, self.title))
        self._variables: dict[str, Variable] = {}
        self._next_line = 0
        with writing(draft):
            store(self._dataset, "time", ("line",), run.times)
            self._dataset.createDimension("pixel", run.pixel_count)

    def definition(self, name: str) -> Definition:
        return definition(name)

    def digest(self, pixels: MasterPixels) -> Fields:
        names = (name for name in (*POSITION, *self.needs) if name in pixels)
        return {name: self.definition(name).pack(pixels[name]) for name in names}

    def append(self, digest: Fields) -> None:
        lines = slice(self._next_line, self._next_line + len(digest["latitude"]))
        with writing(self.draft):
            for name, values in digest.items():
                if name not in self._variables:
                    self._variables[name] = self._create(name)
                self._variables[name][lines] = values
        self._next_line = lines.stop

    def finish(self) -> None:
        described = {"short_name": self.short_name, "format_version": np.int32(FORMAT_VERSION)}
        with writing(self.draft):
            self._dataset.setncatts(described | self.run.provenance())

    def _create(self, name: str) -> Variable:
        width, lines = self.run.pixel_count, self.run.chunk_lines
        if not 0.25 <= lines * width / STORAGE_PIXELS <= 4:
            lines = max(STORAGE_PIXELS // width, 1)
        block = (min(lines, self.run.times.size), width)
        variable = self.definition(name).create(self._dataset, ("line", "pixel"), block)
        # Room for one block only: each is compressed as the next begins, not all at the end.
        variable.set_var_chunk_cache(block[0] * width * variable.dtype.itemsize + 1024, 7, 1.0)
        if name not in POSITION:
            variable.setncattr("coordinates", "time latitude longitude")
        return variable
