"""Scenes that come as one netCDF file a band, each band on a grid of its own."""

import filecmp
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.granule import MAX_LINES, MAX_PIXELS, Granule, attempt
from ceres_pge.imagers.shared_lines import age_rank
from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.chunk_reader import CACHED_ROWS, open_by_lines
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import Dataset, open_netcdf, reading

FINEST = 8  # Pixels of a band that are averaged along one of the 11 um band.
WHOLLY_COVERED = 0.95  # A crop by area may cost a band its edge pixels; more is reported.


@dataclass(frozen=True)
class BandFile:
    """What the header of one band's file says."""

    path: Path
    scene: Hashable  # The same for all the bands of a scene.
    number: int
    axes: tuple[str, str]  # The dimensions of its lines and pixels,
    centres: tuple[Array, Array]  # and their coordinates, in units that all bands share.
    older: tuple[Path, ...] = ()  # Other files of the same scene and band.


@dataclass(frozen=True)
class BandNesting:
    """Which rows and columns of a band make each pixel of the 11 um band; -1 where it has none."""

    rows: Array  # (line, part)
    columns: Array  # (pixel, part)

    @property
    def factor(self) -> int:
        """Return how many of the band's pixels lie along one side of an 11 um pixel."""
        return int(self.rows.shape[1])

    @property
    def covered(self) -> float:
        """Return the share of the 11 um image that the band covers."""
        return float((self.rows.max(axis=1) >= 0).mean() * (self.columns.max(axis=1) >= 0).mean())

    def of_pixels(self, pixels: slice) -> "BandNesting":
        """Return the nesting for only these pixels of each line."""
        return BandNesting(self.rows, self.columns[pixels])

    def subpixels(
        self, read: Callable[[slice], Array], lines: slice, missing: Any = np.nan
    ) -> Array:
        """Return the band's `factor` by `factor` values for each pixel of `lines`.

        `read` gives rows of the band, and `missing` stands where the band has no value.
        """
        rows, columns = self.rows[lines].ravel(), self.columns.ravel()
        if all(each[0] >= 0 and (np.diff(each) == 1).all() for each in (rows, columns)):
            return read(slice(int(rows[0]), int(rows[-1]) + 1))[:, columns[0] : columns[-1] + 1]
        first = int(np.min(rows, where=rows >= 0, initial=max(rows.max(), 0)))
        values = read(slice(first, max(int(rows.max()), first) + 1))
        for axis, index in enumerate((np.where(rows < 0, -1, rows - first), columns)):
            values = values.take(index, axis)
            np.moveaxis(values, axis, 0)[index < 0] = missing
        return values


class BandScene(Granule):
    """A scene on the grid of its 11 um band. `source` holds the datasets by role."""

    cached_rows = CACHED_ROWS  # Of each file's storage blocks.

    def __init__(self, path: Path, files: dict[str, BandFile]) -> None:
        super().__init__(path)
        self._set_shape(*(axis.size for axis in files["bt_11"].centres))
        self.files = files
        self.nestings = {
            role: nest(band.centres, files["bt_11"].centres) for role, band in files.items()
        }

    def _open(self, resources: ExitStack) -> dict[str, Dataset]:
        return {
            r: resources.enter_context(open_by_lines(f.path, self.cached_rows))
            for r, f in self.files.items()
        }


def require_band_size(path: Path, shape: tuple[int, int]) -> None:
    """Refuse an image that is empty, or has too many lines or pixels."""
    if min(shape) < 1 or shape[0] > MAX_LINES or shape[1] > MAX_PIXELS:
        cause = f"has {shape[0]} lines of {shape[1]} pixels"
        raise InputError(path, cause, f"Use from 1 up to {MAX_LINES} lines of {MAX_PIXELS}")


def find_scenes(
    paths: list[Path], describe: Callable[[Path, Dataset], BandFile]
) -> tuple[list[dict[int, BandFile]], list[InputError]]:
    """Return the files of each scene by band number, and why the others cannot be used."""

    def open_band(path: Path) -> BandFile:
        with reading(path), open_netcdf(path) as dataset:
            return describe(path, dataset)

    scenes: dict[Hashable, dict[int, BandFile]] = {}
    failures = []
    for band in (attempt(open_band, path) for path in sorted(paths)):
        if isinstance(band, InputError):
            failures.append(band)
            continue
        first = scenes.setdefault(band.scene, {}).setdefault(band.number, band)
        if not all(map(np.array_equal, first.centres, band.centres)):
            cause = f"is another part of the scene and band of {first.path.name}"
            failures.append(InputError(band.path, cause, "Run each part as a job of its own"))
        elif band is not first:
            old, new = sorted((first, band), key=lambda each: age_rank([each.path]))
            scenes[band.scene][band.number] = replace(new, older=(*first.older, old.path))
    return list(scenes.values()), failures


def open_scene(
    bands: dict[int, BandFile],
    roles: dict[int, str],
    scene_type: Callable[[Path, dict[str, BandFile], Notices], BandScene],
    notices: Notices,
) -> Iterator[Granule | InputError]:
    """Yield an error for each band that does not fit the 11 um grid, and then the scene.

    A scene that cannot be opened, as without its 11 um band, is an error too.
    """
    files = {roles[number]: band for number, band in sorted(bands.items()) if number in roles}
    if "bt_11" not in files:
        number = next(number for number, role in roles.items() if role == "bt_11")
        cause = "comes without its 11 um band"
        for _, band in sorted(bands.items()):
            yield InputError(band.path, cause, f"Name the file of band {number} too")
        return
    for band in files.values():
        for old in (old for old in band.older if not filecmp.cmp(old, band.path, shallow=False)):
            text = f"{old} and {band.path} differ in one band; the latter, the newer, is used"
            notices.add(Message.LINES_DISAGREE, text)
    if unused := [str(number) for number in sorted(bands) if number not in roles]:
        notices.add(Message.CHANNEL_IGNORED, f"bands that are not used: {', '.join(unused)}")
    for role, band in list(files.items()):
        if not (share := nest(band.centres, files["bt_11"].centres).covered):
            del files[role]
            cause = "is on a grid that does not match that of the 11 um band"
            yield InputError(band.path, cause, "Order or crop all bands for the same area")
        elif share < WHOLLY_COVERED:
            text = f"{band.path.name} covers only {share:.0%} of the 11 um band"
            notices.add(Message.INPUT_ODDITY, text)
    scene = attempt(scene_type, files["bt_11"].path, files, notices)
    if isinstance(scene, Granule):
        scene.paths = [path for band in bands.values() for path in (band.path, *band.older)]
    yield scene


def nest(band: Sequence[Array], band_11um: Sequence[Array]) -> BandNesting:
    """Find which of a band's rows and columns make each pixel of the 11 um band.

    Each argument holds the coordinates of that band's lines and of its pixels.
    """
    steps = [_step(centres[::-1]) for centres in (band, band_11um)]
    factor = min(max(round(steps[1] / steps[0]), 1), FINEST) if all(steps) else 1
    members = []
    for own, wanted in zip(band, band_11um, strict=True):
        step = _step([wanted]) or steps[1]
        sign = 1 if wanted[-1] >= wanted[0] else -1
        parts = wanted[:, None] + sign * step * ((np.arange(factor) + 0.5) / factor - 0.5)
        order = np.argsort(own)
        nearest = order[np.rint(np.interp(parts, own[order], np.arange(own.size))).astype(int)]
        reach = 0.51 * (_step([own]) or steps[0] or steps[1])
        members.append(np.where(np.abs(own[nearest] - parts) <= reach, nearest, -1))
    return BandNesting(*members)


def _step(axes: Sequence[Array]) -> float:
    """Return the usual spacing of the first axis that has one, else 0."""
    return next((float(np.median(np.abs(np.diff(axis)))) for axis in axes if axis.size > 1), 0.0)
