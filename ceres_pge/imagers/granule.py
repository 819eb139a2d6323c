"""What every imager reader provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ceres_pge.imagers.foreign_files import name_foreign_file
from ceres_pge.imagers.instruments import Instrument
from ceres_pge.physics.arrays import Array, Field, Fields, Flags, nan_unless, zero_unless
from ceres_pge.physics.geometry import look_angles, relative_azimuth, solar_angles
from ceres_pge.toolkit.errors import InputError

MAX_LINES = 2_000_000  # A MODIS hour has 24,400.
MAX_PIXELS = 50_000  # To a line; ABI has 5,424.
GEOMETRY = ("latitude", "longitude", "solar_zenith", "sensor_zenith", "relative_azimuth")
WRAPPINGS = {
    b"PK\x03\x04": "a zip archive",
    b"BZh": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}
T = TypeVar("T")


class Granule(ABC):
    """The scan lines of one file, or of the few files that make one scene.

    `read` gives the `GEOMETRY` and each channel, either finished under its role's name or as
    `raw_<role>` for the calibration stage: radiance for a thermal channel; for a solar one,
    reflectance corrected for Sun distance but not yet divided by cos(solar zenith).
    It may add `saturated`, a set of role bits, and the `ancillaries`.
    """

    instrument: Instrument
    times: NDArray[np.float64]  # Of each line; NaN drops the line.
    pixel_count: int
    layout = "image"
    ancillaries: tuple[str, ...] = ()
    simulated = False
    checks_angles = True  # Whether its angles are to be compared with its times and places.

    def __init__(self, path: Path) -> None:
        self.path = path
        self.paths = [path]  # With those that come with it.
        self._resources = ExitStack()

    @abstractmethod
    def read(self, start: int, stop: int) -> Fields:
        """Return the fields of the lines from `start` to `stop`. Raises InputError."""

    @abstractmethod
    def _open(self, resources: ExitStack) -> Any:
        """Open whatever `read` needs to hold between calls."""

    @cached_property
    def source(self) -> Any:
        """Return what `_open` gives, opening the file if it is not open."""
        return self._open(self._resources)

    @cached_property
    def repaired(self) -> NDArray[np.bool_]:
        """Flag the lines whose time was corrupt and has been estimated."""
        return np.zeros(self.times.size, bool)

    def release(self) -> None:
        """Give back file handles and memory. A later `read` opens the file again."""
        vars(self).pop("source", None)
        self._resources.close()

    def _set_shape(self, lines: int, pixels: int) -> None:
        if not (lines and pixels):
            cause = f"is empty: it has {lines} lines of {pixels} pixels"
            raise InputError(self.path, cause, "Leave it out, or crop it to an area that it covers")
        if lines > MAX_LINES or pixels > MAX_PIXELS:
            raise InputError(
                self.path,
                f"has {lines} lines of {pixels} pixels; the limit is {MAX_LINES} of {MAX_PIXELS}",
                "Split the file",
            )
        self.pixel_count = pixels


def geometry_from_satellite(
    times: NDArray[np.float64], latitude: Field, longitude: Field, satellite: Sequence[Any]
) -> Fields:
    """Return the `GEOMETRY` in degrees, from the places of the pixels and of the satellite.

    `satellite` holds its latitude, longitude and altitude (km), once or for each line.
    """
    solar_zenith, solar_azimuth = solar_angles(times[:, None], latitude, longitude)
    place = [np.asarray(value, np.float32).reshape(-1, 1) for value in satellite]
    sensor_zenith, sensor_azimuth = look_angles(latitude, longitude, place[0], place[1], place[2])
    angles = (solar_zenith, sensor_zenith, relative_azimuth(solar_azimuth, sensor_azimuth))
    return dict(zip(GEOMETRY, (latitude, longitude, *angles), strict=True))


def attempt(opener: Callable[..., T], path: Path, *arguments: Any) -> T | InputError:
    """Return what `opener` returns, or why it failed. Damage can take a header in any direction."""
    try:
        return opener(path, *arguments)
    except InputError as error:
        return error
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        failure = InputError(
            path,
            "has a header that is damaged, or not laid out as its format prescribes",
            "Fetch the original file again, or try 'ceres-pge convert'",
        )
        failure.__cause__ = error
        return failure


def refuse_archive(head: bytes, path: Path) -> None:
    """Refuse a file that starts like an archive."""
    found = [kind for signature, kind in WRAPPINGS.items() if head.startswith(signature)]
    found += ["a tar archive"] if head[257:262] == b"ustar" else []
    if found:
        remedy = "Unpack it, and name the imager files in it"
        # satpy reads these as they are.
        known = head.startswith(b"BZh") and path.name.startswith("HS_")
        raise (known and name_foreign_file(path, b"")) or InputError(path, f"is {found[0]}", remedy)


def block_mean(values: Field, factor: int, usable: Flags | None = None) -> Field:
    """Average each square of `factor` pixels, over those that are present and `usable`."""
    if factor == 1:
        return values if usable is None else nan_unless(values, usable)
    usable = np.isfinite(values) if usable is None else usable
    count = block_sum(usable.view(np.uint8), factor)
    mean = nan_unless(block_sum(values, factor) / factor**2, count == factor**2)
    # Few squares are only partly there, so they are done apart.
    line, pixel = np.divmod(np.flatnonzero((count > 0) & ~np.isfinite(mean)), mean.shape[1])
    shape = (len(mean), factor, -1, factor)
    squares = values.reshape(shape)[line, :, pixel].reshape(-1, factor**2)
    present = usable.reshape(shape)[line, :, pixel].reshape(-1, factor**2) & np.isfinite(squares)
    count = present.sum(axis=1, dtype=np.float32)
    mean[line, pixel] = zero_unless(squares, present).sum(axis=1) / nan_unless(count, count > 0)
    return mean


def block_sum(values: Array, factor: int) -> Array:
    """Sum each square of `factor` pixels. The lines go first, since they add without strides."""
    by_line = sum((values[line::factor] for line in range(1, factor)), values[::factor])
    return sum((by_line[:, pixel::factor] for pixel in range(1, factor)), by_line[:, ::factor])
