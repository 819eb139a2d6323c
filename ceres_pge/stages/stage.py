"""What a stage is, and what it is given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ceres_pge.imagers.instruments import Instrument
from ceres_pge.physics.arrays import Array, Fields, Flags
from ceres_pge.toolkit.thresholds import Thresholds


@dataclass
class MasterPixels:
    """The master pixels are a run of scan lines, with all that is known of them (ATBD 4.0.7.2).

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
    shape: tuple[int, ...] = ()  # Of every field; found from them unless it is given.

    def __post_init__(self) -> None:
        self.shape = self.shape or next(iter(self.fields.values())).shape

    def __getitem__(self, name: str) -> Array:
        return self.fields[name]

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def lines(self, start: int, stop: int) -> "MasterPixels":
        """Return a view of the lines from `start` up to `stop`."""
        return replace(
            self,
            fields={name: values[start:stop] for name, values in self.fields.items()},
            time=self.time[start:stop],
            first_line=self.first_line + start,
            shape=(),
        )

    def keep_lines(self, start: int, stop: int) -> None:
        """Drop all but the lines from `start` up to `stop`.

        This is done in place, so that whoever else holds `fields` keeps nothing that is forgotten
        later.
        """
        if start > 0 or stop < self.shape[0]:
            kept = self.lines(start, stop)
            self.fields.update(kept.fields)
            self.time, self.first_line, self.shape = kept.time, kept.first_line, kept.shape

    def at(self, chosen: NDArray[np.intp]) -> "MasterPixels":
        """Return the pixels at these flat indices, in one dimension.

        Each field is copied when it is first used.
        """
        return replace(self, fields=_Subset(self, chosen), shape=chosen.shape)

    def restricted_to(self, reader: str, names: frozenset[str]) -> "MasterPixels":
        """Return a view in which to ask after anything but `names` raises a `ContractError`."""
        fields, tables = (_Declared(each, reader, names) for each in (self.fields, self.tables))
        return replace(self, fields=fields, tables=tables)

    def forget(self, names: Iterable[str]) -> None:
        """Drop these fields and tables, where present, to free their memory."""
        for name in names:
            self.fields.pop(name, None)
            self.tables.pop(name, None)

    def narrow(self, candidates: Flags, test: Callable[["MasterPixels"], Flags]) -> Flags:
        """Flag those of a few `candidates` that pass a `test`, which is run on them alone."""
        selected, chosen = np.zeros(self.shape, bool), np.flatnonzero(candidates)
        if chosen.size:
            selected.put(chosen, test(self.at(chosen)))
        return selected


class _Subset(Fields):
    """A subset takes the chosen pixels of each field when that field is first asked for."""

    def __init__(self, whole: MasterPixels, chosen: NDArray[np.intp]) -> None:
        self._whole, self._chosen = whole, chosen

    def __missing__(self, name: str) -> Array:
        self[name] = self._whole[name].take(self._chosen)
        return self[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._whole.fields


class Quantity(NamedTuple):
    """A quantity is the one definition of a field between stages that is no product variable."""

    name: str
    unit: str
    meaning: str


class Table(NamedTuple):
    """A table is what passes between stages and is not per pixel."""

    name: str
    meaning: str


# A bare name is a product variable, which `tables/variables` defines.
Output: TypeAlias = str | Quantity | Table
Results: TypeAlias = Mapping[str, Any]  # Fields and tables, by name.


class ContractError(Exception):
    """A stage has read or returned something that it does not declare."""


class _Declared(dict[str, Any]):
    """This holds the fields or tables that a reader declares. To ask after another is an error."""

    def __init__(self, everything: dict[str, Any], reader: str, names: frozenset[str]) -> None:
        super().__init__({name: everything[name] for name in names if name in everything})
        self._reader, self._names = reader, names

    def __missing__(self, name: str) -> Any:
        self._require_declared(name)
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        self._require_declared(name)
        return super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._require_declared(name)
        return super().get(name, default)

    def _require_declared(self, name: object) -> None:
        if name not in self._names:
            raise ContractError(f"{self._reader} reads {name} without declaring it")


@dataclass(frozen=True)
class Stage:
    """A stage is one algorithm, with the fields that it reads and adds.

    It opens no file, changes no array that it is given, and may run in any process.
    """

    function: Callable[[MasterPixels], Results]
    needs: tuple[str, ...]  # Without one of these fields or tables the stage is skipped.
    uses: tuple[str, ...]  # Taken where present.
    revises: tuple[str, ...]  # Taken where present, and replaced.
    outputs: tuple[Output, ...]  # It may leave out one that the instrument's channels cannot give.
    halo: int  # Lines on each side that a pixel's result depends on.
    # Loads the large tables that it needs for an instrument, before the workers, who share them.
    preload: Callable[[Instrument], None]

    @property
    def name(self) -> str:
        """Return the function's name, under which the QC report gives the stage's time."""
        return self.function.__name__

    @cached_property
    def reads(self) -> frozenset[str]:
        """Return the names of all the fields and tables that the stage may read."""
        return frozenset((*self.needs, *self.uses, *self.revises))

    @cached_property
    def adds(self) -> tuple[str, ...]:
        """Return the names of the fields and tables that the stage may add."""
        return tuple(each if isinstance(each, str) else each.name for each in self.outputs)

    def run(self, pixels: MasterPixels) -> None:
        """Show the function only what it declares, and add what it returns to `pixels`."""
        results = self.function(pixels.restricted_to(f"the stage {self.name}", self.reads))
        if undeclared := sorted(set(results) - {*self.adds, *self.revises}):
            raise ContractError(f"the stage {self.name} adds {undeclared} without declaring them")
        tables = {each.name for each in self.outputs if isinstance(each, Table)}
        for name, values in results.items():
            (pixels.tables if name in tables else pixels.fields)[name] = values


def stage(
    needs: Iterable[str],
    adds: Iterable[Output],
    uses: Iterable[str] = (),
    revises: Iterable[str] = (),
    halo: int = 0,
    preload: Callable[[Instrument], None] = lambda _: None,
) -> Callable[[Callable[[MasterPixels], Results]], Stage]:
    """Declare a function as a stage."""
    return lambda function: Stage(
        function, tuple(needs), tuple(uses), tuple(revises), tuple(adds), halo, preload
    )
