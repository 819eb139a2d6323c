"""The images of a netCDF swath, on lines and pixels whatever the order of the file's axes."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.imagers.granule import Granule
from ceres_pge.imagers.line_times import plausible
from ceres_pge.physics.arrays import Array, Field
from ceres_pge.toolkit import units
from ceres_pge.toolkit.cf import (
    WHOLE,
    coverage_conflict,
    read_on_axes,
    require_axes,
    text_attribute,
)
from ceres_pge.toolkit.chunk_reader import open_by_lines
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import Dataset, Variable

SAMPLE_PIXELS = 2**15  # From which units are judged.
SAMPLE_PLACES = (
    0,
    0.5,
    0.25,
    0.75,
    1,
)  # Along the file. The first chunk inflates the start anyway.


def image_axes(image: Variable, path: Path, usual: tuple[str, str]) -> tuple[str, str]:
    """Return the dimensions of lines and pixels: the `usual` ones, or others in their order."""
    if set(usual) <= set(image.dimensions):
        return usual
    long = [name for name, size in zip(image.dimensions, image.shape, strict=True) if size != 1]
    if len(long) != 2:
        cause = f"{image.name} is on ({', '.join(image.dimensions)}), which is not one image"
        raise InputError(path, cause, f"Save it on ({', '.join(usual)})")
    return long[0], long[1]


class NetcdfSwath(Granule):
    """A granule that is one netCDF file, whose dataset is `source`."""

    def _set_axes(self, axes: tuple[str, str]) -> None:
        self._axes = axes
        self._line_count, pixels = (len(self.source.dimensions[name]) for name in axes)
        self._set_shape(self._line_count, pixels)

    def _require_images(self, *names: str) -> None:
        for name in names:
            require_axes(self.source[name], self.path, self._axes)

    def _image(self, name: str, lines: slice) -> Field:
        """Read lines of a variable. One that lacks an axis is the same all along it."""
        values = read_on_axes(self.source[name], {self._axes[0]: lines, self._axes[1]: WHOLE})
        shape = (len(range(self._line_count)[lines]), self.pixel_count)
        return values if values.shape == shape else np.broadcast_to(values, shape).copy()

    def _by_line(self, name: str, read: Callable[[Variable], Array]) -> Array:
        """Return what `read` gives of a variable that has one value, or one for each line."""
        require_axes(self.source[name], self.path, self._axes[:1], all_of=False)
        return np.broadcast_to(np.ravel(read(self.source[name])), self._line_count).copy()

    def _sample_lines(self) -> Iterator[slice]:
        count = max(SAMPLE_PIXELS // self.pixel_count, 1)
        last = max(self._line_count - count, 0)
        for start in dict.fromkeys(int(place * last) for place in SAMPLE_PLACES):
            yield slice(start, start + count)

    def _sample(self, name: str, where: Callable[[slice], Array] | None = None) -> Field:
        """Return values that can vouch for units, from the first sample of lines that has any.

        A disk begins in space, and an orbit may by night.
        """
        for lines in self._sample_lines():
            chosen = where(lines) if where else np.ones((), bool)
            if (
                chosen.any()
                and (values := units.informative_values(self._image(name, lines)[chosen])).size
            ):
                return values
        return np.zeros(0, np.float32)

    def _conversion(self, name: str, quantity: units.Quantity, usual: str) -> units.Conversion:
        """Return the conversion of a variable to our units.

        `usual` are the format's units, for a variable that has lost its own.
        """
        stated = text_attribute(self.source[name], "units") or usual
        return units.conversion(quantity, stated, self._sample(name), self.path, name)

    def _check_coverage(self, notices: Notices) -> None:
        if conflict := coverage_conflict(plausible(self.times), self.source, self.path):
            notices.add(Message.INPUT_IMPLAUSIBLE, conflict)

    def _open(self, resources: ExitStack) -> Dataset:
        return resources.enter_context(open_by_lines(self.path))
