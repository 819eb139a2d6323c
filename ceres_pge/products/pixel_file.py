"""A netCDF product on the imager's own lines and pixels."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.products.product import Product, Run
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.chunk_writer import BlockWriter, compress, open_blocks
from ceres_pge.toolkit.netcdf import amend_netcdf, create_netcdf
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.variables import Definition, definition, store

FORMAT_VERSION = 1
POSITION = ("latitude", "longitude")
STORAGE_PIXELS = 2**17  # To a compressed block, unless a chunk holds about that many.


class CompressedBlock(NamedTuple):
    """The same lines of each variable, compressed."""

    variables: dict[str, bytes]


class PixelFile(Product):
    """A product on (line, pixel) that holds those of its `needs` that the run has."""

    title: ClassVar[str]
    uses = POSITION

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        lines = run.chunk_lines
        if not 0.25 <= lines * run.pixel_count / STORAGE_PIXELS <= 4:
            lines = max(STORAGE_PIXELS // run.pixel_count, 1)
        self._block_lines = min(lines, run.times.size)
        self._open_file = resources.enter_context(ExitStack())
        self._writer: BlockWriter | None = None
        self._next_line = 0  # Of the next block.
        self._pending: list[Fields] = []  # Lines that do not yet fill it.

    def definition(self, name: str) -> Definition:
        """Return how the variable `name` is stored in this file."""
        return definition(name)

    def pack_variable(self, pixels: MasterPixels, name: str) -> Array:
        """Return one field of a chunk as it is stored."""
        return self.definition(name).pack(pixels[name])

    def reduce_chunk(
        self, pixels: MasterPixels, compressed: dict[str, bytes] | None = None
    ) -> CompressedBlock | Fields:
        """Pack a chunk's variables, and compress them too if the chunk is exactly one block.

        `compressed` holds, by variable, the blocks that other pixel files have made of this chunk.
        They are reused and added to, because the files hold the same position and mask.
        """
        names = [name for name in (*POSITION, *self.needs) if name in pixels]
        first = pixels.first_line
        if first % self._block_lines or pixels.shape[0] != self._block_length(first):
            return {name: self.pack_variable(pixels, name) for name in names}
        blocks = {} if compressed is None else compressed
        for name in (name for name in names if name not in blocks):
            blocks[name] = compress(self.pack_variable(pixels, name), self._block_lines)
        return CompressedBlock({name: blocks[name] for name in names})

    def append(self, reduced: CompressedBlock | Fields) -> None:
        """Write a compressed block at once, or collect packed lines until they fill one."""
        if isinstance(reduced, CompressedBlock):
            self._write(reduced)
            return
        self._pending.append(reduced)
        count = sum(len(each["latitude"]) for each in self._pending)
        if count < self._block_length(self._next_line):
            return
        pending = {name: np.concatenate([each[name] for each in self._pending]) for name in reduced}
        while 0 < (lines := self._block_length(self._next_line)) <= len(pending["latitude"]):
            self._write(
                CompressedBlock(
                    {n: compress(x[:lines], self._block_lines) for n, x in pending.items()}
                )
            )
            pending = {name: x[lines:] for name, x in pending.items()}
        self._pending = [pending] if len(pending["latitude"]) else []

    def finish(self) -> None:
        """Close the blocks, and add the format version and the provenance."""
        self._open_file.close()
        described = {"short_name": self.short_name, "format_version": np.int32(FORMAT_VERSION)}
        with amend_netcdf(self.draft) as dataset, writing(self.draft):
            dataset.setncatts(described | self.run.provenance())

    def _block_length(self, first: int) -> int:
        """Return the number of lines in the block that begins at line `first`."""
        return min(self._block_lines, self.run.times.size - first)

    def _write(self, block: CompressedBlock) -> None:
        if not self._writer:
            self._create_variables(block.variables)
            self._writer = self._open_file.enter_context(open_blocks(self.draft))
        with writing(self.draft):
            for name, data in block.variables.items():
                self._writer.write(name, self._next_line, data)
        self._next_line += self._block_length(self._next_line)

    def _create_variables(self, names: Iterable[str]) -> None:
        block = (self._block_lines, self.run.pixel_count)
        with create_netcdf(self.draft, self.title) as dataset, writing(self.draft):
            store(dataset, "time", ("line",), self.run.times)
            dataset.createDimension("pixel", self.run.pixel_count)
            for name in names:
                variable = self.definition(name).create(dataset, ("line", "pixel"), block)
                if name not in POSITION:
                    variable.setncattr("coordinates", "time latitude longitude")
