"""Reading finished pixel products, a block of lines at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.geometry import solar_angles
from ceres_pge.products.pixel_file import FORMAT_VERSION
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    attributes,
    open_by_lines,
    read_floats,
    read_times,
    reading,
    require_version,
)

BLOCK_PIXELS = 2**20


class PixelProduct:
    """A cloud mask (2000) or cloud properties (2001) file."""

    def __init__(self, path: Path) -> None:
        self.path, self._dataset = path, open_by_lines(path)
        try:
            self.names, self.attributes = set(self._dataset.variables), attributes(self._dataset)
            if not {"cloud_mask", "latitude", "longitude", "time"} <= self.names:
                raise InputError(path, "holds no cloud mask", "Name a product of ID 2000 or 2001")
            require_version(
                self._dataset, path, "format_version", FORMAT_VERSION, "ceres-pge product"
            )
            with reading(path):
                self.times, self.shape = (
                    read_times(self._dataset["time"], path),
                    self._dataset["cloud_mask"].shape,
                )
        except InputError:
            self._dataset.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._dataset.close()

    def blocks(self, names: Sequence[str]) -> Iterator[tuple[slice, Fields]]:
        """The mask, place, time, solar zenith, and those of `names` that the file has."""
        step = max(BLOCK_PIXELS // self.shape[1], 1)
        wanted = [
            name for name in ("cloud_mask", "latitude", "longitude", *names) if name in self.names
        ]
        for lines in (slice(start, start + step) for start in range(0, self.shape[0], step)):
            with reading(self.path):
                fields = {name: read_floats(self._dataset[name], lines) for name in wanted}
            time = self.times[lines, None]
            sun, _ = solar_angles(time, fields["latitude"], fields["longitude"])
            yield lines, fields | {"time": time.repeat(self.shape[1], axis=1), "solar_zenith": sun}
