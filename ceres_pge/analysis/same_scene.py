"""Checking that a reference of a product's shape is also of its time and place."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, Variable, attributes, read_floats, read_times
from ceres_pge.toolkit.terminal import print_info, print_warning
from ceres_pge.toolkit.times import format_time, parse_time

# Our own choices.
MAX_DISTANCE = 10.0  # km from a reference's place to its pixel.
MAX_TIME_DIFFERENCE = 1800.0  # s
SAME_SCAN = 60.0  # s; a reference that is further off may be of the next scan.
_NAMES = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon"), "time": ("time", "t")}
_REMEDY = "Name the reference of this product's own scene"


def require_same_time(reference: Dataset, path: Path, times: Array) -> None:
    """Refuse a reference that is far from the lines' `times` (s), and warn of one that is near."""
    theirs = _reference_times(reference, path)
    if not np.isfinite(theirs).any():
        print_info(f"{path} states no time, and is taken to be of the product's")
        return
    if theirs.shape == times.shape:
        apart = float(np.nanmedian(np.abs(theirs - times)))
    else:
        spans = [(np.nanmin(each), np.nanmax(each)) for each in (theirs, times)]
        shorter, longer = sorted(spans, key=lambda span: span[1] - span[0])
        apart = max(longer[0] - sum(shorter) / 2, sum(shorter) / 2 - longer[1])
    if apart > SAME_SCAN:
        starts = (format_time(np.nanmin(each)) for each in (theirs, times))
        cause = "is of another time: it begins at {}, and the product at {}".format(*starts)
        if apart > MAX_TIME_DIFFERENCE:
            raise InputError(path, cause, _REMEDY)
        print_warning(f"{path} {cause}")


class PlaceCheck:
    """Compares a reference's positions, if it has any, with a product's, block by block."""

    def __init__(self, reference: Dataset, path: Path) -> None:
        self._path, self._axes = path, reference["cloud_mask"].dimensions
        found = [_find(reference, name) for name in ("latitude", "longitude")]
        fitting = (self._axes, self._axes[:1], self._axes[1:])
        self._position = [each for each in found if each is not None and each.dimensions in fitting]
        self._located = self._far = 0

    def compare(self, lines: slice, fields: Fields) -> None:
        """Count the pixels of these lines that lie elsewhere in the reference."""
        if len(self._position) == 2:
            theirs = unit_vectors(
                *np.broadcast_arrays(*(self._read(x, lines) for x in self._position))
            )
            ours = unit_vectors(fields["latitude"], fields["longitude"])
            distance = EARTH_RADIUS * np.linalg.norm(np.subtract(theirs, ours), axis=0)
            self._located += int(np.isfinite(distance).sum())
            self._far += int((distance > MAX_DISTANCE).sum())

    def conclude(self) -> None:
        """Refuse the reference if most of its pixels lie elsewhere, and warn if some do."""
        if not self._located:
            print_info(f"{self._path} states no position, and is taken to be on the product's grid")
        elif (share := self._far / self._located) >= 0.01:
            cause = f"has {share:.0%} of its pixels over {MAX_DISTANCE:.0f} km from the product's"
            if share > 0.5:
                raise InputError(self._path, f"is of another place: it {cause}", _REMEDY)
            print_warning(f"{self._path} {cause}")

    def _read(self, variable: Variable, lines: slice) -> Array:
        if variable.dimensions == self._axes[1:]:
            return read_floats(variable)[None]
        values = read_floats(variable, lines)
        return values.reshape(len(values), -1)


def _find(dataset: Dataset, quantity: str) -> "Variable | None":
    """Return the numeric variable that has this quantity's name or standard name."""
    for name, variable in dataset.variables.items():
        is_named = name.lower() in _NAMES[quantity]
        is_named |= str(attributes(variable).get("standard_name")) == quantity
        if is_named and np.dtype(variable.dtype).kind in "iuf":
            return variable
    return None


def _reference_times(dataset: Dataset, path: Path) -> Array:
    """Return the times (s since 1970) of a reference's variable, or else of its attributes."""
    if (variable := _find(dataset, "time")) is not None:
        with suppress(InputError):
            if np.isfinite(times := np.ravel(read_times(variable, path))).any():
                return times
    stated = []
    for name in ("time_coverage_start", "time_coverage_end"):
        with suppress(KeyError, ValueError, OverflowError):
            stated.append(parse_time(str(attributes(dataset)[name])))
    return np.array(stated)
