"""What a stage is, and what it is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceres_pge.imagers.instruments import Instrument
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.toolkit.thresholds import Thresholds


@dataclass
class MasterPixels:
    """A run of scan lines with everything known about them so far (ATBD 4.0.7.2).

    Every field has the shape (line, pixel). Measures are float32 with NaN for missing; classes,
    indices and bit sets are integers.
    """

    fields: Fields
    time: NDArray[np.float64]  # Of each line.
    instrument: Instrument
    thresholds: Thresholds
    layout: str = "image"  # Or "points", whose neighbours are not neighbours on the ground.
    first_line: int = 0  # Row of the product that the first line here, halo included, falls on.
    # What is not per pixel, such as the atmospheric columns that a field of indices points into.
    tables: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        return self.fields[name]

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fields["latitude"].shape

    def lines(self, start: int, stop: int) -> "MasterPixels":
        """A view of some of the lines."""
        return replace(
            self,
            fields={name: values[start:stop] for name, values in self.fields.items()},
            time=self.time[start:stop],
            first_line=self.first_line + start,
        )

    def at(self, chosen: NDArray[np.intp]) -> "MasterPixels":
        """The pixels at these flat indices, in one dimension; gathered when first used."""
        return replace(self, fields=_Gathered(self, chosen))


class _Gathered(Fields):
    def __init__(self, whole: MasterPixels, chosen: NDArray[np.intp]) -> None:
        self._whole, self._chosen = whole, chosen

    def __missing__(self, name: str) -> Array:
        self[name] = self._whole[name].take(self._chosen)
        return self[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._whole.fields


@dataclass(frozen=True)
class Stage:
    """An algorithm. It opens no file, changes no array it is given, and may run in any process."""

    function: Callable[[MasterPixels], Fields]
    needs: tuple[str, ...]  # Without one of these the stage is skipped.
    adds: tuple[str, ...]  # It may leave out one that the instrument's channels cannot give.
    uses: tuple[str, ...] = ()  # Taken where present.
    halo: int = 0  # Lines on each side that a pixel's result depends on.

    @property
    def name(self) -> str:
        return self.function.__name__

    def __call__(self, pixels: MasterPixels) -> Fields:
        return self.function(pixels)


def stage(
    needs: Iterable[str], adds: Iterable[str], uses: Iterable[str] = (), halo: int = 0
) -> Callable[[Callable[[MasterPixels], Fields]], Stage]:
    """Declare a function as a stage."""
    return lambda function: Stage(function, tuple(needs), tuple(adds), tuple(uses), halo)
