"""Reading finished pixel products, a block of lines at a time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from ceres_pge.imagers.granule import MAX_PIXELS
from ceres_pge.imagers.line_times import plausible
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.geometry import solar_angles
from ceres_pge.products.pixel_file import FORMAT_VERSION
from ceres_pge.toolkit.chunk_reader import open_by_lines
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    attributes,
    read_floats,
    read_times,
    reading,
    require_version,
)

BLOCK_PIXELS = 2**20
MAX_DEFLATE_RATIO = 1032  # Deflate's best ratio (zlib's technical details).
NO_MASK = "holds no cloud mask"
_REMEDY = "Run its hour again"


class PixelProduct:
    """An open cloud mask (2000) or cloud properties (2001) file, for use in a `with` block."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as resources:
            self.path, self._dataset = path, resources.enter_context(open_by_lines(path))
            self.names, self.attributes = set(self._dataset.variables), attributes(self._dataset)
            if not {"cloud_mask", "latitude", "longitude", "time"} <= self.names:
                raise InputError(path, NO_MASK, "Name a product of ID 2000 or 2001")
            require_version(
                self._dataset, path, "format_version", FORMAT_VERSION, "ceres-pge product"
            )
            with reading(path):
                self.shape = self._dataset["cloud_mask"].shape
                self._check_sizes()
                self.times = plausible(read_times(self._dataset["time"], path))
            if not np.isfinite(self.times).all():
                raise InputError(path, "has lines without a time", _REMEDY)
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def centre_position(self) -> str:
        """Return the middle pixel's latitude and longitude as text.

        It tells apart two sectors of one scan.
        """
        middle = (self.shape[0] // 2, self.shape[1] // 2)
        with reading(self.path):
            place = (read_floats(self._dataset[n], middle) for n in ("latitude", "longitude"))
            return " ".join(f"{degrees:.3f}" for degrees in place)

    def blocks(self, names: Sequence[str]) -> Iterator[tuple[slice, Fields]]:
        """Yield the lines of each block, and their fields.

        Those are the mask, position and solar zenith (degrees), time (s since 1970), and those of
        `names` that the file has.
        """
        step = max(BLOCK_PIXELS // self.shape[1], 1)
        wanted = [
            name for name in ("cloud_mask", "latitude", "longitude", *names) if name in self.names
        ]
        for name in wanted:
            self._require_shape(name, self.shape)
        for lines in (slice(start, start + step) for start in range(0, self.shape[0], step)):
            with reading(self.path):
                fields = {name: read_floats(self._dataset[name], lines) for name in wanted}
            time = self.times[lines, None]
            sun, _ = solar_angles(time, fields["latitude"], fields["longitude"])
            yield lines, fields | {"time": time.repeat(self.shape[1], axis=1), "solar_zenith": sun}

    def _check_sizes(self) -> None:
        """Refuse shapes that disagree, or that are too large for the file's size on disk.

        A product is written whole, so that size bounds what it can hold.
        """
        lines, pixels = self.shape if len(self.shape) == 2 else (0, 0)
        most = self.path.stat().st_size * MAX_DEFLATE_RATIO
        if not (0 < lines * pixels <= most and pixels <= MAX_PIXELS):
            cause = f"declares a mask of {self.shape}, which it cannot hold"
            raise InputError(self.path, cause, _REMEDY)
        self._require_shape("time", (lines,))
        for name in ("latitude", "longitude"):
            self._require_shape(name, self.shape)

    def _require_shape(self, name: str, shape: tuple[int, ...]) -> None:
        if (
            self._dataset[name].shape != shape
            or np.dtype(self._dataset[name].dtype).kind not in "iuf"
        ):
            raise InputError(self.path, f"{name} is not numbers in the shape {shape}", _REMEDY)
